"""Usable models under a PI controller whose gain is 60% to 90% of what would make it unstable.

That is an Ms of about 3 to 10. The logs are those of `benchmarks.controlled_logs`.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.controlled_logs import controlled_log
from benchmarks.running_logs import USABLE
from sktd import RedundantDelayEstimator


def make_cases(options: Namespace) -> list[dict]:
    """With and without the set-point."""
    return runner.grid(seed=runner.record_seeds(options, 50), told=[True, False])


def measure(seed: int, told: bool) -> dict:
    """Fit one log."""
    log = controlled_log("PI", seed, tightness=np.random.default_rng(seed).uniform(0.6, 0.9))
    fit = RedundantDelayEstimator(**log.settings(told)).fit(log.X(told), log.y)
    refused = bool({"uninformative", "not_held"} & set(fit.warning_codes_))
    return {"success": not refused and log.error(fit.model_) <= USABLE, "refused": refused}


def print_tables(rows: list[dict]) -> None:
    """Print the rates."""
    lines = [
        [told, len(fits), report.rate(fits), report.rate(fits, "refused")]
        for (told,), fits in report.groups(rows, "told").items()
    ]
    report.print_table("Tight loops", ["Set-point", "Logs", "Usable", "Refused"], lines)
