"""Logs of loops with one trait each of real controllers, plants and exports.

Unless its kind says otherwise, a plant has a lag of 10 to 40 rows, perhaps a second one, a delay of
0.1 to 0.6 lags and a gain of either sign. A PI controller of moderate speed runs once a row. Its
set-point steps 6 to 9 times, by about 6. A load wanders by 2% to 15% of that, and the sensor's
noise is 0.3% to 2%. A log has 1,800 rows of 1, 2 or 5 s, rounded to three decimals.

The simulation is a difference equation and shares no code with sktd.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import cont2discrete, lfilter, tf2ss

from benchmarks.signals import log_uniform

KINDS = {
    "plain": "none",
    "feedforward": "the controller cancels a load that steps, which the command is not told of",
    "named-feedforward": "the same, with that load as a second input",
    "filtered": "the controller filters the measurement by 0.1 to 0.5 lags",
    "inverse": "a zero in the right half-plane",
    "unstable": "an unstable pole",
    "reactor": "a tight loop on three lags and a slow zero, with a slightly unstable pole",
    "deadband": "errors under 8% to 25% of a step are ignored",
    "gap": "the gain is a quarter to a half for such errors",
    "slow-scan": "the controller and the sensor run every 3 to 8 rows",
    "relay": "the output is the duty of a relay, in a window of 6 to 12 rows",
    "split": "below the middle of the output's range the gain is 2 to 4 times as high",
    "tracking": "in manual the set-point follows the measurement; the output is stored as lines",
    "two-heaters": "a test in manual, in which a second heater moves that is not named",
    "no-seconds": "the stamps have lost their seconds",
    "ringing": "a damping of 0.15 to 0.5",
    "minutes": "the clock counts minutes",
}
MAY_BE_REFUSED = ("feedforward", "unstable", "two-heaters", "reactor")
_ROWS = 1800


@dataclass
class Truth:
    """A plant and its controller, with times in rows.

    The loop meets the plant at each of `gains`, and `hold` rows later than `delay` on average.
    """

    num: np.ndarray
    den: np.ndarray
    delay: int
    gain: float = 0.0
    integral_time: float = 0.0
    filter_time: float = 0.0
    hold: float = 0.5
    gains: tuple[float, ...] = (1.0,)

    def loop(self, s: np.ndarray, gain: float, integral_time: float) -> np.ndarray:
        """Return the loop's frequency response under a PI controller."""
        plant = np.polyval(self.num, s) / np.polyval(self.den, s) / (1 + self.filter_time * s)
        return gain * (1 + 1 / (integral_time * s)) * plant * np.exp(-s * (self.delay + self.hold))

    def max_sensitivity(self, gain: float, integral_time: float) -> float:
        """Return the worst Ms under a PI controller, or inf if the loop is unstable."""
        s, peaks = 1j * np.geomspace(1e-7, 30, 20_000), []
        growing = np.count_nonzero(np.roots(self.den).real > 0)
        for share in self.gains:
            distance = 1 + self.loop(s, share * gain, integral_time)
            turn = np.diff(np.unwrap(np.angle(distance))[[0, -1]])[0]
            is_stable = abs(turn - np.pi / 2 - np.pi * growing) < 1
            peaks.append(1 / np.abs(distance).min() if is_stable else np.inf)
        return float(max(peaks))


@dataclass
class Log:
    """A table to save, the flags that name its columns, the truth, and a row's length."""

    table: pd.DataFrame
    truth: Truth
    step: float
    flags: list[str] = field(default_factory=list)


def real_loop(kind: str, seed: int) -> Log:
    """Draw a log of one of the `KINDS`."""
    rng = np.random.default_rng([seed, *kind.encode()])
    truth, step = _truth(rng, kind), float(rng.choice([1, 2, 5]))
    signals = _two_heaters(rng, truth) if kind == "two-heaters" else _run(rng, kind, truth)
    seconds = step * np.arange(_ROWS)
    stamps = pd.Timestamp("2025-03-04 07:00") + pd.to_timedelta(seconds, "s")
    clock = {"Time": stamps.strftime("%Y-%m-%d %H:%M" + ":%S" * (kind != "no-seconds"))}
    flags = ["--input", "OP", "--output", "PV", *["--setpoint", "SP"] * ("SP" in signals)]
    flags += {"named-feedforward": ["--input", "Load"], "unstable": ["--unstable"]}.get(kind, [])
    if kind == "minutes":
        clock, step = {"Time [min]": seconds / 60}, step / 60
        flags += ["--time-unit", "min"]
    table = pd.DataFrame(clock | {name: x.round(3) for name, x in signals.items()})
    return Log(table, truth, step, flags)


