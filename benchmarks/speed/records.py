"""The cost of a default fit on ordinary records, which are told the orders and `max_delay` alone.

rest
    The paper's record, at 15 dB.
first-row-5, first-row-15
    The same from the input's first step on, whose earlier level the fit is not told.
own-clock-5, own-clock-15
    The input steps on the first row and keeps its own clock, so irregular rows see each edge late.
cut
    The second half of a record of twice the length, at 15 dB.
step
    One step of the input, a tenth of the way in, at 15 dB.
loop
    A PI loop under a load, with its set-point, from `benchmarks.running_logs`.
    Its unit is that of case 1.
"""

from argparse import Namespace

import numpy as np

import sktd
from benchmarks import paper, report, runner, signals
from benchmarks.running_logs import running_log
from benchmarks.speed import timing

KINDS = ("rest", "first-row-5", "first-row-15", "own-clock-5", "own-clock-15", "cut", "step")
N_RECORDS = 40
N_LOOPS = 24  # Their plants and loads vary far more than the paper's records do.


def make_cases(options: Namespace) -> list[dict]:
    """Cross the kinds with the paper's cases and clocks, and add the loops."""
    repeats = [1]
    quiet = runner.grid(
        seed=runner.record_seeds(options, N_RECORDS),
        kind=["cut"] if options.quick else KINDS,
        case=[1] if options.quick else paper.CASES,
        clock=["regular"] if options.quick else paper.CLOCKS,
        repeats=repeats,
    )
    loops = {"kind": ["loop"], "case": [1], "clock": ["regular"], "repeats": repeats}
    return quiet + runner.grid(seed=runner.record_seeds(options, N_LOOPS), **loops)


def on_own_clock(
    seed: int, case: int, clock: str, snr_db: float, n_rows: int | None = None
) -> tuple:
    """Return X and y of a record whose input steps on the first row, and then every 0.5 s."""
    plant, rng = paper.CASES[case], np.random.default_rng(seed)
    t = plant.make(sampling=clock, n_samples=n_rows, random_state=seed)[0][:, 0]
    both = np.union1d(t, np.arange(0, t[-1], 0.5))
    u, logged = signals.prbs(rng, both), np.searchsorted(both, t)
    clean = plant.model.simulate(np.append(-1, both), np.append(0, u))[1:][logged]
    y = clean + signals.noise_std(clean, snr_db) * rng.standard_normal(len(t))
    return np.column_stack([t, u[logged]]), y


def record(seed: int, kind: str, case: int, clock: str) -> tuple:
    """Return X, y, the estimator's parameters and the true delay."""
    if kind == "loop":
        log = running_log("setpoint", seed)
        return log.X, log.y, log.settings, log.model.delay
    plant, rng = paper.CASES[case], np.random.default_rng(seed)
    snr_db = 5 if kind.endswith("-5") else 15
    if kind.startswith("own-clock"):
        return *on_own_clock(seed, case, clock, snr_db), plant.given, plant.model.delay
    X, _ = plant.make(sampling=clock, random_state=seed)
    count = len(X) - kind.startswith("first-row") * np.argmax(X[:, 1] != 0)
    if kind == "cut":
        X, _ = plant.make(sampling=clock, n_samples=2 * count, random_state=seed)
    t, u = X.T
    u = 1.0 * (t > t[-1] / 10) if kind == "step" else u
    clean = plant.model.simulate(t, u)[-count:]
    std = signals.noise_std(clean, snr_db)
    y = clean + std * rng.standard_normal(count)
    return np.column_stack([t, u])[-count:], y, plant.given, plant.model.delay


def measure(seed: int, kind: str, case: int, clock: str, repeats: int) -> dict:
    """Time one record."""
    X, y, settings, delay = record(seed, kind, case, clock)
    estimator = sktd.RedundantDelayEstimator(**settings)
    calls = {"lsim": timing.lsim_call(paper.CASES[case], seed), "fit": lambda: estimator.fit(X, y)}
    seconds = timing.interleaved(calls, repeats)
    found = abs(estimator.delay_ - delay) <= max(4 * estimator.delay_std_, 0.01 * delay)
    return seconds | {"success": found}


def _cost(rows: list[dict]) -> str:
    """The mean and the worst, in the median of the unit."""
    if not rows:
        return report.MISSING
    calls = report.column(rows, "fit") / report.median(report.column(rows, "lsim"))
    return f"{calls.mean():.1f} ({calls.max():.1f})"


def print_tables(rows: list[dict]) -> None:
    """Print each cost in lsim calls."""
    lines, columns = [], runner.grid(case=paper.CASES, clock=paper.CLOCKS)
    for (kind,), fits in report.groups(rows, "kind").items():
        costs = [_cost(report.select(fits, **column)) for column in columns]
        lines.append([kind, *costs, report.rate(fits, decimals=0)])
    header = ["Record", *("Case {case}, {clock}".format(**column) for column in columns), "Found"]
    report.print_table("Mean (and worst) cost of a default fit, in lsim calls", header, lines)
