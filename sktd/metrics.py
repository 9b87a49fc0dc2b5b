"""Measures of fit for simulated outputs, and the costs that the search sees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score

from sktd._estimators.inspection import (
    as_scored,
    forecast_rows,
    unwrap,
)
from sktd._estimators.multi_output import MultiOutputDelayEstimator
from sktd._estimators.trials import cost_profile, share_converging
from sktd._estimators.validation import read_output
from sktd._results.scoring import settled_outputs
from sktd._typing import Array, Duration, Features, Target

__all__ = [
    "CostProfile",
    "convergence_score",
    "delay_cost_profile",
    "fit_percent",
    "forecast_score",
    "settled_r2",
]


def fit_percent(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Compute ``100 * (1 - |y_true - y_pred| / |y_true - mean(y_true)|)``.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        The measured output. Rows with NaN are left out.
    y_pred : array-like of shape (n_samples,)
        The simulated output.

    Returns
    -------
    float
        100 for a perfect simulation, and 0 for one no better than the mean.

    Examples
    --------
    >>> from sktd.metrics import fit_percent
    >>> fit_percent([0, 2, float("nan")], [0.5, 1.5, 7])
    50.0
    """
    measured, simulated = read_output(y_true), read_output(y_pred)
    if len(measured) != len(simulated):
        raise ValueError(
            f"y_true has {len(measured)} rows and y_pred has {len(simulated)}. Pass one simulated "
            "value for each measured one."
        )
    kept = ~np.isnan(measured)
    measured, simulated = measured[kept], simulated[kept]
    if np.isnan(simulated).any():
        raise ValueError("y_pred is NaN where y_true is measured. Pass the measured output first.")
    if len(measured) == 0 or np.ptp(measured) == 0:
        raise ValueError("y_true has no variation, so a fit to it has no measure. Use more rows.")
    ratio = np.linalg.norm(measured - simulated) / np.linalg.norm(measured - measured.mean())
    return float(100 * (1 - ratio))


def settled_r2(estimator: BaseEstimator, X: Features, y: Target) -> float:
    """Score a record that starts in motion: R² after fitting its start-up transient.

    In each segment, the rows before the longest delay has passed answer to input that was not
    logged, and are left out. The plant's state at that moment is fitted to the rest. A response
    to a step within those first rows counts as transient too, so score step tests with `score`.
    Pass this function as ``scoring``.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package's, or a Pipeline or a search that ends in one.
    X : array-like or DataFrame of shape (n_samples, n_columns)
        The same columns as in `fit`.
    y : array-like of shape (n_samples,)
        The output, with NaN where it was not measured.

    Returns
    -------
    float
        1 for a perfect simulation, and 0 for one no better than the mean.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.metrics import settled_r2
    >>> X, y = make_second_order(snr_db=30, random_state=0)
    >>> estimator = RedundantDelayEstimator().fit(X[:2000], y[:2000])
    >>> round(settled_r2(estimator, X[3000:], y[3000:]), 2)
    1.0
    """
    estimator, X, y = as_scored(estimator, X, y)
    fit, X = unwrap(estimator, X)
    measured, simulated = settled_outputs(fit._fitted, *fit._read_with_output(X, y))
    if len(measured) < 2:
        raise ValueError(
            "No segment has measured outputs after the delay has passed. Score on longer records."
        )
    return float(r2_score(measured, simulated))


def forecast_score(
    estimator: BaseEstimator, X: Features, y: Target, horizon: Duration | None = None
) -> float:
    """Score a plant under a load or a controller: how much better than holding the last output?

    This is 1 less the squared error of `forecast` over that of the last output measured at least
    `horizon` earlier, on the measured rows that have one in their segment. Pass this function as
    ``scoring``; for another horizon, use ``functools.partial``. Several outputs get the mean of
    their scores, without any that has nothing to forecast.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package's, or a Pipeline or a search that ends in one.
    X : array-like or DataFrame of shape (n_samples, n_columns)
        The same columns as in `fit`.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The output, with NaN where it was not measured.
    horizon : float or timedelta, optional
        How far ahead. The default is ten typical steps between the measured outputs.

    Returns
    -------
    float
        1 for a perfect forecast, and 0 for one no better than holding the last output.

    Examples
    --------
    >>> import numpy as np
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.metrics import forecast_score
    >>> X, y = make_second_order(snr_db=30, random_state=0)
    >>> y = y + np.random.default_rng(0).normal(0, 0.1, len(y)).cumsum()
    >>> estimator = RedundantDelayEstimator().fit(X, y)
    >>> 0.5 < forecast_score(estimator, X, y) < estimator.score(X, y)
    True
    """
    plant, X, y = as_scored(estimator, X, y)
    several = isinstance(plant, MultiOutputDelayEstimator)
    outputs = plant._by_output(X, y) if several else [(*unwrap(plant, X), y)]
    scores = [forecast_rows(fit, rows, output, horizon).score for fit, rows, output in outputs]
    if np.isnan(scores).all():
        raise ValueError(
            "No measured output differs from one at least horizon earlier in its segment, so "
            "there is nothing to forecast. Score on longer records, or lower horizon."
        )
    return float(np.nanmean(scores))


