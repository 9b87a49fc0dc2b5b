"""Simulated logs of plants in production: a load moves the output, and a controller may be on.

Plants
    One lag of 12 to 50 samples, that and a second lag of 0.2 to 0.7 times the first, or (in a
    loop) an integrator. The delay is 0.2 to 1.6 lags. An unstable plant has one pole, and a delay
    of 0.1 to 0.25 of its time constant. Gains are of either sign, from 0.1 to 10.
Moves
    Eight steps of the input or the set-point, each worth 0.5 to 1.5 at the output.
Loads
    A random walk, six steps, a cycle of 2 to 8 periods a record, or noise with a memory of two
    lags. They enter with the input, and have a spread of 0.5 at the output; for an integrating or
    unstable plant, at that of a stable one with the same time constant.
Noise
    White, from 0.005 to 0.025. The controller sees it.

A log has 4,000 rows, and delays are sought up to 200 samples. Its variants are:

jitter
    Steps within 50% of 1, and 30% of the outputs missing from the log (not from the controller).
week
    604,800 rows with six moves, and a plant 1 to 10 times as slow.
awkward
    The controller's output saturates on the larger moves, and it is in manual for two stretches
    of a tenth of the record each.
still
    The set-point never moves.
ringing
    The plant has two poles, with a damping of 0.15 to 0.6, or as two lags with a zero in the right
    half-plane whose time constant is 0.2 to 1 times the first.
mixed
    The load is a walk, steps and a cycle of 8 to 40 periods a record, each of the usual size.
sinusoid
    A cycle of 12 to 300 samples adds to the usual load, or to the sensor's reading. It moves the
    output by 0.1 to 0.5, or less if it would take more than 2 at the input. One in three is
    steady, one has a second and a third harmonic, and one has a frequency that wanders by 2%.

The simulation is by modes and shares no code with sktd.
"""

import cmath
import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks import signals
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction

FAMILIES = ("manual", "setpoint", "no-setpoint", "unstable")
HARD = ("ringing", "mixed", "sinusoid")
VARIANTS = ("plain", "jitter", "week", "awkward", "still", *HARD)
LOADS = ("walk", "steps", "cycle", "memory")
CYCLES = ("steady", "harmonics", "wandering")
USABLE = 0.2


@dataclass(frozen=True)
class Log:
    """X (time, input and perhaps set-point), y, the truth, and the estimator's parameters.

    `load` is in the input's unit, and `gain` is the slope's for an integrator.
    """

    X: np.ndarray
    y: np.ndarray
    model: DelayedTransferFunction
    gain: float
    apparent_delay: float
    load: np.ndarray
    load_kind: str
    settings: dict

    def error(self, model: DelayedTransferFunction) -> float:
        """Return the largest relative error of a frequency response from 0.15/L to 1.5/L.

        L is the delay plus any second lag. A model is usable if this is at most `USABLE`.
        """
        omega = np.geomspace(0.15, 1.5, 25) / self.apparent_delay
        ratio = model.frequency_response(omega) / self.model.frequency_response(omega)
        return float(np.abs(ratio - 1).max())


