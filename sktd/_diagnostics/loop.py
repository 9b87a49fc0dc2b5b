"""Diagnostics about a plant under control."""

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review


def unstable(review: Review, index: int) -> Diagnostic | None:
    """A plant with a pole in the right half-plane is clearly likelier, but was not allowed."""
    rate = review.result.loop.growth[review.channel(index)]
    if not rate:
        return None
    return review.diagnostic(
        "unstable",
        f"The plant from {review.name(index)} looks unstable, with a pole near "
        f"+{rate / review.units.step:.3g}, and only its controller holds it. The stable model "
        "given here is wrong. Pass unstable=True.",
        index,
        remedy={"unstable": True},
    )


def uninformative(review: Review, index: int) -> Diagnostic | None:
    """An input moves only in answer to the output."""
    if review.result.loop.informative[review.channel(index)]:
        return None
    named = "setpoint_column" in review.table.others
    return review.diagnostic(
        "uninformative",
        f"Nothing in this log tells the plant from its controller: {review.name(index)} only "
        "answers the output, so the delay and the gain are undetermined, and the model must not "
        "be used. Step the set-point a few times by more than the load moves the output, or step "
        "the input in manual." + " If the set-point did move, pass setpoint_column." * (not named),
        index,
    )


def feedback(review: Review, index: int) -> Diagnostic | None:
    """An input follows the output's noise, and the fit is not guarded against that."""
    if not review.result.loop.feedback[review.channel(index)]:
        return None
    barred = review.data.settings.disturbance not in ("auto", "drift")
    if barred and not review.result.uncertainty.noise_spectrum.is_white:
        remedy = 'Leave disturbance="auto", so that the fit allows for that.'
    elif "setpoint_column" not in review.table.others:
        remedy = "Pass the set-point as setpoint_column, to check the fit against its moves."
    else:
        return None
    return review.diagnostic(
        "feedback",
        f"There are signs of feedback: the input {review.name(index)} follows the output's noise, "
        f"so a wrong model of the noise and the load would bias the plant. {remedy}",
        index,
    )
