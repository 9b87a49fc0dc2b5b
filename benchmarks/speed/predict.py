"""The cost of `predict` on 100,000 new rows, against one `lsim` call and one `lfilter` pass.

The estimator is fitted to the paper's record. `lsim` and `lfilter` run the same plant, without its
delay, on a regular record of the same length.
"""

from argparse import Namespace

import numpy as np
from scipy.signal import cont2discrete, lfilter

import sktd
from benchmarks import paper, report, runner
from benchmarks.speed import timing


def make_cases(options: Namespace) -> list[dict]:
    """Take both plants."""
    return runner.grid(
        seed=runner.record_seeds(options, timing.SEEDS),
        case=[1] if options.quick else paper.CASES,
        n_rows=[10_000 if options.quick else 100_000],
        repeats=[1 if options.quick else 5],
    )


def measure(seed: int, case: int, n_rows: int, repeats: int) -> dict:
    """Time `predict` on both clocks."""
    plant = paper.CASES[case]
    estimator = sktd.RedundantDelayEstimator(**plant.given).fit(*plant.make(random_state=seed))
    regular, irregular = (
        plant.make(sampling=clock, n_samples=n_rows, random_state=seed + 1)[0]
        for clock in paper.CLOCKS
    )
    t, u = regular.T.copy()
    num, den, _ = cont2discrete((plant.model.num, plant.model.den), t[1] - t[0])
    calls = {
        "lsim": timing.lsim_call(plant, seed, n_rows),
        "irregular": lambda: estimator.predict(irregular),
        "lfilter": lambda: lfilter(np.ravel(num), den, u),
        "regular": lambda: estimator.predict(regular),
    }
    return timing.interleaved(calls, repeats)


def print_tables(rows: list[dict]) -> None:
    """Print each clock's time beside its reference."""
    lines = [
        [
            *key,
            *(timing.milliseconds(runs, "irregular"), timing.ratio(runs, "lsim", "irregular")),
            *(timing.milliseconds(runs, "regular"), timing.ratio(runs, "regular", "lfilter")),
        ]
        for key, runs in report.groups(rows, "case", "n_rows").items()
    ]
    header = [
        "Case",
        "Rows",
        "Irregular (ms)",
        "lsim / irregular",
        "Regular (ms)",
        "Regular / lfilter",
    ]
    report.print_table("Cost of `predict`", header, lines)
