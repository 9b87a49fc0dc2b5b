"""Diagnostics about a plant under control."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import InputReview, Review
from sktd._diagnostics.valve import sticks
from sktd._identification.controller.law import law_moves
from sktd._identification.controller.oscillation import find_cycle
from sktd._identification.controller.recovery import RecoveredController
from sktd._identification.controller.signals import LoopSignals
from sktd._identification.inference.readings import spans
from sktd._identification.inference.replay import model_loop
from sktd._identification.selection.acceptance import is_precise
from sktd._results.operation import unscaled_pid
from sktd._rows.places import some_rows

_OTHER = 0.1  # Of the variance of an input's moves.
_DAMPED = 3.0  # An Ms below which a loop does not hunt.


def swapped(review: InputReview) -> Diagnostic | None:
    """The signals show a controller only if the input changes places with another."""
    other = review.result.signals.swapped
    if other == "setpoint":
        by_name = isinstance(review.parameters.setpoint_column, str)
        return review.diagnostic(
            "swapped_setpoint",
            f"The set-point and the input {review.name} are probably swapped: it is the "
            "setpoint_column that moves as a controller's output does. Exchange the two.",
            remedy={"setpoint_column": review.table.names[review.index]} if by_name else None,
        )
    is_quiet = review.result.uncertainty.noise_spectrum.is_white and not review.fit.objective.load
    fit = review.fit
    answers_late = fit.objective.is_plain and is_precise(fit) and fit.delays[0] > 1
    if other is None or is_quiet or answers_late:  # A smooth input also fits a law backwards.
        return None
    return review.diagnostic(
        "negative_delay",
        f"The output moves with {review.name} at once, as a controller's output does with "
        "its measurement. If the plant can answer within a row, log it faster. If not, the two are "
        "probably swapped: give the controller's output as the input, and the measurement as y.",
    )


def not_held(review: InputReview) -> Diagnostic | None:
    """The search has found no plant that the controller could have held."""
    control = review.form.feedback
    if control is None or review.fit.is_held:
        return None
    law = f" ({unscaled_pid(control.pid, review.units, review.k)})" if control.pid else ""
    gain = review.estimates.gain(review.index).value
    fault = "the wrong sign" if gain * control.sign <= 0 else "too much gain for its delay"
    return review.diagnostic(
        "not_held",
        f"No plant that the controller on {review.name}{law} could have held explains this "
        f"log: the best fit has {fault}, and must not be used. Check any bounds and the orders, "
        'try integrator="auto" and actuator="auto", or step the set-point further.',
    )


def missed_setpoint(review: InputReview) -> Diagnostic | None:
    """Under the log's controller, the likeliest model does not answer the set-point as logged.

    The estimate that rests on the set-point alone has then taken its place. That will do if it
    answers rightly, unless a feed-forward has also misled the choice of its form. A feed-forward
    biases any fit, so with signs of one the log must bear the model out, not merely allow it.
    """
    loop, controller = review.result.loop, review.result.signals.controller
    if not (loop.replay and controller and controller.index == review.k):
        return None
    if loop.replay.confirms and not loop.instrumental:
        return None
    size, at = np.abs(loop.replay.errors), int(np.argmax(loop.replay.misses))
    seen = (
        f": {loop.replay.times[at] * review.units.step:.3g} after a move, it is off by "
        f"{size[at]:.0%} of that move"
    ) * loop.replay.refutes
    cause = "The plant may not be linear, or a load may come with the set-point's moves."
    if _has_other_moves(review, controller):
        cause = (
            "That input also makes moves that the controller's law does not explain, as from a "
            "feed-forward. Give the signal behind them as another input."
        )
    elif not seen:
        return None
    return review.diagnostic(
        "missed_setpoint",
        f"Under the controller on {review.name}, the likeliest model does not answer the "
        f"set-point as the log does{seen}. {cause}",
    )


def _has_other_moves(review: InputReview, controller: RecoveredController) -> bool:
    """Whether much of the input's movement in automatic is not the controller's law."""
    signals = LoopSignals.of(review.data.record, controller.index)
    acts = ~controller.manual & ~np.roll(controller.manual, 1) & ~signals.at_extreme
    moves = signals.change(signals.u)[acts]
    others = moves - law_moves(signals, controller.pid)[acts]
    return bool(np.var(others) > _OTHER * np.var(moves)) and not any(controller.feedforward)


def hunting(review: InputReview) -> Diagnostic | None:
    """The loop swings its input widely and regularly, although the model's is well damped."""
    controller, k = review.result.signals.controller, review.k
    loop = model_loop(review.fit, k, review.result.signals.feedback[k])
    if not (controller and loop) or loop.max_sensitivity > _DAMPED or sticks(review):
        return None
    signals = LoopSignals.of(review.data.record, k)
    cycle = find_cycle(signals.error, [slice(*each) for each in spans(~controller.manual)], 1.0)
    if cycle is None or not cycle.is_significant:
        return None
    period, u = cycle.period * float(np.median(signals.steps)), signals.u[cycle.ticks]
    count = int(len(u) / cycle.period)
    swing = np.median([np.ptp(each) for each in np.array_split(u, count)])
    # More gain would make the model's loop hunt at this period; or a limit, at nearly any.
    omega = np.array(2 * np.pi / period)
    could_hunt = loop.phase(omega) < -0.75 * np.pi and abs(1 + loop.response(omega)) < 2
    if swing < np.ptp(signals.u) / 2 or not (could_hunt or controller.limited[cycle.ticks].any()):
        return None
    return review.diagnostic(
        "hunting",
        f"The loop swings {review.name} over most of its range, with a period of "
        f"{period * review.units.step:.3g}, which the model's loop would not do by itself. Put it "
        "in manual: if the swing stops, the plant's gain is far higher at times than the model's, "
        "so lower the controller's. If not, find the load that cycles.",
    )


