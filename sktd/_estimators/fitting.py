"""One fit from end to end: from a table and an output to everything that an estimator stores."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sktd._doubts.clock import clock_doubts
from sktd._doubts.logging import logging_doubts
from sktd._doubts.review import Review
from sktd._identification.data.record import Channel
from sktd._identification.identify import Identified, identify
from sktd._identification.search.search import Solver
from sktd._results.estimates import Estimates, unscaled
from sktd._results.fitted import Fitted
from sktd._results.history import Memory, Predictor
from sktd._results.quality import measure_quality
from sktd._results.simulation import Plant, Start
from sktd._rows import parameters as check
from sktd._rows.columns import Table
from sktd._rows.preparation import Prepared, prepare
from sktd._rows.scaling import Units, scaled_channel
from sktd._typing import Array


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

    estimates = unscaled(result.best.fit, result.uncertainty, units, data.specs, table.names)
    review = Review(result.best.fit, estimates, units, table.names, result.alternatives)
    predictor = _predictor(data, result, estimates, y, check.is_auto(params["max_gap"]))
    measured = y[~np.isnan(y)]
    if result.best.fit.objective.free_from or data.settings.loss == "huber":
        error = (y - predictor.predict(table, data.runs))[~np.isnan(y)] / units.y_scale
    else:
        error = result.best.fit.error
    quality = measure_quality(
        result.best.fit,
        units,
        error,
        float(np.std(measured / units.y_scale)),
        output_name,
        "s" if table.dated else "",
    )
    columns = params["time_column"], params["record_column"], table.names, table.time_name
    doubts = clock_doubts(table, y) + logging_doubts(data.runs, y, table.names, data.max_gap)
    doubts += review.doubts()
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
