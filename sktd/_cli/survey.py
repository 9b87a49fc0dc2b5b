"""``sktd survey``, and its list, table and JSON."""

import textwrap
import warnings
from argparse import Namespace
from collections import Counter
from typing import Any

from sktd._cli.arguments import given, reading_arguments
from sktd._cli.files import Files, csv_text, for_spreadsheets, not_a_value
from sktd._cli.flags import PERIOD, SURVEY
from sktd._cli.report import Report
from sktd._diagnostic import Diagnostic
from sktd._extras import import_extra
from sktd._tables import LINE_WIDTH, aligned, printable
from sktd.datasets import make_site
from sktd.io._cells import counted, listed
from sktd.io._columns import MAX_CHOICES
from sktd.survey import Survey, draft_loops, survey_loops
from sktd.survey._report import labels, plain_result

_DEMO_FAULTS = ("stiction", "aggressive", None, "sluggish", None, "oscillating", "frozen", None)
_UNJUDGED = {"unchecked": "not checked", "failed": "could not be read"}


def survey_command(options: Namespace, report: Report, files: Files) -> str | dict[str, Any]:
    """Survey the logs, and give each loop's findings."""
    if options.report:
        import_extra("jinja2", "survey", "--report")  # now, and not after hours of work
    logs = options.files
    if options.demo:
        logs, _ = make_site(len(_DEMO_FAULTS), 900, n_moves=4, faults=_DEMO_FAULTS, random_state=0)
    if options.draft_loops:
        return _draft(logs, options, files)
    arguments = given(options, [*SURVEY, *PERIOD]) | reading_arguments(options)
    survey = survey_loops(logs, **arguments)
    if all(result.findings == ("failed",) for result in survey.values()):
        report.failure = "No loop could be surveyed."
    _report_findings(survey, report)
    report.was_interrupted = bool(survey.unfinished)
    files.add("--report", survey.to_html)
    files.add("--table", lambda: _csv(survey))
    if not options.json:
        written = [f"Wrote {printable(str(path))}" for path in files.paths.values()]
        return "\n".join(_listing(survey) + written)
    loops = [plain_result(x) | {"evidence": x.evidence, "notes": x.notes} for x in survey.values()]
    return {"loops": loops, "unused_tags": survey.unused_tags, "unfinished": survey.unfinished}


def _draft(logs: Any, options: Namespace, files: Files) -> str | dict[str, Any]:
    """Write a table of loops to edit, and list them."""
    table = draft_loops(logs, **reading_arguments(options)).fillna("")
    files.add("--draft-loops", lambda: for_spreadsheets(csv_text([table[x] for x in table])))
    if options.json:
        return {"loops": table.to_dict("records")}
    path = printable(str(files.paths["--draft-loops"]))
    lines = aligned([list(table), *table.values.tolist()])
    return "\n".join([*lines, "", f"Wrote {path}. Check it, and give it as --loops."])


def _csv(survey: Survey) -> str:
    """The survey's table, in which a loop's name stays text even if it looks like a number."""
    table = survey.table
    table["loop"] = table["loop"].map(not_a_value).astype(object)
    return for_spreadsheets(csv_text([table[name] for name in table]))


def _report_findings(survey: Survey, report: Report) -> None:
    """Warn of the survey's notes, and count each finding towards the verdict."""
    for note in survey.notes:
        warnings.warn(note, stacklevel=2)
    report.add(
        Diagnostic(
            code, f"{result.loop}: {evidence}", "unusable" if code == "failed" else "doubtful"
        )
        for result in survey.values()
        for code, evidence in zip(result.findings, result.evidence)
    )


def _listing(survey: Survey) -> list[str]:
    """A line for each loop with any evidence and action below it, and then the totals."""
    lines = []
    for result in survey.values():
        remark = f" (impact {result.impact:.0%})" if result.impact else ""
        lines.append(f"{printable(result.loop)}: {', '.join(labels(result))}{remark}")
        if result.findings or result.proposed or not result.checked:
            text = printable(" ".join([*result.evidence, result.action]))
            wrapped = textwrap.wrap(text, LINE_WIDTH, break_on_hyphens=False)
            lines += [f"    {line}" for line in wrapped]
    counts = Counter(labels(result)[0] for result in survey.values())
    others = [f" {counts[key]} {text}." for key, text in _UNJUDGED.items() if counts[key]]
    lines += [
        "",
        f"Healthy: {counts['healthy']} of {counted(len(survey), 'loop')}.{''.join(others)}",
    ]
    if tags := survey.unused_tags:
        names = listed([*map(printable, tags)], most=MAX_CHOICES)
        lines.append(f"{counted(len(tags), 'tag')} in no loop: {names}")
    return lines
