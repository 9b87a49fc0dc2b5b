"""Looking into a fitted estimator with data in hand, for the metrics and the plots."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sktd._estimators.base import BaseDelayEstimator, input_position
from sktd._identification.data.record import Channel, Record
from sktd._identification.paper.delay_newton import Problem
from sktd._identification.paper.filter_bank import FilterBank
from sktd._identification.search.search import spectra
from sktd._linear.actuators import driven, settled
from sktd._linear.arguments import duration, time_array
from sktd._linear.held_input import HeldInput
from sktd._linear.transport import FlowClock
from sktd._results.disturbance import last_known
from sktd._results.fitted import settled_outputs
from sktd._results.simulation import Plant
from sktd._rows.preparation import Prepared, prepare
from sktd._rows.runs import Run, typical_step
from sktd._rows.scaling import scaled_bounds
from sktd._typing import Array

_HORIZON_STEPS = 10  # Far enough for the plant to show above the noise, and near for the load.
_NEXT_ROW = 1e-5  # Of that horizon: a forecast so near knows every row but its own.


def innermost(estimator: Any, X: Any = None) -> tuple[Any, Any]:
    """The fitted estimator inside searches and Pipelines, and X as that estimator sees it."""
    check_is_fitted(estimator)
    if isinstance(estimator, FrozenEstimator):
        return innermost(estimator.estimator, X)
    if hasattr(estimator, "best_estimator_"):
        return innermost(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        # Step by step: a slice of the Pipeline counts as unfitted if its last step keeps no state.
        for _, step in estimator.steps[:-1]:
            if X is not None and step not in (None, "passthrough"):
                X = step.transform(X)
        return innermost(estimator[-1], X)
    return estimator, X


def as_scored(estimator: Any, X: Any, y: Any) -> tuple[Any, Any, Any]:
    """As `innermost`, and also inside what transforms y, with y as that estimator sees it."""
    estimator, X = innermost(estimator, X)
    if not isinstance(estimator, TransformedTargetRegressor):
        return estimator, X, y
    values = np.asarray(y, dtype=float)
    seen = estimator.transformer_.transform(values.reshape(len(values), -1))
    return as_scored(estimator.regressor_, X, np.asarray(seen).reshape(values.shape))


def unwrap(estimator: Any, X: Any = None) -> tuple[BaseDelayEstimator, Any]:
    """As `innermost`, which must be an estimator of one output."""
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
    several = hasattr(estimator, "output_names_")
    return TypeError(
        "Expected a RedundantDelayEstimator or an SRIVCDelayEstimator, or a Pipeline or a search "
        f"that ends in one; got {type(estimator).__name__}."
        + " Pass one of its estimators_, with that output's column of y."
        * several
    )


def settled_prediction(estimator: BaseDelayEstimator, X: Any, y: Any) -> tuple[Array, Array]:
    """The measured and simulated outputs after the delay, the state at that moment being fitted."""
    table = estimator._read(X)
    runs = estimator._fitted.predictor.runs(table)
    return settled_outputs(estimator._fitted, table, runs, estimator._read_output(y, table))


def default_horizon(runs: list[Run], y: Array) -> float:
    """A horizon that depends on the clock alone, so that it is the same for every model."""
    steps = [np.diff(run.t[~np.isnan(y[run.rows])]) for run in runs]
    return _HORIZON_STEPS * typical_step(np.concatenate(steps))


def needs_forecast(estimator: BaseDelayEstimator) -> bool:
    """Whether a simulation from the inputs alone would make a right model look wrong."""
    return estimator.disturbance_ != "none" or is_unstable(estimator)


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
    """By row: the output, its forecast, and the last output known to that, or else NaN in both."""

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
        own, rival = ((self.measured - each)[self.scored] for each in (self.values, self.held))
        return float(1 - (own @ own) / (rival @ rival)) if rival.any() else np.nan


def forecast_rows(estimator: BaseDelayEstimator, X: Any, y: Any, horizon: Any = None) -> Forecast:
    """The forecast of the rows that have a measured output `horizon` earlier in their segment."""
    table = estimator._read(X)
    y, runs = estimator._read_output(y, table), estimator._fitted.predictor.runs(table)
    ahead = default_horizon(runs, y) if horizon is None else duration("horizon", horizon)
    forecast, held = estimator.forecast(X, y, ahead), np.full(len(y), np.nan)
    for run in runs:
        kept = ~np.isnan(y[run.rows])
        origins = last_known(run.t[kept], run.t, ahead)
        held[run.rows] = np.append(y[run.rows][kept], np.nan)[origins]
    return Forecast(ahead, y, np.where(np.isnan(held), np.nan, forecast), held)


def unexplained(estimator: BaseDelayEstimator, X: Any, y: Array) -> Array:
    """By row, what neither the inputs nor the disturbance explain; NaN where that is unknown."""
    table, predictor = estimator._read(X), estimator._fitted.predictor
    runs = predictor.runs(table)
    if follows_load(estimator):
        error = y - estimator.forecast(X, y, _NEXT_ROW * default_horizon(runs, y))
        n_states = len(estimator._fitted.disturbance.drives)
        for run in runs:  # The first outputs only reveal the load's state.
            rows = np.arange(len(y))[run.rows]
            error[rows[~np.isnan(y[rows])][:n_states]] = np.nan
        return error
    if estimator.disturbance_ == "none":
        return y - bounded_prediction(estimator, X)
    simulated = predictor.predict(table, runs, bounded=True, baselines=False)
    return y - simulated - estimator.estimate_disturbance(X, y)


def delay_factors(estimator: BaseDelayEstimator, X: Any, y: Any) -> Array:
    """By input, from the fit's delays to those of a fit to these rows, at their own mean flow."""
    plant, factors = estimator._fitted.predictor.plant, np.ones(len(estimator.models_))
    if plant.flow_scales:
        table = estimator._read(X)
        data = prepare(estimator._parameters(table), table, estimator._read_output(y, table))
        factors[list(plant.flow_scales)] = plant.reference_flow / data.units.flow
    return factors


