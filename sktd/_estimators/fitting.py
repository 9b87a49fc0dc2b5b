"""One fit from end to end: from a table and an output to everything that an estimator stores."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from sktd._diagnostic import Diagnostic, verdict
from sktd._diagnostics import signals
from sktd._diagnostics.checklist import fit_diagnostics
from sktd._diagnostics.clock import faulty_clock
from sktd._diagnostics.review import Review
from sktd._estimators.hidden_moves import fit_across_holes
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult, identify
from sktd._identification.search.search import Solver
from sktd._identification.selection.structure import IdentificationProblem, Structure
from sktd._mending import late
from sktd._mending.mend import CLOCK, INPUTS, READINGS, apply, find_faults
from sktd._mending.rows import Fault, Rows
from sktd._results.actuators import unscaled_actuators
from sktd._results.disturbance import Disturbance
from sktd._results.estimates import Estimates, unscaled
from sktd._results.fitted import Fitted
from sktd._results.history import Memory, Predictor
from sktd._results.operation import describe_operation
from sktd._results.quality import measure_quality
from sktd._results.search_report import report_search
from sktd._results.simulation import Plant
from sktd._rows.columns import Table, other_columns
from sktd._rows.labels import label_key
from sktd._rows.on_change import at_boundaries, is_woken_by_inputs
from sktd._rows.parameters import Parameters
from sktd._rows.preparation import Prepared, prepare
from sktd._rows.scaling import scaled_channel
from sktd._rows.stalls import stalled_rows, without_jitter
from sktd._rows.wraps import Wraps
from sktd._typing import Array

_MOST_REFITS = 3


class Algorithm(Protocol):
    """What tells the estimators apart: how they move the delay."""

    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        """Check the algorithm's own parameters, and give it for time counted in `step`s."""

    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        """The filters' cut-offs in the user's units, which `bandwidth` is in too."""


class Posed(NamedTuple):
    """The rows as they are fitted, with what was undone in them and the diagnostics on that."""

    rows: Rows
    wraps: Wraps
    diagnostics: list[Diagnostic]


def pose(parameters: Parameters, table: Table, y: Array, algorithm: Algorithm) -> Posed:
    """Undo what a logger or a sensor has plainly done to the signals."""
    rows = Rows(table, y, partial(_scaled, parameters, algorithm))
    rows, of_clock = apply(rows, find_faults(rows, CLOCK), parameters.mend)
    wraps = Wraps.of(rows.table, y)
    table, y = wraps.with_setpoint(wraps.table(rows.table), y), wraps.signal(rows.table, y)
    table, checks = replace(table, inputs=list(map(without_jitter, table.inputs))), READINGS
    truth = at_boundaries(table, y)
    if truth is not None or is_woken_by_inputs(table, y):  # Then silence means no change.
        parameters = replace(parameters, max_gap=parameters.max_gap or np.inf)
        y, checks = y if truth is None else truth, ()
    stalled = stalled_rows(y, table.inputs)
    rows = Rows(table, y, partial(_scaled, parameters, algorithm)).without(stalled)
    is_in_order = parameters.mend or not of_clock  # Misplaced rows look like any fault.
    is_in_order = is_in_order and not faulty_clock(table, y)
    faults = find_faults(rows, checks + INPUTS) if is_in_order else []
    rows, of_signals = apply(rows, faults, parameters.mend)
    undone = [
        *signals.words(table),
        *signals.stalled(table, stalled),
        *signals.wrapped(table, wraps),
    ]
    return Posed(rows, wraps, [*of_clock, *undone, *of_signals])


def _scaled(
    parameters: Parameters, algorithm: Algorithm, table: Table, y: Array
) -> tuple[Prepared, IdentificationProblem]:
    """The rows and the question, in the units of the algorithms."""
    data = prepare(parameters, table, y)
    units, specs = data.units, [data.specs[index] for index in data.units.active]
    channels = tuple(scaled_channel(spec, data.record, units, k) for k, spec in enumerate(specs))
    automatic, solver = [spec.automatic for spec in specs], algorithm._solver(units.step, channels)
    return data, IdentificationProblem(channels, automatic, data.settings, solver)


