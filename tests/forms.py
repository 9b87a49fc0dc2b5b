"""Short records behind a valve or a pipe. The outputs are sums of step responses, without sktd."""

from functools import cache

import numpy as np

from sktd import RedundantDelayEstimator

GAIN, LAG, DELAY = 2.0, 8.0, 11.3
VOLUME = 40.0
SIZES = {"limits": {"low": -0.5, "high": 0.6}, "backlash": {"width": 0.4}, "rate": {"rate": 0.08}}


def moves(count=600, spell=25, seed=0):
    """The times, and an input from -1 to 1 that takes a new level after each spell."""
    levels = np.random.default_rng(seed).permutation(np.linspace(-1, 1, count // spell))
    return np.arange(float(count)), levels.repeat(spell)


def noise(count, size=0.02, seed=0):
    return size * np.random.default_rng([seed, 1]).normal(size=count)


def lagged(t, u, lag=LAG, delay=DELAY, gain=GAIN, direct=0.0, at=None):
    """A lag, of which the share `direct` comes at once, at rest under the first input."""
    rows = np.flatnonzero(np.diff(u)) + 1
    age = (t if at is None else at)[:, None] - t[rows] - delay
    shape = (age >= 0) * (1 - (1 - direct) * np.exp(-np.abs(age) / lag))
    return gain * (u[0] + shape @ np.diff(u)[rows - 1])


def bent(u):
    return 2 * (8 ** ((u + 1) / 2) - 1) / 7 - 1


def behind(kind, t, u):
    """The output of the lag behind an actuator of `SIZES`."""
    if kind in ("limits", "curve"):
        return lagged(t, bent(u) if kind == "curve" else np.clip(u, -0.5, 0.6))
    v = [u[0]]
    if kind == "backlash":
        for value in u[1:]:
            v.append(min(max(v[-1], value - 0.2), value + 0.2))
        return lagged(t, np.array(v))
    for value in u.repeat(10)[:-1]:
        v.append(min(max(value, v[-1] - 0.008), v[-1] + 0.008))
    return lagged(np.arange(len(v)) / 10 - 0.05, np.array(v), at=t)


@cache
def valve_fit(kind):
    """X, y, and a fit to the first 460 rows, which end while the actuator is on its way."""
    t, u = moves()
    X, y = np.column_stack([t, u]), behind(kind, t, u) + noise(len(t))
    return X, y, RedundantDelayEstimator(1, actuator=kind, max_delay=40).fit(X[:460], y[:460])


def flows(t):
    """A flow from 1 to 3."""
    return np.array([1.0, 3.0, 1.5, 2.5, 1.2])[(t // 130).astype(int) % 5]


def piped(t, u, flow, scales="delay", hold="zoh", volume=VOLUME):
    """A volume, then the lag. If that follows the flow too, it is `LAG` at a flow of 2.

    What leaves the volume is straight between its corners, so it is a sum of steps or of ramps.
    """
    passed = np.append(0.0, np.cumsum(flow[:-1] * np.diff(t)))
    clock = passed / 2 if scales == "all" else t

    def leaving(sent):
        last = np.searchsorted(passed, sent[sent + volume <= passed[-1]] + volume) - 1
        left = sent[: len(last)] + volume - passed[last]
        return np.interp(t[last] + left / flow[last], t, clock)

    if hold == "zoh":
        rows = np.flatnonzero(np.diff(u)) + 1
        age = np.maximum(clock[:, None] - leaving(passed[rows]), 0)
        return GAIN * (u[0] - np.expm1(-age / LAG) @ np.diff(u)[rows - 1][: age.shape[1]])
    corners = np.union1d(clock, leaving(passed))
    values = np.interp(np.interp(corners, clock, passed) - volume, passed, u)
    age = np.maximum(clock[:, None] - corners[:-1], 0)
    bends = np.diff(np.diff(values) / np.diff(corners), prepend=0)
    return GAIN * (u[0] + (age + LAG * np.expm1(-age / LAG)) @ bends)


@cache
def pipe_fit(scales="delay"):
    """X, y, and a fit to the first 460 rows."""
    t, u = moves()
    X, y = np.column_stack([t, u, flows(t)]), piped(t, u, flows(t), scales) + noise(len(t))
    return X, y, RedundantDelayEstimator(1, flow_column=2, flow_scales=scales).fit(X[:460], y[:460])