def _as_searched(data: Prepared, plant: Plant, index: int) -> Record:
    """One input as it leaves its actuator, on the clock on which its fitted delay is constant."""
    units, k = data.units, data.units.active.index(index)
    record, centre, scale = data.record.only(k), units.u_centres[k], units.u_scales[k]
    if actuator := plant.actuators.get(index):
        inputs = []
        for held, level in ((s.inputs[0], centre + scale * s.levels[0]) for s in record.segments):
            t, position = held.t * units.step, settled(actuator, level)
            own = driven(actuator, HeldInput(t, level + scale * held.u, held.hold, t), position)
            moved = HeldInput(own.t / units.step, (own.u - position) / scale, own.hold, held.times)
            inputs.append((moved, (position - centre) / scale))
        record = record.with_input(0, inputs)
    if index not in plant.flow_scales:
        return record
    faster = units.flow / plant.reference_flow
    segments = (
        replace(s, flow=s.flow and FlowClock(s.flow.t, faster * s.flow.rates))
        for s in record.segments
    )
    return replace(record, segments=tuple(segments)).on_flow_clock()


class Costs(NamedTuple):
    """A grid of delays, the filters' cut-offs, and each filter's cost (rows) at each delay."""

    delays: Array
    cutoffs: Array
    costs: Array


def cost_profile(
    estimator: BaseDelayEstimator, X: Any, y: Any, delays: Any, input: int | str
) -> Costs:
    """The costs that the estimator's filters give one input's delay."""
    table, index = estimator._read(X), input_position(estimator, input)
    y = estimator._read_output(y, table)
    predictor, part = estimator._fitted.predictor, estimator._fitted.estimates.parts[index]
    if estimator.disturbance_ in ("offset", "trend"):
        y = y - estimator.estimate_disturbance(X, y)
    if len(table.names) > 1:
        models = list(predictor.plant.models)
        models[index] = replace(models[index], num=np.zeros(1))
        others = replace(predictor, plant=replace(predictor.plant, models=models), memories={})
        y = y - others.predict(table, others.runs(table), bounded=True)
    data = prepare(estimator._parameters(table), table, y)
    if index not in data.units.active:
        raise ValueError(f"The input {table.names[index]!r} never changes, so no delay has a cost.")

    step, bandwidth = data.units.step, estimator.bandwidth_
    if delays is None:
        count = np.clip(4 * bandwidth * (part.bounds[1] - part.bounds[0]), 151, 301)
        delays = np.linspace(*part.bounds, int(count))
    grid = time_array("delays", delays)
    if grid.ndim != 1 or len(grid) == 0 or (grid < 0).any():
        raise ValueError(f"delays must be a flat list of times of 0 or more; got {delays!r}.")
    orders = int(estimator.n_poles_[index]), int(estimator.n_zeros_[index])
    spec = data.specs[index]
    form = spec.unstable, scaled_bounds(spec, data.units, data.units.active.index(index))
    channel = Channel(*orders, part.integrator, 0.0, grid.max() / step, None, *form).stable()
    settings = replace(data.settings, bandwidth=bandwidth * step)
    copies, _ = spectra(_as_searched(data, predictor.plant, index), channel, settings)
    if not copies:
        raise ValueError("The measured outputs are too far apart to filter. Use a denser record.")

    cutoffs = estimator._fitted.search.cutoffs.copy()
    den = np.trim_zeros(estimator.models_[index].den, "b")
    costs = []
    if predictor.plant.unstable[index]:  # The filters need stable poles, of the same speeds.
        poles = np.roots(den)
        den = np.poly(-np.abs(poles.real) + 1j * poles.imag).real
    for start in None, den * step ** np.arange(len(den)):  # Both ways in which the solver starts.
        bank = FilterBank(Problem(copies[0], settings, bandwidth * step, start), cutoffs * step)
        chunks = np.array_split(grid / step, -(-len(grid) // 64))
        costs.append(np.vstack([bank.errors(bank.estimate(chunk)) for chunk in chunks]).T)
    return Costs(grid, cutoffs, np.minimum(*costs))
