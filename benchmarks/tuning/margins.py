"""Margins of random loops, against python-control with a Padé model of order 12 for the delay.

The plants have lags, an integrator, an inverse response, a resonance or an unstable pole. The gain
is from 0.3 to 5 times one that suits the plant, so that some loops are unstable.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.signals import log_uniform
from sktd import PID, DelayedTransferFunction
from sktd.tuning import margins

FIGURES = ("max_sensitivity", "gain_margin", "phase_margin", "delay_margin", "load_iae")


def random_loop(seed: int) -> tuple[DelayedTransferFunction, PID]:
    """Draw a plant, whose form goes by the seed, and a PI or a PID."""
    rng = np.random.default_rng(seed)
    lag, delay = log_uniform(rng, 3, 20), rng.uniform(0.5, 2)
    second, gain = rng.uniform(0.3, 1.5), rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    num, den = [
        ([1], [lag, 1]),
        ([1], np.polymul([lag, 1], [second, 1])),
        ([1], [lag, 0]),
        ([-second, 1], np.polymul([lag, 1], [second, 1])),
        ([1], np.polymul([lag, 1], [second**2, second, 1])),
        ([1], [2 * lag, -1]),
    ][seed % 6]
    dead = delay + second * (len(den) > 2)
    size = log_uniform(rng, 0.3, 5) * lag / (2 * dead)
    derivative = rng.choice([0, 0.3 * dead])
    weights = rng.uniform(0, 1, 2)
    pid = PID(size / gain, rng.uniform(3, 8) * dead, derivative, derivative / 4, *weights)
    return DelayedTransferFunction(gain * np.array(num), den, delay), pid


def by_python_control(plant: DelayedTransferFunction, pid: PID) -> dict | None:
    """Return the figures, or None if the loop is unstable."""
    import control

    s = control.tf("s")
    model = control.tf(plant.num, plant.den) * control.tf(*control.pade(plant.delay, 12))
    derivative = pid.derivative_time * s / (1 + pid.filter_time * s)
    law = pid.gain * (1 + 1 / (pid.integral_time * s) + derivative)
    poles = control.feedback(law * model).poles()
    if poles.real.max() >= 0:
        return None
    gains, phases, distances, _, crossovers, _ = control.stability_margins(law * model, True)
    t = np.linspace(0, -12 / poles.real.max(), 6000)
    error = np.abs(control.step_response(control.feedback(model, law), t).outputs)
    return {
        "max_sensitivity": 1 / distances.min(),
        "gain_margin": gains[np.abs(np.log(gains)).argmin()],
        "phase_margin": phases[np.abs(phases).argmin()],
        "delay_margin": (np.radians(phases % 360) / crossovers).min(),
        "load_iae": float(error.sum() * t[1]),
    }


def make_cases(options: Namespace) -> list[dict]:
    """One loop a case."""
    return runner.grid(seed=runner.record_seeds(options, 300))


def measure(seed: int) -> dict:
    """Return whether the two agree on stability, and each figure's relative difference."""
    loop = random_loop(seed)
    own, theirs = margins(*loop), by_python_control(*loop)
    misses = {key: abs(getattr(own, key) / value - 1) for key, value in (theirs or {}).items()}
    agree = own.stable == bool(theirs)
    success = agree and max(misses.values(), default=0) < 0.01
    return misses | {"stable": bool(theirs), "agree": agree, "success": success}


def print_tables(rows: list[dict]) -> None:
    """Print the largest differences."""
    stable = report.select(rows, stable=True)
    worst = (f"{report.column(stable, key).max(initial=0):.1e}" for key in FIGURES)
    line = [len(rows), len(stable), report.rate(rows, "agree"), *worst]
    header = ["Loops", "Stable", "Same verdict", *FIGURES]
    report.print_table("Margins: largest relative differences from python-control", header, [line])
