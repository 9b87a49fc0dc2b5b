"""Ordinary logs, with the faults of a plant, a sensor or a logger, or with what looks like one.

A plant has one or two lags of 8 to 40 rows and a delay of 8 to 60. Its log has 1,200 rows and white
noise at 25 to 40 dB. The input takes a new level every 30 to 120 rows or, in one log of four that
has no trait of the plant, a PI controller follows a set-point that does so half as often.
`TRAITS` change the plant or the test, and `FAULTS` spoil what is logged of it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks import signals
from benchmarks.forms import levels, through_actuator
from benchmarks.plants import model_from_roots
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction

N_ROWS = 1200
TRAITS = (
    *("three-lags", "inverse", "ringing", "backlash", "limits", "smooth-input", "load"),
    *("new-delay", "new-gain"),
)
LOOK_ALIKES = (
    *("plain", "coarse", "flicker", "pulses", "stopped", "outage", "noise-free", "step"),
    *("coloured", "ramps"),
)


@dataclass(frozen=True)
class Log:
    """The columns, and the plant at the end of the log."""

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    model: DelayedTransferFunction
    setpoint: np.ndarray | None = None

    @property
    def X(self) -> np.ndarray:
        """The time, the input and any set-point."""
        return np.column_stack([x for x in (self.t, self.u, self.setpoint) if x is not None])

    @property
    def settings(self) -> dict:
        """What a user would have to pass."""
        return {} if self.setpoint is None else {"setpoint_column": 2}

    def at(self, rows: np.ndarray) -> "Log":
        """The log with these rows alone."""
        setpoint = None if self.setpoint is None else self.setpoint[rows]
        return Log(self.t[rows], self.u[rows], self.y[rows], self.model, setpoint)


def _plant(rng: Generator, trait: str) -> DelayedTransferFunction:
    lags = rng.uniform(8, 40) * np.array([1, rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.5)])
    count = {"three-lags": 3, "inverse": 2, "ringing": 2}.get(trait, rng.integers(1, 3))
    poles = -1 / lags[:count]
    if trait == "ringing":
        poles = poles[1] * np.exp(np.array([1j, -1j]) * np.arccos(rng.uniform(0.15, 0.6)))
    zeros = [1 / (rng.uniform(0.4, 1.5) * lags[0])] * (trait == "inverse")
    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    return model_from_roots(poles, np.array(zeros), gain, rng.uniform(8, 60))


def _input(rng: Generator, trait: str, t: np.ndarray) -> np.ndarray:
    u = levels(rng, t, rng.uniform(30, 120))
    if trait == "step":
        return 1.0 * (t > rng.uniform(50, 400))
    if trait == "pulses":
        pulses = np.isin(t, rng.choice(t[20:], 12)) * rng.uniform(2, 6)
        return np.convolve(pulses, np.ones(rng.integers(1, 4)))[: len(t)] + u * rng.choice([0, 0.5])
    if trait == "ramps":
        corners = np.flatnonzero(np.diff(u, prepend=u[0] - 1))
        return np.interp(t, t[corners], u[corners])
    if trait == "stopped":
        return np.where(u > -0.3, u + 2, 0.0)
    return u


def _controlled(
    rng: Generator, model: DelayedTransferFunction, setpoint: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The output of a PI controller and the reading that it sees."""
    t = np.arange(float(len(noise)))
    step = model.simulate(t, np.ones(len(t)), initial_input=0.0)
    *short, lag = model.time_constants
    gain = lag / (rng.uniform(2, 4) * (model.delay + sum(short)) * model.gain)
    moves, y, error = np.zeros(len(t)), noise.copy(), 0.0
    for k in range(len(t)):
        before, error = error, setpoint[k] - y[k]
        moves[k] = gain * (error - before + error / lag)
        y[k:] += moves[k] * step[: len(t) - k]
    return moves.cumsum(), y


