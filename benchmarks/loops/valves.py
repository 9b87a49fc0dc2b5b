"""Sticky valves, on the logs of `benchmarks.valve_logs`, whose three valves come in turn.

moves
    The set-point moves, and the fit has `actuator="stiction"`. It must give the band within 20%
    and a usable plant.
constant
    The set-point stands, and the default fit must find stiction or backlash.
rippled, noisy
    The same, with a fast ripple or white noise of a third of the swing added to the reading.
imitators
    Loops that oscillate for other reasons, half with moves. The default fit must not find that.
    A third each get that ripple or that noise, unless their reading is coarse or compressed.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.running_logs import USABLE
from benchmarks.valve_logs import IMITATORS, VALVES, valve_log
from sktd import RedundantDelayEstimator

RECORDS = {"moves": 100, "constant": 100, "rippled": 100, "noisy": 100, "imitators": 200}
CODES = {"stuck_valve", "limit_cycle"}


def make_cases(options: Namespace) -> list[dict]:
    """One log a case."""
    seeds = {test: runner.record_seeds(options, count) for test, count in RECORDS.items()}
    return [{"seed": seed, "test": test} for test in options.tests for seed in seeds[test]]


def reading(y: np.ndarray, seed: int, test: str) -> np.ndarray:
    """Return the output with what a test adds. The swing is from its 5% to its 95% quantile."""
    rng, swing = np.random.default_rng([seed, 33]), np.ptp(np.quantile(y, [0.05, 0.95]))
    added = ("", "rippled", "noisy")[seed % 3] if test == "imitators" else test
    if added == "rippled":
        return y + swing / 6 * np.sin(2 * np.pi * np.arange(len(y)) / rng.uniform(4, 12))
    return y + swing / 10 * rng.standard_normal(len(y)) * (added == "noisy")


def measure(seed: int, test: str) -> dict:
    """Fit one log."""
    causes = IMITATORS if test == "imitators" else VALVES
    cause = causes[seed % len(causes)]
    log, band, _ = valve_log(cause, seed, test == "moves" or (test == "imitators" and seed % 8 < 4))
    y = log.y if cause in ("coarse", "compressed") else reading(log.y, seed, test)
    named = {"actuator": "stiction"} if test == "moves" else {}
    fit = RedundantDelayEstimator(**log.settings | named).fit(log.X, y)
    if test == "moves":
        is_sized = abs(fit.actuators_[0].band / band - 1) <= 0.2
        return {"cause": cause, "success": is_sized and log.error(fit.model_) <= USABLE}
    offered = {(each.remedy or {}).get("actuator") for each in fit.diagnostics_}
    offered.add(getattr(fit.actuators_[0], "kind", None))
    is_named = bool(offered & {"stiction", "backlash"}) or bool(CODES & set(fit.warning_codes_))
    return {"cause": cause, "success": is_named == (test != "imitators")}


def print_tables(rows: list[dict]) -> None:
    """Print the rates, in all and for each valve."""
    lines = []
    for (test,), fits in report.groups(rows, "test").items():
        each = (report.select(fits, cause=cause) for cause in VALVES)
        rates = [report.rate(own) if own else report.MISSING for own in each]
        lines.append([test, len(fits), report.rate(fits), *rates])
    report.print_table("Valves", ["Test", "Logs", "Right", *VALVES], lines)
