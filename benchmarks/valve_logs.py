"""Simulated loops with a sticky valve, and loops that oscillate for other reasons.

Plants
    A flow (a lag of 1 to 6 scans and a delay of 1 to 5), one lag of 12 to 50 scans, that and a
    second lag, or a level that integrates. The slower ones have a delay of 0.1 to 0.8 lags. Gains
    are of either sign, from 0.1 to 10. The PI controller is tight to three times as slow.
Valves
    The band is worth 0.2 to 1 at the output, and the jump is 0.2 to 1 of it.

    textbook
        The model that sktd fits.
    resticking
        It sticks again after every scan. Its friction differs by direction by up to 40%, and from
        one slip to the next by 10%.
    friction
        A mass on a spring behind a pneumatic lag, with Stribeck friction that differs by direction.
        Those two lags are in the loop like any other, so their sum counts to the true delay.
Imitators
    tight
        No fault but a gain of 85% to 98% of that at which the loop is unstable.
    sine, relayed
        A cycle from outside: a sinusoid, or the rounded square wave of a sticky loop upstream.
    saturated, curved
        A gain too high, which cycles between the valve's stops or on the steep part of its curve.
    coarse
        A sensor with steps of 2 to 10 times the noise, about which the loop hunts.
    compressed
        A tight loop or a sinusoid, exported through a historian's deadband or swinging door.

A set-point that moves takes eight steps of 0.5 to 1.5. A load wanders by 0.05 to 0.25 (by a fifth
of the band at most, if the set-point is constant), and the sensor's noise is 0.005 to 0.025. The
simulation shares no code with sktd.
"""

from collections.abc import Callable
from math import copysign, exp

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks import signals
from benchmarks.historian import COMPRESSIONS
from benchmarks.running_logs import Log, _steps
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction

FORMS = ("flow", "one lag", "two lags", "level")
VALVES = ("textbook", "resticking", "friction")
IMITATORS = ("tight", "sine", "relayed", "saturated", "curved", "coarse", "compressed")
_SUBSTEPS = 8

Valve = Callable[[float], float]


def valve_log(cause: str, seed: int, moves: bool, n_rows: int = 2000) -> tuple[Log, float, float]:
    """Draw a log, and return it with the band and the jump in the input's unit.

    A sticky loop whose valve turns fewer than four times is drawn again: it does not cycle.
    """
    rng = np.random.default_rng([seed, (VALVES + IMITATORS).index(cause), moves])
    while True:
        log, band, jump, turns = _drawn(rng, cause, FORMS[seed % len(FORMS)], moves, n_rows)
        if turns >= 4 or cause in IMITATORS:
            return log, band, jump


def _drawn(
    rng: Generator, cause: str, form: str, moves: bool, n_rows: int
) -> tuple[Log, float, float, int]:
    t = np.arange(float(n_rows))
    lag = rng.uniform(1, 6) if form == "flow" else rng.uniform(12, 50)
    delay = rng.uniform(1, 5) if form == "flow" else lag * rng.uniform(0.1, 0.8)
    second = lag * rng.uniform(0.2, 0.7) * (form == "two lags")
    unit = DelayedTransferFunction([1], np.polymul([lag, form != "level"], [second, 1]), delay)
    dead = rng.uniform(2, 4) * (delay + second / 2 + 0.5)
    slow = lag + second / 2
    tuning = np.array([slow / dead, 4 * dead if form == "level" else min(slow, 4 * dead)])

    band, noise = rng.uniform(0.2, 1), rng.uniform(0.005, 0.025)
    jump, size = band * rng.uniform(0.2, 1), rng.uniform(0.05, 0.25)
    walk = rng.standard_normal(n_rows).cumsum()
    load = (size if moves else min(size, band / 5)) * walk / walk.std()
    setpoint = _steps(rng, t, 8 * moves)
    valve = _valve(rng, cause, band, jump)
    delay += getattr(valve, "lag", 0.0)
    how = str(rng.choice(["tight", "sine"])) if cause == "compressed" else cause
    if how in ("tight", "saturated", "curved"):
        share = rng.uniform(0.85, 0.98) if how == "tight" else rng.uniform(1.1, 1.8)
        tuning[0] *= share * _gain_margin(unit, *tuning)
    if how in ("sine", "relayed"):
        load += _cycle(rng, t, how, min(rng.uniform(3, 12) * dead, n_rows / 6))
    step = noise * rng.uniform(2, 10) * (cause == "coarse")
    scatter = noise * rng.standard_normal(n_rows) * (0.3 if step else 1)
    u, y, position = _run(unit, tuning, valve, setpoint, load, scatter, step, cause == "saturated")
    if cause == "compressed":
        name = str(rng.choice(list(COMPRESSIONS)))
        kept = COMPRESSIONS[name](y, rng.uniform(0.1, 0.5) * y.std())
        held = y[kept][np.searchsorted(kept, t, side="right") - 1]
        y = np.interp(t, kept, y[kept]) if name == "door" else held

    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    settings = {"n_poles": len(unit.poles), "max_delay": 200, "setpoint_column": 2}
    if form == "level":
        settings |= {"n_poles": 0, "integrator": True}
    model = DelayedTransferFunction(gain * unit.num, unit.den, delay)
    X = np.column_stack([t, 40 + u / gain, 150 + setpoint])
    shown = gain / lag if form == "level" else gain
    log = Log(X, 150 + y, model, shown, delay + second, load / gain, "walk", settings)
    travel = np.sign(np.diff(position))
    turns = np.count_nonzero(np.diff(travel[travel != 0]))
    return log, band / abs(gain), jump / abs(gain), turns