def _truth(rng: Generator, kind: str) -> Truth:
    lag, sign = rng.uniform(10, 40), rng.choice([-1, 1])
    second = lag * rng.uniform(0.1, 0.5) * (rng.random() < 0.5 or kind in ("inverse", "relay"))
    num, den = np.array([sign * log_uniform(rng, 0.7, 3)]), np.polymul([lag, 1], [second, 1])
    truth = Truth(num, den, round(lag * rng.uniform(0.1, 0.6)))
    peak = rng.uniform(1.2, 1.7)
    if kind == "inverse":
        truth.num = num * [-lag * rng.uniform(0.2, 1.5), 1]
    if kind == "ringing":
        lag /= 4
        truth.den = np.array([lag**2, 2 * rng.uniform(0.15, 0.5) * lag, 1])
    if kind == "filtered":
        truth.filter_time = lag * rng.uniform(0.1, 0.5)
    if kind == "slow-scan":
        truth.hold = rng.integers(3, 9) / 2
    if kind == "relay":
        truth.hold, lag = rng.integers(6, 13) / 2, 3 * lag
        truth.den = np.polymul([lag, 1], [second, 1])
    if kind == "split":
        truth.gains, peak = (1.0, rng.uniform(2, 4)), rng.uniform(1.5, 2.5)
    if kind == "unstable":
        truth.den, truth.delay = np.array([lag, -1]), round(lag * rng.uniform(0.08, 0.25))
        truth.gain = np.sqrt(lag / (truth.delay + 0.5)) / num[0]
        truth.integral_time = lag * rng.uniform(3, 6)
        return truth
    if kind == "reactor":
        fast, slow = rng.uniform(2, 5), rng.uniform(150, 400)
        truth.num = 8 * num * [slow * rng.uniform(1.2, 2), 1]
        truth.den = np.poly([1 / (12 * fast * rng.uniform(3, 8)), -1 / slow, -1 / fast, -2 / fast])
        truth.den, truth.delay, lag, peak = truth.den / -truth.den[-1], 0, 14 * fast, 2.0
    truth.integral_time = lag * rng.uniform(0.8, 1.2)
    gains = sign * np.geomspace(30, 0.003, 140)
    peaks = (truth.max_sensitivity(each, truth.integral_time) for each in gains)
    truth.gain = next(gain for gain, found in zip(gains, peaks) if found <= peak)
    return truth


def _steps(rng: Generator, count: int, size: float) -> np.ndarray:
    times = (np.arange(count) + rng.uniform(0.3, 1, count)) * _ROWS / (count + 0.5)
    levels = size * (-1) ** np.arange(count) * rng.uniform(0.3, 0.7, count)
    return np.append(0.0, levels)[np.searchsorted(times, np.arange(_ROWS))]


def _lagged(x: np.ndarray, lag: float, delay: int = 0) -> np.ndarray:
    pole = np.exp(-1 / lag)
    return lfilter([0] * (delay + 1) + [1 - pole], [1, -pole], x)


