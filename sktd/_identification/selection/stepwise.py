"""One stepwise search over structures.

A step fits the proposals of some extensions, and keeps the likeliest that `accept` prefers to the
fit so far. For given forms of the plant, the steps settle the disturbance and the start. Then the
forms are extended as the options allow; after each change the search begins anew, since the old
disturbance may have stood in for it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sktd._identification.data.record import Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.prediction_error.neighbours import past_kinks, with_poles_recalled
from sktd._identification.prediction_error.refinement import Guess, best_of, refine
from sktd._identification.selection.acceptance import CLEARLY, accept
from sktd._identification.selection.criterion import DECISIVE, criterion
from sktd._identification.selection.extensions.actuator import Actuator, RateLimited
from sktd._identification.selection.extensions.base import Extension, without_jumps
from sktd._identification.selection.extensions.colour import NoiseColour
from sktd._identification.selection.extensions.cycle import LoadCycle
from sktd._identification.selection.extensions.integrator import Integrator
from sktd._identification.selection.extensions.jumps import LoadJumps
from sktd._identification.selection.extensions.level_steps import LevelSteps
from sktd._identification.selection.extensions.load import Load
from sktd._identification.selection.extensions.orders import AutomaticOrders
from sktd._identification.selection.extensions.start import Start, freest
from sktd._identification.selection.extensions.sticky import Sticky
from sktd._identification.selection.first_fit import first_fit
from sktd._identification.selection.plain_fit import is_contested, left_by_plant, overturns
from sktd._identification.selection.structure import Candidate, IdentificationProblem, Structure
from sktd._typing import Array

_MOST_CYCLES = 3
_ROUNDS = 3  # Over the extensions of the forms, while one of them changes the structure.


@dataclass
class Trial:
    """What is remembered of a fit that was weighed. `step` is the name of its extension."""

    step: str
    index: int
    structure: Structure
    delays: Array
    variance: float
    criterion: float
    n_rows: int
    taken: bool = False


class Winner(NamedTuple):
    """The outcome of a step."""

    extension: Extension
    candidate: Candidate
    trial: Trial


@dataclass
class StepwiseSearch:
    """The search, and the `trials` of all its steps."""

    trials: list[Trial] = field(default_factory=list)

    def select(self, record: Record, problem: IdentificationProblem) -> Candidate:
        """The best model that the options allow."""
        inputs = range(len(problem.channels))
        orders = _allowed([[AutomaticOrders(k)] for k in inputs], problem)
        groups = _allowed([[Integrator(k, refit=self.refit)] for k in inputs], problem) + orders
        groups += _allowed([actuators(k) for k in inputs], problem)
        best, tried = self._first(record, problem, []), set()
        if orders and not any(c.feedback for c in problem.channels):  # Else the load comes first.
            for group in orders:
                best = self._adopted(self._step(best, group)) or best
                tried.add((group[0], best.structure))
            best = self.refit(best, [best.result.guess])
        else:
            best = self._with_disturbance(best)
        if any(c.feedback for c in problem.channels) and not record.setpoint_moves:
            # Until a sticky valve is allowed for, its cycle shows no plant to choose a form for.
            groups = _allowed([[Sticky(k, kind="stiction")] for k in inputs], problem) + groups
        for group in groups * _ROUNDS:
            if (group[0], best.structure) not in tried:
                tried.add((group[0], best.structure))
                if winner := self.best_form(best, group):
                    tried.add((group[0], winner.candidate.structure))
                    best = self._anew(best, winner)
        if [each for each in self.trials if each.taken][-1].structure != best.structure:
            self._note("final", 0, best).taken = True
        return best

    def best_form(self, best: Candidate, extensions: Sequence[Extension]) -> Winner | None:
        """The winner among changes of form. One fault mimics another, so a win lets all compete.

        Like must meet like: it wins under a smooth load, and under one that may jump.
        """
        smooth = without_jumps(best)
        indicated = [each for each in extensions if each.is_indicated(smooth)]
        winner = self._likeliest(smooth, indicated)
        if winner is None:
            return None
        winner = self._likeliest(smooth, [e for e in extensions if e not in indicated], winner)
        assert winner is not None
        other = winner.candidate
        if best.structure.jumps and not accept(best, other):
            jumping = self._step(replace(other, margin=0.0), [LoadJumps()])
            if jumping is None or not accept(best, replace(jumping.candidate, margin=other.margin)):
                return None
        return winner

    def refit(self, like: Candidate, hints: list[Guess], level_steps: bool = True) -> Candidate:
        """A new search for the forms that a candidate asks for, behind its actuators."""
        objective, problem = like.fit.objective, like.problem
        record, drifts = (
            objective.record.with_cycles(()),
            any(c.integrator for c in problem.channels),
        )
        record = record if record.drifts == drifts else replace(record, drifts=drifts)
        if objective.actuators and objective.load and any(has_feedback(like.fit)):
            # Behind an actuator the controller no longer shows, but it still calls for the load.
            asked = (
                "drift" if problem.settings.disturbance == "auto" else problem.settings.disturbance
            )
            problem = replace(problem, settings=replace(problem.settings, disturbance=asked))
        first = self._first(record, problem, hints)
        first = replace(first, plain_error=min(first.plain_error, like.plain_error))
        found = self._with_disturbance(first, level_steps)
        result = found.result
        if objective.actuators:
            joined = replace(found.fit.objective, actuators=objective.actuators)
            freed = refine(joined, result.guess, problem.settings)
            result = replace(freed, other_minima=result.other_minima)
        return found.with_fit(result, problem=like.problem, logged=like.logged)

    def _first(
        self, record: Record, problem: IdentificationProblem, hints: list[Guess]
    ) -> Candidate:
        best = first_fit(record, problem, hints)
        self._note("first fit", 0, best).taken = True
        return best

    def _with_disturbance(self, best: Candidate, level_steps: bool = True) -> Candidate:
        """The steps for given forms, and then the last refinements."""
        settings, known = best.settings, len(best.guesses)
        best = self._advanced(best, Load())
        if best.fit.objective.load is None and freest(best):  # They may have found the plant.
            new = best.guesses[: len(best.guesses) - known]
            found = best_of(best.fit.objective, new, settings, best.result)
            if found.fit is not best.fit:
                error = min(best.plain_error, left_by_plant(found.fit, best.problem))
                best = best.with_fit(found, plain_error=error)
        cycles = [LoadCycle()] * _MOST_CYCLES  # Without a load, a start may ring like one.
        steps = [*cycles, Start()] if best.fit.objective.load else [Start(), *cycles]
        steps += [
            LoadJumps(),
            *[LevelSteps(refit=partial(self.refit, level_steps=False))] * level_steps,
        ]
        refused = None
        for extension in [*steps, NoiseColour()]:
            if extension is not refused:
                fit, best = best.fit, self._advanced(best, extension)
                refused = extension if best.fit is fit else None
        result, objective = best.result, best.fit.objective
        pairs = zip(objective.channels, best.problem.channels)
        bounded = tuple(
            replace(c, bounds=asked.bounds) if asked.unstable else c for c, asked in pairs
        )
        if bounded != objective.channels:  # The stable stand-in for an unstable plant has won.
            result = best_of(replace(objective, channels=bounded), [result.guess], settings)
        return best.with_fit(past_kinks(with_poles_recalled(result, settings), settings))

    def _advanced(self, best: Candidate, extension: Extension) -> Candidate:
        """The candidate after one step for its disturbance or its start, with any new rival."""
        if not (extension.is_allowed(best.problem) and extension.is_indicated(best)):
            return best
        winner, likeliest = None, best.fit
        for other in extension.propose(best):
            trial = self._note(extension.name, extension.index, other)
            likeliest = min(likeliest, other.fit, key=criterion)
            if (winner is None or _score(other) < _score(winner.candidate)) and accept(best, other):
                winner = Winner(extension, other, trial)
        if winner is None:
            is_rival = likeliest is not best.fit and is_contested(best, likeliest)
            return replace(best, rival=likeliest) if is_rival else best
        winner.trial.taken = True
        adopted = replace(winner.candidate, margin=0.0)
        finished = extension.finish(adopted)
        finished = adopted if overturns(best, finished.fit) else finished
        return replace(finished, rival=best.fit) if is_contested(best, finished.fit) else finished

    def _anew(self, best: Candidate, winner: Winner) -> Candidate:
        """The search begun again with the winner's form, unless that loses its minimum."""
        other = winner.candidate
        winner.trial.taken = True
        if other.structure == without_jumps(best).structure and is_same(other, best):
            return best
        if not isinstance(winner.extension, Integrator):  # That has had its own search.
            again = self.refit(other, [other.result.guess])
            is_found = (
                is_same(again, other) or criterion(again.fit) < criterion(other.fit) + CLEARLY
            )
            if is_found and not overturns(other, again.fit):
                other = again
            else:
                other = other.with_fit(
                    refine(other.fit.objective, other.result.guess, other.settings)
                )
        return winner.extension.finish(replace(other, margin=0.0))

    def _step(self, best: Candidate, extensions: Iterable[Extension]) -> Winner | None:
        allowed = (each for each in extensions if each.is_allowed(best.problem))
        return self._likeliest(best, [each for each in allowed if each.is_indicated(best)])

    def _likeliest(
        self, best: Candidate, extensions: Iterable[Extension], winner: Winner | None = None
    ) -> Winner | None:
        for extension in extensions:
            if winner and not _may_overturn(extension, winner, best):
                continue
            for other in extension.propose(best):
                trial = self._note(extension.name, extension.index, other)
                ahead = winner is None or _score(other) < _score(winner.candidate)
                if ahead and accept(best, other):
                    winner = Winner(extension, other, trial)
        return winner

    def _adopted(self, winner: Winner | None) -> Candidate | None:
        if winner is None:
            return None
        winner.trial.taken = True
        return replace(winner.candidate, margin=0.0)

    def _note(self, step: str, index: int, candidate: Candidate) -> Trial:
        fit, n_rows = candidate.fit, len(candidate.logged.y)
        figures = fit.delays, fit.variance, criterion(fit), n_rows
        self.trials.append(Trial(step, index, candidate.structure, *figures))
        return self.trials[-1]


def actuators(index: int) -> list[Extension]:
    """One extension for each kind."""
    special = {"rate": RateLimited, "stiction": Sticky}
    return [special.get(kind, Actuator)(index, kind=kind) for kind in KINDS]


def _score(candidate: Candidate) -> float:
    """The criterion with the margin, unless that only says that the best proposal must win."""
    return criterion(candidate.fit) + (candidate.margin if np.isfinite(candidate.margin) else 0.0)


def _may_overturn(extension: Extension, winner: Winner, best: Candidate) -> bool:
    """A decisive winner needs to meet only its own kind, and what its residual still hints at."""
    if criterion(best.fit) - winner.trial.criterion < DECISIVE:
        return True
    return extension.name == winner.extension.name or extension.is_indicated(winner.candidate)


def is_same(one: Candidate, other: Candidate) -> bool:
    """Whether two fits have found the same delays."""
    return np.allclose(one.fit.delays, other.fit.delays, rtol=0.05, atol=1.0)


def _allowed(
    groups: list[list[Extension]], problem: IdentificationProblem
) -> list[list[Extension]]:
    kept = ([each for each in group if each.is_allowed(problem)] for group in groups)
    return [group for group in kept if group]