def _valve(rng: Generator, cause: str, band: float, jump: float) -> Valve:
    static, sliding = (band + jump) / 2, (band - jump) / 2
    tilt, start = rng.uniform(-0.2, 0.2), rng.uniform(-1, 1) * sliding
    if cause == "textbook":
        return _textbook(static, sliding, start)
    if cause == "resticking":
        return _resticking(rng, static, sliding, tilt, start)
    if cause == "friction":
        return _friction(rng, static, sliding, tilt, start)
    if cause == "curved":
        return lambda command: band * float(np.arcsinh(command / band))
    return lambda command: command


def _textbook(static: float, sliding: float, position: float) -> Valve:
    before, way = 0.0, 0.0

    def valve(command: float) -> float:
        nonlocal position, before, way
        if (command - before) * way <= 0:
            way = copysign(abs(command - position) > static, command - position)
        position, before = command - way * sliding if way else position, command
        return position

    return valve


def _resticking(
    rng: Generator, static: float, sliding: float, tilt: float, position: float
) -> Valve:
    grip = 1.0

    def valve(command: float) -> float:
        nonlocal position, grip
        way = copysign(1, command - position)
        if abs(command - position) > static * grip * (1 + way * tilt):
            position = command - way * sliding * grip * (1 - way * tilt)
            grip = exp(0.1 * rng.standard_normal())
        return position

    return valve


def _friction(rng: Generator, static: float, sliding: float, tilt: float, position: float) -> Valve:
    filling, frequency = 1 / rng.uniform(0.3, 2), rng.uniform(1.5, 3)
    pressure = speed = 0.0

    def valve(command: float) -> float:
        nonlocal position, pressure, speed
        for _ in range(_SUBSTEPS):
            pressure += filling * (command - pressure) / _SUBSTEPS
            force = pressure - position
            way = copysign(1, speed or force)
            grip = sliding + (static - sliding) * exp(-((speed / (0.02 * static)) ** 2))
            pull = force - way * grip * (1 + way * tilt) - 2 * speed / frequency
            speed = way * max(way * (speed + frequency**2 * pull / _SUBSTEPS), 0.0)
            position += speed / _SUBSTEPS
        return position

    valve.lag = 1 / filling + 2 / frequency - 1  # Its position at the end of a scan acts all along.
    return valve


def _gain_margin(plant: DelayedTransferFunction, gain: float, integral_time: float) -> float:
    """With half a scan for the hold."""
    s = 1j * np.geomspace(0.05, 3, 2000) / (plant.delay + 0.5)
    loop = gain * (1 + 1 / (integral_time * s)) * plant.frequency_response(s.imag) * np.exp(-s / 2)
    return float(1 / np.abs(loop[np.argmax(np.unwrap(np.angle(loop)) < -np.pi)]))


def _cycle(rng: Generator, t: np.ndarray, how: str, period: float) -> np.ndarray:
    size = rng.uniform(0.2, 1)
    if how == "sine":
        return size * np.sin(2 * np.pi * t / period)
    turns = np.cumsum(period / 2 * rng.uniform(0.85, 1.15, int(3 * t[-1] / period)))
    kept = exp(-1 / (period * rng.uniform(0.02, 0.15)))
    square = signals.staircase(t, turns, size * (-1.0) ** np.arange(len(turns)))
    return lfilter([1 - kept], [1, -kept], square)


def _run(
    plant: DelayedTransferFunction,
    tuning: np.ndarray,
    valve: Valve,
    setpoint: np.ndarray,
    load: np.ndarray,
    noise: np.ndarray,
    step: float,
    stops: bool,
) -> np.ndarray:
    """The command, the reading and the valve's position. With `stops`, its travel is short."""
    poles, late = plant.poles.real, 1 - plant.delay % 1
    residues = plant.num[-1] / np.polyval(np.polyder(plant.den), poles)
    areas = [[np.expm1(p * h) / p if p else h for p in poles] for h in (late, 1.0)]
    newer, whole = (residues * np.array(areas)).tolist()
    kept, modes = np.exp(poles).tolist(), [0.0] * len(poles)
    (gain, integral_time), limit = tuning.tolist(), 0.5 if stops else np.inf
    drive, u, y, v, integral = [0.0] * (int(plant.delay) + 1), [], [], [], 0.0
    for k, (wanted, added, scatter) in enumerate(zip(*np.array([setpoint, load, noise]).tolist())):
        reading = sum(modes) + scatter
        y.append(step * round(reading / step + 0.5) - step / 2 if step else reading)
        integral += (wanted - y[-1]) / integral_time
        u.append(gain * (wanted - y[-1] + integral))
        v.append(min(max(valve(u[-1]), -limit), limit))
        drive.append(v[-1] + added)
        modes = [
            a * x + b * drive[k + 1] + (c - b) * drive[k]
            for a, x, b, c in zip(kept, modes, newer, whole)
        ]
    return np.array([u, y, v])
