"""Diagnostics about a plant under control."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._identification.selection.acceptance import is_precise
from sktd._results.operation import unscaled_pid
from sktd._rows.places import some_rows


def swapped(review: Review) -> Diagnostic | None:
    """The signals show a controller only if the input changes places with another."""
    other, index = review.result.signals.swapped, review.units.active[0]
    if other == "setpoint":
        by_name = isinstance(review.parameters.setpoint_column, str)
        return review.diagnostic(
            "swapped_setpoint",
            f"The set-point and the input {review.name(index)} are probably swapped: it is the "
            "setpoint_column that moves as a controller's output does. Exchange the two.",
            index,
            remedy={"setpoint_column": review.table.names[index]} if by_name else None,
        )
    is_quiet = review.result.uncertainty.noise_spectrum.is_white and not review.fit.objective.load
    fit = review.fit
    answers_late = fit.objective.is_plain and is_precise(fit) and fit.delays[0] > 1
    if other is None or is_quiet or answers_late:  # A smooth input also fits a law backwards.
        return None
    return review.diagnostic(
        "negative_delay",
        f"The output moves with {review.name(index)} at once, as a controller's output does with "
        "its measurement. If the plant can answer within a row, log it faster. If not, the two are "
        "probably swapped: give the controller's output as the input, and the measurement as y.",
        index,
    )


def not_held(review: Review, index: int) -> Diagnostic | None:
    """The search has found no plant that the controller could have held."""
    k = review.channel(index)
    control = review.form(index).feedback
    if control is None or review.fit.is_held:
        return None
    law = f" ({unscaled_pid(control.pid, review.units, k)})" if control.pid else ""
    gain = review.estimates.gain(index).value
    fault = "the wrong sign" if gain * control.sign <= 0 else "too much gain for its delay"
    return review.diagnostic(
        "not_held",
        f"No plant that the controller on {review.name(index)}{law} could have held explains this "
        f"log: the best fit has {fault}, and must not be used. Check any bounds and the orders, "
        'try integrator="auto" and actuator="auto", or step the set-point further.',
        index,
    )


def retuned(review: Review) -> Diagnostic | None:
    """The controller's settings change within the log."""
    found = review.result.signals.controller
    if found is None or len(found.tunings) == 1:
        return None
    index = review.units.active[found.index]
    place = some_rows(review.table, review.rows[np.array([row for row, _ in found.tunings[1:]])])
    before, after = (unscaled_pid(pid, review.units, found.index) for _, pid in found.tunings[-2:])
    return review.diagnostic(
        "retuned",
        f"The controller on {review.name(index)} was retuned near {place}, last from ({before}) "
        f"to ({after}). The latest settings are reported.",
        index,
        place,
    )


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
    known = review.form(index).feedback
    barred = review.data.settings.disturbance not in ("auto", "drift")
    if barred and not review.result.uncertainty.noise_spectrum.is_white:
        remedy = 'Leave disturbance="auto", so that the fit allows for that.'
    elif "setpoint_column" not in review.table.others and not (known and known.pid is None):
        remedy = "Pass the set-point as setpoint_column, to check the fit against its moves."
    else:
        return None
    return review.diagnostic(
        "feedback",
        f"There are signs of feedback: the input {review.name(index)} follows the output's noise, "
        f"so a wrong model of the noise and the load would bias the plant. {remedy}",
        index,
    )
