"""The last word on a plant in a loop: what the log can tell, and which estimate to believe."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.inference.loop import exogenous_wald, follows_a_setpoint, has_feedback
from sktd._identification.inference.replay import Replay, replay
from sktd._identification.inference.setpoint import SetpointCheck
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.moves import unstable
from sktd._identification.selection.structure import Candidate
from sktd._typing import Array

_SHOWN = 9.0  # In noise variances: three standard errors, since no search has favoured this test.
_PLAIN = 100.0  # The same for small moves under a set-point that is known to stand still,
_BETWEEN_ROWS = 1.5  # unless the delay is so short that the controller may have seen their cause.
_GLIMPSED = 4.0  # Two standard errors are enough, if such moves give the fit
_OUTSIDE_SHARE = 0.02  # this share of its evidence. A controller's inverse has far less from them.


@dataclass(frozen=True)
class Loop:
    """For each input: whether it follows the output, and whether the plant shows all the same.

    `growth` is the rate of an unstable pole that the log needs but the input was not allowed, or
    0. `instrumental` says that the set-point overruled the likeliest fit, and `replay` compares
    the final one with the log's answer to the set-point.
    """

    feedback: list[bool]
    informative: list[bool]
    growth: list[float]
    instrumental: bool = False
    replay: Replay | None = None


def under_control(chosen: Candidate, y: Array) -> tuple[RefinementResult, Loop]:
    """Check a finished fit against any controller of `y`."""
    best, fit, settings, count = chosen.result, chosen.fit, chosen.settings, len(chosen.fit.delays)
    feedback, told = has_feedback(fit), fit.objective.record.has_setpoint
    closed = [is_closed or (told and not any(feedback)) for is_closed in feedback]
    if not any(closed) or not fit.objective.is_ample:
        return best, Loop(feedback, [True] * count, [0.0] * count)
    growth = [_needed_growth(chosen, k) for k in range(count)]
    check = SetpointCheck(best)
    needed = np.clip(_OUTSIDE_SHARE * sandwich_errors(fit).wald, _GLIMPSED, _SHOWN)
    moved = told and check.wald(fit) >= needed.max()
    controllers = [channel.feedback for channel in chosen.problem.channels]
    replayed = replay(fit, controllers)
    is_missed = bool(replayed and replayed.refutes)
    instrumental = told and not any(growth) and (is_missed or check.refutes())
    if instrumental:
        other = check.instrumental(settings)
        instrumental = check.wald(other.fit) >= SIGNIFICANT
        if instrumental:
            best, moved, replayed = other, True, replay(other.fit, controllers)
    informative = [
        not is_closed or moved or _is_excited(fit, y, k, needed[k])
        for k, is_closed in enumerate(closed)
    ]
    return best, Loop(feedback, informative, growth, instrumental, replayed)


def _is_excited(fit: Fit, y: Array, index: int, needed: float) -> bool:
    """Whether the output answers moves of the input that neither it nor a set-point caused.

    A controller that is faster than the log seems to make many small ones.
    """
    record = fit.objective.record
    if any(each.index == index and len(each.values) for each in fit.objective.actuators):
        # No linear controller makes a valve slip.
        return exogenous_wald(fit, index, y=y) >= SIGNIFICANT
    automatic = [s for s in record.segments if not (s.manual and s.manual.u.mean() > 0.5)]
    n_moves = sum(np.count_nonzero(np.diff(s.inputs[index].u)) for s in automatic)
    is_driven = 2 * n_moves > len(record.y) or has_feedback(fit)[index]
    if not (record.has_setpoint and is_driven) or record.setpoint_moves:
        return exogenous_wald(fit, index, y=y) >= needed or follows_a_setpoint(fit, index, y)
    dithered = fit.delays[index] > _BETWEEN_ROWS and exogenous_wald(fit, index, y=y) >= _PLAIN
    return dithered or exogenous_wald(fit, index, only_sudden=True, y=y) >= SIGNIFICANT


def _needed_growth(best: Candidate, index: int) -> float:
    """The rate of an unstable pole that the user has ruled out, if it fits clearly better; or 0."""
    if unstable.is_allowed(best.problem, index):
        return 0.0
    if (load := best.fit.objective.load) and load.jumps:  # They take up the growth.
        smooth = replace(best.fit.objective, load=load.without_jumps())
        best = best.with_fit(refine(smooth, best.result.guess, best.settings.rough()))
    if not unstable.is_indicated(best, index):
        return 0.0
    for rival in unstable.propose(best, index):
        if criterion(rival.fit) < criterion(best.fit) - SIGNIFICANT:
            return unstable.growth(rival.fit, index)
    return 0.0
