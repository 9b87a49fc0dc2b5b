"""How the cost of a default fit grows with the number of inputs.

The records are `benchmarks.situations.like_inputs`. Each fit is timed in turn with one to a record
of a single input, so a cost for each input of 1 is linear growth. "Found" is the share of records
on which every delay came within two steps of the truth.
"""

from argparse import Namespace
from functools import partial

import numpy as np

import sktd
from benchmarks import report, runner, situations
from benchmarks.speed import timing


def make_cases(options: Namespace) -> list[dict]:
    """Take up to eight inputs."""
    return runner.grid(
        seed=runner.record_seeds(options, timing.SEEDS),
        n_inputs=[2] if options.quick else [2, 3, 4, 8],
        repeats=[1 if options.quick else 3],
    )


def measure(seed: int, n_inputs: int, repeats: int) -> dict:
    """Time a fit of several inputs against a fit of one."""
    one, several = situations.like_inputs(seed, 1), situations.like_inputs(seed, n_inputs)
    estimator = sktd.RedundantDelayEstimator(**several.settings)
    calls = {
        "one": partial(sktd.RedundantDelayEstimator(**one.settings).fit, one.X, one.y),
        "several": partial(estimator.fit, several.X, several.y),
    }
    seconds = timing.interleaved(calls, repeats)
    errors = np.abs(estimator.delays_ - several.delays)
    return seconds | {"success": np.all(errors <= 2 * situations.STEP)}


def print_tables(rows: list[dict]) -> None:
    """Print each time, and its share for each input against the time of a single input."""
    lines = [
        [
            n_inputs,
            *(timing.milliseconds(fits, name) for name in ("several", "one")),
            timing.ratio(fits, "several", "one") / n_inputs,
            report.rate(fits, decimals=0),
        ]
        for (n_inputs,), fits in report.groups(rows, "n_inputs").items()
    ]
    header = ["Inputs", "Fit (ms)", "One input (ms)", "Cost for each input", "Found"]
    report.print_table("Cost against inputs", header, lines)
