"""How often the 95% intervals for the delay and the gain hold the truth.

The records are `benchmarks.situations.plain`. Coloured noise is continuous-time AR(1) with a
coefficient of 0.9 over one mean step, and the estimator is not told of it (`noise_order=0`). With
two inputs, each has its own figure. An unbounded interval does not count as holding the truth.
With 500 records, chance alone moves a rate of 95% by about one point.
"""

from argparse import Namespace

import numpy as np

import sktd
from benchmarks import paper, report, runner, situations
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Cross the inputs, noises and clocks."""
    return runner.grid(
        seed=runner.record_seeds(options, RECORDS),
        excitation=["prbs", "step", "two inputs"],
        noise=situations.NOISES,
        clock=["irregular"] if options.quick else paper.CLOCKS,
    )


def measure(seed: int, excitation: str, noise: str, clock: str) -> dict:
    """Tell, for each input, whether each interval holds the truth."""
    record = situations.plain(seed, clock=clock, noise=noise, excitation=excitation)
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(record.X, record.y)
    result = {}
    for name, intervals in [
        ("delay", estimator.delay_interval(0.95)),
        ("gain", estimator.gain_interval(0.95)),
    ]:
        for index, (model, (low, high)) in enumerate(zip(record.models, intervals)):
            result[f"{name}{index}"] = -np.inf < low <= getattr(model, name) <= high < np.inf
    return result | {"success": all(result.values())}


def print_tables(rows: list[dict]) -> None:
    """Print the coverage in each cell."""
    lines = []
    for (excitation, *key), fits in report.groups(rows, "excitation", "noise", "clock").items():
        inputs = range(2 if excitation == "two inputs" else 1)
        rates = [
            ", ".join(report.rate(fits, f"{name}{i}") for i in inputs) for name in ("delay", "gain")
        ]
        lines.append([excitation, *key, len(fits), *rates])
    header = ["Input", "Noise", "Clock", "Records", "Delay", "Gain"]
    report.print_table("Coverage of 95% intervals", header, lines)
