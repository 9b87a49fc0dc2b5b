"""Eleven measured logs of a refinery, through the command with no flag that helps it.

The source labels the valves of FIC20102 and FIC46005 as sticking. The cycle and the offset are
model-labelled, from plots.
"""

import io
import json
import os
import tempfile
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path

from benchmarks import report
from sktd._cli import main

EXPECTED = {
    "2411FIC20102": "stiction",
    "2111FIC46005": "stiction",
    "2111LIC31102B": "oscillating",
    "2411PDIC10321": "offset",
}


def make_cases(options: Namespace) -> list[dict]:
    """One case, or none without the logs."""
    pattern = "PDIC*.txt" if options.quick else "*.txt"
    return [{"pattern": pattern}] if find_logs(pattern) else []


def find_logs(pattern: str) -> list[str]:
    """Return the paths of the refinery's logs that match."""
    return sorted(map(str, Path(os.environ.get("SKTD_DATA", ""), "site").glob(pattern)))


def measure(pattern: str) -> dict:
    """Survey the logs."""
    files = find_logs(pattern)
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()) as output:
        main(["survey", *files, "--report", f"{scratch}/site.html", "--json"])
    found = {each["loop"]: each["findings"] for each in json.loads(output.getvalue())["loops"]}
    is_right = all(found.get(loop, [])[:1] == [code] for loop, code in EXPECTED.items())
    return {"found": found, "success": is_right and len(found) == 9}


def print_tables(rows: list[dict]) -> None:
    """Print each loop's findings."""
    lines = [
        [loop, " ".join(codes) or "none", EXPECTED.get(loop, report.MISSING)]
        for row in rows
        for loop, codes in row.get("found", {}).items()
    ]
    report.print_table("A refinery", ["Loop", "Findings", "Expected"], lines)
