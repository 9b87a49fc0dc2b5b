"""The claim of the plain fit: the one from rest, with no load, that the search begins with.

The criterion scores whitened residuals, so it hears only the fastest changes. One jump of a sensor
can then outweigh a whole step response, which a load, an unknown start or an integrator's slope
takes over. But those have nothing to do with the inputs, so no plant could mimic much of them:
most of a real one stays in the plain fit's error. Hence the rule:

    Without its load and its start, a plant must explain nearly as much as the plain fit did.

A model that breaks it *overturns* the plain fit. The rule holds in open loop only, since a
controller makes the input follow any load.
"""

import numpy as np

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import is_slow, leaves_only_noise, left_by_inputs
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.output_error import Fit, contributions, unexplained
from sktd._identification.selection.criterion import DECISIVE, criterion
from sktd._identification.selection.structure import Candidate, IdentificationProblem

# Shares of the output's variance.
MOST = 0.3  # A plain fit that leaves more has no claim.
NEARLY_ALL = 0.1  # One that leaves less is overturned by no load.
_REFINEMENT = 0.1**2  # So small a change of the response overturns nothing.

_MATERIAL = 0.25**2  # Of a response's variance: so large a change of it is another answer.

# What a plant leaves by itself, over what the plain fit leaves.
_MIMICKED = 4  # Under a real load it is seldom more,
_COINCIDENCE = 10  # and hardly ever this much.

_FAR_CLEARER = 20  # Times a Wald statistic. Weighting the rows otherwise gives a few times.


def left_by_plant(fit: Fit, problem: IdentificationProblem) -> float:
    """The variance that the responses leave about each segment's level.

    If the user has asked for an integrator, it is about each segment's straight line.
    """
    record = fit.objective.record
    errors = [e - e.mean() for e in record.split(unexplained(fit))]
    if any(c.integrator and not a.integrator for c, a in zip(problem.channels, problem.automatic)):
        lines = [s.t - s.t.mean() for s in record.segments]
        errors = [e - t * (t @ e) / (t @ t or 1.0) for t, e in zip(lines, errors)]
    return float(np.mean(np.concatenate(errors) ** 2))


def overturns(old: Candidate, new: Fit) -> bool:
    """Whether `new` gives up the plain fit's response, which `old` has kept, without proof."""
    if old.plain_error > MOST or _is_in_a_loop(old.fit, new):
        return False
    limit = _MIMICKED * old.plain_error + _REFINEMENT
    if not left_by_plant(old.fit, old.problem) <= limit < left_by_plant(new, old.problem):
        return False
    if new.objective.load is None:
        return not is_proven(old.fit, new)
    if old.plain_error < NEARLY_ALL:
        return True
    # Beside so poor a plain fit, a decisive load is the better bet of two that are both reported.
    is_better_bet = criterion(old.fit) - criterion(new) > DECISIVE and is_contested(old, new)
    return not (is_better_bet or is_proven(old.fit, new))


def is_contested(old: Candidate, new: Fit) -> bool:
    """Whether a likelier fit has another response than `old`, and either may be right."""
    if _is_in_a_loop(old.fit, new):
        return False
    if old.plain_error > MOST and criterion(old.fit) - criterion(new) > DECISIVE:
        return False
    if left_by_plant(new, old.problem) > _COINCIDENCE * old.plain_error:
        return False
    before, after = (contributions(fit).sum(axis=0) for fit in (old.fit, new))
    return bool(np.var(after - before) > _MATERIAL * np.var(before)) and not is_proven(old.fit, new)


def is_blurred(fit: Fit) -> bool:
    """Whether, at two standard errors, a slow error could be a material part of the response."""
    if not fit.objective.is_plain or not is_slow(fit):
        return False
    return bool(4 * np.sum(sandwich_errors(fit).covariance * fit.gram) > _MATERIAL * len(fit.error))


def _is_in_a_loop(*fits: Fit) -> bool:
    """Whether any of the fits shows a controller on any input."""
    return any(any(has_feedback(fit)) for fit in fits)


def is_proven(simple: Fit, freer: Fit) -> bool:
    """Whether a freer fit is decisively likelier, and has more to show than its likelihood.

    A start or a slope must leave the response as clear, and explain with its few terms what no
    plant from rest could. A load can explain anything, so it must make the response far clearer.
    """
    needed = (_FAR_CLEARER if freer.objective.load else 1) * sandwich_errors(simple).wald.sum()
    if (
        criterion(simple) - criterion(freer) < DECISIVE
        or sandwich_errors(freer).wald.sum() < needed
    ):
        return False
    if freer.objective.load:
        return True
    from_rest = left_by_inputs(simple, freer.objective.counted)
    return freer.variance * (1 if leaves_only_noise(freer) else _MIMICKED) < from_rest


def sharpens(simple: Fit, freer: Fit) -> bool:
    """Whether a freer start, decisively likelier, shows the plant far more clearly.

    It must also leave less than any plant from rest does on all the rows. That is enough to refine
    a response, though not to overturn one.
    """
    before, after = (sandwich_errors(fit).wald.sum() for fit in (simple, freer))
    if criterion(simple) - criterion(freer) < DECISIVE or after < _FAR_CLEARER * before:
        return False
    return freer.variance < left_by_inputs(simple, simple.objective.counted)
