"""How often automatic selection picks the true orders of the paper's two cases, at 15 dB.

`n_poles` and `n_zeros` are both "auto", and only `max_delay` is given. Coloured noise is AR(1)
with a coefficient of 0.9 over one mean step, and has the variance of the white noise it replaces.
Half the records of each case and noise are on each clock.
"""

from argparse import Namespace
from collections import Counter

import numpy as np

import sktd
from benchmarks import paper, report, runner, signals, situations
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Cross the cases, clocks and noises."""
    return runner.grid(
        seed=runner.record_seeds(options, RECORDS // 2),
        case=[1] if options.quick else paper.CASES,
        clock=["regular"] if options.quick else paper.CLOCKS,
        noise=["coloured"] if options.quick else situations.NOISES,
    )


def measure(seed: int, case: int, clock: str, noise: str) -> dict:
    """Select the orders of one record."""
    plant = paper.CASES[case]
    X, y = plant.make(sampling=clock, snr_db=15, random_state=seed)
    if coefficient := situations.NOISES[noise]:
        _, noise_free = plant.make(sampling=clock, snr_db=None, random_state=seed)
        coloured = signals.ar1_noise(np.random.default_rng([seed, 1]), X[:, 0], coefficient)
        y = noise_free + np.std(y - noise_free) * coloured
    estimator = sktd.RedundantDelayEstimator("auto", "auto", max_delay=paper.MAX_DELAY).fit(X, y)
    chosen = (int(estimator.n_poles_[0]), int(estimator.n_zeros_[0]))
    return {"success": chosen == (plant.given["n_poles"], plant.given["n_zeros"]), "orders": chosen}


def print_tables(rows: list[dict]) -> None:
    """Print the share of true orders, and the commonest wrong ones."""
    lines = []
    for key, fits in report.groups(rows, "case", "clock", "noise").items():
        wrong = Counter(tuple(row["orders"]) for row in report.select(fits, success=False))
        others = "; ".join(f"{orders}: {count}" for orders, count in wrong.most_common(3))
        lines.append([*key, len(fits), report.rate(fits), others or "none"])
    header = ["Case", "Clock", "Noise", "Records", "True orders", "Others (poles, zeros)"]
    report.print_table("Automatic orders", header, lines)
