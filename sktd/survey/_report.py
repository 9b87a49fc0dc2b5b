"""What a survey gives: a result for each loop, the site's table, and the report.

The report's template escapes every value. Pickled surveys name `Page` in this module.
"""

from __future__ import annotations

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import sktd
from sktd._extras import import_extra
from sktd._linear.pid import PID
from sktd.io._cells import counted
from sktd.survey._charts import Chart, rounded_duration

if TYPE_CHECKING:
    import pandas

    from sktd._estimators.redundant import RedundantDelayEstimator
    from sktd.tuning import Tuning

TUNED = ("aggressive", "sluggish", "offset")  # The findings that new settings may cure.
SEE_TO = "See to "  # How the action of a loop begins that only passes on another's cycle.
_WORST = 6  # As many as fit on the first printed page.
_KINDS = {
    **dict.fromkeys(("frozen", "stiction"), "mend"),
    **dict.fromkeys(("aggressive", "sluggish"), "retune"),
    **dict.fromkeys(("manual", "saturated", "oscillating", "offset"), "check"),
    "failed": "failed",
    "unchecked": "unchecked",
    "healthy": "healthy",
}
_TITLES = {
    "mend": "to repair",
    "retune": "to retune",
    "check": "to look into",
    "failed": "could not be read",
    "unchecked": "not checked",
    "healthy": "healthy",
}


class Page(NamedTuple):
    """What the report shows of a loop besides its result. Its worker makes it from the log."""

    times: tuple[float, float]
    dates: tuple[str, str] | None
    time_unit: str | None
    charts: dict[str, Chart]
    facts: list[tuple[str, str]]
    settings: list[list[str]]  # a table, with its header
    tags: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoopResult:
    """What a survey found of one loop. What is unknown is None.

    Attributes
    ----------
    loop : str
        The tag without its ending; for a file that could not be read, the file.
    findings : tuple of str
        The root cause first, and none if no fault shows: "frozen", "manual", "saturated",
        "stiction", "aggressive", "oscillating", "sluggish", "offset" or "failed".
    action : str
        What to do.
    evidence : tuple of str
        A sentence for each finding.
    impact : float
        The share of the loop's performance that its worst finding costs, from 0 to 1.
    automatic, saturated : float
        The shares of the running time in automatic, and with the controller's output at a limit.
    period, amplitude : float
        Of any oscillation, in the units of the time and of the measurement.
    group : int
        The same number, from 1, for loops that cycle at one period.
    verdict : {"sound", "doubtful", "unusable"}
        Of the model.
    delay, gain : float
        Of a model that is not unusable. The gain of an integrator is its slope.
    controller, proposed : PID
        The present settings, and those to type in.
    max_sensitivity, proposed_max_sensitivity : float
        The peak of the sensitivity with each; infinite for an unstable loop.
    estimator : RedundantDelayEstimator
        The fit to the best stretches. Its X has "time", the tags of the controller's output, any
        set-point and any mode, and the number of the "stretch".
    tuning : Tuning
        What `proposed` comes from.
    notes : tuple of str
        What was assumed or left out in reading and fitting.
    running : float
        The share of the time that the plant ran. Time switched off counts for no finding.
    checked : bool
        Whether a model allowed the tuning and the valve to be judged. Only a loop that is checked
        and has no finding is healthy.
    """

    __module__ = "sktd.survey"

    loop: str
    findings: tuple[str, ...]
    action: str
    evidence: tuple[str, ...] = ()
    impact: float | None = None
    automatic: float | None = None
    saturated: float | None = None
    period: float | None = None
    amplitude: float | None = None
    group: int | None = None
    verdict: str | None = None
    delay: float | None = None
    gain: float | None = None
    controller: PID | None = None
    proposed: PID | None = None
    max_sensitivity: float | None = None
    proposed_max_sensitivity: float | None = None
    estimator: RedundantDelayEstimator | None = field(default=None, repr=False, compare=False)
    tuning: Tuning | None = field(default=None, repr=False, compare=False)
    notes: tuple[str, ...] = ()
    _page: Page | None = field(default=None, repr=False, compare=False)
    running: float | None = None
    checked: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. One of 0.3.0 was checked if it has margins."""
        vars(self).update({"checked": state["max_sensitivity"] is not None} | state)


# The table has the fields that a result prints, but for its lists of sentences. Most hold floats.
_KEYS = [x.name for x in fields(LoopResult) if x.repr and x.name not in ("evidence", "notes")]
_DTYPES = {"loop": object, "action": object, "verdict": object, "group": "Int64", "checked": bool}


def labels(result: LoopResult) -> tuple[str, ...]:
    """The findings; or, with none, "healthy" or "unchecked"."""
    return result.findings or ("healthy" if result.checked else "unchecked",)


def _kind(result: LoopResult) -> str:
    """What the loop's action amounts to. Without settings to type in, it is no retuning yet."""
    if labels(result)[0] in TUNED:
        return "retune" if result.proposed else "check"
    return _KINDS[labels(result)[0]]


