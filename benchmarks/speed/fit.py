"""The cost of a global fit on the paper's four case and clock pairs, at 15 dB.

The default fit and Algorithm IV from `initial_delay=0` are given the orders and `max_delay`.
The rival is `least_squares` from 15 starts (see `benchmarks.rivals`), timed once for each record.
"Found" is the share of records on which both fits of sktd came within 1% of the true delay.
"""

from argparse import Namespace

import sktd
from benchmarks import paper, report, runner
from benchmarks.rivals import RIVALS
from benchmarks.speed import timing


def make_cases(options: Namespace) -> list[dict]:
    """Cross the cases and clocks."""
    return runner.grid(
        seed=runner.record_seeds(options, timing.SEEDS),
        case=[1] if options.quick else paper.CASES,
        clock=["regular"] if options.quick else paper.CLOCKS,
        repeats=[1 if options.quick else 5],
    )


def measure(seed: int, case: int, clock: str, repeats: int) -> dict:
    """Time every method on one record."""
    plant = paper.CASES[case]
    X, y = plant.make(sampling=clock, random_state=seed)
    default = sktd.RedundantDelayEstimator(**plant.given)
    from_zero = sktd.RedundantDelayEstimator(**plant.given, initial_delay=0.0)
    calls = {
        "lsim": timing.lsim_call(plant, seed),
        "default": lambda: default.fit(X, y),
        "from_zero": lambda: from_zero.fit(X, y),
    }
    seconds = timing.interleaved(calls, repeats)
    seconds |= timing.interleaved(
        {"rival": lambda: RIVALS["least-squares-15"](X, y, **plant.given)}, 1
    )
    return seconds | {
        "success": paper.is_global(default.delay_) and paper.is_global(from_zero.delay_)
    }


def print_tables(rows: list[dict]) -> None:
    """Print each cost in lsim calls."""
    lines = [
        [
            *key,
            timing.milliseconds(fits, "lsim"),
            *(timing.ratio(fits, name, "lsim") for name in ("default", "from_zero", "rival")),
            timing.ratio(fits, "rival", "default"),
            report.rate(fits, decimals=0),
        ]
        for key, fits in report.groups(rows, "case", "clock").items()
    ]
    header = ["Case", "Clock", "lsim (ms)", "Default", "Algorithm IV from 0"]
    header += ["`least_squares`, 15 starts", "`least_squares` / default", "Found"]
    report.print_table("Cost of a fit, in lsim calls", header, lines)