def convergence_score(
    estimator: BaseEstimator, X: Features, y: Target, starts: int | ArrayLike | None = None
) -> float:
    """Score a bank of filters: the share of starting delays from which it finds the best fit.

    A default fit starts from a scan of all delays, so its score hardly depends on the filters. This
    runs Algorithm II or IV alone, with the estimator's `beta`, `n_filters` and `n_hops`, or its
    `cutoff`. The best fit is the scan's on the same rows. Pass this function as ``scoring``.

    The paper assumes a long record with no load. Under a strong load, or on rows that hold only a
    few periods of the lowest cut-off, J_0 may be least at a wrong delay, and the score is low.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package's, or a Pipeline or a search that ends in one.
    X : array-like or DataFrame of shape (n_samples, n_columns)
        The same columns as in `fit`.
    y : array-like of shape (n_samples,)
        The output, with NaN where it was not measured.
    starts : int or array-like, optional
        The starting delays, or how many to spread evenly between the delay's bounds: 8 by default.
        Without `max_delay`, they reach twice the best fit's delay and lags.

    Returns
    -------
    float
        From 0 to 1. Of several inputs, each that has an effect is tried with the others as fitted.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.metrics import convergence_score
    >>> X, y = make_second_order(random_state=0)
    >>> bank = RedundantDelayEstimator(max_delay=15, n_hops=0).fit(X, y)
    >>> one = RedundantDelayEstimator(max_delay=15, n_hops=0, n_filters=1, beta=2).fit(X, y)
    >>> convergence_score(one, X, y) < convergence_score(bank, X, y)
    True
    """
    estimator, X, y = as_scored(estimator, X, y)
    return share_converging(*unwrap(estimator, X), y, starts)


@dataclass(frozen=True)
class CostProfile:
    """The costs of a range of delays, each with the best rational part for it.

    Attributes
    ----------
    delays : ndarray of shape (n_delays,)
        The grid.
    cutoffs : ndarray of shape (n_filters,)
        The filters' cut-offs, ascending.
    costs : ndarray of shape (n_filters, n_delays)
        ``100 * |y - x| / |y - mean(y)|`` behind each filter, where x is the simulated output.
    j0 : ndarray of shape (n_delays,)
        Their mean over the filters: the paper's J_0.
    """

    delays: Array
    cutoffs: Array
    costs: Array
    j0: Array


def delay_cost_profile(
    estimator: BaseEstimator,
    X: Features,
    y: Target,
    delays: ArrayLike | None = None,
    *,
    input: int | str = 0,
) -> CostProfile:
    """Compute each filter's cost, and J_0, over a grid of delays.

    Parameters
    ----------
    estimator : fitted estimator
        It gives the orders and the filters. It may be a Pipeline or a search that ends in one.
    X : array-like or DataFrame of shape (n_samples, n_columns)
        The same columns as in `fit`.
    y : array-like of shape (n_samples,)
        The output, with NaN where it was not measured.
    delays : array-like of shape (n_delays,), optional
        The grid. The default spans the delay's bounds.
    input : int or str, default=0
        The input's name, or its position among the inputs. The others keep their fitted models.

    Returns
    -------
    CostProfile
        The grid, the cut-offs, the costs and J_0.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.metrics import delay_cost_profile
    >>> X, y = make_second_order(random_state=0)
    >>> estimator = RedundantDelayEstimator(max_delay=15).fit(X, y)
    >>> profile = delay_cost_profile(estimator, X, y, range(16))
    >>> profile.costs.shape, float(profile.delays[profile.j0.argmin()])
    ((10, 16), 8.0)
    """
    grid, cutoffs, costs = cost_profile(*unwrap(estimator, X), y, delays, input)
    return CostProfile(grid, cutoffs, costs, costs.mean(axis=0))
