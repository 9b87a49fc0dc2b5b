"""Diagnostics about what the user has said of one input's model: its bounds and its actuator."""

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._results.actuators import is_seen

_UNSEEN = {
    "limits": "it is not seen to reach one. Move it further, and to more than two levels",
    "backlash": "no play shows. Reverse it several times, by large and by small moves",
    "curve": "no bend shows. Move it to more levels, over a wider range",
    "rate": "no top speed shows. Make both large and small steps",
    "stiction": "no sticking shows. Reverse it several times, by large and by small moves",
}


def gain_at_bound(review: Review, index: int) -> Diagnostic | None:
    """The gain has stopped at a bound that does not fix it."""
    if review.estimates.gain_status(index) != "at bound":
        return None
    gain, (low, high) = review.estimates.gain(index).value, review.estimates.parts[index].gains
    bound, end = ("min_gain", low) if gain - low < high - gain else ("max_gain", high)
    return review.diagnostic(
        "gain_at_bound",
        f"The gain of {review.name(index)} is at its bound, {bound}={end:g}, and the data ask for "
        "one beyond it. Widen that bound, unless you are sure of it.",
        index,
        remedy={bound: None},
    )


def time_constant_at_bound(review: Review, index: int) -> Diagnostic | None:
    """A time constant has stopped at a bound that does not fix it."""
    estimates, (short, long) = review.estimates, review.estimates.parts[index].time_constants
    poles = estimates.roots(index, of_den=True)
    end = max((estimates.stopped_at(index, pole) for pole, _ in poles), default=0.0)
    if not end or short == long:
        return None
    bound = "min_time_constant" if end == short else "max_time_constant"
    return review.diagnostic(
        "time_constant_at_bound",
        f"A time constant of {review.name(index)} is at its bound, {bound}={end:g}, and the data "
        "ask for one beyond it. Widen that bound, unless you are sure of it.",
        index,
        remedy={bound: None},
    )


def unseen_actuator(review: Review, index: int) -> Diagnostic | None:
    """The input never does what would show its actuator."""
    actuator = review.plant.actuators.get(index)
    if actuator is None or is_seen(actuator):
        return None
    return review.diagnostic(
        "undetermined_actuator",
        f'The data cannot tell whether {review.name(index)} has actuator="{actuator.kind}", so '
        f"the fit is linear: {_UNSEEN[actuator.kind]}, or drop the option.",
        index,
        remedy={"actuator": None},
    )
