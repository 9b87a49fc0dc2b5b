"""`sktd tune` on a refinery's logs, in the folder ``site`` of the one that SKTD_DATA names.

Three should give settings within the safeguards. The set-point of LIC23001 never moves, so it
should give a test to run.
"""

import io
import json
import os
from argparse import Namespace
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from benchmarks import report, runner
from sktd._cli import main

LOGS = ("LIC23001_1110", "FIC90204_1021", "LIC30501_1019", "LIC30501_1212")


def _path(log: str) -> Path:
    return Path(os.environ.get("SKTD_DATA", ""), "site", f"{log}.txt")


def make_cases(options: Namespace) -> list[dict]:
    """Each log that is there."""
    found = [log for log in LOGS if _path(log).is_file()]
    return runner.grid(log=found[:1] if options.quick else found)


def measure(log: str) -> dict:
    """Return the advice in words, and whether it is what the log should give."""
    columns = ["--time", "0", "--input", "1", "--output", "2", "--setpoint", "3"]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(["tune", str(_path(log)), *columns, "--json"])
    if status:
        test = err.getvalue().partition("The test to run: ")[2].strip()
        return {"advice": test, "success": bool(test) and log == LOGS[0]}
    found = json.loads(out.getvalue())
    now, new = found["controller"], found["pid"]
    peak = found["margins"]["worst"]["max_sensitivity"]
    advice = (
        f"Gain {now['gain']:.3g} to {new['gain']:.3g}, integral time {now['integral_time']:.3g} to "
        f"{new['integral_time']:.3g} s; Ms at most {peak:.2f}; limited by {found['limited_by']}."
    )
    is_safe = 0 < new["gain"] / now["gain"] <= 3.0001 and peak <= 1.608
    return {"advice": advice, "success": is_safe and log != LOGS[0]}


def print_tables(rows: list[dict]) -> None:
    """Print each log's advice."""
    lines = [[row["log"], row["advice"], row["success"]] for row in report.select(rows, error=None)]
    report.print_table("A refinery's loops", ["Log", "Advice", "As it should be"], lines)
