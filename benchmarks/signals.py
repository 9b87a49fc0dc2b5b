"""Random clocks, inputs and noises. Time is counted in mean steps unless a step is given."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded
from scipy.signal import lfilter, max_len_seq


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def clock(rng: Generator, kind: str, n_rows: int) -> np.ndarray:
    """Return times from 0: unit steps, steps within 80% of 1, or unit steps with 30% lost."""
    if kind == "regular":
        steps = np.ones(n_rows - 1)
    elif kind in ("jitter", "irregular"):
        steps = rng.uniform(0.2, 1.8, n_rows - 1)
    elif kind == "dropouts":
        steps = rng.geometric(0.7, n_rows - 1).astype(float)
    else:
        raise ValueError(f"Unknown clock {kind!r}: use regular, jitter, irregular or dropouts.")
    return np.concatenate([[0.0], np.cumsum(steps)])


def binary(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    """Return a signal that takes the value -1 or 1 at random in each period."""
    index = ((t - t[0]) // period).astype(int)
    return rng.choice([-1.0, 1.0], index[-1] + 1)[index]


def prbs(rng: Generator, t: np.ndarray, period: float = 0.5) -> np.ndarray:
    """Return the maximum-length sequence of 10 stages, as -1 and 1, from a random place in it."""
    index = ((t - t[0]) // period).astype(int) + rng.integers(1023)
    return 2.0 * max_len_seq(10)[0].take(index, mode="wrap") - 1


def staircase(t: np.ndarray, edges: ArrayLike, levels: ArrayLike) -> np.ndarray:
    """Return a signal that is 0 at first and takes each level from its edge on."""
    return np.append(0.0, levels)[np.searchsorted(edges, t, side="right")]


def filtered_noise(rng: Generator, n_rows: int, cutoff: float) -> np.ndarray:
    """Return white noise through two equal lags (`cutoff` in rad a row), with unit variance."""
    u = lfilter([1.0], np.poly([np.exp(-cutoff)] * 2), rng.standard_normal(n_rows))
    return u / u.std()


def ar1_whitening(t: np.ndarray, coefficient: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a and s such that (e[k] - a[k] e[k-1]) / s[k] is white with unit variance.

    e is stationary continuous-time AR(1) noise with unit variance, whose correlation over one
    mean step is `coefficient`.
    """
    steps = np.diff(t)
    a = np.concatenate([[0.0], coefficient ** (steps / steps.mean())])
    return a, np.sqrt(1 - a**2)


def ar1_noise(rng: Generator, t: np.ndarray, coefficient: float) -> np.ndarray:
    """Draw the noise of `ar1_whitening` at the times t; a coefficient of 0 gives white noise."""
    a, s = ar1_whitening(t, coefficient)
    bands = np.array([np.ones(len(t)), np.append(-a[1:], 0.0)])
    return solve_banded((1, 0), bands, s * rng.standard_normal(len(t)))


def noise_std(clean: np.ndarray, snr_db: float) -> float:
    """Return the noise level that is `snr_db` below the variance of the noise-free output."""
    return float(np.std(clean) * 10 ** (-snr_db / 20))
