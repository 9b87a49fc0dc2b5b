"""An unmeasured load, and the colour that it leaves in the noise.

The load's filter also follows an unstable plant, which no simulation can.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, is_same, refine
from sktd._identification.selection.acceptance import may_hide_more
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.moves.start import full_nuisance_fit, with_full_nuisance
from sktd._identification.selection.noise_model import (
    alternate,
    is_evenly_sampled,
    load_innovations,
)
from sktd._identification.selection.plain_fit import MOST
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._identification.selection.under_load import under_load
from sktd._linear.polynomials import is_stable

_REDUNDANCY = 1.1  # Rows to an independent reading. With fewer, there is no colour to gain by.
_COLOUR_ROUNDS = 6


def may_drift(problem: IdentificationProblem, _: int) -> bool:
    """Whether the `disturbance` option allows a load."""
    return problem.settings.disturbance in ("auto", "drift")


def is_allowed(problem: IdentificationProblem, _: int) -> bool:
    """Whether the options allow a load, or need its filter for an unstable plant."""
    return problem.settings.disturbance == "auto" or _is_asked_for(problem)


def _is_asked_for(problem: IdentificationProblem) -> bool:
    """Whether the options demand a load's filter."""
    return problem.settings.disturbance == "drift" or any(c.unstable for c in problem.channels)


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether a load was asked for, or a slow error outlasts every freedom of start and level."""
    if best.fit.objective.load:
        return False
    if _is_asked_for(best.problem):
        return True
    free = full_nuisance_fit(best.fit, best.settings)
    return free is not None and may_hide_more(free)


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """The likeliest plant under a load, from a global search."""
    objective = best.fit.objective
    whole = replace(objective, burn_in=None) if objective.burn_in else objective
    found = under_load(whole, best.problem, [best.result.guess, *best.guesses[-1:]])
    result = found.best
    if best.plain_error < MOST and not is_same(best.fit.delays, result.fit.delays):
        # The search compares its starts under a rough load, which may have lost the plain fit's.
        near = refine(result.fit.objective, best.result.guess, best.settings)
        result = min(result, near, key=lambda each: criterion(each.fit))
    if may_drift(best.problem, 0) or not all(map(is_stable, result.fit.dens)):
        yield best.with_fit(result, searches=found.searches, guesses=())


def free_starts(best: Candidate, loaded: Candidate) -> list[Fit]:
    """Fits with a free start and level in place of a load, which would take those up too."""
    if best.settings.disturbance != "auto" or not all(map(is_stable, loaded.fit.dens)):
        return []
    free = full_nuisance_fit(best.fit, best.settings)
    return [free, with_full_nuisance(best.fit, loaded.result.guess, best.settings)] if free else []


def may_have_colour(problem: IdentificationProblem, _: int) -> bool:
    """Whether the user has left the order of the noise's autoregression open."""
    return not problem.settings.noise_order


def leaves_colour(best: Candidate, _: int) -> bool:
    """Whether a load's innovations are correlated, as a sensor's filter or sloshing makes them.

    A load of two poles cannot follow both that and a slow drift, and in a loop the rest is a bias.
    """
    objective = best.fit.objective
    if not (objective.load and objective.is_ample and is_evenly_sampled(objective.record)):
        return False
    return sandwich_errors(best.fit).noise_spectrum.redundancy > _REDUNDANCY


def with_colour(best: Candidate, _: int) -> Iterator[Candidate]:
    """The fit behind an autoregression of the load's innovations, if that makes it likelier."""

    def one_round(last: RefinementResult) -> RefinementResult:
        """The fit behind the autoregression that the last one's innovations show."""
        noise = Autoregression.select(load_innovations(last.fit), np.log(len(last.fit.error)))
        return refine(replace(last.fit.objective, whiten=noise), last.guess, best.settings)

    result = alternate(best.result, one_round, _COLOUR_ROUNDS, least_gain=1)
    if result is not best.result:
        yield best.with_fit(result)
