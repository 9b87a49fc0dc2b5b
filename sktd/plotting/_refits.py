"""The error that the fit itself leaves at other delays, and the range of them worth showing.

The filters' costs only guide the search. They leave the plant's state free at both ends of the
record, which in a step test can stand in for the response at any delay.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import delay_factors, follows_load
from sktd._rows.runs import typical_step
from sktd._typing import Array
from sktd.plotting._residual import whitened
from sktd.plotting._simulation import Simulation

_ELSEWHERE = {"periodic_input", "rival_delay"}  # Doubts about delays far from the fitted one.


def range_in_view(estimator: BaseDelayEstimator, index: int) -> tuple[float, float]:
    """The fitted delay's basin and interval with some room, and any guess. If in doubt, all."""
    delay, status = float(estimator.delays_[index]), estimator.delay_status_[index]
    low, high = estimator._fitted.estimates.parts[index].bounds
    if status == "fixed":
        low, high = 0.0, np.inf
    elif status == "undetermined" or _ELSEWHERE & set(estimator.warning_codes_):
        return low, high
    lag = 1 / estimator.bandwidth_
    # By default the lowest filter cuts off at a tenth of the bandwidth: this is one period of it.
    widest = 20 * np.pi * lag
    reach = max(np.clip(2 * delay, lag / 2, widest), 2 * np.ptp(estimator.delay_interval()[index]))
    ends = [delay - reach, delay + reach]
    if estimator.get_params()["initial_delay"] is not None and hasattr(estimator, "path_"):
        path = estimator.path_["delay"][estimator.path_["input"] == index]
        ends += [*(path - lag), *(path + lag)]
    return max(min(ends), low), min(max(ends), high)


def refit_delays(grid: Array, delay: float, count: int) -> Array:
    """The fitted delay, and about `count` over the grid's range, closer together near it."""
    if len(grid) > count:
        ends = np.array([grid.min(), grid.max()]) - delay
        first, last = np.sign(ends) * np.sqrt(abs(ends))
        away = np.linspace(first, last, count)
        grid = np.clip(delay + away * abs(away), grid.min(), grid.max())
    return np.union1d(grid, [delay])


def refit_errors(
    estimator: BaseDelayEstimator, X: ArrayLike, y: ArrayLike, index: int, delays: Array
) -> Array:
    """100 |y - x| / |y - mean(y)| of the best model with each delay; NaN where there is none.

    The orders, the kinds of start and of disturbance, and the other inputs' delays stay as fitted.
    Under a load, x is the forecast one row ahead.
    """
    model = clone(estimator).set_params(
        n_poles=estimator.n_poles_.tolist(),
        n_zeros=estimator.n_zeros_.tolist(),
        initial_state=estimator.initial_state_,
        disturbance=estimator.disturbance_,
        initial_delay=None,
        diagnose=False,  # At a wrong delay, every alternative model would be tried.
        verbose=0,
    )
    factors = delay_factors(estimator, X, y)
    errors, fixed = np.full(len(delays), np.nan), (factors * estimator.delays_).tolist()
    for k, delay in enumerate((factors[index] * delays).tolist()):
        fixed[index] = delay
        with warnings.catch_warnings(action="ignore"):
            try:
                model.set_params(min_delay=fixed, max_delay=fixed).fit(X, y)
            except ValueError:  # Such as a delay longer than the record.
                continue
            rows = Simulation.of(model, X, y)
        if follows_load(model):
            errors[k] = 100 * model._fitted.quality.step_rmse / np.nanstd(rows.measured)
        else:
            errors[k] = _error(rows, estimator)
    return errors


def _error(rows: Simulation, estimator: BaseDelayEstimator) -> float:
    """As the fit counts it: whitened, and without rows that answer to input before the log."""
    unknown = estimator._fitted.quality.start == "history"
    plant, noise = estimator._fitted.predictor.plant, estimator.noise_coefs_
    signals = rows.measured - rows.simulated, rows.measured - np.nanmean(rows.measured)
    energies = np.zeros(2)
    for run, _ in rows.starts:
        head = max(plant.arrival(k, run) for k in range(len(plant.models))) if unknown else 0.0
        kept = ~np.isnan(rows.measured[run.rows]) & (run.t >= head)
        if kept.sum() > len(noise):
            t = run.t[kept] / (typical_step(np.diff(run.t[kept])) or 1.0)
            energies += [np.sum(whitened(each[run.rows][kept], t, noise) ** 2) for each in signals]
    return float(100 * np.sqrt(energies[0] / energies[1])) if energies[1] else np.nan
