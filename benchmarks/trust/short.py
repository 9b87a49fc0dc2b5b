"""How often 95% intervals hold the truth on a step test of very few rows.

The plant has one lag of 0.12 to 0.3 of the record and a delay of up to a quarter of it. The input
steps on the second row, and the noise is white at 16 to 34 dB.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner, signals
from sktd import DelayedTransferFunction, RedundantDelayEstimator

RECORDS = 200


def make_cases(options: Namespace) -> list[dict]:
    """Take several lengths."""
    lengths = [8] if options.quick else [8, 12, 20]
    return runner.grid(seed=runner.record_seeds(options, RECORDS), n_rows=lengths)


def measure(seed: int, n_rows: int) -> dict:
    """Fit one record."""
    rng, t = np.random.default_rng([seed, n_rows, 1]), np.arange(float(n_rows))
    lag, delay = n_rows * rng.uniform(0.12, 0.3), rng.uniform(0.5, n_rows / 4)
    u = 1.0 * (t >= 1)
    y = DelayedTransferFunction([2], [lag, 1], delay).simulate(t, u)
    y += signals.noise_std(y, rng.uniform(16, 34)) * rng.standard_normal(n_rows)
    estimator = RedundantDelayEstimator(1).fit(np.column_stack([t, u]), y)
    (delays,), (gains,) = estimator.delay_interval(), estimator.gain_interval()
    return {
        "success": delays[0] <= delay <= delays[1],
        "gain_covered": gains[0] <= 2 <= gains[1],
        "width": delays[1] - delays[0],
    }


def print_tables(rows: list[dict]) -> None:
    """Print the coverage at each length."""
    lines = [
        [
            *(n_rows, len(fits), report.rate(fits), report.rate(fits, "gain_covered")),
            report.median(report.column(fits, "width")),
        ]
        for (n_rows,), fits in report.groups(rows, "n_rows").items()
    ]
    header = ["Rows", "Records", "Delay", "Gain", "Median width (steps)"]
    report.print_table("Coverage on very short records", header, lines)
