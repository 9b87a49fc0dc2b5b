"""A loop whose set-point never moves is refused. Does the planned test give a usable model?

The loops are the PI kind of `benchmarks.controlled_logs`, under a load that wanders or steps. The
test is run on the same plant, controller and noise, with a new load of the same kind.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.controlled_logs import controlled_log
from benchmarks.running_logs import USABLE
from sktd import RedundantDelayEstimator
from sktd.tuning import plan_test, tune


def make_cases(options: Namespace) -> list[dict]:
    """One loop a case."""
    return runner.grid(seed=runner.record_seeds(options, 50))


def measure(seed: int) -> dict:
    """Fit the quiet log, run its test, and fit again."""
    log = controlled_log("PI", seed, n_moves=0)
    estimator = RedundantDelayEstimator(**log.settings())
    refused = _is_refused(estimator.fit(log.X(), log.y))
    test = plan_test(estimator)
    waits = test.length * np.random.default_rng(seed).uniform(0.7, 1.3, test.count + 1)
    steps = np.searchsorted(np.cumsum(waits)[:-1], np.arange(waits.sum())) % 2
    log = controlled_log("PI", seed, n_moves=0, setpoint=test.size * steps)
    error = log.error(estimator.fit(log.X(), log.y).model_)
    usable = error <= USABLE and not _is_refused(estimator)
    return {"refused": refused, "size": test.size, "rows": len(steps), "success": usable}


def _is_refused(fit: RedundantDelayEstimator) -> bool:
    try:
        tune(fit)
    except ValueError:
        return True
    return False


def print_tables(rows: list[dict]) -> None:
    """Print how often the test works."""
    refused = report.select(rows, refused=True)
    medians = (report.median(report.column(refused, key)) for key in ("size", "rows"))
    header = ["Logs", "Refused", "Usable after the test", "Median step", "Median rows"]
    report.print_table(
        "Planned tests", header, [[len(rows), len(refused), report.rate(refused), *medians]]
    )
