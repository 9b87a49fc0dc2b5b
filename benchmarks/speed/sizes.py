"""Costs that once grew too fast, each as a multiple of a smaller job on the same kind of record.

inputs   30 inputs against 3, of `benchmarks.situations.like_inputs`
runs     200 runs of 200 rows against 20, each in motion and at its own level
display  `DelayCostDisplay` with its defaults against one fit, on the paper's case 1
sticky   a default fit to 4,000 rows of a sticky loop, against one `lsim` of the paper's case 1
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import paper, report, runner, situations
from benchmarks.speed import timing
from benchmarks.valve_logs import VALVES, valve_log
from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.plotting import DelayCostDisplay

JOBS = ("inputs", "runs", "display", "sticky")


def make_cases(options: Namespace) -> list[dict]:
    """A few seeds for each."""
    jobs = ["display"] if options.quick else JOBS
    return runner.grid(seed=runner.record_seeds(options, timing.SEEDS), job=jobs)


def many_runs(seed: int, n_runs: int) -> Callable:
    """Return the fit of runs that are cut from one long record."""
    rng, t = np.random.default_rng(seed), np.arange(400.0 * n_runs)
    u = rng.normal(size=len(t) // 20).repeat(20)
    y = DelayedTransferFunction([2], [12, 1], 7.3).simulate(t, u) + rng.normal(0, 0.1, len(t))
    run, kept = (t // 400).astype(int), t % 400 >= 200
    X, y = np.column_stack([t % 200, u, run]), y + rng.normal(0, 5, n_runs)[run]
    return partial(RedundantDelayEstimator(1, record_column=2).fit, X[kept], y[kept])


def calls(seed: int, job: str) -> list[Callable]:
    """Return the smaller job and the larger."""
    if job == "inputs":
        logs = (situations.like_inputs(seed, count) for count in (3, 30))
        return [partial(RedundantDelayEstimator(**r.settings).fit, r.X, r.y) for r in logs]
    if job == "runs":
        return [many_runs(seed, 20), many_runs(seed, 200)]
    if job == "sticky":
        log = valve_log(VALVES[seed % len(VALVES)], seed, seed % 2 == 0, 4000)[0]
        fit = partial(RedundantDelayEstimator(**log.settings).fit, log.X, log.y)
        return [timing.lsim_call(paper.CASES[1], seed), fit]
    from matplotlib.figure import Figure

    X, y = paper.CASES[1].make(sampling="regular", random_state=seed)
    estimator = RedundantDelayEstimator(**paper.CASES[1].given).fit(X, y)
    draw = partial(DelayCostDisplay.from_estimator, estimator, X, y, ax=Figure().add_subplot())
    return [partial(estimator.fit, X, y), draw]


def measure(seed: int, job: str) -> dict:
    """Time both."""
    return timing.interleaved(dict(zip(("small", "large"), calls(seed, job))), 1)


def print_tables(rows: list[dict]) -> None:
    """Print the mean and the worst ratio."""
    lines = []
    for (job,), own in report.groups(rows, "job").items():
        large = report.column(own, "large")
        ratios = large / report.column(own, "small")
        lines.append([job, report.mean(ratios), max(ratios, default=np.nan), report.mean(large)])
    report.print_table("Larger jobs", ["Job", "Mean ratio", "Worst", "Mean time (s)"], lines)
