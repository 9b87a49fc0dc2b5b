"""The steps of ``sktd survey``, and its list, table and JSON."""

import argparse
import json
import textwrap
import warnings
from pathlib import Path

from sktd._cli.arguments import reading_arguments
from sktd._cli.csv_text import csv_bytes, csv_text, not_a_value
from sktd._cli.files import check_destinations, write_files
from sktd._cli.report import Report, strict
from sktd._cli.terminal import plain, show
from sktd._diagnostic import Diagnostic
from sktd._extras import import_extra
from sktd.datasets import make_site
from sktd.io._cells import counted
from sktd.survey import Survey, survey_loops
from sktd.survey._results import plain_result
from sktd.survey._survey import files_at

_DEMO_REPORT = "sktd-demo.html"
_DEMO_FAULTS = ("stiction", "aggressive", None, "sluggish", None, "oscillating", "frozen", None)
_LISTED_TAGS = 20


def survey_files(options: argparse.Namespace, report: Report) -> str:
    """Survey the logs, write the files asked for, and return the text to print."""
    paths = _destinations(options)
    if "--report" in paths:
        import_extra("jinja2", "survey", "--report")  # now, and not after hours of work
    logs = options.files or make_site(8, 900, n_moves=4, faults=_DEMO_FAULTS, random_state=0)[0]
    survey = survey_loops(
        logs,
        options.loops,
        n_jobs=options.jobs,
        scheduler=options.scheduler,
        propose=options.propose or "needed",
        **reading_arguments(options),
    )
    _report_findings(survey, report)

    contents = {}
    if "--table" in paths:
        table = survey.table
        table["loop"] = table["loop"].map(not_a_value).astype(object)
        contents[paths["--table"]] = csv_bytes(csv_text([table[name] for name in table]))
    if "--report" in paths:
        contents[paths["--report"]] = survey.to_html().encode()
    write_files(contents)
    text = _json(survey, report) if options.json else _listing(survey, list(contents))
    if survey.unfinished:
        show(text)
        raise KeyboardInterrupt
    return text


def _destinations(options: argparse.Namespace) -> dict[str, Path]:
    page = options.report or (_DEMO_REPORT if options.demo else None)
    wanted = {"--report": page, "--table": options.table}
    sources = [str(path) for place in options.files for path in files_at(place)]
    for source in [*sources, options.loops or ""]:
        paths = check_destinations(source, wanted)
    return paths


def _report_findings(survey: Survey, report: Report) -> None:
    for note in survey.notes:
        warnings.warn(note, stacklevel=2)
    report.add(
        Diagnostic(
            code, f"{result.loop}: {evidence}", "unusable" if code == "failed" else "doubtful"
        )
        for result in survey.values()
        for code, evidence in zip(result.findings, result.evidence)
    )


def _json(survey: Survey, report: Report) -> str:
    loops = [
        plain_result(result) | {"evidence": result.evidence, "notes": result.notes}
        for result in survey.values()
    ]
    rest = {"unused_tags": survey.unused_tags, "unfinished": survey.unfinished, **report.keys()}
    return json.dumps(strict({"loops": loops, **rest}), indent=2, allow_nan=False)


def _listing(survey: Survey, written: list[Path]) -> str:
    lines = []
    for result in survey.values():
        remark = f" (impact {result.impact:.0%})" if result.impact else ""
        if not result.findings and result.max_sensitivity is None:
            remark = " (tuning not checked)"
        lines.append(f"{plain(result.loop)}: {', '.join(result.findings) or 'healthy'}{remark}")
        if result.findings or result.proposed:
            text = plain(" ".join([*result.evidence, result.action]))
            lines += [f"    {line}" for line in textwrap.wrap(text, 96, break_on_hyphens=False)]
    read = [result for result in survey.values() if result.findings != ("failed",)]
    healthy = sum(not result.findings for result in read)
    lines += ["", f"Healthy: {healthy} of {counted(len(read), 'loop')}."]
    if tags := survey.unused_tags:
        listed = ", ".join(map(plain, tags[:_LISTED_TAGS])) + ", ..." * (len(tags) > _LISTED_TAGS)
        lines.append(f"{counted(len(tags), 'tag')} in no loop: {listed}")
    return "\n".join(lines + [f"Wrote {plain(str(path))}" for path in written])
