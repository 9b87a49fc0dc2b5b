"""`simulate_loop` against a row-by-row simulation that shares no code with it.

The loops are those of `benchmarks.tuning.margins`, with a gain that is not too high. The set-point
steps, and then a load. The controller is continuous, or has a period of 0.5 and perhaps limits.
The other simulation takes Runge-Kutta steps of 1/100, and the delay is rounded to them.
"""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from benchmarks import report, runner
from benchmarks.tuning.margins import random_loop
from sktd import PID, DelayedTransferFunction
from sktd.tuning import simulate_loop, tune

STEP = 0.01
KINDS = {"continuous": (0.0, False), "sampled": (0.5, False), "limited": (0.5, True)}


def row_by_row(
    plant: DelayedTransferFunction,
    pid: PID,
    setpoint: np.ndarray,
    load: np.ndarray,
    limit: float,
    scan: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the output and the input, for a plant with more poles than zeros."""
    num, den = plant.num[::-1] / plant.den[0], plant.den[:0:-1] / plant.den[0]
    period, rows_late = scan or STEP, round(plant.delay / STEP)
    x, y, u, integral, lagged = np.zeros(len(den)), [], [], 0.0, 0.0

    def slope(state: np.ndarray, drive: float) -> np.ndarray:
        return np.append(state[1:], drive - den @ state)

    for k, r in enumerate(setpoint):
        y.append(num @ x[: len(num)])
        if k % round(period / STEP) == 0:
            rate = 0.0
            if pid.derivative_time:  # The slope of the filtered signal, over the last period.
                gap = pid.derivative_weight * r - y[k] - lagged
                rate = -np.expm1(-period / pid.filter_time) * gap / period
                lagged += rate * period
            area = pid.gain * (r - y[k]) * period / pid.integral_time
            wanted = pid.gain * (pid.setpoint_weight * r - y[k] + pid.derivative_time * rate)
            wanted += integral + area / 2
            command = np.clip(wanted, -limit, limit)
            integral += area * ((wanted - command) * area <= 0)
        u.append(command)
        drive = u[k - rows_late] + load[k - rows_late] if k >= rows_late else 0.0
        x = x + STEP * slope(x + STEP / 2 * slope(x, drive), drive)
    return np.array(y), np.array(u)


def make_cases(options: Namespace) -> list[dict]:
    """Each loop with each kind of controller."""
    return runner.grid(seed=runner.record_seeds(options, 30), kind=KINDS)


def measure(seed: int, kind: str) -> dict:
    """Return the largest difference in each signal, over its range."""
    (plant, pid), (scan, is_limited) = random_loop(seed), KINDS[kind]
    plant = replace(plant, delay=round(plant.delay, 2))
    pid = replace(pid, gain=tune(plant, max_sensitivity=2.5, scan_time=0.5).pid.gain / 2)
    t = np.arange(6000) * STEP
    setpoint, load = 1.0 * (t >= 1), 0.2 * pid.gain * (t >= 30)
    limit = 0.5 * abs(pid.gain) if is_limited else np.inf
    theirs = row_by_row(plant, pid, setpoint, load, limit, scan)
    rows = slice(None, None, 25)
    own = simulate_loop(
        plant, pid, t[rows], setpoint[rows], load[rows], (-limit, limit), scan_time=scan
    )
    output, input = (np.abs(a - b[rows]).max() / np.ptp(b) for a, b in zip(own, theirs))
    return {"output": output, "input": input, "success": output < 0.01}


def print_tables(rows: list[dict]) -> None:
    """Print the largest differences."""
    lines = [
        [kind, len(own), *(f"{report.column(own, key).max():.1e}" for key in ("output", "input"))]
        for (kind,), own in report.groups(rows, "kind").items()
    ]
    header = ["Controller", "Loops", "Output", "Input"]
    report.print_table("Simulation: largest differences over the signal's range", header, lines)
