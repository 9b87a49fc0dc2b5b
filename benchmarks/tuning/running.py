"""PI settings for Ms = 1.6 from the logs of `benchmarks.running_logs`, judged on the true plant.

The logs are in manual, or in a loop with its set-point or without. The fit is told the true orders;
or one lag for two, and else a lag too many ("wrong order"); or the valve meets its limits
("limits"); or the fit chooses its orders and its valve ("chosen form"). The true Ms is computed
without sktd. The cost is in `lsim` calls on the paper's first case.
"""

import time
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from benchmarks import report, runner
from benchmarks.paper import CASES
from benchmarks.running_logs import FAMILIES, running_log
from benchmarks.speed.timing import lsim_call
from sktd import PID, DelayedTransferFunction, RedundantDelayEstimator
from sktd.tuning import margins, tune

VARIANTS = {"true orders": 200, "wrong order": 50, "limits": 50, "chosen form": 20}
_CHOSEN = dict.fromkeys(("n_poles", "integrator", "actuator"), "auto")


def true_max_sensitivity(plant: DelayedTransferFunction, pid: PID, step: float) -> float:
    """Return Ms with half a step of delay for the hold, or inf if the loop is unstable."""
    s = 1j * np.geomspace(1e-6, 30, 20_000) / step
    derivative = pid.derivative_time * s / (1 + pid.filter_time * s)
    controller = pid.gain * (1 + 1 / pid.integral_time / s + derivative)
    delay = np.exp(-s * (plant.delay + step / 2))
    distance = 1 + controller * np.polyval(plant.num, s) / np.polyval(plant.den, s) * delay
    n_integrators = int(plant.den[-1] == 0) + int(np.isfinite(pid.integral_time))
    turned = np.ptp(np.unwrap(np.angle(distance))[[0, -1]])
    is_stable = abs(turned - n_integrators * np.pi / 2) < 1 and pid.gain * plant.num[-1] > 0
    return float(1 / np.abs(distance).min()) if is_stable else np.inf


def make_cases(options: Namespace) -> list[dict]:
    """One log a case."""
    return [
        {"seed": seed, "variant": name}
        for name, n in list(VARIANTS.items())[: 1 if options.quick else None]
        for seed in runner.record_seeds(options, n)
    ]


def measure(seed: int, variant: str) -> dict:
    """Fit one log and tune on it."""
    family = FAMILIES[1 + seed % 2 if variant == "limits" else seed % 3]
    log = running_log(family, seed, "awkward" if variant == "limits" else "plain")
    wrong = {"n_poles": 2 if log.settings["n_poles"] == 1 else 1}
    settings = log.settings | {"wrong order": wrong, "chosen form": _CHOSEN}.get(variant, {})
    fit = RedundantDelayEstimator(**settings).fit(log.X, log.y)
    unit = _seconds(lsim_call(next(iter(CASES.values())), 0))
    try:
        cost = _seconds(lambda: tune(fit)) / unit
    except ValueError as error:
        return {"refused": True, "success": False, "why": str(error)[:160]}
    tuning = tune(fit)
    best = tune(log.model, scan_time=1).margins.load_iae
    peak = true_max_sensitivity(log.model, tuning.pid, 1.0)
    return {
        "refused": False,
        "true_ms": peak,
        "load_error": margins(log.model, tuning.pid, scan_time=1).load_iae / best,
        "limited_by": tuning.limited_by,
        "sound": tuning.verdict == "sound",
        "cost": cost,
        "pid_cost": None if seed % 10 else _seconds(lambda: tune(fit, "PID")) / unit,
        "success": peak <= 1.68,
    }


def _seconds(call: Callable) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def print_tables(rows: list[dict]) -> None:
    """Print the safety, the performance and the cost."""
    lines = []
    for (variant,), own in report.groups(rows, "variant").items():
        tuned = report.select(own, refused=False)
        peak, error, cost = (report.column(tuned, key) for key in ("true_ms", "load_error", "cost"))
        pid = report.column([row for row in tuned if row["seed"] % 10 == 0], "pid_cost")
        costs = [
            f"{x.mean():.0f} ({x.max():.0f})" if len(x) else report.MISSING for x in (cost, pid)
        ]
        sound = report.column(report.select(tuned, sound=True), "true_ms")
        safe = report.rate(tuned), int((peak > 2).sum()), int((sound > 2).sum())
        safe += max(peak, default=np.nan), report.median(error)
        lines.append([variant, len(own), report.rate(own, "refused"), *safe, *costs])
    header = [
        "Fit",
        "Logs",
        "Refused",
        "True Ms <= 1.68",
        "Above 2",
        "Above 2, called sound",
        "Largest",
        "Load error/optimum",
        "PI cost (worst)",
        "PID cost (worst)",
    ]
    report.print_table("Tuning running plants", header, lines)
