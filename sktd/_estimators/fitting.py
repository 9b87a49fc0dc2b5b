"""One fit from end to end: from a table and an output to everything that an estimator stores."""

import sys
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktd._estimators import parameters as check
from sktd._estimators.clock_checks import clock_doubts
from sktd._estimators.columns import Table
from sktd._estimators.doubts import Review
from sktd._estimators.estimates import Estimates, unscaled
from sktd._estimators.history import Memory, Predictor, require_inputs
from sktd._estimators.runs import GAP_STEPS, Run, earlier_levels, records, split_runs, typical_step
from sktd._estimators.scaling import Units, scaled_channel, scaled_record
from sktd._estimators.simulation import Plant, Start
from sktd._estimators.summary import Quality
from sktd._identification.identify import Identified, identify
from sktd._identification.noise_model import is_evenly_sampled
from sktd._identification.record import Channel, Record, Settings
from sktd._identification.residual_checks import correlations, whiteness
from sktd._identification.robust import true_error
from sktd._identification.search import Solver
from sktd._identification.uncertainty import assess
from sktd._typing import Array


@dataclass(frozen=True)
class Prepared:
    """The data, cut into runs and scaled, with the checked parameters."""

    runs: list[Run]
    levels: Array
    max_gap: float
    specs: list[check.InputSpec]
    record: Record
    units: Units
    settings: Settings


@dataclass(frozen=True)
class Fitted:
    """What an estimator keeps. Its size does not depend on the number of rows."""

    time_column: Any
    record_column: Any
    input_names: list[str]
    time_name: str
    predictor: Predictor
    estimates: Estimates
    quality: Quality


def prepare(params: Mapping[str, Any], table: Table, y: Array) -> Prepared:
    """Check the parameters against the data, and scale both."""
    specs = check.input_specs(params, table.names)
    measured = ~np.isnan(y)
    if measured.sum() < 3:
        raise ValueError(
            f"y is measured (not NaN) at {measured.sum()} sample(s), and a fit needs at least 3. "
            "Use a longer record."
        )
    if np.ptp(table.ticks) == 0:
        raise ValueError(
            f"The time column {table.time_name!r} is the same on every row. Set time_column to "
            "the clock."
        )
    max_gap, least = None, 0.0
    if not check.is_auto(params["max_gap"]):
        max_gap = check.duration("max_gap", params["max_gap"], closed=False, infinite=True)
    elif not measured.all():
        steps = [np.diff(np.sort(table.ticks[rows][measured[rows]])) for _, rows in records(table)]
        least = GAP_STEPS * float(table.tick) * typical_step(np.concatenate(steps))
    runs, max_gap = split_runs(table, max_gap, least)
    levels = earlier_levels(runs, [spec.initial_input for spec in specs])
    for run, own in zip(runs, levels):
        require_inputs(own, run, table.names)
    fit_intercept = check.flag("fit_intercept", params["fit_intercept"])
    record, units = scaled_record(runs, levels, y, specs, fit_intercept)
    settings = _settings(params, units.step)
    if settings.noise_order > 1 and not is_evenly_sampled(record):
        raise ValueError(
            f"noise_order={settings.noise_order} needs outputs on a regular clock, and this one is "
            "irregular or has missing outputs. Use noise_order=1, which is exact on any clock."
        )
    return Prepared(runs, levels, max_gap, specs, record, units, settings)


def _settings(params: Mapping[str, Any], step: float) -> Settings:
    def frequency(name: str) -> float | None:
        return None if params[name] is None else check.number(name, params[name], 0.0) * step

    def delay_step(name: str, infinite: bool) -> float | None:
        value = check.optional(check.duration, name, params[name], closed=False, infinite=infinite)
        return None if value is None else value / step

    began = time.perf_counter()

    def report(message: str) -> None:
        print(f"[sktd {time.perf_counter() - began:6.2f} s] {message}", file=sys.stderr)

    settings = Settings(
        bandwidth=frequency("bandwidth"),
        svf_cutoff=frequency("svf_cutoff"),
        filter_order=check.integer(
            "filter_order", params["filter_order"], 1, check.MAX_FILTER_ORDER
        ),
        max_iter=check.integer("max_iter", params["max_iter"], 1),
        tol=check.number("tol", params["tol"], 0.0, closed=True),
        min_delay_step=delay_step("min_delay_step", False),
        max_delay_step=delay_step("max_delay_step", True),
        initial_state=check.choice(
            "initial_state", params["initial_state"], ("auto", "rest", "estimate")
        ),
        noise_order=check.integer("noise_order", params["noise_order"], 0, check.MAX_NOISE_ORDER),
        loss=check.choice("loss", params["loss"], ("squared", "huber")),
    )
    if (settings.min_delay_step or 0) >= (settings.max_delay_step or np.inf):
        raise ValueError(
            f"min_delay_step={params['min_delay_step']} must be less than max_delay_step="
            f"{params['max_delay_step']}, or no step is allowed."
        )
    verbose = (
        params["verbose"]
        if params["verbose"] in (True, False)
        else check.integer("verbose", params["verbose"], 0)
    )
    return replace(settings, report=report) if verbose else settings


