"""Diagnostics that an alternative model raises by fitting the same rows clearly better."""

import numpy as np

from sktd._diagnostic import Diagnostic, Setting
from sktd._diagnostics.review import InputReview, Review
from sktd._identification.inference.misfit import misses_much
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.selection.alternatives import Alternative, best_alternative
from sktd._identification.selection.moves.faults import broken_bounds
from sktd._linear.polynomials import total_lag
from sktd._results.actuators import actuator_lines, unscaled_actuator
from sktd._results.quality import MISSED_SIGMAS
from sktd._rows.places import some_rows

_UNBOUNDED: dict[str, Setting] = {"min_delay": 0, "real_poles": False}  # The others are None.


def better_model(review: Review, unexcited: list[int]) -> Diagnostic | None:
    """The likeliest fault of the model that the options did not let the search mend.

    `unexcited` has the scaled fit's inputs whose response the log cannot show.
    """
    if review.leaves_no_fault and not unexcited:
        return None
    result, logged = review.result, review.result.chosen.logged
    best = result.chosen.with_fit(result.best, logged=logged.with_output(result.signals.record.y))
    found = best_alternative(result.selection, best, unexcited)
    return _WORDS[found.move.name](review.of_channel(found.index), found) if found else None


def unexplained_response(review: InputReview) -> Diagnostic | None:
    """The residual follows an input, although no alternative has found out why."""
    score = review.quality.input_scores.get(review.index, 0.0)
    if not (score >= MISSED_SIGMAS and misses_much(review.fit)) or review.is_exact:
        return None
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {review.name}: its error moves when that input "
        "does, and no richer form follows it. The plant may not be linear, so test it around the "
        "level that matters, and let it settle.",
    )


def _advice(
    found: Alternative, remedy: dict[str, Setting]
) -> tuple[str, dict[str, Setting] | None]:
    """What to pass, in words and as data. Nothing is promised that a refit has not given."""
    options = " and ".join(f"{key}={value!r}".replace("'", '"') for key, value in remedy.items())
    if found.reached:
        return f"Pass {options}.", remedy
    return f"A fit with {options} alone does not find it: also bound the delay near that.", None


def _bounds(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that a bound rules out a clearly better model."""
    k, step = found.index, review.units.step
    broken = broken_bounds(review.problem.channels[k], found.fit, k)
    bound = " and ".join(broken) or "a bound"
    remedy = {key: _UNBOUNDED.get(key) for key in broken}
    if "max_delay" in remedy:
        remedy["max_delay"] = found.candidate.problem.channels[k].max_delay * step
    return review.diagnostic(
        "tight_bounds",
        f"For {review.name}, {bound} rules out a model that fits clearly better, with a delay of "
        f"{found.fit.delays[k] * step:.4g} and a gain of {review.gain(found.fit):.3g}. Widen or "
        f"drop {bound}, unless you are sure of it.",
        remedy=remedy if found.reached else None,
    )


def _orders(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that higher orders fit clearly better."""
    old, new = (fit.objective.channels[found.index] for fit in (review.fit, found.fit))
    keys = [key for key in ("n_poles", "n_zeros") if getattr(new, key) != getattr(old, key)]
    advice, remedy = _advice(found, {key: getattr(new, key) for key in keys})
    num = found.fit.nums[found.index]
    inverse = ", which first goes the wrong way" * bool(num[0] * num[-1] < 0 and len(num) == 2)
    delays = [fit.delays[found.index] * review.units.step for fit in (found.fit, review.fit)]
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {review.name}{inverse}. A richer one fits clearly "
        f"better, with a delay of {delays[0]:.4g} against {delays[1]:.4g}. {advice}",
        remedy=remedy,
    )


def _lead(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that the output moves before the input."""
    lead = found.candidate.place * review.units.step
    return review.diagnostic(
        "negative_delay",
        f"The output moves before {review.name} does: a delay of {-lead:.4g} fits clearly better. "
        "Its clock is ahead by that and the true delay, or input and output are swapped. Correct "
        f"the clock: y's times must become later by more than {lead:.4g}.",
    )


def _actuator(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that an actuator fits clearly better, with its sizes."""
    actuator = unscaled_actuator(found.fit, sandwich_errors(found.fit), review.units, found.index)
    lines = actuator_lines(actuator, review.quality.time_unit)
    known = [line for line in lines if not {"reached", "(undetermined)"} & set(line[1].split())]
    size = "; ".join(map(" ".join, known or lines))
    advice, remedy = _advice(found, {"actuator": actuator.kind})
    return review.diagnostic(
        "nonlinear",
        f"The response to {review.name} is not linear: an actuator before the plant fits clearly "
        f"better ({size}). That biases the gain and the delay. {advice}",
        remedy=remedy,
    )


def _echo(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that the output answers an input twice."""
    first, second = np.sort(found.fit.delays[[found.index, -1]]) * review.units.step
    return review.diagnostic(
        "missed_dynamics",
        f"The output answers {review.name} twice, after {first:.4g} and after {second:.4g}, as "
        "through a bypass or a recycle. Another delay fits as well or in part, and both together "
        "fit clearly better. Give that input as two columns, with bounds that keep their delays "
        "apart.",
    )


def _change(review: InputReview, found: Alternative) -> Diagnostic:
    """The finding that the plant changes midway, or else that of an echo."""
    fit, units, row = found.fit, review.units, int(found.candidate.place)
    if not row:
        return _echo(review, found)
    place = some_rows(review.table, review.rows[[row]])
    gains = [review.gain(fit, k) for k in (found.index, -1)]
    delays = fit.delays[[found.index, -1]] * units.step
    before, after = (total_lag(fit.dens[k]) * units.step for k in (found.index, -1))
    by_flow = " If a measured flow sets the delay, pass flow_column." * (not units.flow)
    return review.diagnostic(
        "changing",
        f"The plant from {review.name} changes near {place}: its "
        f"delay from {delays[0]:.4g} to {delays[1]:.4g}, its gain from {gains[0]:.3g} to "
        f"{gains[1]:.3g} and its lag from {before:.3g} to {after:.3g}. "
        f"Fit the rows before and after separately, or follow it with DelayTracker.{by_flow}",
        place,
    )


_WORDS = {
    "bounds": _bounds,
    "higher orders": _orders,
    "lead": _lead,
    "actuator": _actuator,
    "change": _change,
}
