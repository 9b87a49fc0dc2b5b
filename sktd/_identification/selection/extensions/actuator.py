"""An actuator of one kind between an input and the plant."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.extensions.base import Extension, bases
from sktd._identification.selection.structure import Candidate, IdentificationProblem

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
        index, named = self.index, self._is_named(best.problem)
        moves = sum(int(s.inputs[index].changes.sum()) for s in best.logged.segments)
        if self.kind == "rate" and moves > _MOST_SLEWED and not named:
            return
        best.settings.report(f"input {index + 1}: trying an actuator ({self.kind})")
        problem = best.problem.with_channel(index, actuator=self.kind)
        for base in bases(best):
            idle = ActuatorModel.of(self.kind, best.logged, index, base.delays[index])
            found = likeliest_actuator(base, idle, best.settings, *([] if named else [1]))
            if found and (named or self.kind != "rate" or _has_a_size(found.fit, index)):
                yield best.with_fit(found, problem=problem, margin=0 if named else CLEARLY)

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


def _has_a_size(fit: Fit, index: int) -> bool:
    """Whether a rate limit is known to within a factor of e. If not, something else has helped."""
    objective, errors = fit.objective, assess(fit)
    place = objective.layout.actuators[[each.index for each in objective.actuators].index(index)]
    return not (errors.undetermined[place] | (errors.covariance.diagonal()[place] > 1)).any()
