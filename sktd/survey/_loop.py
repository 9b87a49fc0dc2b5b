"""One loop from its log to its result. This is what a worker runs."""

import numpy as np

from sktd._identification.controller.oscillation import Cycle
from sktd._linear.pid import PID
from sktd._logs.period import Period
from sktd.survey._findings import CAUSES, SATURATED, action, find_faults, loop_cycle
from sktd.survey._model import Model, best_ticks, fit_model, for_the_survey, sticky_model
from sktd.survey._page import make_page
from sktd.survey._reading import loop_table, read_wide
from sktd.survey._report import TUNED, LoopResult
from sktd.survey._site import Job
from sktd.survey._tags import TaggedLoop
from sktd.survey._trend import Trend, make_trend
from sktd.survey._workers import Failure, attempt

_SAME_SETTING = 1.5  # The ratio within which a log shows the settings that it was run with.


def failed(name: str, message: str) -> LoopResult:
    """The row of a loop or a file that could not be surveyed."""
    return LoopResult(name, ("failed",), "Put that right, and survey it again.", (message,))


def indicator(name: str) -> LoopResult:
    """The row of tags whose output only copies their reading."""
    return failed(name, "Its output only copies its measurement, so it is no loop. Check the tags.")


def survey_loop(job: Job, period: Period, tunes_all: bool) -> list[LoopResult]:
    """The loop's result, and a row for each of its files that could not be read."""
    tables, notes, failures = list(job.tables), [], []
    for source in job.files:
        reading = attempt(read_wide, source, job.loop.folded_tags)
        if isinstance(reading, Failure):
            failures.append(failed(source.name, reading.message))
        else:
            tables += reading[0]
            notes += reading[1]
    if failures and not tables:
        return [failed(job.loop.name, failures[0].evidence[0])]
    trend = make_trend(*loop_table(job.loop, tables, period, notes))
    if np.ptp(trend.pv) and np.quantile(np.abs(trend.op - trend.pv), 0.9) < trend.pv.std() / 20:
        return [indicator(job.loop.name), *failures]
    return [_result(job.loop, trend, notes, tunes_all), *failures]


def _best_model(
    loop: TaggedLoop, trend: Trend, cycle: Cycle | None, stretches: list[slice]
) -> Model:
    """The fit to the stretches, or to one of them if that shows a sticky valve.

    Only a loop that would get advice on its tuning, or on a cycle, is fitted again.
    """
    model = fit_model(loop, trend, stretches)
    findings = find_faults(trend, cycle, model)
    first = findings[0].code if findings else None
    if first in (*TUNED, "oscillating") and (sticky := sticky_model(loop, trend, stretches)):
        return sticky
    return model


def _about_settings(given: PID | None, model: Model) -> list[str]:
    """A note if the present settings are unknown, or if the log contradicts those `given`."""
    shown = model.estimator.controller_
    if model.controller is None and model.is_usable:
        return ["The log does not show the present settings. Give them in loops (--loops)."]
    if given is None or shown is None:
        return []
    if given.gain * shown.gain < 0:
        raise ValueError(
            f"Its gain in loops (--loops) is {given.gain:g}, but the log shows {shown.gain:.3g}. "
            "Give it the plant's sign: negative for a direct-acting controller."
        )
    pairs = (abs(given.gain), abs(shown.gain)), (given.integral_time, shown.integral_time)
    if all(max(pair) <= _SAME_SETTING * min(pair) for pair in pairs):
        return []
    return [
        f"The settings given in loops (--loops) are used, but the log shows a gain of "
        f"{shown.gain:.3g} and an integral time of {shown.integral_time:.3g}. Check that they are "
        "in the log's units."
    ]


def _result(loop: TaggedLoop, trend: Trend, notes: list[str], tunes_all: bool) -> LoopResult:
    """Screen the loop, fit it if its valve moves, and gather the findings and the advice."""
    cycle, model = loop_cycle(trend), None
    if (stretches := best_ticks(trend, cycle)) and np.ptp(trend.op):
        found = attempt(_best_model, loop, trend, cycle, stretches)
        if isinstance(found, Failure):  # The findings that need no model still stand.
            notes.append(f"No model could be fitted. {found.message}")
        else:
            model = found
            notes += [*found.doubts, *_about_settings(loop.controller, found)]
    findings = find_faults(trend, cycle, model)
    codes = tuple(each.code for each in findings)
    first = codes[0] if codes else None
    cycle = cycle if {*CAUSES, "oscillating"}.intersection(codes) else None
    wanted = first in TUNED or (tunes_all and "frozen" not in codes)
    tuning = model.tuning if model and wanted else None
    notes += map(for_the_survey, tuning.notes if tuning else ())
    fit = model.estimator if model and model.shows_plant else None
    focus = next((each.ticks for each in findings[:1] if each.ticks), None)
    focus = focus or (stretches or [slice(0, len(trend))])[0]
    if (shut := trend.share(trend.shut)) > SATURATED:
        notes.append(f"The valve is shut, with nothing to do, for {shut:.0%} of the time.")
    return LoopResult(
        loop.name,
        codes,
        action(first, tuning, loop, model, cycle, trend.table.unit),
        evidence=tuple(each.evidence for each in findings),
        impact=float(max((each.impact for each in findings), default=0.0)),
        automatic=1 - trend.share(trend.manual),
        saturated=trend.share(trend.saturated),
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
        _page=make_page(loop, trend, focus, model, tuning),
        running=float(trend.running.mean()),
        checked=bool(model and model.is_checked),
    )
