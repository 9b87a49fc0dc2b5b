"""An actuator of one kind between an input and the plant."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.extensions.base import Extension, bases
from sktd._identification.selection.structure import Candidate, IdentificationProblem

_EFFORT = 3  # Guesses of a named kind. The linear fit's delay may be far off, and so may the best.
_MOST_SLEWED = 5000  # Moves. A rate limit is followed move by move, which is too slow for more.


@dataclass(frozen=True)
class Actuator(Extension):
    """One that the user has named is sought more widely, and needs no margin."""

    name = "actuator"
    kind: str = field(kw_only=True)

    def is_allowed(self, problem: IdentificationProblem) -> bool:
        return problem.automatic[self.index].actuator or self._is_named(problem)

    def _is_named(self, problem: IdentificationProblem) -> bool:
        automatic = problem.automatic[self.index].actuator
        return problem.channels[self.index].actuator == self.kind and not automatic

    def is_indicated(self, best: Candidate) -> bool:
        return self._is_named(best.problem) or self.shows(best, Scores.is_nonlinear)

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        named = self._is_named(best.problem)
        best.settings.report(f"input {self.index + 1}: trying an actuator ({self.kind})")
        problem = best.problem.with_channel(self.index, actuator=self.kind)
        for base in bases(best):
            idle = KINDS[self.kind].idle(best.logged, self.index, base.delays[self.index])
            for found in self._fits(base, idle, best):
                yield best.with_fit(found, problem=problem, margin=0 if named else CLEARLY)

    def _fits(self, base: Fit, idle: Any, best: Candidate) -> Iterator[RefinementResult]:
        effort = _EFFORT if self._is_named(best.problem) else 1
        if found := likeliest_actuator(base, idle, best.settings, effort):
            yield found

    def finish(self, winner: Candidate) -> Candidate:
        """Take away what the data do not show, or cannot tell from the gain."""
        best = winner.result
        while True:
            objective = best.fit.objective
            (model,) = (each for each in objective.actuators if each.index == self.index)
            simpler = (objective.with_actuator(each) for each in model.simpler())
            fits = (refine(each, best.guess, winner.settings) for each in simpler)
            other = min(fits, key=lambda each: criterion(each.fit), default=None)
            void = assess(best.fit).undetermined[objective.layout.nums[self.index]].any()
            if other is None or (criterion(other.fit) > criterion(best.fit) and not void):
                return winner.with_fit(best)
            best = replace(other, other_minima=best.other_minima)


@dataclass(frozen=True)
class RateLimited(Actuator):
    """Unless it was named, it must also have a size."""

    def _fits(self, base: Fit, idle: Any, best: Candidate) -> Iterator[RefinementResult]:
        fits = super()._fits(base, idle, best)
        if self._is_named(best.problem):
            yield from fits
        elif sum(held.changes.sum() for held, _ in idle.logged) <= _MOST_SLEWED:
            yield from (each for each in fits if _has_a_size(each.fit, self.index))


def _has_a_size(fit: Fit, index: int) -> bool:
    """Whether a rate limit is known to within a factor of e. If not, something else has helped."""
    objective, errors = fit.objective, assess(fit)
    place = objective.layout.actuators[[each.index for each in objective.actuators].index(index)]
    return not (errors.undetermined[place] | (errors.covariance.diagonal()[place] > 1)).any()