def fit_table(
    parameters: Parameters, table: Table, y: Array, output_name: str, algorithm: Algorithm
) -> Fitted:
    """Mend the rows, identify the plant, and put the result in the user's units."""
    rows, wraps, found = pose(parameters, table, y, algorithm)

    def fit(placed: Table) -> Fitted:
        """The fit, once the inputs' moves have been placed."""
        other = rows if placed is rows.table else replace(rows, table=placed)
        return _fit_until_clean(parameters, other, found, output_name, algorithm)

    return replace(fit_across_holes(fit, rows.table, rows.y), wraps=wraps)


def _fit_until_clean(
    parameters: Parameters, rows: Rows, found: list[Diagnostic], name: str, algorithm: Algorithm
) -> Fitted:
    """The fit, repeated without the faults that only a finished one shows.

    `found` has the diagnostics about the rows so far, and `name` is the output's.
    """
    faults: list[Fault] = []
    about_rows = found
    while True:
        review, predictor = _review(parameters, rows, name)
        may_refit = len(faults) < _MOST_REFITS and verdict(found) == "sound"
        fault = late.in_readings(rows, review) if may_refit else None
        if fault is None:
            break
        faults.append(fault)
        rows, more = apply(rows, faults, parameters.mend)
        about_rows = [*found, *more]
        if rows is not fault.mended:
            break
    about_fit = fit_diagnostics(review, about_rows)
    whole = _fitted(review, predictor, (*about_rows, *about_fit), algorithm)
    for _ in range(_MOST_REFITS * (may_refit and parameters.mend)):
        if (change := late.earlier_plant(rows, about_fit)) is None:
            break
        rows, more = apply(rows, [*faults, change], True)
        review, predictor = _review(parameters, rows, name)
        # Two halves take up any misfit, so the later one must give a sound plant by itself, and
        # not by a delay that reaches back to the earlier one's moves.
        about_fit = fit_diagnostics(review, [*found, *more])
        if verdict(about_fit) == "sound" and 2 * review.fit.delays.max() < len(review.fit.error):
            return _fitted(review, predictor, (*found, *more, *about_fit), algorithm)
    return whole


def _review(parameters: Parameters, rows: Rows, output_name: str) -> tuple[Review, Predictor]:
    """Identify the plant, and measure its fit."""
    (data, problem), table, y = rows.posed, rows.table, rows.y
    result, units = identify(data.record, problem), data.units
    fit = result.best.fit
    data = data.with_structure(Structure.of(fit))
    estimates = unscaled(result, units, data.specs, table.names)
    automatic_gap = parameters.max_gap is None and data.max_gap < np.inf
    predictor, left = _predictor(data, result, estimates, y, automatic_gap)
    measured, error = ~np.isnan(y), fit.error
    if fit.objective.burn_in and left is not None and parameters.loss != "huber":
        error = left / units.y_scale
    elif fit.objective.burn_in or fit.objective.load or parameters.loss == "huber":
        error = (y - predictor.predict(table, data.runs, bounded=True))[measured] / units.y_scale
    spread = float(np.std(y[measured] / units.y_scale))
    quality = measure_quality(result, units, error, spread, output_name, "s" * table.dated)
    review = Review(
        parameters, table, y, data, problem, result, estimates, predictor.plant, quality
    )
    return review, predictor


