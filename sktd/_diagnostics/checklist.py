"""Which diagnostics are raised about a fit and about a prediction, and in what order."""

from collections.abc import Iterator
from dataclasses import replace

from sktd._diagnostic import Diagnostic
from sktd._diagnostics import (
    alternatives,
    delay,
    dynamics,
    experiment,
    form,
    loop,
    prediction,
    sensor,
    signals,
    valve,
)
from sktd._diagnostics.clock import faulty_clock, missing_times, scaled_time, wild_time
from sktd._diagnostics.review import Review
from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._rows.wraps import Wraps
from sktd._typing import Array


def fit_diagnostics(
    review: Review, stalled: Array, spikes: Array, wraps: Wraps
) -> tuple[Diagnostic, ...]:
    """The diagnostics about the rows, then those about the model."""
    mended = [
        signals.stalled(review, stalled),
        signals.spikes(review, spikes),
        *signals.wrapped(review, wraps),
    ]
    return tuple(filter(None, [*mended, *_about_fit(review)]))


def _about_fit(review: Review) -> Iterator[Diagnostic | None]:
    """Run the checks of a fit in the order of the report. Those that find nothing give None.

    A fault comes before, and in place of, the diagnostics about the model that it has spoilt. An
    input's blocker is the reason why the log cannot show its response, if there is one.
    """
    inputs = range(len(review.table.names))
    wild = wild_time(review.table)
    clock = wild or faulty_clock(review.table, review.y)
    filled = None if review.on_change else signals.filled_forward(review)
    holes = [signals.missing_input(review, k) for k in (*inputs, None)]
    yield from (clock, scaled_time(review.table), missing_times(review.table), filled, *holes)
    if other_roles := loop.swapped(review):
        yield other_roles
        return
    as_read = not (filled or review.on_change)
    fault = (sensor.interpolated_output(review) or sensor.stuck(review)) if as_read else None
    if review.parameters.diagnose and as_read and not fault:
        fault = sensor.clipped_under_noise(review)
    fault = fault or (None if wild else sensor.outliers(review))  # A misplaced row looks like one.
    blockers = [experiment.constant_input(review, k) or _loop_fault(review, k) for k in inputs]
    bounded = any(_bound_diagnostics(review, k) for k in inputs if not blockers[k])
    explained = clock or filled or any(holes) or bounded
    causes = {k: found.code for k, found in enumerate(blockers) if found}
    unexcited = [k for k in review.units.active if k in causes and causes[k] != "unstable"]
    unstable = "unstable" in causes.values()
    if review.parameters.diagnose and not (fault or explained or unstable):
        fault = alternatives.better_model(review, unexcited)
    yield fault
    yield experiment.collinear(review)
    yield None if fault else experiment.load_or_response(review)
    for index in inputs:
        yield None if fault or index not in review.units.active else valve.stuck(review, index)
        if (cause := blockers[index]) is None:
            if not fault:
                yield from _about_response(review, index, explained)
            elif fault.input not in (None, review.table.names[index]):
                yield experiment.no_effect(review, index) or delay.undetermined_delay(review, index)
        elif not fault or cause.code != "unstable":  # Mending the log would not make it tell more.
            yield cause
    yield loop.retuned(review)
    yield experiment.too_few_rows(review)


def _loop_fault(review: Review, index: int) -> Diagnostic | None:
    """The first reason why an input under control has no usable model, if there is one."""
    checks = loop.unstable, loop.uninformative, loop.not_held
    return next(filter(None, (check(review, index) for check in checks)), None)


def _bound_diagnostics(review: Review, index: int) -> list[Diagnostic]:
    """A diagnostic for each of an input's delay, gain and time constants that is at a bound."""
    checks = delay.delay_at_bound, form.gain_at_bound, form.time_constant_at_bound
    return list(filter(None, (check(review, index) for check in checks)))


def _about_response(review: Review, index: int, explained: object) -> Iterator[Diagnostic | None]:
    """Run the checks of one input's model. A misfit that is `explained` is not reported again."""
    if weak := experiment.no_effect(review, index):
        bound = form.gain_at_bound(review, index)
        yield replace(bound, severity=weak.severity) if bound else weak
        return
    yield from _bound_diagnostics(review, index)
    yield delay.undetermined_delay(review, index)
    yield delay.periodic_input(review, index) or delay.rival_delay(review, index)
    yield None if explained else alternatives.unexplained_response(review, index)
    yield dynamics.too_fast(review, index) or dynamics.spare_pole(review, index)
    yield dynamics.too_slow(review, index)
    yield dynamics.cancellation(review, index)
    yield form.unseen_actuator(review, index)
    yield valve.undetermined_gain(review, index)
    yield valve.limit_cycle(review, index) or loop.feedback(review, index)


def prediction_diagnostics(
    fitted: Fitted, table: Table, runs: list[Run], simulated: Array | None = None
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows, and about their output if that is `simulated`."""
    cause = None
    if simulated is not None:
        cause = _open_loop_fault(fitted, runs) or prediction.unknown_start(fitted, runs, simulated)
    return _about_rows(fitted, table, runs, cause)


def score_diagnostics(
    fitted: Fitted, table: Table, runs: list[Run], y: Array, simulated: Array
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows, and about why their simulation misses the measured y."""
    error = y - simulated
    cause = _open_loop_fault(fitted, runs) or prediction.unmeasured_load(fitted, y, error)
    cause = cause or prediction.wrong_start(fitted, table, runs, y, error)
    return _about_rows(fitted, table, runs, cause)


def _open_loop_fault(fitted: Fitted, runs: list[Run]) -> Diagnostic | None:
    """The diagnostic for simulating an unstable plant, or an integrator from an unknown level."""
    return prediction.runs_away(fitted) or prediction.unknown_level(fitted, runs)


def _about_rows(
    fitted: Fitted, table: Table, runs: list[Run], cause: Diagnostic | None
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows: of their times, then the `cause` of a poor simulation."""
    found = [
        wild_time(table) or faulty_clock(table),
        missing_times(table),
        prediction.time_kind(fitted, table),
        prediction.thinned(fitted, runs) or cause,
    ]
    return tuple(filter(None, found))