def running_log(family: str, seed: int, variant: str = "plain", n_rows: int = 4000) -> Log:
    """Draw a log. The two families under control with a stable plant share their records."""
    rng = np.random.default_rng([seed, FAMILIES.index(family.removeprefix("no-"))])
    slowness = log_uniform(rng, 1, 10) if variant == "week" else 1.0
    lag = slowness * rng.uniform(12, 50)
    forms = ["one lag", "two lags"] + ["integrator"] * (family != "manual")
    form = "unstable" if family == "unstable" else str(rng.choice(forms))
    second = lag * rng.uniform(0.2, 0.7) if form == "two lags" else 0.0
    delay = lag * (rng.uniform(0.1, 0.25) if form == "unstable" else rng.uniform(0.2, 1.6))
    den = {"integrator": [lag, 0], "unstable": [lag, -1]}.get(form, [lag, 1])
    unit = DelayedTransferFunction([1], np.polymul(den, [second, 1]), delay)
    if variant == "ringing":
        form, second = str(rng.choice(["ringing", "inverse"])), lag * rng.uniform(0.2, 0.7)
        unit = _hard_plant(rng, form, lag, second, delay)

    t = np.arange(604_800.0 if variant == "week" else float(n_rows))
    if variant == "jitter":
        t = np.append(0.0, np.cumsum(rng.uniform(0.5, 1.5, len(t) - 1)))
    moves = _steps(rng, t, {"week": 6, "still": 0}.get(variant, 8))
    load_kind = LOADS[seed % len(LOADS)]
    load = _load(rng, t, load_kind, lag, second)
    noise = rng.uniform(0.005, 0.025) * rng.standard_normal(len(t))
    if variant == "mixed":
        load_kind = "mixed"
        load = sum(_load(rng, t, kind, lag, second) for kind in ("walk", "steps"))
        load += 0.7 * np.sin(2 * np.pi * (rng.uniform(8, 40) * t / t[-1] + rng.random()))
    if variant == "sinusoid":
        omega, size = 2 * np.pi / log_uniform(rng, 12, 300), rng.uniform(0.1, 0.5)
        cycle = _cycle(rng, t, omega, CYCLES[seed % len(CYCLES)])
        if rng.random() < 0.5:
            noise += size * cycle
        else:
            load += min(size / np.abs(unit.frequency_response([omega])[0]), 2) * cycle

    proportional, integral_time = _tuning(rng, form, lag, second, delay)
    if variant == "ringing":
        proportional = _detuned(unit, proportional, integral_time)
    automatic, limit = np.full(len(t), family != "manual"), np.inf
    if variant == "awkward" and form != "unstable":
        for first in (rng.uniform([0.1, 0.55], [0.35, 0.85]) * len(t)).astype(int):
            automatic[first : first + len(t) // 10] = False
        limit = 0.9 * np.abs(moves * (form != "integrator") - load).max()
    u, y = _run(unit, t, moves, load, noise, automatic, (proportional, integral_time, limit))
    if variant == "jitter":
        y[rng.random(len(t)) < 0.3] = np.nan

    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    columns = [t, 40 + u / gain]
    settings = {"n_poles": len(unit.poles), "max_delay": 200 * slowness}
    if form == "integrator":
        settings |= {"n_poles": 0, "integrator": True}
    if form == "inverse":
        settings["n_zeros"] = 1
    if form == "unstable":
        settings["unstable"] = True
    if family in ("setpoint", "unstable"):
        columns.append(150 + moves)
        settings["setpoint_column"] = 2
    model = DelayedTransferFunction(gain * unit.num, unit.den, delay)
    shown = gain / lag if form == "integrator" else model.gain
    return Log(
        np.column_stack(columns),
        150 + y,
        model,
        shown,
        delay + second,
        load / gain,
        load_kind,
        settings,
    )


def _hard_plant(
    rng: Generator, form: str, lag: float, second: float, delay: float
) -> DelayedTransferFunction:
    if form == "inverse":
        zero = lag * rng.uniform(0.2, 1)
        return DelayedTransferFunction([-zero, 1], np.polymul([lag, 1], [second, 1]), delay)
    return DelayedTransferFunction([1], [second**2, 2 * rng.uniform(0.15, 0.6) * second, 1], delay)


def _cycle(rng: Generator, t: np.ndarray, omega: float, kind: str) -> np.ndarray:
    phase = omega * t + rng.uniform(0, 2 * np.pi)
    if kind == "wandering":
        walk = rng.standard_normal(len(t)).cumsum()
        phase += 0.02 * omega * np.cumsum((walk - walk.mean()) / walk.std())
    if kind == "harmonics":
        return np.sin(phase) + np.sin(2 * phase) / 4 + np.sin(3 * phase) / 9
    return np.sin(phase)


def _steps(rng: Generator, t: np.ndarray, count: int) -> np.ndarray:
    levels = [0.0]
    for size in rng.uniform(0.5, 1.5, count):
        levels.append(levels[-1] + size * (-1 if levels[-1] > rng.normal(0, 0.5) else 1))
    return signals.staircase(t, np.sort(rng.uniform(0.03, 0.93, count)) * t[-1], levels[1:])


def _load(rng: Generator, t: np.ndarray, kind: str, lag: float, second: float) -> np.ndarray:
    if kind == "steps":
        load = _steps(rng, t, 6)
    elif kind == "cycle":
        load = np.sin(2 * np.pi * (rng.uniform(2, 8) * t / t[-1] + rng.random()))
        load -= load[0]
    else:
        memory = 1.0 if kind == "walk" else np.exp(-0.5 / lag)
        load = lfilter([1], [1, -memory], rng.standard_normal(len(t)))
    poles = np.exp([-1 / each for each in (lag, second) if each])
    return 0.5 * load / lfilter([np.prod(1 - poles)], np.poly(poles), load).std()


def _tuning(rng: Generator, form: str, lag: float, second: float, delay: float) -> tuple:
    """The gain and integral time of a PI controller, from tight to twice as slow."""
    slack = rng.uniform(1, 2)
    if form == "unstable":
        return np.sqrt(lag / (delay + 0.5)), 3 * lag * slack
    slow, dead = lag + second / 2, (1 + slack) * (delay + second / 2 + 0.5)
    return slow / dead, 4 * dead if form == "integrator" else min(slow, 4 * dead)


def _detuned(model: DelayedTransferFunction, proportional: float, integral_time: float) -> float:
    """The gain, lowered if need be to leave a gain margin of 2.5."""
    omega = np.geomspace(1e-4, 1, 400)
    loop = proportional * (1 + 1 / (1j * omega * integral_time)) * model.frequency_response(omega)
    behind = np.unwrap(np.angle(loop)) < -np.pi
    return proportional * min(1, 0.4 / np.abs(loop[behind]).max())


def _run(
    model: DelayedTransferFunction,
    t: np.ndarray,
    moves: np.ndarray,
    load: np.ndarray,
    noise: np.ndarray,
    automatic: np.ndarray,
    controller: tuple[float, float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """The input and the measured output. In manual, the moves go straight to the input."""
    rings = bool(model.poles.imag.any())
    poles = (model.poles if rings else model.poles.real).tolist()
    exp, expm1 = (cmath.exp, lambda x: cmath.exp(x) - 1) if rings else (math.exp, math.expm1)
    residues = (np.polyval(model.num, poles) / np.polyval(np.polyder(model.den), poles)).tolist()
    proportional, integral_time, limit = controller
    times, states, drive = t.tolist(), [[0.0] * len(poles)], []
    u, y, error, last_move = [0.0], [], 0.0, 0.0

    def advanced(row: int, time: float) -> list[float]:
        h = time - times[row]
        return [
            exp(p * h) * x + (expm1(p * h) / p if p else h) * drive[row]
            for p, x in zip(poles, states[row])
        ]

    rows = zip(times, moves.tolist(), load.tolist(), noise.tolist(), automatic.tolist())
    for k, (time, move, added, scatter, is_automatic) in enumerate(rows):
        row = bisect_right(times, time - model.delay) - 1
        modes = advanced(row, time - model.delay) if row >= 0 else states[0]
        y.append(scatter + sum(r * x for r, x in zip(residues, modes)).real)
        previous, error = error, move - y[-1]
        change = move - last_move
        if is_automatic:
            step = time - times[max(k - 1, 0)]
            change = proportional * (error - previous + error * step / integral_time)
        u.append(min(max(u[-1] + change, -limit), limit))
        drive.append(u[-1] + added)
        last_move = move
        if k:
            states.append(advanced(k - 1, time))
    return np.array(u[1:]), np.array(y)
