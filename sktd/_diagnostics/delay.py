"""Diagnostics about one input's delay."""

import numpy as np

from sktd._diagnostic import Diagnostic, Setting
from sktd._diagnostics.review import Review
from sktd._identification.inference.excitation import period
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._linear.transport import on_clock

_TIE = 10.0  # In noise variances: a likelihood ratio of about 150.
_TIE_RATIO = 1.5  # Of the first rows' error: the alias is not refined, so it gets some slack.


def delay_at_bound(review: Review, index: int) -> Diagnostic | None:
    """The delay has stopped at a bound other than 0."""
    part, delay = review.estimates.parts[index], review.estimates.delay(index).value
    if part.status != "at bound" or delay == 0:
        return None
    bound, change = ("min_delay", "Lower") if delay == part.bounds[0] else ("max_delay", "Raise")
    remedy: dict[str, Setting] = {"min_delay": 0} if bound == "min_delay" else {}
    length = review.fit.objective.record.duration * review.units.step
    if bound == "max_delay" and delay < length / 2:
        remedy = {"max_delay": None}  # The default then reaches well beyond it.
    return review.diagnostic(
        "delay_at_bound",
        f"The delay of {review.name(index)} is at its bound, {bound}={delay:g}, and the true "
        f"delay may lie beyond it. {change} {bound}.",
        index,
        remedy=remedy,
    )


def undetermined_delay(review: Review, index: int) -> Diagnostic | None:
    """The cost does not change with the delay, once the other parameters have adapted."""
    if review.estimates.parts[index].status != "undetermined":
        return None
    return review.diagnostic(
        "undetermined_delay",
        f"The delay of {review.name(index)} is undetermined: other parameters can stand in for "
        "it. Lower n_poles or n_zeros, or use an input that changes more often.",
        index,
    )


def periodic_input(review: Review, index: int) -> Diagnostic | None:
    """The input repeats within the delay's bounds, and the record's start does not decide."""
    fit, k, h = review.fit, review.channel(index), review.units.step
    delay, channel = fit.delays[k], fit.objective.channels[k]
    if channel.fixed:
        return None
    longest = min(channel.max_delay, channel.feedback.longest_delay if channel.feedback else np.inf)
    room = max(delay - channel.min_delay, longest - delay)
    segment = max(fit.objective.record.segments, key=lambda s: len(s.t))
    held, clock = segment.inputs[k], segment.flow if channel.flow else None
    shift = period(on_clock(held, clock) if clock else held, room)
    if not shift:
        return None
    whole = -2 * shift if shift < 0 else shift
    flips = shift < 0 and not channel.sign  # Half a period on, the opposite gain fits.
    shift = -shift if flips else whole
    if shift > room:
        return None
    other = delay - shift if delay - shift >= channel.min_delay else delay + shift
    if not _is_alias(fit, k, other):
        return None
    return review.diagnostic(
        "periodic_input",
        f"Another delay fits as well: the input {review.name(index)} is periodic, with a period of "
        f"{whole * h:.4g}, so its delay of {delay * h:.4g} is fixed only up to a multiple of that"
        + ", or of half of it with the opposite gain" * flips
        + ". Narrow min_delay and max_delay to less, or use an aperiodic input.",
        index,
    )


def _is_alias(fit: Fit, k: int, other: float) -> bool:
    """Whether the delay `other`, some periods of input `k` away, fits as well as the fitted one.

    Only a controller, or a start from rest in the record, can tell one period from the next.
    """
    delays, channel = fit.delays.copy(), fit.objective.channels[k]
    den, delays[k] = np.append(fit.dens[k], [0.0] * channel.integrator), other
    if channel.feedback and not channel.feedback.could_hold(fit.nums[k], den, other):
        return False
    if fit.objective.burn_in is not None or fit.objective.load:
        return True
    alias = evaluate(fit.objective, fit.dens, delays)
    early = np.concatenate(fit.objective.times) < max(fit.delays[k], other)
    fit_error, alias_error = (np.sum(each.residual[early] ** 2) for each in (fit, alias))
    return bool(alias_error < _TIE_RATIO * fit_error + _TIE * fit.variance)


def rival_delay(review: Review, index: int) -> Diagnostic | None:
    """A distant minimum is within the noise of the best."""
    k, h = review.channel(index), review.units.step
    delay, other = review.fit.delays[k], review.result.ties.distant[k]
    if review.fit.objective.channels[k].fixed or np.isnan(other):
        return None
    return review.diagnostic(
        "rival_delay",
        f"Another delay fits as well: for {review.name(index)}, {other * h:.4g} against "
        f"{delay * h:.4g}. Narrow min_delay and max_delay, lower the orders, or use an input that "
        "changes more often and is not periodic.",
        index,
    )