def sound_log(rng: Generator, trait: str = "plain", may_close: bool = False) -> Log:
    """Draw a log with one of `TRAITS` or `LOOK_ALIKES`, as it would be if nothing spoilt it."""
    t, model = np.arange(float(N_ROWS)), _plant(rng, trait)
    if trait == "stopped":
        model = replace(model, num=np.abs(model.num), den=model.den)
    u = _input(rng, trait, t)
    clean = model.simulate(t, u, hold="foh" if trait == "ramps" else "zoh")
    if trait in ("backlash", "limits"):
        clean = through_actuator(rng, trait, t, u, model)[0]
    if trait == "smooth-input":
        fine = np.arange(0, N_ROWS, 0.125)
        smooth = signals.filtered_noise(rng, len(fine), log_uniform(rng, 0.005, 0.03))
        u, clean = smooth[::8], model.simulate(fine, smooth, hold="foh")[::8]
    if trait in ("new-delay", "new-gain"):
        factor = rng.uniform(1.5, 2.5) ** rng.choice([-1, 1])
        later = {"delay": model.delay + rng.uniform(10, 40)}
        model = replace(model, **later if trait == "new-delay" else {"num": model.num * factor})
        clean = np.where(t > rng.uniform(400, 700), model.simulate(t, u), clean)
    memory = np.exp(-1 / rng.uniform(2, 20)) * (trait == "coloured")
    noise = signals.noise_std(clean, rng.uniform(25, 40)) * signals.ar1_noise(rng, t, memory)
    if trait == "load":
        walk = model.simulate(t, rng.standard_normal(N_ROWS).cumsum())
        clean = clean + 0.4 * clean.std() * walk / walk.std()
    if may_close and trait == "plain" and rng.random() < 0.25:
        setpoint = model.gain * signals.staircase(t, t[30::2] * 2 - 30, u[30::2] - u[0])
        u, y = _controlled(rng, model, setpoint, noise)
        return Log(t, u + 30, y + 50, model, setpoint + 50)
    log = Log(t, u + 30, 50 + clean + noise * (trait != "noise-free"), model)
    if trait in ("coarse", "flicker"):
        count = np.ptp(clean) / log_uniform(rng, 10, 60)
        noise *= (0.3 if trait == "flicker" else 0.05) * count / noise.std()
        return replace(log, y=count * np.rint((50 + clean + noise) / count))
    if trait == "stopped":
        return replace(log, u=u, y=np.where(clean > 0.01 * clean.max(), clean + noise, 0.0))
    first = rng.uniform(300, 700)
    return log.at((t < first) | (t > first + 150)) if trait == "outage" else log


def _some_rows(rng: Generator, log: Log) -> np.ndarray:
    return np.isin(np.arange(len(log.t)), rng.integers(10, len(log.t) - 10, rng.integers(1, 6)))


def _span(rng: Generator, log: Log, shortest: int, longest: int) -> np.ndarray:
    rows, first = np.arange(len(log.t)), rng.integers(50, 800)
    return (rows >= first) & (rows < first + rng.integers(shortest, longest))


def _filled(values: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    return values[np.maximum.accumulate(np.arange(len(values)) * fresh)]


def _frozen(rng: Generator, log: Log) -> Log:
    return replace(log, y=_filled(log.y, ~_span(rng, log, 40, 350)))


def _clipped(rng: Generator, log: Log) -> Log:
    sign = rng.choice([-1, 1])
    end = np.quantile(sign * log.y, rng.uniform(0.6, 0.92))
    return replace(log, y=sign * np.minimum(sign * log.y, end))


def _spikes(rng: Generator, log: Log) -> Log:
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 1000) * np.ptp(log.y)
    return replace(log, y=log.y + size * _some_rows(rng, log))


def _dropout(rng: Generator, log: Log) -> Log:
    return replace(log, y=np.where(_span(rng, log, 2, 40), rng.choice([0, -127, 9999]), log.y))


