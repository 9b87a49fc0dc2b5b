"""Which diagnostics are raised about a fit and about a prediction, and in what order."""

from collections.abc import Iterator, Sequence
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
    signals,
    valve,
)
from sktd._diagnostics.clock import faulty_clock, missing_times, scaled_time
from sktd._diagnostics.review import InputReview, Review
from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._typing import Array


def fit_diagnostics(review: Review, about_rows: Sequence[Diagnostic]) -> list[Diagnostic]:
    """The diagnostics about a fit, given those `about_rows` that were or were not mended."""
    doubts = (each for each in about_rows if each.severity != "note" and each.code != "changing")
    unmended = next(doubts, None)
    return list(filter(None, _about_fit(review, unmended)))


def _about_fit(review: Review, unmended: Diagnostic | None) -> Iterator[Diagnostic | None]:
    """Run the checks of a fit in the order of the report. Those that find nothing give None.

    A fault comes before, and in place of, the diagnostics about the model that it has spoilt. An
    input's blocker is the reason why the log cannot show its response, if there is one.
    """
    inputs, fault = [review.of_input(k) for k in range(len(review.table.names))], unmended
    clock = None if unmended else faulty_clock(review.table, review.y)
    holes = [signals.missing_input(review, k) for k in (*range(len(inputs)), None)]
    yield from (clock, scaled_time(review.table), missing_times(review.table), *holes)
    if other_roles := loop.swapped(review.of_channel(0)):
        yield other_roles
        return
    blockers = [experiment.constant_input(each) or _loop_fault(each) for each in inputs]
    bounded = any(_bound_diagnostics(each) for each in inputs if not blockers[each.index])
    explained = clock or any(holes) or bounded
    causes = {k: found.code for k, at in enumerate(review.units.active) if (found := blockers[at])}
    if review.parameters.diagnose and not (fault or explained or "unstable" in causes.values()):
        yield (fault := alternatives.better_model(review, unexcited=list(causes)))
    yield experiment.collinear(review)
    yield None if fault else experiment.load_or_response(review)
    for each, cause in zip(inputs, blockers):
        if not fault and each.index in review.units.active:
            yield valve.stuck(each) or valve.sticky_cycle(each)
        if cause is None:
            if not fault:
                yield from _about_response(each, explained)
            elif fault.input not in (None, review.table.names[each.index]):
                yield experiment.no_effect(each) or delay.undetermined_delay(each)
        elif not fault or cause.code != "unstable":  # Mending the log would not make it tell more.
            yield cause
    yield loop.retuned(review)
    yield experiment.too_few_rows(review)


def _loop_fault(review: InputReview) -> Diagnostic | None:
    """The first reason why an input under control has no usable model, if there is one."""
    checks = loop.unstable, loop.uninformative, loop.not_held
    return next(filter(None, (check(review) for check in checks)), None)


def _bound_diagnostics(review: InputReview) -> list[Diagnostic]:
    """A diagnostic for each of an input's delay, gain and time constants that is at a bound."""
    checks = delay.delay_at_bound, form.gain_at_bound, form.time_constant_at_bound
    return list(filter(None, (check(review) for check in checks)))


def _about_response(review: InputReview, explained: object) -> Iterator[Diagnostic | None]:
    """Run the checks of one input's model. A misfit that is `explained` is not reported again."""
    if weak := experiment.no_effect(review):
        bound = form.gain_at_bound(review)
        yield replace(bound, severity=weak.severity) if bound else weak
        return
    yield from _bound_diagnostics(review)
    yield delay.undetermined_delay(review)
    yield delay.periodic_input(review) or delay.rival_delay(review)
    missed = loop.hunting(review) or loop.missed_setpoint(review)
    yield None if explained else missed or alternatives.unexplained_response(review)
    slow = dynamics.too_slow(review)
    yield slow or (None if review.result.ties.rival else dynamics.undetermined_gain(review))
    if not review.parameters.inputs[review.index].automatic.poles:  # Or no lower order would do.
        yield dynamics.too_fast(review) or dynamics.spare_pole(review)
        yield dynamics.cancellation(review)
    yield form.unseen_actuator(review)
    yield valve.limit_cycle(review) or loop.feedback(review)


def prediction_diagnostics(
    fitted: Fitted, table: Table, runs: list[Run], simulated: Array | None = None
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows, and about their output if that is `simulated`."""
    cause = None
    if simulated is not None:
        cause = prediction.runs_away(fitted) or prediction.unknown_level(fitted, runs)
        cause = cause or prediction.unknown_start(fitted, runs, simulated)
    return _about_rows(fitted, table, runs, cause)


def score_diagnostics(
    fitted: Fitted, table: Table, runs: list[Run], y: Array, simulated: Array
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows, and about why their simulation misses the measured y."""
    is_simulated = fitted.disturbance.kind != "drift" and not any(fitted.predictor.plant.unstable)
    cause = prediction.wrong_start(fitted, table, runs, y, y - simulated) if is_simulated else None
    return _about_rows(fitted, table, runs, cause)


def _about_rows(
    fitted: Fitted, table: Table, runs: list[Run], cause: Diagnostic | None
) -> tuple[Diagnostic, ...]:
    """The diagnostics about new rows: of their times, then the `cause` of a poor simulation."""
    found = [
        faulty_clock(table),
        missing_times(table),
        prediction.time_kind(fitted, table),
        prediction.thinned(fitted, runs) or cause,
    ]
    return tuple(filter(None, found))
