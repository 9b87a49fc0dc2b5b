"""Whether `DelayTracker` reports each change once, in time, and none that did not happen.

A plant has one or two lags, the longer of 5 to 30 samples, a random gain and a delay of up to 150
samples. Its input takes a random level every 15 to 60 samples. The log lasts 8 windows of 600
samples, starts in motion, and has noise at 10 to 30 dB. The estimator is given the number of
poles, and nothing else. Windows are half a window apart.

A jump comes at a random time in the middle third of the log, and succeeds if it is the only change
reported, within a window of its time. A drift succeeds if it is reported once, as a drift. A
steady plant succeeds if nothing is reported.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

import sktd
from benchmarks import signals
from benchmarks.signals import log_uniform

WINDOW, N_WINDOWS, RUN_IN = 600.0, 8, 600
JUMPS = ("delay up", "delay down", "gain", "lag", "delay, while idle at times", "delay, irregular")
STEADY = (
    *("white noise", "coloured noise", "irregular clock", "idle stretches", "spare pole"),
    *("pole too few", "spikes", "no noise", "step of a tenth"),
)
SITUATIONS = (*JUMPS, "drift", *STEADY)


def response(t: np.ndarray, u: np.ndarray, lags: list[float], delays: np.ndarray) -> np.ndarray:
    """Return the output for a unit gain and a delay at each row, from a grid 20 times finer."""
    fine = np.arange(0.0, t[-1] + 1, 0.05)
    x = u[np.searchsorted(t, fine + 1e-9, side="right") - 1] - u[0]
    for k, lag in enumerate(lags):
        pole = np.exp(-0.05 / lag)
        x = lfilter(np.multiply([0.5, 0.5] if k else [0, 1], 1 - pole), [1, -pole], x)
    return np.interp(t - delays, fine, x)


def make_input(rng: Generator, t: np.ndarray, idle: bool) -> np.ndarray:
    """Return random levels. With `idle`, one stretch of 1 to 1.5 windows has none, mid-log."""
    edges = np.cumsum(rng.uniform(15, 60, int(t[-1] / 15)))
    if idle:
        start = RUN_IN + rng.uniform(2, 4.5) * WINDOW
        edges = edges[(edges < start) | (edges > start + rng.uniform(1, 1.5) * WINDOW)]
    return signals.staircase(t, edges, rng.normal(size=len(edges)))


def make_log(seed: int, situation: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int]:
    """Return X, y, the true delay at each row, the time of any jump, and the poles to fit."""
    rng = np.random.default_rng([seed, SITUATIONS.index(situation)])
    length = int((N_WINDOWS + 4 * (situation == JUMPS[4])) * WINDOW)
    t = signals.clock(rng, "jitter" if "irregular" in situation else "regular", RUN_IN + length)
    u = make_input(rng, t, "idle" in situation)
    lag = log_uniform(rng, 5, 30)
    count = {"spare pole": 1, "pole too few": 2}.get(situation) or int(rng.integers(1, 3))
    lags = [lag, lag * rng.uniform(0.2, 0.7)][:count]
    n_poles = {"spare pole": 2, "pole too few": 1}.get(situation, count)
    when = RUN_IN + rng.uniform(1 / 3, 2 / 3) * length
    if situation == JUMPS[4]:
        when = RUN_IN + rng.uniform(2.5, 9.5) * WINDOW
    late, delays = t >= when, np.full(len(t), rng.uniform(0, 150))
    if situation.startswith("delay"):
        delays += log_uniform(rng, lag / 2, 300) * (~late if situation == "delay down" else late)
    elif situation == "drift":
        delays += log_uniform(rng, lag, 3 * lag) * (t if rng.random() < 0.5 else t[::-1]) / t[-1]
    clean = response(t, u, lags, delays)
    factor = log_uniform(rng, 1.3, 3) ** rng.choice([-1, 1])
    if situation == "gain":
        clean = np.where(late, factor * clean, clean)
    elif situation == "lag":
        clean = np.where(late, response(t, u, [factor * each for each in lags], delays), clean)
    noise = signals.ar1_noise(rng, t, rng.uniform(0.8, 0.98) * (situation == "coloured noise"))
    if situation == "spikes":
        noise[rng.integers(len(t), size=3)] += 50 * rng.normal(size=3)
    noise *= signals.noise_std(clean, rng.uniform(10, 30)) * (situation != "no noise")
    y = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10) * (clean + noise) + 20
    return np.column_stack([t, u])[RUN_IN:], y[RUN_IN:], delays[RUN_IN:], when, n_poles


def measure(seed: int, situation: str) -> dict:
    """Track one log."""
    X, y, _, when, n_poles = make_log(seed, situation)
    estimator = sktd.RedundantDelayEstimator(n_poles=n_poles)
    step = WINDOW / 10 if situation == "step of a tenth" else None
    changes = sktd.DelayTracker(estimator, WINDOW, step).fit(X, y).changes_
    result = {"n_changes": len(changes)}
    if situation in STEADY:
        return result | {"success": len(changes) == 0}
    if situation == "drift":
        return result | {"success": changes.kind.tolist() == ["drift"]}
    off = float(np.abs(changes.time - when).min(initial=np.inf) / WINDOW)
    return result | {"success": len(changes) == 1 and off <= 1, "off": min(off, N_WINDOWS)}