def plain_result(result: LoopResult) -> dict[str, Any]:
    """The keys of the table, with each controller as a dict."""
    values = {key: getattr(result, key) for key in _KEYS}
    return {key: asdict(x) if isinstance(x, PID) else x for key, x in values.items()}


class Survey(Mapping[str, LoopResult]):
    """The `LoopResult` of each loop by its name, the worst first.

    Attributes
    ----------
    unused_tags : tuple of str
        The tags that belong to no loop.
    unfinished : tuple of str
        The loops that an interrupt left out.
    notes : tuple of str
        What was assumed or left out in reading the files that hold several loops.
    """

    __module__ = "sktd.survey"

    def __init__(
        self,
        results: Sequence[LoopResult],
        unused_tags: Sequence[str] = (),
        unfinished: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        """Keep the results by loop, in the order given."""
        self._results = {result.loop: result for result in results}
        self.unused_tags, self.unfinished = tuple(unused_tags), tuple(unfinished)
        self.notes = tuple(notes)

    def __getitem__(self, loop: str) -> LoopResult:
        """One loop's result, by its name."""
        return self._results[loop]

    def __iter__(self) -> Iterator[str]:
        """The loops' names, in the order of the results."""
        return iter(self._results)

    def __len__(self) -> int:
        """The number of loops."""
        return len(self._results)

    def __repr__(self) -> str:
        """How many loops there are, and how many are healthy."""
        healthy = sum(labels(result) == ("healthy",) for result in self.values())
        return f"<Survey of {len(self)} loops, {healthy} healthy>"

    @property
    def table(self) -> pandas.DataFrame:
        """A row for each loop, the worst first.

        The findings are separated by spaces, and a controller's fields are columns such as
        "proposed_gain". An unknown number is NaN.
        """
        pd = import_extra("pandas", "survey", "A survey's table")
        columns: dict[str, Any] = {}
        for key in _KEYS:
            values = [getattr(result, key) for result in self.values()]
            if key in ("controller", "proposed"):
                for name in (each.name for each in fields(PID)):
                    numbers = [getattr(pid, name, None) for pid in values]
                    columns[f"{key}_{name}"] = pd.Series(numbers, dtype=float)
            elif key == "findings":
                columns[key] = pd.Series(map(" ".join, values), dtype=object)
            else:
                columns[key] = pd.Series(values, dtype=_DTYPES.get(key, float))
        return pd.DataFrame(columns)

    def to_html(self) -> str:
        """The report: one page that needs no network."""
        return _render(self)


def sensitivity_text(peak: float) -> str:
    """Ms, which is infinite for an unstable loop."""
    return "unstable" if peak == float("inf") else f"{peak:.2f}"


def _render(survey: Survey) -> str:
    """The report as HTML in ASCII, with its style and script inside."""
    jinja2 = import_extra("jinja2", "survey", "The report")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sktd.survey"), autoescape=True, trim_blocks=True
    )
    style, script = (
        files("sktd.survey").joinpath("templates", name).read_text("utf-8")
        for name in ("report.css", "report.js")
    )
    page = environment.get_template("report.html").render(
        _overview(survey),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=sktd.__version__,
        kinds=_KINDS,
        kind_of=_kind,
        labels=labels,
        titles=_TITLES,
        counted=counted,
        duration=rounded_duration,
        percent="{:.0%}".format,
        peak=sensitivity_text,
    )
    # As character references, tags survive whatever encoding the page is saved in.
    return page.strip().encode("ascii", "xmlcharrefreplace").decode()


def _overview(survey: Survey) -> dict[str, Any]:
    """The template's values for the whole site: counts, the worst loops, groups and anchors."""
    results = list(survey.values())
    firsts = Counter(map(_kind, results))
    found = {code for result in results for code in labels(result)}
    causes = [x for x in results if x.findings and x._page and not x.action.startswith(SEE_TO)]
    dates = [date for each in results if each._page for date in each._page.dates or ()]
    groups = sorted({result.group for result in results if result.group})
    return {
        "survey": survey,
        "n_loops": len(results),
        "counts": {kind: firsts[kind] for kind in _TITLES},
        "period": f"{min(dates)[:-3]} to {max(dates)[:-3]}" if dates else None,
        "worst": causes[:_WORST],
        "groups": [[result for result in results if result.group == group] for group in groups],
        "codes": [code for code in _KINDS if code in found],
        "anchors": {result.loop: _anchor(result.loop) for result in results},
    }


def _anchor(name: str) -> str:
    """A loop's place in the page, which is the same in every survey, and safe in any address."""
    return "loop-" + re.sub("[^A-Za-z0-9]", lambda match: f"_{ord(match[0]):x}_", name)