def _fitted(
    review: Review, predictor: Predictor, diagnostics: tuple[Diagnostic, ...], algorithm: Algorithm
) -> Fitted:
    """Everything that an estimator stores of a fit."""
    parameters, table, result, units = review.parameters, review.table, review.result, review.units
    slopes = [memory.start.slope for known in predictor.memories.values() for memory in known]
    slope = float(np.abs(slopes).max()) * units.step / units.y_scale
    bandwidth = float(parameters.bandwidth or result.chosen.searches[0].bandwidth / units.step)
    cutoffs = algorithm._used_cutoffs(result, units.step, bandwidth)
    noise: Any = review.fit.objective.whiten if parameters.noise_order else None
    return Fitted(
        time_column=parameters.time_column,
        record_column=parameters.record_column,
        input_names=table.names,
        time_name=table.time_name,
        predictor=predictor,
        estimates=review.estimates,
        quality=review.quality,
        noise_coefs=np.zeros(0) if noise is None else noise.coefficients,
        search=report_search(result, units, bandwidth, cutoffs),
        diagnostics=diagnostics,
        other_columns=other_columns(vars(parameters)),
        disturbance=Disturbance.of(review.fit, units.step, slope),
        operation=describe_operation(result, units, table, review.rows),
    )


def _plant(data: Prepared, result: IdentificationResult, estimates: Estimates) -> Plant:
    """The models, offsets and actuators in the user's units, ready to simulate."""
    offset = dict(zip(estimates.names[-1:], estimates.values[-1:].tolist()))
    flows = {k: spec.flow_scales for k, spec in enumerate(data.specs) if spec.flow_scales}
    return Plant(
        models=[estimates.model(index) for index in range(len(data.specs))],
        holds=[spec.hold for spec in data.specs],
        intercept=offset.get("intercept", 0.0),
        drift=offset.get("drift", 0.0),
        actuators=unscaled_actuators(result.best.fit, result.uncertainty, data.units, data.specs),
        flow_scales=dict(flows) if data.units.flow else {},
        reference_flow=data.units.flow,
    )


def _predictor(
    data: Prepared,
    result: IdentificationResult,
    estimates: Estimates,
    y: Array,
    automatic_gap: bool,
) -> tuple[Predictor, Array | None]:
    """What `predict` needs: the plant, and how each training run began.

    If every start was fitted, the error that is left comes too, which spares a simulation.
    """
    objective, units = result.best.fit.objective, data.units
    plant = _plant(data, result, estimates)
    head = None if objective.load else objective.burn_in  # A load hides how the plant began.
    n_baseline = objective.n_baseline * (objective.disturbance in ("offset", "trend"))
    segments = enumerate(objective.record.segments)  # Under Huber's loss they have no outliers.
    starts, seen, errors = [], [], []
    for run, levels in zip(data.runs, data.levels):
        start, output = plant.steady(levels), y[run.rows].copy()
        seen.append(not np.isnan(output).all())
        if seen[-1]:
            number, segment = next(segments)
            output[~np.isnan(output)] = units.y_centre + units.y_scale * segment.y
            plays = {
                units.active[model.index]: model.offset(number) * units.u_scales[model.index]
                for model in objective.actuators
            }
            onset = min(objective.onset(segment, head) * units.step, 2 * run.t[-1] + units.step)
            free_at = [] if head is None else sorted({0.0, onset})
            start = plant.steady(levels, plays)
            start, error = plant.fitted_start(run, output, start, free_at, bool(head), n_baseline)
            errors.append(error)
        starts.append(start)
    if data.record.drifts and data.record.fit_intercept:
        plant = replace(plant, intercept=starts[seen.index(True)].offset)
        starts = [
            s if known else replace(s, offset=plant.intercept) for s, known in zip(starts, seen)
        ]

    at_rest = head is None and not (n_baseline or data.record.drifts or plant.actuators)
    memories: dict[str, list[Memory]] = {}
    for run, start in zip(data.runs, starts):
        memories.setdefault(label_key(run.label), []).append(Memory.of(run, start, plant, at_rest))
    initial_inputs = [spec.initial_input for spec in data.specs]
    known = [error for error in errors if error is not None]
    left = np.concatenate(known) if len(known) == len(errors) else None
    return Predictor(plant, initial_inputs, data.max_gap, automatic_gap, memories), left
