"""The cost of a default fit with `max_delay=150` against one with `max_delay=15`.

The records are irregular, of the Rao-Garnier plant. The shorter lasts 450 s, so that the search
is a large part of its cost. "Found" is the share on which both fits came within 1% of the delay.
"""

from argparse import Namespace

import sktd
from benchmarks import paper, report, runner
from benchmarks.speed import timing


def make_cases(options: Namespace) -> list[dict]:
    """Take a short and a long record."""
    return runner.grid(
        seed=runner.record_seeds(options, timing.SEEDS),
        n_rows=[15_000] if options.quick else [15_000, 100_000],
        repeats=[1 if options.quick else 3],
    )


def measure(seed: int, n_rows: int, repeats: int) -> dict:
    """Time both ranges on one record."""
    plant = paper.CASES[2]
    X, y = plant.make(sampling="irregular", n_samples=n_rows, random_state=seed)
    narrow = sktd.RedundantDelayEstimator(**plant.given)
    wide = sktd.RedundantDelayEstimator(**plant.given).set_params(max_delay=10 * paper.MAX_DELAY)
    calls = {"narrow": lambda: narrow.fit(X, y), "wide": lambda: wide.fit(X, y)}
    seconds = timing.interleaved(calls, repeats)
    return seconds | {"success": paper.is_global(narrow.delay_) and paper.is_global(wide.delay_)}


def print_tables(rows: list[dict]) -> None:
    """Print both times and their ratio."""
    lines = [
        [
            f"{n_rows:,}",
            *(timing.milliseconds(fits, name) for name in ("narrow", "wide")),
            *(timing.ratio(fits, "wide", "narrow"), report.rate(fits, decimals=0)),
        ]
        for (n_rows,), fits in report.groups(rows, "n_rows").items()
    ]
    header = ["Rows", "Up to 15 s (ms)", "Up to 150 s (ms)", "Ratio", "Found"]
    report.print_table("Cost against the delay range", header, lines)
