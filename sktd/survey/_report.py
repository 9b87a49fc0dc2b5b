"""Filling the report's template, which escapes every value."""

from __future__ import annotations

import base64
import hashlib
from collections import Counter
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import sktd
from sktd._extras import import_extra
from sktd.io._cells import counted
from sktd.survey._charts import Chart, duration_text

if TYPE_CHECKING:
    from sktd.survey._results import Survey

_WORST = 6  # As many as fit on the first printed page.
_KINDS = {
    **dict.fromkeys(("frozen", "stiction"), "mend"),
    **dict.fromkeys(("aggressive", "sluggish"), "retune"),
    **dict.fromkeys(("manual", "saturated", "oscillating", "offset"), "check"),
    "failed": "failed",
    "healthy": "healthy",
}
_TITLES = {
    "mend": "to repair",
    "retune": "to retune",
    "check": "to look into",
    "failed": "could not be read",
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


def sensitivity_text(peak: float) -> str:
    """Ms, which is infinite for an unstable loop."""
    return "unstable" if peak == float("inf") else f"{peak:.2f}"


def render(survey: Survey) -> str:
    """The page."""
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
        titles=_TITLES,
        counted=counted,
        duration=duration_text,
        percent="{:.0%}".format,
        peak=sensitivity_text,
    )
    # As character references, tags survive whatever encoding the page is saved in.
    return page.strip().encode("ascii", "xmlcharrefreplace").decode()


def _overview(survey: Survey) -> dict[str, Any]:
    results = list(survey.values())
    firsts = Counter(_KINDS[(*result.findings, "healthy")[0]] for result in results)
    found = {code for result in results for code in result.findings or ["healthy"]}
    dates = [date for each in results if each._page for date in each._page.dates or ()]
    groups = sorted({result.group for result in results if result.group})
    return {
        "survey": survey,
        "n_loops": len(results) - firsts["failed"],
        "counts": {kind: firsts[kind] for kind in _TITLES},
        "untested": sum(not each.findings and each.max_sensitivity is None for each in results),
        "period": f"{min(dates)[:-3]} to {max(dates)[:-3]}" if dates else None,
        "worst": [result for result in results if result.findings and result._page][:_WORST],
        "groups": [[result for result in results if result.group == group] for group in groups],
        "codes": [code for code in _KINDS if code in found],
        "anchors": {result.loop: f"loop-{k}" for k, result in enumerate(results, start=1)},
    }
