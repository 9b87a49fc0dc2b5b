"""How often a fit warns about one of the paper's records, all of which are sound.

The default `RedundantDelayEstimator` is given the orders and `max_delay`. A record counts as
warned if the fit has any entry in `warnings_`, does not converge, or raises.
"""

import re
from argparse import Namespace
from collections import Counter

import sktd
from benchmarks import paper, report, runner
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Cross the cases, clocks and noise levels."""
    return runner.grid(
        seed=runner.record_seeds(options, RECORDS),
        case=paper.CASES,
        clock=paper.CLOCKS,
        snr_db=[15] if options.quick else paper.SNRS_DB,
    )


def measure(seed: int, case: int, clock: str, snr_db: float) -> dict:
    """Return the warnings of one fit."""
    plant = paper.CASES[case]
    X, y = plant.make(sampling=clock, snr_db=snr_db, random_state=seed)
    estimator = sktd.RedundantDelayEstimator(**plant.given).fit(X, y)
    messages = list(estimator.warnings_)
    if not estimator.converged_:
        messages.append("Not converged")
    return {
        "success": not messages,
        "messages": messages,
        "quiet": estimator.disturbance_ == "none",
    }


def print_tables(rows: list[dict]) -> None:
    """Print the share of warned records, then the warnings with their numbers masked."""
    rows = [row | {"warned": not row.get("success")} for row in rows]
    lines = [
        [*key, len(fits), report.rate(fits, "warned"), report.rate(fits, "quiet")]
        for key, fits in report.groups(rows, "case", "clock", "snr_db").items()
    ]
    header = ["Case", "Clock", "dB", "Records", "Warned", "No disturbance"]
    report.print_table("Warnings on sound records", header, lines)
    messages = [message for row in rows for message in row.get("messages", [])]
    if kinds := Counter(re.sub(r"-?\d+(\.\d+)?(e[+-]?\d+)?", "N", text) for text in messages):
        report.print_table("The warnings", ["Message", "Records"], kinds.most_common())
