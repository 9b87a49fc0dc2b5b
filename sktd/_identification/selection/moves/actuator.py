"""An actuator of one kind between an input and the plant.

A kind that the user has named is always tried, and is sought more widely.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sktd._identification.inference.loop import exogenous_wald, has_feedback
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.prediction_error.stiction_model import StictionModel
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.search.backfitting import FEW_MOVES
from sktd._identification.search.stiction import scan_gain, sticky_fits
from sktd._identification.selection.criterion import DECISIVE, criterion
from sktd._identification.selection.moves.shared import hints_at, is_faint, is_firm, starting_fits
from sktd._identification.selection.plain_fit import MOST
from sktd._identification.selection.structure import Candidate, IdentificationProblem

_EFFORT = 3  # Guesses of a named kind. The linear fit's delay may be far off, and so may the best.
_MOST_SLEWED = 5000  # Moves. A rate limit is followed move by move, which is too slow for more.
_FIRM = 300  # A Wald statistic. A sticky valve that spoils the linear fit leaves it far less.
_HINTED = 60  # In deviance. A valve also makes up for some of the scan's rough plant and load.
_UNLIKE = 1.2  # The ratio of two moves that differ in size.
_FEWEST_LEVELS = 6  # Of the reading. With fewer, its own steps look like slips.


def is_allowed(kind: str, problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has named this kind, or has left the choice to the data."""
    return problem.automatic[index].actuator or problem.names_actuator(index, kind)


def is_indicated(kind: str, best: Candidate, index: int) -> bool:
    """Whether the kind was named, or the residual hints at a response that is not linear."""
    if best.problem.names_actuator(index, kind):
        return True
    if best.fit.variance > MOST and best.problem.channels[index].initial_delay is not None:
        return False  # The user's start has missed, and an actuator's scan would only hide that.
    if is_faint(best, index) or not (best.fit.objective.is_ample and _can_show(kind, best, index)):
        return False
    if kind == "stiction" and len(np.unique(best.logged.y)) < _FEWEST_LEVELS:
        return False
    # A valve also mimics a lag. Among the reported moves, higher orders then call it in.
    tests = [Scores.is_nonlinear] + [Scores.lacks_dynamics] * is_allowed(kind, best.problem, index)
    return hints_at(best, index, *tests) or (kind == "stiction" and _may_stick(best, index))


def _can_show(kind: str, best: Candidate, index: int) -> bool:
    """Whether the input has moves of several sizes. Otherwise any actuator passes for dynamics.

    Under a controller whose set-point stands still, only a sticky valve shows. A few steps by hand
    cannot tell one from backlash.
    """
    is_regulated = best.logged.has_setpoint and not best.logged.setpoint_moves
    if kind != "stiction" and is_regulated and best.problem.channels[index].feedback:
        return False
    moves = np.concatenate([np.diff(s.inputs[index].u, prepend=0.0) for s in best.logged.segments])
    sizes = np.abs(moves[moves != 0])
    fewest = FEW_MOVES if kind == "stiction" else 2
    return len(sizes) >= fewest and sizes.max() > _UNLIKE * sizes.min()


def _may_stick(best: Candidate, index: int) -> bool:
    """Whether a loop's log may be a sticky valve's limit cycle, of which no linear fit can tell."""
    fit, record = best.fit, best.fit.objective.record
    if not has_feedback(fit)[index]:
        return False
    moved = record.setpoint_moves or (
        not record.has_setpoint and exogenous_wald(fit, index, only_sudden=True) > SIGNIFICANT
    )
    if record.cycles or not (moved and fit.is_held):
        return True
    if sandwich_errors(fit).wald[index] > _FIRM:
        return False
    return scan_gain(fit, StictionModel.idle(best.logged, index, fit.delays[index])) > _HINTED


def propose(kind: str, best: Candidate, index: int) -> Iterator[Candidate]:
    """Rough fits behind an actuator of this kind, from each of the starting fits."""
    best.settings.report(f"input {index + 1}: trying an actuator ({kind})")
    named, problem = best.problem.names_actuator(index, kind), best.problem
    if not (named or _can_show(kind, best, index)):
        return
    if kind == "stiction":
        best = _with_level_steps_back(best)
    for base in starting_fits(best):
        idle = KINDS[kind].idle(best.logged, index, base.delays[index])
        fits = _sticky if kind == "stiction" else _smooth
        for found in fits(base, idle, best, named):
            yield best.with_fit(found, problem=problem.with_channel(index, actuator=kind))


def _smooth(base: Fit, idle: Any, best: Candidate, named: bool) -> Iterator[RefinementResult]:
    """The fit behind an actuator whose cost has a slope. An unnamed rate limit must have a size."""
    must_show = idle.actuator.kind == "rate" and not named
    if must_show and sum(held.changes.sum() for held, _ in idle.logged) > _MOST_SLEWED:
        return
    scans = named or not is_firm(base, idle.index)
    found = likeliest_actuator(base, idle, best.settings, _EFFORT if named else 1, scans)
    if found and (not must_show or _has_a_size(found.fit, idle.index)):
        yield found


def _has_a_size(fit: Fit, index: int) -> bool:
    """Whether a rate limit is known to within a factor of e. If not, something else has helped."""
    objective, errors = fit.objective, sandwich_errors(fit)
    place = objective.layout.actuators[[each.index for each in objective.actuators].index(index)]
    return not (errors.undetermined[place] | (errors.covariance.diagonal()[place] > 1)).any()


def _sticky(base: Fit, idle: Any, best: Candidate, named: bool) -> Iterator[RefinementResult]:
    """Fits behind a sticky valve: sought near a credible linear fit, and blindly unless firm.

    Only in a loop does a valve lead the linear fit to another plant.
    """
    in_a_loop = base.objective.channels[idle.index].feedback is not None
    is_credible = base.is_held and (best.logged.setpoint_moves or not in_a_loop)
    wald = sandwich_errors(base).wald[idle.index] * is_credible
    firm = _FIRM if any(has_feedback(base)) or in_a_loop else SIGNIFICANT
    return sticky_fits(base, idle, best.settings, wald > SIGNIFICANT, wald <= firm or named)


def _with_level_steps_back(best: Candidate) -> Candidate:
    """The same plant on the output with the level steps that were taken out: they may be slips."""
    objective = best.fit.objective
    if not objective.record.n_level_steps:
        return best
    record = replace(objective.record.with_output(best.logged.y), n_level_steps=0)
    return best.with_fit(evaluate(replace(objective, record=record), *best.result.guess))


def finish(winner: Candidate, index: int) -> Candidate:
    """Take away what the data do not show of an actuator, or cannot tell from the gain.

    A sticky valve stays whole, since its band may be clear even where the gain is not.
    """
    best = winner.result
    while winner.problem.channels[index].actuator != "stiction":
        objective = best.fit.objective
        (model,) = (each for each in objective.actuators if each.index == index)
        simpler = (objective.with_actuator(each) for each in model.simpler())
        fits = (refine(each, best.guess, winner.settings) for each in simpler)
        other = min(fits, key=lambda each: criterion(each.fit), default=None)
        gain_is_void = sandwich_errors(best.fit).undetermined[objective.layout.nums[index]].any()
        # A spare pole also leaves the gain's coefficient void, so the simpler one must still fit.
        if other is None or criterion(other.fit) > criterion(best.fit) + DECISIVE * gain_is_void:
            break
        best = replace(other, other_minima=best.other_minima)
    return winner.with_fit(best)