def _filled_evenly(rng: Generator, log: Log) -> Log:
    return replace(log, y=_filled(log.y, log.t % rng.integers(3, 15) == 0))


def _filled_unevenly(rng: Generator, log: Log) -> Log:
    return replace(log, y=_filled(log.y, rng.random(len(log.t)) < rng.uniform(0.08, 0.35)))


def _polled(rng: Generator, log: Log) -> Log:
    """Rows at a third of the step, each of which repeats every signal."""
    rows = np.arange(3 * len(log.t))
    return replace(log.at(rows // 3), t=log.t[0] + rows / 3)


def _interpolated_output(rng: Generator, log: Log) -> Log:
    kept = log.t % rng.integers(5, 20) == 0
    return replace(log, y=np.interp(log.t, log.t[kept], log.y[kept]).round(6))


def _input_spikes(rng: Generator, log: Log) -> Log:
    size = rng.choice([-1, 1]) * log_uniform(rng, 3, 1000) * np.ptp(log.u)
    return replace(log, u=log.u + size * _some_rows(rng, log))


def _input_zeros(rng: Generator, log: Log) -> Log:
    return replace(log, u=np.where(_span(rng, log, 2, 12) | _some_rows(rng, log), 0.0, log.u))


def _interpolated_input(rng: Generator, log: Log) -> Log:
    kept = np.append(True, np.diff(log.u) != 0)
    return replace(log, u=np.interp(log.t, log.t[kept], log.u[kept]).round(5))


def _wild_time(rng: Generator, log: Log) -> Log:
    return replace(log, t=log.t + rng.choice([-1.7e9, 86_400, 300]) * _some_rows(rng, log))


def _no_seconds(rng: Generator, log: Log) -> Log:
    """Stamps that are cut to 6 to 30 rows, in a log that has also lost some rows."""
    width, phase = rng.choice([6, 12, 30]), rng.integers(30)
    return replace(log, t=(log.t + phase) // width * width).at(~_span(rng, log, 0, 100))


def _pasted(rng: Generator, log: Log) -> Log:
    """Two runs that are 100 rows apart, each with a clock from 0."""
    end = rng.uniform(400, 700)
    log = log.at((log.t < end) | (log.t > end + 100))
    return replace(log, t=log.t - log.t[log.t > end][0] * (log.t > end))


def _clock_back(rng: Generator, log: Log) -> Log:
    return replace(log, t=log.t - rng.uniform(30, 300) * (log.t > rng.uniform(400, 900)))


# In the order in which they arise. A log has at most one of each group.
GROUPS = (
    {"clipped": _clipped},
    {"frozen": _frozen},
    {"spikes": _spikes, "dropout": _dropout},
    {
        "interpolated-input": _interpolated_input,
        "input-spikes": _input_spikes,
        "input-zeros": _input_zeros,
    },
    {
        "filled-evenly": _filled_evenly,
        "filled-unevenly": _filled_unevenly,
        "interpolated-output": _interpolated_output,
        "polled": _polled,
    },
    {
        "wild-time": _wild_time,
        "no-seconds": _no_seconds,
        "pasted": _pasted,
        "clock-back": _clock_back,
    },
)
FAULTS = {name: spoil for group in GROUPS for name, spoil in group.items()}


def three_faults(rng: Generator) -> list[str]:
    """Draw one fault from each of three groups. The traits are one more group."""
    groups = [TRAITS, *map(list, GROUPS)]
    return [str(rng.choice(groups[k])) for k in np.sort(rng.choice(len(groups), 3, replace=False))]


def spoilt_log(rng: Generator, kinds: list[str]) -> Log:
    """Draw a log with these faults, and with the trait or the look-alike among them."""
    trait = next((kind for kind in kinds if kind not in FAULTS), "plain")
    log = sound_log(rng, trait, may_close="interpolated-input" not in kinds)
    for kind in kinds:
        log = FAULTS[kind](rng, log) if kind in FAULTS else log
    return log
