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
    """A fault comes before, and in place of, the diagnostics about the model that it has spoilt."""
    inputs = range(len(review.table.names))
    wild = wild_time(review.table)
    clock = wild or faulty_clock(review.table, review.y)
    filled = None if review.on_change else signals.filled_forward(review)
    holes = [*(signals.missing_input(review, k) for k in inputs), signals.missing_flow(review)]
    yield from (clock, scaled_time(review.table), missing_times(review.table), filled, *holes)
    if other_roles := loop.swapped(review):
        yield other_roles
        return
    as_read = not (filled or review.on_change)
    fault = (sensor.interpolated_output(review) or sensor.stuck(review)) if as_read else None
    if review.parameters.diagnose and as_read and not fault:
        fault = sensor.clipped_under_noise(review)
    fault = fault or (None if wild else sensor.outliers(review))  # A misplaced row looks like one.
    blind = [experiment.constant_input(review, k) or _in_a_loop(review, k) for k in inputs]
    bounded = any(_at_a_bound(review, k) for k in inputs if not blind[k])
    known = clock or filled or any(holes) or bounded
    unexcited = [k for k in review.units.active if (own := blind[k]) and own.code != "unstable"]
    unstable = any(own and own.code == "unstable" for own in blind)
    if review.parameters.diagnose and not (fault or known or unstable):
        fault = alternatives.better_model(review, unexcited)
    yield fault
    yield experiment.collinear(review)
    yield None if fault else experiment.load_or_response(review)
    for index in inputs:
        yield None if fault or index not in review.units.active else valve.stuck(review, index)
        if (own := blind[index]) is None:
            if not fault:
                yield from _about_response(review, index, known)
            elif fault.input not in (None, review.table.names[index]):
                yield experiment.no_effect(review, index) or delay.undetermined_delay(review, index)
        elif not fault or own.code != "unstable":  # Mending the log would not make it tell more.
            yield own
    yield loop.retuned(review)
    yield experiment.too_few_rows(review)


def _in_a_loop(review: Review, index: int) -> Diagnostic | None:
    checks = loop.unstable, loop.uninformative, loop.not_held
    return next(filter(None, (check(review, index) for check in checks)), None)


def _at_a_bound(review: Review, index: int) -> list[Diagnostic]:
    checks = delay.delay_at_bound, form.gain_at_bound, form.time_constant_at_bound
    return list(filter(None, (check(review, index) for check in checks)))


def _about_response(review: Review, index: int, explained: object) -> Iterator[Diagnostic | None]:
    """If a misfit is `explained` by another diagnostic, it is not reported again."""
    if weak := experiment.no_effect(review, index):
        bound = form.gain_at_bound(review, index)
        yield replace(bound, severity=weak.severity) if bound else weak
        return
    yield from _at_a_bound(review, index)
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
    """Those about new rows, and about their output if it is `simulated` from inputs alone."""
    adrift = None
    if simulated is not None:
        adrift = _adrift(fitted, runs) or prediction.unknown_start(fitted, runs, simulated)
    return _about_rows(fitted, table, runs, adrift)


def score_diagnostics(
    fitted: Fitted, table: Table, runs: list[Run], y: Array, simulated: Array
) -> tuple[Diagnostic, ...]:
    """The same with the measured output in hand, which shows what the error is made of."""
    error = y - simulated
    load = prediction.unmeasured_load(fitted, y, error)
    adrift = _adrift(fitted, runs) or load or prediction.wrong_start(fitted, table, runs, y, error)
    return _about_rows(fitted, table, runs, adrift)


def _adrift(fitted: Fitted, runs: list[Run]) -> Diagnostic | None:
    return prediction.runs_away(fitted) or prediction.unknown_level(fitted, runs)


def _about_rows(
    fitted: Fitted, table: Table, runs: list[Run], adrift: Diagnostic | None
) -> tuple[Diagnostic, ...]:
    found = [
        wild_time(table) or faulty_clock(table),
        missing_times(table),
        prediction.time_kind(fitted, table),
        prediction.thinned(fitted, runs) or adrift,
    ]
    return tuple(filter(None, found))
