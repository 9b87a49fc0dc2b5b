"""What an extension provides, and the fits that extensions of a plant's form start from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import leaves_much, load_follows_inputs
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, best_of
from sktd._identification.search.backfitting import guesses_for
from sktd._identification.selection.structure import Candidate, IdentificationProblem

Refit = Callable[[Candidate, list[Guess]], Candidate]  # A whole new search, with hints.


@dataclass(frozen=True)
class Extension(ABC):
    """One way to change a model. `index` is the input that it concerns, if it concerns one."""

    name: ClassVar[str]
    index: int = 0

    def is_allowed(self, problem: IdentificationProblem) -> bool:
        """Whether the options let the search adopt it. If not, it can only be a diagnostic."""
        return False

    @abstractmethod
    def is_indicated(self, best: Candidate) -> bool:
        """A cheap test of whether it could win."""

    @abstractmethod
    def propose(self, best: Candidate) -> Iterator[Candidate]:
        """Rough fits with the extension."""

    def finish(self, winner: Candidate) -> Candidate:
        """The fit to keep, once a proposal has been adopted."""
        return winner

    def shows(self, best: Candidate, *tests: Callable[[Scores, int], object]) -> bool:
        """Whether a score test fires for the input, or the fit may have missed its response."""
        fit = best.fit
        is_weak = assess(fit).wald[self.index] < SIGNIFICANT
        if is_weak or load_follows_inputs(fit) or leaves_much(fit):
            return True
        return any(scores(best).answer(test, self.index) for test in tests)


@once_per_fit
def scores(best: Candidate) -> Scores:
    """The score tests of a fit."""
    return Scores(best.fit)


def without_jumps(best: Candidate) -> Candidate:
    """The fit under a load that cannot jump, since jumps hide a fault from every test."""
    fit, load = best.fit, best.fit.objective.load
    if load is None or load.jumps is None:
        return best
    objective = replace(fit.objective, load=load.without_jumps())
    return best.with_fit(evaluate(objective, fit.dens, fit.delays))


@once_per_fit
def bases(best: Candidate) -> list[Fit]:
    """The fit, and the same without its load or free start, which take up nearly any fault."""
    fit, objective = best.fit, best.fit.objective
    plain = replace(objective, load=None, whiten=None, burn_in=None, baseline="none")
    plain = replace(plain, baseline="offset") if len(objective.rows) > 1 else plain
    biased = any(has_feedback(fit)) and not load_follows_inputs(fit)
    if plain == objective or biased or any(c.unstable for c in plain.channels):
        return [fit]
    fit = evaluate(plain, fit.dens, fit.delays)
    for index in range(len(fit.delays)):
        fit = searched(best, fit, fit.objective, index)
    return [best.fit, fit]


def searched(best: Candidate, base: Fit, objective: Objective, index: int, *more: Guess) -> Fit:
    """From one of the `bases` to a rough fit to another objective, with one input sought anew."""
    settings = best.settings.rough()
    found = guesses_for(replace(base, objective=objective), index, settings)[:1]
    return best_of(objective, [*found, *(more or [(base.dens, base.delays)])], settings).fit
