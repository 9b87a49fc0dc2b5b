"""Fitting a fitted estimator's form to some rows again: from other starts, or at other delays."""

from dataclasses import replace
from typing import Any

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.fitting import Posed, pose
from sktd._estimators.inspection import delay_factors
from sktd._identification.identify import likeliest_fit
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.whitening import whitened
from sktd._identification.search.convergence import reaches, variances_at
from sktd._linear.arguments import time_array, whole_number
from sktd._linear.polynomials import total_lag
from sktd._typing import Array

_N_STARTS = 8


def _refit(estimator: BaseDelayEstimator, X: Any, y: Any, **changes: Any) -> tuple[Posed, Fit]:
    """The best fit of the estimator's form, found by the scan, in scaled units."""
    form = {
        "n_poles": estimator.n_poles_.tolist(),
        "n_zeros": estimator.n_zeros_.tolist(),
        "integrator": estimator.integrator_.tolist(),
        "actuator": [each and each.kind for each in estimator.actuators_],
        "initial_delay": None,
        "verbose": 0,
    }
    table = estimator._read(X)
    parameters = estimator._parameters(table, **form, **changes)
    posed = pose(parameters, table, table.timed(estimator._read_output(y, table)), estimator)
    return posed, likeliest_fit(posed.data.record, replace(posed.problem, solver=None))


def share_converging(estimator: BaseDelayEstimator, X: Any, y: Any, starts: Any) -> float:
    """The share of the starts from which its solver finds each delay that these rows determine."""
    is_count = starts is None or isinstance(starts, int | np.integer)
    if is_count:
        count = whole_number("starts", _N_STARTS if starts is None else starts, at_least=1)
    elif (given := time_array("starts", starts)).ndim != 1 or not len(given):
        raise ValueError(f"starts must be a count or a flat list of delays; got {starts!r}.")
    posed, best = _refit(estimator, X, y)
    problem, units, wald, found = posed.problem, posed.data.units, assess(best).wald, []
    for k, channel in enumerate(problem.channels):
        if channel.fixed or wald[k] < min(SIGNIFICANT, wald.max()):
            continue
        low, high = channel.min_delay, channel.max_delay
        if is_count:
            if posed.data.specs[units.active[k]].max_delay is None:
                high = min(high, 2 * (best.delays[k] + total_lag(best.dens[k])))
            own = low + (high - low) * (np.arange(count) + 0.5) / count
        elif not ((own := given / units.step) >= low).all() or (own > high).any():
            raise ValueError(
                f"starts must lie between {low * units.step:g} and {high * units.step:g}, the "
                f"delay's bounds on these rows; got {starts!r}."
            )
        found.append(reaches(best, k, own, problem.settings, problem.solver))
    if not found:
        raise ValueError("Every delay is fixed, so there is no search to score. Widen the bounds.")
    return float(np.mean(found))


def errors_at(estimator: BaseDelayEstimator, X: Any, y: Any, index: int, delays: Array) -> Array:
    """100 |y - x| / |y - mean(y)| of the best model with each delay; NaN where there is none.

    The form, the kinds of start and of disturbance, and the other inputs' delays stay as fitted.
    Under a load, x is the forecast one row ahead.
    """
    factors = delay_factors(estimator, X, y)
    fixed = (factors * estimator.delays_).tolist()
    kinds = {"initial_state": estimator.initial_state_, "disturbance": estimator.disturbance_}
    errors = np.full(len(delays), np.nan)
    try:
        posed, best = _refit(estimator, X, y, min_delay=fixed, max_delay=fixed, **kinds)
    except ValueError:  # Such as rows that end before the delay has passed.
        return errors
    units, objective = posed.data.units, best.objective
    k, grid = units.active.index(index), factors[index] * delays / units.step
    y, within = objective.record.y[objective.counted], grid < objective.record.duration
    whole = 1.0 if objective.load else np.mean(whitened(objective, best.dens, y - y.mean()) ** 2)
    variances = variances_at(best, k, grid[within], posed.problem.settings)
    errors[within] = 100 * np.sqrt(variances / whole)
    return errors
