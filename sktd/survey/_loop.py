"""One loop from its log to its result. This is what a worker runs."""

from sktd.survey._actions import action
from sktd.survey._findings import find_faults
from sktd.survey._log import LoopLog, join_parts
from sktd.survey._model import best_ticks, fit_model, sticky_model
from sktd.survey._oscillation import find_cycle
from sktd.survey._page import make_page
from sktd.survey._results import LoopResult
from sktd.survey._site import Job, tags_of
from sktd.survey._sources import read_wide
from sktd.survey._tags import TaggedLoop
from sktd.survey._workers import Failure, attempt

_TUNED = ("aggressive", "sluggish", "offset")


def failed(name: str, message: str) -> LoopResult:
    """The row of a loop or a file that could not be surveyed."""
    return LoopResult(name, ("failed",), "Mend its export, and survey it again.", (message,))


def survey_loop(job: Job, tunes_all: bool) -> list[LoopResult]:
    """The loop's result, and a row for each of its files that could not be read."""
    parts, notes, failures = list(job.parts), [], []
    for source in job.files:
        reading = attempt(read_wide, source, tags_of(job.loop))
        if isinstance(reading, Failure):
            failures.append(failed(source.name, reading.message))
        else:
            parts += reading.parts
            notes += reading.notes
    if failures and not parts:
        return [failed(job.loop.name, failures[0].evidence[0])]
    log = join_parts(job.loop, parts)
    return [_result(job.loop, log, [*notes, *log.notes], tunes_all), *failures]


def _result(loop: TaggedLoop, log: LoopLog, notes: list[str], tunes_all: bool) -> LoopResult:
    trend, model = log.trend(), None
    cycle = find_cycle(trend)
    if stretches := best_ticks(trend, cycle):
        try:
            model = fit_model(loop, log, trend, stretches)
        except ValueError as error:  # Such as an output that never moves.
            notes.append(f"No model could be fitted. {error}")
    findings = find_faults(trend, cycle, model, log.time_unit)
    may_be_the_valve = bool(findings) and findings[0].code in (*_TUNED, "oscillating")
    if may_be_the_valve and (sticky := sticky_model(loop, log, trend, stretches)):
        model, findings = sticky, find_faults(trend, cycle, sticky, log.time_unit)
    if model:
        notes += [each.message for each in model.estimator.diagnostics_ if each.severity != "note"]
    codes = tuple(each.code for each in findings)
    first = codes[0] if codes else None
    wanted = first in _TUNED or (tunes_all and "frozen" not in codes)
    tuning = model.tuning if model and wanted else None
    fit = model.estimator if model and model.is_usable else None
    focus = cycle.ticks if cycle else (stretches or [slice(0, len(trend))])[0]
    return LoopResult(
        loop.name,
        codes,
        action(first, loop, model, tuning.pid if tuning else None, cycle, log.time_unit),
        evidence=tuple(each.evidence for each in findings),
        impact=float(max((each.impact for each in findings), default=0.0)),
        automatic=float(1 - trend.manual.mean()),
        saturated=float(trend.saturated.mean()),
        period=cycle.period if cycle else None,
        amplitude=cycle.amplitude if cycle else None,
        verdict=model.estimator.verdict_ if model else None,
        delay=fit.delay_ if fit else None,
        gain=fit._fitted.estimates.gain(0).value if fit else None,
        controller=model.controller if model else loop.controller,
        proposed=tuning.pid if tuning else None,
        max_sensitivity=model.max_sensitivity if model else None,
        proposed_max_sensitivity=tuning.margins.max_sensitivity if tuning else None,
        estimator=model.estimator if model else None,
        tuning=tuning,
        notes=tuple(map(str, notes)),
        _page=make_page(log, trend, focus, model, tuning),
    )
