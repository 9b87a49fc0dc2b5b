"""Simulated tests from rest, under noise that is cut from a measured record, or under a load.

A plant has one to three lags, the longest a twentieth to a third of the record, and a delay of up
to a tenth of it. The input makes one step, one pulse or up to five moves, the first of them in the
first tenth. The fit passes no option, and must give a response like the true one (see `checks`).

measured
    The noise is a stretch of what the SciPy fit leaves of a measured test, so it has that sensor's
    steps and spikes, that room's draughts and that model's misfit. It is reversed or negated at
    random, and its share of the response is one to two times what it was there.
load
    A random walk or three steps, with a tenth to the whole of the response's spread. The log may
    not tell that from the response. So a fit also passes if it is unusable, or if it is doubtful
    and the gain's interval holds the truth.
"""

import numpy as np
from scipy.signal import lsim

from benchmarks import signals
from benchmarks.measured import checks
from benchmarks.measured.records import SOURCES, Test
from benchmarks.measured.reference import reference
from benchmarks.signals import log_uniform

NOISES = ("measured", "load")
_DONORS = [name for name in SOURCES if name.startswith(("board", "oven", "tclab", "pipe_slow"))]


def simulated_test(noise: str, seed: int) -> tuple[Test, np.ndarray, float]:
    """Draw a test, and return it with the true response and the true gain."""
    rng = np.random.default_rng([seed, NOISES.index(noise), 29])
    count = int(rng.integers(200, 1200))
    if noise == "measured":
        donor = reference(_DONORS[seed % len(_DONORS)])
        count = min(count, len(donor.error))
        first = rng.integers(len(donor.error) - count + 1)
        rest = donor.error[first : first + count][:: rng.choice([-1, 1])] * rng.choice([-1, 1])
        rest = rest * rng.uniform(1, 2) / np.std(donor.response)
    t = np.arange(float(count))
    if noise == "load":
        steps = signals.staircase(t, np.sort(rng.uniform(0, count, 3)), rng.standard_normal(3))
        load = np.cumsum(rng.standard_normal(count)) if seed % 2 else steps
        load = np.convolve(load - load[0], np.exp(-t * 20 / count))[:count]
        rest = load / load.std() * log_uniform(rng, 0.1, 1) + 0.02 * rng.standard_normal(count)

    lags = count * log_uniform(rng, 0.05, 0.33) * np.append(1, rng.uniform(0.05, 0.4, 2))
    lags, gain = lags[: rng.integers(1, 4)], rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    edges = np.append(rng.uniform(0.01, 0.1), np.sort(rng.uniform(0.25, 0.85, 4))) * count
    levels = np.array([1, 0, *rng.uniform(0.2, 1.2, 3)])
    moves = rng.choice([1, 1, 2, 2, 3, 5])
    u = signals.staircase(t, edges[:moves], levels[:moves])
    lagged = lsim(([gain / lags.prod()], np.poly(-1 / lags)), u, t, interp=False)[1]
    clean = np.interp(t - rng.uniform(0, 0.1) * count, t, lagged)
    return Test(np.column_stack([t, 20 + u]), 30 + clean + clean.std() * rest, {}), clean, gain


def measure(seed: int, noise: str) -> dict:
    """Fit one test."""
    test, clean, gain = simulated_test(noise, seed)
    estimator = checks.fit(test)
    result = checks.outcome(estimator, checks.distance(checks.response(estimator, test), clean))
    ((low, high),) = estimator.gain_interval()
    admitted = {"unusable": True, "doubtful": low <= gain <= high, "sound": False}
    result["success"] |= noise == "load" and admitted[estimator.verdict_]
    return result | {"gain": estimator.model_.gain / gain, "covered": low <= gain <= high}
