"""Two lags and a delay for each input, from rest, by SciPy's `least_squares` from 15 starts.

It is what a careful user would write without sktd, and shares no code with it. The signals are put
on an even grid and filtered by `sosfilt`; the gains and the level are solved for at each point.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import sosfilt

from benchmarks.measured.records import Test, load

N_STARTS = 15


@dataclass(frozen=True)
class Reference:
    """The response to the logged inputs, the error that it leaves, and each input's figures."""

    response: np.ndarray
    error: np.ndarray
    gains: np.ndarray
    lags: np.ndarray
    delays: np.ndarray


def fit_two_lags(test: Test) -> Reference:
    """Fit one test. The starts cover the first third of the record with delays."""
    t = test.X[:, 0] - test.X[0, 0]
    step = float(np.median(np.diff(t)))
    grid = np.arange(0, t[-1] + step, step)
    held = test.moves[:, np.searchsorted(t, grid + step / 2, "right") - 1]

    def columns(x: np.ndarray) -> np.ndarray:
        found = [np.ones(len(t))]
        for u, (*log_lags, delay) in zip(held, x.reshape(-1, 3)):
            sections = [[1 - a, 0, 0, 1, -a, 0] for a in np.exp(-np.exp(-np.array(log_lags)))]
            lagged = sosfilt(sections, u)
            found.append(np.interp(t - delay * step, grid + step, lagged, left=0.0))
        return np.column_stack(found)

    def error(x: np.ndarray) -> np.ndarray:
        basis = columns(x)
        return test.y - basis @ np.linalg.lstsq(basis, test.y)[0]

    count = len(grid)
    low, high = [-3, -3, 0], [np.log(10 * count), np.log(10 * count), count / 2]
    bounds = np.tile(low, len(held)), np.tile(high, len(held))
    starts = [
        np.tile([np.log(count / 10), np.log(count / 50), delay], len(held))
        for delay in np.geomspace(1, count / 3, N_STARTS)
    ]
    best = min((least_squares(error, x, bounds=bounds) for x in starts), key=lambda r: r.cost)
    basis, (*log_lags, delays) = columns(best.x), best.x.reshape(-1, 3).T
    gains = np.linalg.lstsq(basis, test.y)[0][1:]
    return Reference(
        basis[:, 1:] @ gains, best.fun, gains, step * np.exp(log_lags).T, step * delays
    )


@cache
def reference(name: str) -> Reference:
    """Return the fit to one of the measured tests."""
    return fit_two_lags(load(name))
