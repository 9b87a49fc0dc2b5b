"""The cost of a fit with no options, each kind against its own yardstick.

measured  each measured open-loop test, against `benchmarks.measured.reference` on the same rows
paper     the paper's records at 15 dB on both clocks, against one `lsim` call
given     the same, told the orders and `max_delay`
loop      4,000 rows of a PI loop under a load, against one `lsim` call on the paper's case 1
inputs    30 inputs against 3, on 4,000 rows in which each moves every 23 to 52 rows

The measured tests are left out unless SKTD_DATA is set.
"""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import paper, report, runner
from benchmarks.measured.records import SOURCES, load
from benchmarks.measured.reference import fit_two_lags
from benchmarks.running_logs import running_log
from benchmarks.speed import timing
from sktd import DelayedTransferFunction, RedundantDelayEstimator

N_LOOPS = 24
N_ROWS = 4000


def make_cases(options: Namespace) -> list[dict]:
    """Every measured test, and a few seeds of the simulated kinds."""
    seeds = runner.record_seeds(options, timing.SEEDS)
    if options.quick:
        return runner.grid(kind=["paper"], seed=seeds, case=[1])
    return [
        *runner.grid(kind=["measured"], record=SOURCES if "SKTD_DATA" in os.environ else []),
        *runner.grid(kind=["paper", "given"], seed=seeds, case=paper.CASES, clock=paper.CLOCKS),
        *runner.grid(kind=["loop"], seed=runner.record_seeds(options, N_LOOPS)),
        *runner.grid(kind=["inputs"], seed=seeds[:2]),
    ]


def _fit(X: np.ndarray, y: np.ndarray, settings: dict) -> Callable:
    return partial(RedundantDelayEstimator(**settings).fit, X, y)


def many_inputs(seed: int, count: int) -> Callable:
    """Return the fit of inputs that each pass a lag and a delay of their own, at 26 dB."""
    rng, t = np.random.default_rng(seed), np.arange(float(N_ROWS))
    inputs = [rng.normal(size=N_ROWS).repeat(rng.integers(23, 53))[:N_ROWS] for _ in range(count)]
    plants = [
        DelayedTransferFunction([rng.uniform(0.5, 2)], [rng.uniform(5, 30), 1], rng.uniform(2, 30))
        for _ in inputs
    ]
    y = np.sum([plant.simulate(t, u) for plant, u in zip(plants, inputs)], axis=0)
    return _fit(np.column_stack([t, *inputs]), y + rng.normal(0, 0.05 * y.std(), N_ROWS), {})


def calls(
    kind: str, seed: int = 0, case: int = 1, clock: str = "regular", record: str = ""
) -> list[Callable]:
    """Return the yardstick and the fit."""
    if kind == "measured":
        test = load(record)
        return [partial(fit_two_lags, test), _fit(test.X, test.y, test.settings)]
    if kind == "inputs":
        return [many_inputs(seed, 3), many_inputs(seed, 30)]
    plant = paper.CASES[case]
    if kind == "loop":
        log = running_log("setpoint", seed, n_rows=N_ROWS)
        return [timing.lsim_call(plant, seed), _fit(log.X, log.y, {"setpoint_column": 2})]
    X, y = plant.make(sampling=clock, snr_db=15, random_state=seed)
    return [timing.lsim_call(plant, seed), _fit(X, y, plant.given if kind == "given" else {})]


def measure(kind: str, **which: object) -> dict:
    """Time both."""
    return timing.interleaved(dict(zip(("yardstick", "fit"), calls(kind, **which))), 1)


def print_tables(rows: list[dict]) -> None:
    """Print the mean and the worst ratio."""
    lines = []
    for (kind,), own in report.groups(rows, "kind").items():
        seconds = report.column(own, "fit")
        ratios = seconds / report.column(own, "yardstick")
        worst = max(ratios, default=np.nan)
        lines.append([kind, len(own), report.mean(ratios), worst, report.mean(seconds)])
    header = ["Kind", "Fits", "Mean ratio", "Worst", "Mean time (s)"]
    report.print_table("A fit with no options", header, lines)
