"""The delay's bias when a PI controller feeds the noise back into the input.

The records are `benchmarks.situations.closed_loop`. The bias is the mean error, shown with its
own standard error. The table also gives the share of 95% intervals that hold the true delay, and
the share of fits that raise any warning.
"""

from argparse import Namespace

import numpy as np

import sktd
from benchmarks import report, runner, situations
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Fit each record with and without a noise model."""
    seeds = runner.record_seeds(options, RECORDS)
    return runner.grid(seed=seeds, noise=situations.NOISES, noise_order=[0, 1])


def measure(seed: int, noise: str, noise_order: int) -> dict:
    """Return the delay's error on one closed-loop record."""
    record = situations.closed_loop(seed, noise=noise)
    estimator = sktd.RedundantDelayEstimator(**record.settings, noise_order=noise_order)
    ((low, high),) = estimator.fit(record.X, record.y).delay_interval()
    return {
        "delay_error": estimator.delay_ - record.delays[0],
        "success": low <= record.delays[0] <= high,
        "warned": bool(estimator.warnings_),
    }


def print_tables(rows: list[dict]) -> None:
    """Print the bias and the spread."""
    lines = []
    for key, fits in report.groups(rows, "noise", "noise_order").items():
        errors = 1000 * report.column(fits, "delay_error")
        bias = report.mean(errors)
        uncertainty = errors.std(ddof=1) / np.sqrt(len(errors)) if len(errors) > 1 else np.nan
        rates = [report.rate(fits, name) for name in ("success", "warned")]
        lines.append([*key, len(errors), bias, uncertainty, report.rms(errors), *rates])
    header = ["Noise", "`noise_order`", "Records", "Bias (ms)", "± (ms)", "RMS error (ms)"]
    report.print_table("Delay bias under feedback", [*header, "Coverage", "Warned"], lines)
