"""An actuator of one kind between an input and the plant."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktd._identification.inference.loop import exogenous_wald, has_feedback
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.prediction_error.stiction_model import StictionModel
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.search.stiction import may_stick, sticky_fits
from sktd._identification.selection.acceptance import CLEARLY, DECISIVE
from sktd._identification.selection.criterion import PENALTY, criterion
from sktd._identification.selection.extensions.base import Extension, bases
from sktd._identification.selection.extensions.level_steps import level_steps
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


@dataclass(frozen=True)
class Sticky(Actuator):
    """A limit cycle may be all that its log holds, and no linear fit then says anything."""

    def is_indicated(self, best: Candidate) -> bool:
        fit, record = best.fit, best.fit.objective.record
        if not has_feedback(fit)[self.index]:
            return super().is_indicated(best)
        moved = record.setpoint_moves or (
            not record.has_setpoint
            and exogenous_wald(fit, self.index, only_sudden=True) > SIGNIFICANT
        )
        if record.cycles or not (moved and fit.is_held) or super().is_indicated(best):
            return True
        return may_stick(fit, StictionModel.idle(best.logged, self.index, fit.delays[self.index]))

    def _fits(self, base: Fit, idle: Any, best: Candidate) -> Iterator[RefinementResult]:
        return sticky_fits(base, idle, best.settings, thorough=self._is_named(best.problem))

    def finish(self, winner: Candidate) -> Candidate:
        """It has no special cases, and its band may be clear even where the gain is not."""
        return winner

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        """Steps that were taken out of the output may be slips, and are charged to the rival."""
        objective, steps, to_beat = (
            best.fit.objective,
            level_steps(best.logged),
            criterion(best.fit),
        )
        record = objective.record
        steps *= np.abs(np.diff(best.logged.y - record.y, prepend=0.0)) > np.abs(steps) / 2
        if steps.any():
            whole = replace(objective, record=record.with_output(record.y + steps.cumsum()))
            best = best.with_fit(evaluate(whole, best.fit.dens, best.fit.delays))
        charge = 2 * PENALTY * np.log(len(steps)) * np.count_nonzero(steps)
        for other in super().propose(best):
            yield replace(other, margin=other.margin - charge)
            is_decisive = criterion(other.fit) < to_beat + charge - DECISIVE
            if is_decisive and not self.is_allowed(best.problem):  # Only its name is asked for.
                return


def actuators(index: int) -> list[Extension]:
    """One extension for each kind."""
    special = {"rate": RateLimited, "stiction": Sticky}
    return [special.get(kind, Actuator)(index, kind=kind) for kind in KINDS]


def _has_a_size(fit: Fit, index: int) -> bool:
    """Whether a rate limit is known to within a factor of e. If not, something else has helped."""
    objective, errors = fit.objective, assess(fit)
    place = objective.layout.actuators[[each.index for each in objective.actuators].index(index)]
    return not (errors.undetermined[place] | (errors.covariance.diagonal()[place] > 1)).any()