def _upsets(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A load at the output, and the sensor's noise."""
    walk = _lagged(rng.standard_normal(_ROWS).cumsum(), 15)
    noise = 6 * log_uniform(rng, 0.003, 0.02) * rng.standard_normal(_ROWS)
    return 6 * log_uniform(rng, 0.02, 0.15) * walk / walk.std(), noise


def _run(rng: Generator, kind: str, truth: Truth) -> dict[str, np.ndarray]:
    """The logged signals of a loop."""
    setpoint, (load, noise) = _steps(rng, rng.integers(6, 10), 6), _upsets(rng)
    measured, forward, gain = np.zeros(_ROWS), np.zeros(_ROWS), truth.num[-1]
    if "feedforward" in kind:
        measured = _steps(rng, rng.integers(6, 12), 10)
        lag, delay = truth.den[-2] * rng.uniform(0.5, 1.3), rng.integers(truth.delay + 2)
        load = load - 0.8 * gain * _lagged(measured, lag, delay)
        forward = 0.8 * rng.uniform(0.8, 1.1) * np.diff(measured, prepend=0)
    manual = np.zeros(_ROWS, bool)
    if kind == "tracking":
        for first in (rng.uniform([0.2, 0.65], [0.4, 0.85]) * _ROWS).astype(int):
            manual[first : first + _ROWS // 8] = True
    width = 6 * rng.uniform(0.08, 0.25) * (kind in ("deadband", "gap"))
    inner, shrinks = rng.uniform(0.25, 0.5) * (kind == "gap"), rng.random() < 0.5
    period, kept = round(2 * truth.hold), np.exp(-1 / (truth.filter_time or 1e-9))
    a, b, c, *_ = cont2discrete(tf2ss(truth.num, truth.den), 1)
    x, drives, rows = np.zeros(len(a)), [0.0] * truth.delay, []
    u = y = seen = last = duty = 0.0
    for k in range(_ROWS):
        if kind != "slow-scan" or k % period == 0:
            y = c[0] @ x + load[k] + noise[k]
            seen = kept * seen + (1 - kept) * y
            setpoint[k] = y if manual[k] else setpoint[k]
            error, share = setpoint[k] - seen, 1.0
            if shrinks:  # The other way is to scale each move.
                error -= (1 - inner) * np.clip(error, -width, width)
            elif abs(error) < width:
                share = inner
            area = error * (period if kind == "slow-scan" else 1) / truth.integral_time
            u += share * truth.gain * (error - last + area) + forward[k]
            u, last = -5 / gain if manual[k] else u, error
        drive = u * (truth.gains[-1] if u < 0 else 1.0)
        if kind == "relay":  # From 0 to 40, around 20.
            duty = period * (20 + u) / 40 if k % period == 0 else duty
            drive = 40 * np.clip(duty - k % period, 0, 1) - 20
        drives.append(drive)
        x = a @ x + b[:, 0] * drives[k]
        rows.append((u, y))
    inputs, outputs = np.transpose(rows)
    if kind == "tracking":
        inputs = _as_lines(inputs, log_uniform(rng, 0.003, 0.02) * np.ptp(inputs))
    logged = {"OP": 50 + inputs, "PV": 70 + outputs, "SP": 70 + setpoint}
    return logged | {"Load": 120 + measured}


def _two_heaters(rng: Generator, truth: Truth) -> dict[str, np.ndarray]:
    """The signals of a test in manual, in which each heater steps three to five times."""
    own, other = (_steps(rng, count, 60) for count in rng.integers(3, 6, 2))
    truth.den = truth.den * 8.0 ** np.arange(len(truth.den))[::-1]
    truth.num, truth.delay = np.abs(truth.num) / 4, 4 * truth.delay
    num, den, _ = cont2discrete((truth.num, truth.den), 1)
    y = lfilter(np.append(np.zeros(truth.delay), num), den, own) + _upsets(rng)[1]
    y += truth.num[-1] * rng.uniform(0.2, 0.6) * _lagged(other, 1.5 * truth.den[-2], truth.delay)
    truth.gain = 0.0
    return {"OP": 50 + own, "PV": 40 + y, "Other": 50 + other}


def _as_lines(x: np.ndarray, tolerance: float) -> np.ndarray:
    """Straight lines between as few of the values as keep within a tolerance."""
    knots = [0]
    for k in range(2, len(x)):
        line = np.linspace(x[knots[-1]], x[k], k - knots[-1] + 1)
        if np.abs(line - x[knots[-1] : k + 1]).max() > tolerance:
            knots.append(k - 1)
    return np.interp(np.arange(len(x)), [*knots, len(x) - 1], x[[*knots, -1]])