def retuned(review: Review) -> Diagnostic | None:
    """The controller's settings change within the log."""
    found = review.result.signals.controller
    if found is None or len(found.tunings) == 1:
        return None
    review = review.of_channel(found.index)
    place = some_rows(review.table, review.rows[np.array([row for row, _ in found.tunings[1:]])])
    before, after = (unscaled_pid(pid, review.units, found.index) for _, pid in found.tunings[-2:])
    return review.diagnostic(
        "retuned",
        f"The controller on {review.name} was retuned near {place}, last from ({before}) "
        f"to ({after}). The latest settings are reported.",
        place,
    )


def unstable(review: InputReview) -> Diagnostic | None:
    """A plant with a pole in the right half-plane is clearly likelier, but was not allowed."""
    rate = review.result.loop.growth[review.k]
    record = review.fit.objective.record
    is_blind = not (review.result.loop.informative[review.k] or record.setpoint_moves)
    if not rate or (is_blind and record.has_setpoint):
        return None
    return review.diagnostic(
        "unstable",
        f"The plant from {review.name} looks unstable, with a pole near "
        f"+{rate / review.units.step:.3g}, and only its controller holds it. The stable model "
        "given here is wrong. Pass unstable=True.",
        remedy={"unstable": True},
    )


def uninformative(review: InputReview) -> Diagnostic | None:
    """An input moves only in answer to the output."""
    if review.result.loop.informative[review.k]:
        return None
    named = "setpoint_column" in review.table.others
    return review.diagnostic(
        "uninformative",
        f"Nothing in this log tells the plant from its controller: {review.name} only "
        "answers the output, so the delay and the gain are undetermined, and the model must not "
        "be used. Step the set-point a few times by more than the load moves the output, or step "
        "the input in manual." + " If the set-point did move, pass setpoint_column." * (not named),
    )


def feedback(review: InputReview) -> Diagnostic | None:
    """An input follows the output's noise, and the fit is not guarded against that."""
    if not review.result.loop.feedback[review.k]:
        return None
    known = review.form.feedback
    barred = review.data.settings.disturbance not in ("auto", "drift")
    if barred and not review.result.uncertainty.noise_spectrum.is_white:
        remedy = 'Leave disturbance="auto", so that the fit allows for that.'
    elif "setpoint_column" not in review.table.others and not (known and known.pid is None):
        remedy = "Pass the set-point as setpoint_column, to check the fit against its moves."
    else:
        return None
    return review.diagnostic(
        "feedback",
        f"There are signs of feedback: the input {review.name} follows the output's noise, "
        f"so a wrong model of the noise and the load would bias the plant. {remedy}",
    )
