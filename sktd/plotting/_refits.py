"""The delays worth showing, and those at which to fit again.

The filters' costs only guide the search. They leave the plant's state free at both ends of the
record, which in a step test can stand in for the response at any delay.
"""

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._typing import Array

_ELSEWHERE = {"periodic_input", "rival_delay"}  # Doubts about delays far from the fitted one.
_N_AROUND, _N_THROUGHOUT = 32, 201  # Delays on the grid: for one basin, and for the whole range.


def delays_in_view(estimator: BaseDelayEstimator, index: int) -> Array:
    """The fitted delay's basin and interval with some room, and any guess. If in doubt, all."""
    delay, status = float(estimator.delays_[index]), estimator.delay_status_[index]
    low, high = estimator._fitted.estimates.parts[index].bounds
    if status == "fixed":
        low, high = 0.0, np.inf
    elif status == "undetermined" or _ELSEWHERE & set(estimator.warning_codes_):
        return np.linspace(low, high, _N_THROUGHOUT)
    lag = 1 / estimator.bandwidth_
    # By default the lowest filter cuts off at a tenth of the bandwidth: this is one period of it.
    widest = 20 * np.pi * lag
    reach = max(np.clip(2 * delay, lag / 2, widest), 2 * np.ptp(estimator.delay_interval()[index]))
    ends = [delay - reach, delay + reach]
    if estimator.get_params()["initial_delay"] is not None and hasattr(estimator, "path_"):
        path = estimator.path_["delay"][estimator.path_["input"] == index]
        ends += [*(path - lag), *(path + lag)]
    return _around(delay, max(min(ends), low), min(max(ends), high), _N_AROUND)


def refit_delays(grid: Array, delay: float, count: int) -> Array:
    """The fitted delay, and about `count` over the grid's range, closer together near it."""
    if len(grid) > count:
        return _around(delay, grid.min(), grid.max(), count)
    return np.union1d(grid, [delay])


def _around(delay: float, low: float, high: float, count: int) -> Array:
    ends = np.array([low, high]) - delay
    first, last = np.sign(ends) * np.sqrt(abs(ends))
    away = np.linspace(first, last, count)
    return np.union1d(np.clip(delay + away * abs(away), low, high), [delay])
