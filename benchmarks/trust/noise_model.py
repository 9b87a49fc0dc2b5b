"""The delay's RMS error under coloured noise, with and without a noise model.

The records are `benchmarks.situations.plain` with AR(1) noise, whose coefficient is 0.9 over one
mean step. The Cramér-Rao bound is that of the same noise, averaged over the records as a variance.
`--misses` lists the records whose error exceeds four bounds.
"""

from argparse import Namespace

import sktd
from benchmarks import paper, report, runner, situations
from benchmarks.cramer_rao import delay_bounds
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Fit each record with and without the noise model."""
    seeds = runner.record_seeds(options, RECORDS)
    return runner.grid(seed=seeds, clock=paper.CLOCKS, noise_order=[0, 1])


def measure(seed: int, clock: str, noise_order: int) -> dict:
    """Return the delay's error and its bound on one record."""
    record = situations.plain(seed, clock=clock, noise="coloured")
    coefficient = situations.NOISES["coloured"]
    (bound,) = delay_bounds(record.models, record.X, record.noise_std, ar_coefficient=coefficient)
    estimator = sktd.RedundantDelayEstimator(**record.settings, noise_order=noise_order)
    estimator.fit(record.X, record.y)
    error = estimator.delay_ - record.delays[0]
    return {"success": abs(error) <= 4 * bound, "delay_error": error, "bound": bound}


def print_tables(rows: list[dict]) -> None:
    """Print the error beside the bound."""
    lines = []
    for key, fits in report.groups(rows, "clock", "noise_order").items():
        errors, bounds = (1000 * report.column(fits, name) for name in ("delay_error", "bound"))
        error, bound = report.rms(errors), report.rms(bounds)
        lines.append([*key, len(errors), error, bound, error / bound])
    header = ["Clock", "`noise_order`", "Records", "RMS error (ms)", "Bound (ms)", "Ratio"]
    report.print_table("Delay error under coloured noise", header, lines)
