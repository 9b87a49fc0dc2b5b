"""How often `controller_` has the gain and the integral rate within 10%.

The logs take the kinds of `benchmarks.controlled_logs` in turn. Without integral action, the rate
may be a tenth of the gain over the plant's lag. An open loop must get no controller.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.controlled_logs import KINDS, OPEN_KINDS, controlled_log, open_log
from benchmarks.running_logs import USABLE
from sktd import RedundantDelayEstimator

LOGS = ("set-point", "no set-point", "open loop")


def make_cases(options: Namespace) -> list[dict]:
    """Each seed in three ways."""
    return runner.grid(seed=runner.record_seeds(options, 200), named=LOGS)


def measure(seed: int, named: str) -> dict:
    """Fit one log."""
    is_open, told = named == "open loop", named == "set-point"
    kind = OPEN_KINDS[seed % len(OPEN_KINDS)] if is_open else KINDS[seed % len(KINDS)]
    log = open_log(kind, seed) if is_open else controlled_log(kind, seed)
    fit = RedundantDelayEstimator(**log.settings(told), diagnose=False).fit(log.X(told), log.y)
    pid, law, found = fit.controller_, log.controller, {"kind": kind}
    found["usable"] = fit.verdict_ != "unusable" and log.error(fit.model_) <= USABLE
    if is_open or pid is None:
        return found | {"success": is_open and pid is None}
    rate = law["gain"] / law["integral_time"]
    scale = abs(rate or law["gain"] / log.plant["lag"])
    errors = pid.gain / law["gain"] - 1, (pid.gain / pid.integral_time - rate) / scale
    return found | {"success": np.abs(errors).max() <= 0.1}


def print_tables(rows: list[dict]) -> None:
    """Print the rates, and the kinds that were missed."""
    lines = []
    for (named,), fits in report.groups(rows, "named").items():
        missed = sorted({fit.get("kind", "") for fit in fits if not fit.get("success")})
        rates = report.rate(fits), report.rate(fits, "usable")
        lines.append([named, len(fits), *rates, ", ".join(missed) or report.MISSING])
    header = ["Log", "Logs", "Right controller", "Usable plant", "Kinds missed"]
    report.print_table("Controllers", header, lines)
