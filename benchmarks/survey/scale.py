"""A whole site in one wide CSV file, through the command with one worker and with two.

The loops are `make_site`'s, with its usual faults and a dozen moves each. The times are by the
clock and include the start, so run this on an idle machine. The memory is the most that any one
process held, sampled ten times a second. The report is opened in Chromium, if there is one.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import report, runner
from benchmarks.survey.month import ROWS_A_DAY
from sktd.datasets import make_site

OFFLINE = [
    *("--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--disable-quic"),
]


def make_cases(options: Namespace) -> list[dict]:
    """One site, with `--records` loops."""
    seeds = runner.record_seeds(options, 200, quick=2)
    n_rows = 600 if options.quick else int(options.days * ROWS_A_DAY)
    return [{"seed": seeds[0], "n_loops": len(seeds), "n_rows": n_rows}]


def find_browser() -> str | None:
    """Return the path of Chromium, if it is installed."""
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


def console_errors(page_file: Path) -> int | None:
    """Return how many errors the page gives in a browser; None without one."""
    if not find_browser():
        return None
    from playwright.sync_api import sync_playwright

    errors = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=find_browser(), args=OFFLINE).new_page()
        page.on("console", lambda message: errors.extend([message] * (message.type == "error")))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(page_file.as_uri(), timeout=120_000)
    return len(errors)


def run_command(*arguments: object) -> tuple[float, float]:
    """Return the seconds that a survey takes, and the megabytes of its largest process."""
    command = [sys.executable, "-m", "sktd", "survey", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, cwd=Path(__file__).parents[2])
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, *(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"The command ended with status {process.returncode}.")
    return time.perf_counter() - start, peak / 1e6


def measure(seed: int, n_loops: int, n_rows: int) -> dict:
    """Survey the site twice."""
    with tempfile.TemporaryDirectory() as name:
        log, page, one, two = (Path(name, each) for each in ("log.csv", "site.html", "1", "2"))
        make_site(n_loops, n_rows, n_moves=12, random_state=seed)[0].to_csv(log, index=False)
        alone, alone_mb = run_command(log, "--jobs", 1, "--table", one, "--report", page)
        paired, paired_mb = run_command(log, "--jobs", 2, "--table", two, "--report", page)
        return {
            "alone": alone,
            "speed_up": alone / paired,
            "peak_mb": max(alone_mb, paired_mb),
            "same": one.read_bytes() == two.read_bytes(),
            "report_mb": page.stat().st_size / 1e6,
            "console_errors": console_errors(page),
        }


def print_tables(rows: list[dict]) -> None:
    """Print the site's figures."""
    names = {
        "n_loops": "Loops",
        "n_rows": "Rows",
        "alone": "One worker (s)",
        "speed_up": "Speed-up with two",
        "same": "Same table",
        "peak_mb": "Largest process (MB)",
        "report_mb": "Report (MB)",
        "console_errors": "Console errors",
    }
    lines = [[row[key] for key in names] for row in rows if not row["error"]]
    report.print_table("A whole site", list(names.values()), lines)
