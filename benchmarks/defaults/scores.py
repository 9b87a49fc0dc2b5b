"""Whether `score` ranks models with no other scorer.

search
    A loop of `benchmarks.running_logs`, searched by `GridSearchCV` with three folds of
    `TimeSeriesSplit`, over the true form with no bound on the delay, that form with a delay of at
    most 0.3 or at least 2 times the true one, and that form with no load.
    The winner must be usable.
gap
    A sound log of `benchmarks.defaults.logs`, fitted on its first half and scored on the last 30%.
    The score must be above 0.97.
"""

from argparse import Namespace

import numpy as np
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks import report, runner
from benchmarks.defaults.logs import sound_log
from benchmarks.running_logs import USABLE, running_log
from sktd import RedundantDelayEstimator


def make_cases(options: Namespace) -> list[dict]:
    """Each seed for both."""
    return runner.grid(seed=runner.record_seeds(options, 40), test=["search", "gap"])


def measure(seed: int, test: str) -> dict:
    """Run one search, or score one fit."""
    if test == "gap":
        sound = sound_log(np.random.default_rng([seed, 32]))
        early, late = sound.at(sound.t < 600), sound.at(sound.t >= 840)
        score = RedundantDelayEstimator().fit(early.X, early.y).score(late.X, late.y)
        return {"success": score > 0.97, "score": score}
    log = running_log("setpoint", seed)
    delay = log.model.delay
    grid = [{"max_delay": [0.3 * delay]}, {"min_delay": [2 * delay]}, {"disturbance": ["none"]}, {}]
    estimator = RedundantDelayEstimator(**log.settings)
    search = GridSearchCV(estimator, grid, cv=TimeSeriesSplit(3)).fit(log.X, log.y)
    return {
        "success": log.error(search.best_estimator_.model_) <= USABLE,
        "score": search.best_score_,
        "truth_usable": log.error(estimator.fit(log.X, log.y).model_) <= USABLE,
        "winner": search.best_index_,
        "load": log.load_kind,
    }


def print_tables(rows: list[dict]) -> None:
    """Print the rates."""
    lines = []
    for (test,), fits in report.groups(rows, "test").items():
        ceiling = report.rate(fits, "truth_usable") if test == "search" else report.MISSING
        lines.append(
            [test, len(fits), report.rate(fits), ceiling, report.column(fits, "score").min()]
        )
    header = ["Test", "Logs", "Passed", "True form usable", "Lowest score"]
    report.print_table("Scores", header, lines)