def fit_table(
    params: Mapping[str, Any],
    table: Table,
    y: Array,
    output_name: str,
    solver_for: Callable[[float, tuple[Channel, ...]], Solver],
) -> tuple[Fitted, Identified, Units, list[str]]:
    """Identify the plant. `solver_for(step, channels)` gives Algorithm II or IV in scaled time."""
    data = prepare(params, table, y)
    units, specs = data.units, [data.specs[index] for index in data.units.active]
    channels = tuple(scaled_channel(spec, data.record, units.step) for spec in specs)
    automatic = [(spec.n_poles is None, spec.n_zeros is None) for spec in specs]
    result = identify(
        data.record, channels, automatic, data.settings, solver_for(units.step, channels)
    )

    data.settings.report("estimating the errors")
    uncertainty = assess(result.best.fit)
    estimates = unscaled(result.best.fit, uncertainty, units, data.specs, table.names)
    review = Review(result.best, uncertainty, estimates, units, table.names)
    predictor = _predictor(data, result, estimates, y, check.is_auto(params["max_gap"]))
    if result.best.fit.objective.free_from:
        error = (y - predictor.predict(table, data.runs))[~np.isnan(y)] / units.y_scale
    else:
        error = true_error(result.best, data.record.y)
    quality = _quality(review, error, output_name, "s" if table.dated else "")
    columns = params["time_column"], params["record_column"], table.names, table.time_name
    doubts = clock_doubts(table, ~np.isnan(y)) + review.doubts()
    return Fitted(*columns, predictor, estimates, quality), result, units, doubts


def _predictor(
    data: Prepared, result: Identified, estimates: Estimates, y: Array, automatic_gap: bool
) -> Predictor:
    objective, units = result.best.fit.objective, data.units
    offset = dict(zip(estimates.names[-1:], estimates.values[-1:].tolist()))
    models = [estimates.model(index) for index in range(len(data.specs))]
    holds = [spec.hold for spec in data.specs]
    plant = Plant(models, holds, offset.get("intercept", 0.0), offset.get("drift", 0.0))

    free_at = [] if objective.free_from is None else sorted({0.0, objective.free_from * units.step})
    outputs = iter(objective.record.segments)  # Under Huber's loss these are without outliers.
    starts, seen = [], []
    for run, levels in zip(data.runs, data.levels):
        start, own = Start(levels, plant.intercept), y[run.rows].copy()
        seen.append(not np.isnan(own).all())
        if seen[-1]:
            own[~np.isnan(own)] = units.y_centre + units.y_scale * next(outputs).y
            start = plant.fitted_start(run, own, start, free_at, bool(objective.free_from))
        starts.append(start)
    if data.record.drifts and data.record.fit_intercept:
        plant = replace(plant, intercept=starts[seen.index(True)].offset)
        starts = [
            s if known else replace(s, offset=plant.intercept) for s, known in zip(starts, seen)
        ]

    at_rest = not free_at and not data.record.drifts
    memories: dict[Hashable, list[Memory]] = {}
    for run, start in zip(data.runs, starts):
        memories.setdefault(run.label, []).append(Memory.of(run, start, plant, at_rest))
    initial_inputs = [spec.initial_input for spec in data.specs]
    return Predictor(plant, initial_inputs, data.max_gap, automatic_gap, memories)


def _quality(review: Review, error: Array, output_name: str, time_unit: str) -> Quality:
    fit = review.best.fit
    objective, count = fit.objective, len(fit.residual)
    n_lags = int(min(max(50, 2 * fit.delays.max()), count // 4, max(map(len, objective.times)))) + 1
    own, cross, spread = correlations(objective.split(fit.residual), review.inputs, n_lags)
    scores = np.abs(cross[:, n_lags:]).max(axis=1) / np.maximum(spread, 1e-300)
    scores *= [np.ptp(np.concatenate(parts)) > 0 for parts in review.inputs]
    relative = float(np.sqrt(np.mean(error**2)))
    return Quality(
        output_name=output_name,
        time_unit=time_unit,
        n_rows=len(error),
        n_segments=len(objective.record.segments),
        start="rest"
        if objective.free_from is None
        else "history"
        if objective.free_from
        else "state",
        rmse=relative * review.units.y_scale,
        fit_percent=100 * (1 - relative),
        lag_one=float(own[1]),
        whiteness=whiteness(own, count),
        input_scores=dict(zip(review.units.active, scores.tolist())),
    )
