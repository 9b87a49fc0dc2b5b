"""A whole site in one wide CSV file, through the command with each number of `--workers`.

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

import pandas as pd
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
    n_rows, faults = (600, [None]) if options.quick else (int(options.days * ROWS_A_DAY), None)
    site = {"seed": seeds[0], "n_loops": len(seeds), "n_rows": n_rows, "faults": faults}
    return [site | {"workers": options.workers}]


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


def measure(seed: int, n_loops: int, n_rows: int, faults: list | None, workers: list[int]) -> dict:
    """Survey the site with each number of workers."""
    runs, tables = [], set()
    with tempfile.TemporaryDirectory() as name:
        log, page, table = (Path(name, each) for each in ("log.csv", "site.html", "site.csv"))
        site, truth = make_site(n_loops, n_rows, n_moves=12, faults=faults, random_state=seed)
        site.to_csv(log, index=False)
        del site
        for count in workers:
            runs.append(run_command(log, "--jobs", count, "--table", table, "--report", page))
            tables.add(table.read_bytes())
        found = pd.read_csv(table, index_col="loop")["findings"].fillna("")[truth["loop"]]
        return {
            "seconds_each": [seconds for seconds, _ in runs],
            "peak_mb": [peak for _, peak in runs],
            "same": len(tables) == 1,
            "right": sum(a.split(" ")[0] == b for a, b in zip(found, truth["fault"])),
            "report_mb": page.stat().st_size / 1e6,
            "console_errors": console_errors(page),
        }


def print_tables(rows: list[dict]) -> None:
    """Print the cost with each number of workers, and the site's other figures."""
    rows = [row for row in rows if not row["error"]]
    lines = [
        [count, seconds, row["seconds_each"][0] / seconds, peak]
        for row in rows
        for count, seconds, peak in zip(row["workers"], row["seconds_each"], row["peak_mb"])
    ]
    header = ["Workers", "Time (s)", "Speed-up", "Largest process (MB)"]
    report.print_table("Workers", header, lines)
    names = {
        "n_loops": "Loops",
        "n_rows": "Rows",
        "right": "Right first finding",
        "same": "Same table",
        "report_mb": "Report (MB)",
        "console_errors": "Console errors",
    }
    lines = [[row[key] for key in names] for row in rows]
    report.print_table("A whole site", list(names.values()), lines)
