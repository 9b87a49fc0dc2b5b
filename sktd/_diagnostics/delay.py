"""Diagnostics about one input's delay."""

import numpy as np

from sktd._diagnostic import Diagnostic, Setting
from sktd._diagnostics.review import InputReview
from sktd._identification.inference.periods import aliases


def delay_at_bound(review: InputReview) -> Diagnostic | None:
    """The delay has stopped at a bound other than 0."""
    part, delay = review.part, review.estimates.delay(review.index).value
    if part.status != "at bound" or delay == 0:
        return None
    bound, change = ("min_delay", "Lower") if delay == part.bounds[0] else ("max_delay", "Raise")
    remedy: dict[str, Setting] = {"min_delay": 0} if bound == "min_delay" else {}
    length = review.fit.objective.record.duration * review.units.step
    if bound == "max_delay" and delay < length / 2:
        remedy = {"max_delay": None}  # The default then reaches well beyond it.
    return review.diagnostic(
        "delay_at_bound",
        f"The delay of {review.name} is at its bound, {bound}={delay:g}, and the true "
        f"delay may lie beyond it. {change} {bound}.",
        remedy=remedy,
    )


def undetermined_delay(review: InputReview) -> Diagnostic | None:
    """The cost does not change with the delay, once the other parameters have adapted."""
    if review.part.status != "undetermined":
        return None
    return review.diagnostic(
        "undetermined_delay",
        f"The delay of {review.name} is undetermined: other parameters can stand in for "
        "it. Lower n_poles or n_zeros, or use an input that changes more often.",
    )


def periodic_input(review: InputReview) -> Diagnostic | None:
    """The input repeats within the delay's bounds, and the record's start does not decide."""
    k, h = review.k, review.units.step
    if (found := aliases(review.fit, k)) is None:
        return None
    return review.diagnostic(
        "periodic_input",
        f"Another delay fits as well: the input {review.name} is periodic, with a period of "
        f"{found.period * h:.4g}, so its delay of {review.fit.delays[k] * h:.4g} is fixed only "
        "up to a multiple of that"
        + ", or of half of it with the opposite gain" * found.flips
        + ". Narrow min_delay and max_delay to less, or use an aperiodic input.",
    )


def rival_delay(review: InputReview) -> Diagnostic | None:
    """A distant minimum is within the noise of the best."""
    k, h = review.k, review.units.step
    delay, other = review.fit.delays[k], review.result.ties.distant[k]
    if review.fit.objective.channels[k].fixed or np.isnan(other):
        return None
    return review.diagnostic(
        "rival_delay",
        f"Another delay fits as well: for {review.name}, {other * h:.4g} against "
        f"{delay * h:.4g}. Narrow min_delay and max_delay, lower the orders, or use an input that "
        "changes more often and is not periodic.",
    )
