"""Fitting a fitted estimator's form to some rows again: from other starts, or at other delays."""

from dataclasses import replace
from typing import Any

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.fitting import pose
from sktd._identification.data.record import Channel, Record
from sktd._identification.identify import likeliest_fit
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.paper.delay_newton import Problem
from sktd._identification.paper.filter_bank import FilterBank
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.whitening import whitened
from sktd._identification.search.convergence import reaches, variances_at
from sktd._identification.search.search import spectra
from sktd._linear.actuators import driven, settled
from sktd._linear.arguments import input_position, time_array, whole_number
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import total_lag
from sktd._linear.transport import FlowClock
from sktd._mending.rows import Rows
from sktd._results.simulation import Plant
from sktd._rows.preparation import Prepared, prepare
from sktd._rows.scaling import scaled_bounds
from sktd._typing import Array

_N_STARTS = 8


def _refit(estimator: BaseDelayEstimator, X: Any, y: Any, **changes: Any) -> tuple[Rows, Fit]:
    """The best fit of the estimator's form, found by the scan, in scaled units."""
    form = estimator._fitted.form | {"initial_delay": None, "verbose": 0}
    table, _, y = estimator._read_with_output(X, y)
    parameters = estimator._parameters(table, **form, **changes)
    rows = pose(parameters, table, y, estimator).rows
    return rows, likeliest_fit(rows.record, replace(rows.problem, solver=None))


def share_converging(estimator: BaseDelayEstimator, X: Any, y: Any, starts: Any) -> float:
    """The share of the starts from which its solver finds each delay that these rows determine."""
    is_count = starts is None or isinstance(starts, int | np.integer)
    if is_count:
        count = whole_number("starts", _N_STARTS if starts is None else starts, at_least=1)
    elif (given := time_array("starts", starts)).ndim != 1 or not len(given):
        raise ValueError(f"starts must be a count or a flat list of delays; got {starts!r}.")
    posed, best = _refit(estimator, X, y)
    problem, units, wald, found = posed.problem, posed.data.units, sandwich_errors(best).wald, []
    for k, channel in enumerate(problem.channels):
        if channel.fixed or wald[k] < min(SIGNIFICANT, wald.max()):
            continue
        low, high = channel.min_delay, channel.max_delay
        if is_count:
            if posed.data.specs[units.active[k]].max_delay is None:
                high = min(high, 2 * (best.delays[k] + total_lag(best.dens[k])))
            delays = low + (high - low) * (np.arange(count) + 0.5) / count
        elif not ((delays := given / units.step) >= low).all() or (delays > high).any():
            raise ValueError(
                f"starts must lie between {low * units.step:g} and {high * units.step:g}, the "
                f"delay's bounds on these rows; got {starts!r}."
            )
        found.append(reaches(best, k, delays, problem.settings, problem.solver))
    if not found:
        raise ValueError("Every delay is fixed, so there is no search to score. Widen the bounds.")
    return float(np.mean(found))


def errors_at(estimator: BaseDelayEstimator, X: Any, y: Any, index: int, delays: Array) -> Array:
    """100 |y - x| / |y - mean(y)| of the best model with each delay; NaN where there is none.

    The form, the kinds of start and of disturbance, and the other inputs' delays stay as fitted.
    Under a load, x is the forecast one row ahead.
    """
    factors = _delay_factors(estimator, X, y)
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


def _delay_factors(estimator: BaseDelayEstimator, X: Any, y: Any) -> Array:
    """By input, the factor that takes a delay from the fit's reference flow to these rows'."""
    plant, factors = estimator._fitted.predictor.plant, np.ones(len(estimator.models_))
    if plant.flow_scales:
        table, _, y = estimator._read_with_output(X, y)
        data = prepare(estimator._parameters(table), table, y)
        factors[list(plant.flow_scales)] = plant.reference_flow / data.units.flow
    return factors


def cost_profile(
    estimator: BaseDelayEstimator, X: Any, y: Any, delays: Any, input: int | str
) -> tuple[Array, Array, Array]:
    """A grid of one input's delays, the filters' cut-offs, and each filter's cost (rows) on it."""
    table, _, y = estimator._read_with_output(X, y)
    index = input_position(estimator._fitted.input_names, input)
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
    form = bool(spec.unstable), scaled_bounds(spec, data.units, data.units.active.index(index))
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
    return grid, cutoffs, np.minimum(*costs)


def _as_searched(data: Prepared, plant: Plant, index: int) -> Record:
    """One input as it leaves its actuator, on the clock on which its fitted delay is constant."""
    units, k = data.units, data.units.active.index(index)
    record, centre, scale = data.record.only(k), units.u_centres[k], units.u_scales[k]
    if actuator := plant.actuators.get(index):
        inputs = []
        for held, level in ((s.inputs[0], centre + scale * s.levels[0]) for s in record.segments):
            t, position = held.t * units.step, settled(actuator, level)
            path = driven(actuator, HeldInput(t, level + scale * held.u, held.hold, t), position)
            moved = HeldInput(
                path.t / units.step, (path.u - position) / scale, path.hold, held.times
            )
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
