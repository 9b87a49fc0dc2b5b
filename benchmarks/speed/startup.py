"""What importing sktd adds, and whether the first fit is slower than later ones.

A fresh process imports scikit-learn and `scipy.signal`, then sktd's estimator, and fits the
irregular record of the paper's first case several times.
"""

from argparse import Namespace

import numpy as np

from benchmarks import paper, report, runner
from benchmarks.speed import timing


def make_cases(options: Namespace) -> list[dict]:
    """Start one process for each seed."""
    seeds = runner.record_seeds(options, timing.SEEDS)
    return runner.grid(seed=seeds, n_fits=[2 if options.quick else 6])


def measure(seed: int, n_fits: int) -> dict:
    """Time the imports and the fits of one process."""
    plant = paper.CASES[1]
    X, y = plant.make(sampling="irregular", random_state=seed)
    cost = timing.in_fresh_process(X, y, plant.given, n_fits)
    return cost | {"first_fit": cost["fits"][0], "later_fit": np.median(cost["fits"][1:])}


def print_tables(rows: list[dict]) -> None:
    """Print each time beside its reference."""
    lines = [
        [
            *(step, timing.milliseconds(rows, key)),
            *(against, timing.milliseconds(rows, reference), timing.ratio(rows, key, reference)),
        ]
        for step, key, against, reference in [
            (
                "Import of sktd",
                "import_sktd",
                "scikit-learn and scipy.signal",
                "import_dependencies",
            ),
            ("First fit", "first_fit", "later fits", "later_fit"),
        ]
    ]
    report.print_table(
        "Start-up", ["Step", "Time (ms)", "Against", "Its time (ms)", "Ratio"], lines
    )
