"""Diagnostics about what the user has said of one input's model: its bounds and its actuator."""

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import InputReview
from sktd._results.actuators import is_seen

_UNSEEN = {
    "limits": "it is not seen to reach one. Move it further, and to more than two levels",
    "backlash": "no play shows. Reverse it several times, by large and by small moves",
    "curve": "no bend shows. Move it to more levels, over a wider range",
    "rate": "no top speed shows. Make both large and small steps",
    "stiction": "no sticking shows. Reverse it several times, by large and by small moves",
}


def gain_at_bound(review: InputReview) -> Diagnostic | None:
    """The gain has stopped at a bound that does not fix it."""
    if review.estimates.gain_status(review.index) != "at bound":
        return None
    gain, (low, high) = review.estimates.gain(review.index).value, review.part.gains
    bound, end = ("min_gain", low) if gain - low < high - gain else ("max_gain", high)
    return _at_bound(review, "gain_at_bound", "The gain", bound, end)


def time_constant_at_bound(review: InputReview) -> Diagnostic | None:
    """A time constant has stopped at a bound that does not fix it."""
    estimates, (short, long) = review.estimates, review.part.time_constants
    poles = estimates.poles(review.index)
    end = max((estimates.stopped_at(review.index, pole) for pole in poles), default=0.0)
    if not end or short == long:
        return None
    bound = "min_time_constant" if end == short else "max_time_constant"
    return _at_bound(review, "time_constant_at_bound", "A time constant", bound, end)


def _at_bound(review: InputReview, code: str, subject: str, bound: str, end: float) -> Diagnostic:
    """The finding that `subject` has stopped at `end`, the value of the parameter `bound`."""
    return review.diagnostic(
        code,
        f"{subject} of {review.name} is at its bound, {bound}={end:g}, and the data ask for one "
        "beyond it. Widen that bound, unless you are sure of it.",
        remedy={bound: None},
    )


def unseen_actuator(review: InputReview) -> Diagnostic | None:
    """The input never does what would show its actuator."""
    actuator = review.plant.actuators.get(review.index)
    if actuator is None or is_seen(actuator):
        return None
    return review.diagnostic(
        "undetermined_actuator",
        f'The data cannot tell whether {review.name} has actuator="{actuator.kind}", so '
        f"the fit is linear: {_UNSEEN[actuator.kind]}, or drop the option.",
        remedy={"actuator": None},
    )
