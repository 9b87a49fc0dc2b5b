"""Looking into a fitted estimator with data in hand, for the metrics and the plots."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sktd._estimators.base import BaseDelayEstimator
from sktd._linear.arguments import duration
from sktd._results.disturbance import last_known
from sktd._rows.runs import Run, measured_rows, measured_step
from sktd._typing import Array

_HORIZON_STEPS = 10  # Far enough for the plant to show above the noise, and near for the load.
_NEXT_ROW = 1e-5  # Of that horizon: a forecast so near knows every row but its own.


def peeled(estimator: Any) -> tuple[list[Any], Any]:
    """The fitted estimator inside searches and Pipelines, after the transformers that feed it."""
    check_is_fitted(estimator)
    if isinstance(estimator, FrozenEstimator):
        return peeled(estimator.estimator)
    if hasattr(estimator, "best_estimator_"):
        return peeled(estimator.best_estimator_)
    if not isinstance(estimator, Pipeline):
        return [], estimator
    # Step by step: a slice of the Pipeline counts as unfitted if its last step keeps no state.
    before = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
    later, estimator = peeled(estimator[-1])
    return before + later, estimator


def innermost(estimator: Any, X: Any = None) -> tuple[Any, Any]:
    """The fitted estimator inside searches and Pipelines, and any X as that estimator sees it."""
    transformers, estimator = peeled(estimator)
    for step in transformers if X is not None else ():
        X = step.transform(X)
    return estimator, X


def as_scored(estimator: Any, X: Any, y: Any) -> tuple[Any, Any, Any]:
    """The estimator inside searches, Pipelines and y's transformers, with its X and y."""
    estimator, X = innermost(estimator, X)
    if not isinstance(estimator, TransformedTargetRegressor):
        return estimator, X, y
    values = np.asarray(y, dtype=float)
    seen = estimator.transformer_.transform(values.reshape(len(values), -1))
    return as_scored(estimator.regressor_, X, np.asarray(seen).reshape(values.shape))


def unwrap(estimator: Any, X: Any = None) -> tuple[BaseDelayEstimator, Any]:
    """The one-output estimator inside searches and Pipelines, and any X as it sees that."""
    estimator, X = innermost(estimator, X)
    if not isinstance(estimator, BaseDelayEstimator):
        raise _wrong_kind(estimator)
    return estimator, X


def require_delay_estimator(estimator: Any) -> None:
    """Refuse, before any fit, what `unwrap` would refuse after it."""
    if isinstance(estimator, Pipeline):
        require_delay_estimator(estimator[-1])
    elif hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
        require_delay_estimator(estimator.estimator)
    elif not isinstance(estimator, BaseDelayEstimator):
        raise _wrong_kind(estimator)


def _wrong_kind(estimator: object) -> TypeError:
    """The error for an estimator that is none of this package's for one output."""
    several = hasattr(estimator, "output_names_")
    remedy = " Pass one of its estimators_, with that output's column of y." if several else ""
    return TypeError(
        "Expected a RedundantDelayEstimator or an SRIVCDelayEstimator, or a Pipeline or a search "
        f"that ends in one; got {type(estimator).__name__}.{remedy}"
    )


def default_horizon(runs: list[Run], y: Array) -> float:
    """Ten typical steps between measured outputs, which is the same for every model."""
    return _HORIZON_STEPS * measured_step(runs, y)


def is_unstable(estimator: BaseDelayEstimator) -> bool:
    """Whether any input's model has a pole in the right half-plane."""
    return any(estimator._fitted.predictor.plant.unstable)


def follows_load(estimator: BaseDelayEstimator) -> bool:
    """Whether the fit minimised the error of a forecast one row ahead, not of a simulation."""
    return estimator._fitted.quality.step_rmse > 0


def bounded_prediction(estimator: BaseDelayEstimator, X: Any) -> Array:
    """As `predict`, but an unstable plant starts in the state that keeps it from running away."""
    if not is_unstable(estimator):
        return estimator.predict(X)
    table, predictor = estimator._read(X), estimator._fitted.predictor
    return predictor.predict(table, predictor.runs(table), bounded=True)


class Forecast(NamedTuple):
    """By row: the output, its forecast, and the last output known `horizon` earlier.

    The last two are NaN on the rows that have no such output.
    """

    horizon: float
    measured: Array
    values: Array
    held: Array

    @property
    def scored(self) -> Array:
        """Which rows have both a measured output and a forecast."""
        return ~np.isnan(self.measured - self.held)

    @property
    def score(self) -> float:
        """1 less the squared error over that of holding; NaN if holding makes no error."""
        error = (self.measured - self.values)[self.scored]
        holding = (self.measured - self.held)[self.scored]
        return float(1 - (error @ error) / (holding @ holding)) if holding.any() else np.nan


def forecast_rows(estimator: BaseDelayEstimator, X: Any, y: Any, horizon: Any = None) -> Forecast:
    """The forecast of the rows that have a measured output `horizon` earlier in their segment."""
    _, runs, y = estimator._read_with_output(X, y)
    ahead = default_horizon(runs, y) if horizon is None else duration("horizon", horizon)
    forecast, held = estimator.forecast(X, y, ahead), np.full(len(y), np.nan)
    for run in runs:
        t, values = run.measured(y)
        held[run.rows] = np.append(values, np.nan)[last_known(t, run.t, ahead)]
    return Forecast(ahead, y, np.where(np.isnan(held), np.nan, forecast), held)


def unexplained(estimator: BaseDelayEstimator, X: Any, y: Array) -> Array:
    """By row, what neither the inputs nor the disturbance explain; NaN where that is unknown."""
    table, predictor = estimator._read(X), estimator._fitted.predictor
    runs = predictor.runs(table)
    if follows_load(estimator):
        error = y - estimator.forecast(X, y, _NEXT_ROW * default_horizon(runs, y))
        n_states = len(estimator._fitted.disturbance.drives)
        for run in runs:  # The first outputs only reveal the load's state.
            error[measured_rows([run], y)[:n_states]] = np.nan
        return error
    if estimator.disturbance_ == "none":
        return y - bounded_prediction(estimator, X)
    simulated = predictor.predict(table, runs, bounded=True, baselines=False)
    return y - simulated - estimator.estimate_disturbance(X, y)
