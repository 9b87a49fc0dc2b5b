"""One stepwise search over structures.

A step fits the proposals of some moves, and keeps the likeliest that `accept` prefers to the model
so far. For given forms of the plant, the steps settle the load and the start. Then the forms change
as the options allow; after each change the search begins anew, since the old load or start may
have stood in for it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sktd._identification.data.record import Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.neighbours import past_kinks, with_poles_recalled
from sktd._identification.prediction_error.output_error import evaluate
from sktd._identification.prediction_error.refinement import Guess, best_of, is_same, refine
from sktd._identification.selection.acceptance import accept
from sktd._identification.selection.criterion import CLEARLY, DECISIVE, criterion
from sktd._identification.selection.first_fit import first_fit
from sktd._identification.selection.moves import table
from sktd._identification.selection.moves.level_steps import (
    sensor_jumps,
    with_steps_as_load,
    without_steps,
)
from sktd._identification.selection.moves.start import full_nuisance_fit
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.plain_fit import (
    is_blurred,
    is_contested,
    left_by_plant,
    overturns,
)
from sktd._identification.selection.structure import Candidate, IdentificationProblem, Structure
from sktd._typing import Array

_MOST_CYCLES = 3
_ROUNDS = 3  # Over the moves on the forms, while one of them changes the structure.


@dataclass
class Trial:
    """A row of `selection_table_`: a fit that was weighed. `step` is the name of its move."""

    step: str
    index: int
    structure: Structure
    delays: Array
    variance: float
    criterion: float
    n_rows: int
    taken: bool = False


class Proposal(NamedTuple):
    """A move's candidate, by how much it must lower the criterion, and its row of the trials."""

    move: Move
    candidate: Candidate
    margin: float
    trial: Trial

    @property
    def score(self) -> float:
        """What proposals are ranked by: the criterion plus any finite margin."""
        return self.trial.criterion + (self.margin if np.isfinite(self.margin) else 0.0)

    def adopted(self) -> Candidate:
        """The fit to keep. Its trial is marked as taken."""
        self.trial.taken = True
        return self.move.finish(self.candidate, self.move.index)


@dataclass
class StepwiseSearch:
    """The search, and the `trials` of all its steps."""

    trials: list[Trial] = field(default_factory=list)

    def select(self, record: Record, problem: IdentificationProblem) -> Candidate:
        """The best model that the options allow.

        A sensor's plain jumps are taken out first, since any freer model would match them.
        """
        first = self._first(record, problem, [])
        if not table.LEVEL_STEPS.is_allowed(problem, 0) or not (steps := sensor_jumps(first)).any():
            return self._extended(first)
        found = self._extended(self._first(without_steps(record, steps), problem, []))
        best = replace(with_steps_as_load(found, record, steps), logged=record)
        self._note(table.LEVEL_STEPS.name, 0, best).taken = True
        return best

    def _extended(self, best: Candidate) -> Candidate:
        """From a first fit to the model that no allowed move improves."""
        problem, tried = best.problem, set()
        orders = _for_each_input([table.ORDERS], problem)
        groups = _for_each_input([table.INTEGRATOR], problem) + orders
        groups += _for_each_input(table.ACTUATORS.values(), problem)
        in_a_loop = any(channel.feedback for channel in problem.channels)
        if orders and not in_a_loop:  # In a loop, the load comes first.
            for group in orders:
                winner = _winner(best, self._proposals(best, group))
                best = winner.adopted() if winner else best
                tried.add((group[0], best.structure))
            best = self.refit(best, [best.result.guess])
        else:
            best = self._with_disturbance(best)
        if in_a_loop and not best.logged.setpoint_moves:
            # Until a sticky valve is allowed for, its cycle shows no plant to choose a form for.
            groups = _for_each_input([table.ACTUATORS["stiction"]], problem) + groups
        for group in groups * _ROUNDS:
            if (group[0], best.structure) not in tried:
                tried.add((group[0], best.structure))
                if winner := self.best_form(best, group):
                    tried.add((group[0], winner.candidate.structure))
                    best = self._restarted(best, winner)
        if [each for each in self.trials if each.taken][-1].structure != best.structure:
            self._note("final", 0, best).taken = True
        return best

    def best_form(self, best: Candidate, moves: Sequence[Move]) -> Proposal | None:
        """The winner among moves on the form, if one is accepted.

        One fault mimics another, so once a move wins, those that no test had hinted at compete too.
        They are all fitted under a load without jumps, which would hide a fault. If the model so
        far has jumps, the winner must beat it as well, if need be with jumps of its own.
        """
        smooth, winner = _without_jumps(best), None
        indicated = [move for move in moves if move.is_indicated(smooth, move.index)]
        for move in indicated + [move for move in moves if move not in indicated]:
            if _is_worth_trying(move, winner, smooth) if winner else move in indicated:
                winner = _winner(smooth, self._proposals(smooth, [move]), winner)
        if not winner or not best.structure.jumps or accept(best, winner.candidate, winner.margin):
            return winner
        jumping = _winner(winner.candidate, self._steps(winner.candidate, table.JUMPS))
        return winner if jumping and accept(best, jumping.candidate, winner.margin) else None

    def refit(self, like: Candidate, hints: list[Guess]) -> Candidate:
        """A new search for the forms that a candidate's problem asks for, behind its actuators."""
        objective, problem = like.fit.objective, like.problem
        drifts = any(channel.integrator for channel in problem.channels)
        record = replace(objective.record.with_cycles(()), drifts=drifts)
        is_hidden = objective.actuators and objective.load and any(has_feedback(like.fit))
        if is_hidden and problem.settings.disturbance == "auto":
            # Behind an actuator the controller no longer shows, but it still calls for the load.
            problem = replace(problem, settings=replace(problem.settings, disturbance="drift"))
        first = self._first(record, problem, hints)
        first = replace(first, plain_error=min(first.plain_error, like.plain_error))
        found = self._with_disturbance(first)
        result = found.result
        if objective.actuators:
            joined = replace(found.fit.objective, actuators=objective.actuators)
            freed = refine(joined, result.guess, problem.settings)
            result = replace(freed, other_minima=result.other_minima)
        return found.with_fit(result, problem=like.problem, logged=like.logged)

    def _first(
        self, record: Record, problem: IdentificationProblem, hints: list[Guess]
    ) -> Candidate:
        """The first fit of a search, noted as taken."""
        best = replace(first_fit(record, problem, hints), refit=self.refit)
        self._note("first fit", 0, best).taken = True
        return best

    def _with_disturbance(self, best: Candidate) -> Candidate:
        """The steps for the load and the start, for given forms, and the last refinements."""
        best, refused = self._with_load(best), None
        cycles = [table.CYCLE] * _MOST_CYCLES  # Without a load, a start may ring like one.
        moves = [*cycles, table.START] if best.fit.objective.load else [table.START, *cycles]
        for move in [*moves, table.JUMPS, table.LEVEL_STEPS, table.COLOUR]:
            if move is not refused:
                result, best = best.result, _after_step(best, self._steps(best, move))
                refused = move if best.result is result else None
        result, objective, settings = best.result, best.fit.objective, best.settings
        pairs = zip(objective.channels, best.problem.channels)
        bounded = tuple(replace(c, bounds=a.bounds) if a.unstable else c for c, a in pairs)
        if bounded != objective.channels:  # The stable stand-in for an unstable plant has won.
            result = best_of(replace(objective, channels=bounded), [result.guess], settings)
        return best.with_fit(past_kinks(with_poles_recalled(result, settings), settings))

    def _with_load(self, best: Candidate) -> Candidate:
        """The step for a load. If none is taken, the freer fits may still have found the plant."""
        proposals = list(self._steps(best, table.LOAD))
        best = _after_step(best, proposals)
        if best.fit.objective.load or not (free := full_nuisance_fit(best.fit, best.settings)):
            return best
        guesses = [*(each.candidate.result.guess for each in proposals), (free.dens, free.delays)]
        found = best_of(best.fit.objective, guesses, best.settings, best.result)
        best = replace(best, guesses=(*guesses, *best.guesses))
        if found.fit is best.fit:
            return best
        error = min(best.plain_error, left_by_plant(found.fit, best.problem))
        return best.with_fit(found, plain_error=error)

    def _restarted(self, best: Candidate, winner: Proposal) -> Candidate:
        """The search begun again with the winner's form, unless that loses its minimum."""
        new, is_changed = winner.candidate, winner.trial.structure != _without_jumps(best).structure
        if not is_changed and is_same(new.fit.delays, best.fit.delays):
            winner.trial.taken = True
            return best
        if winner.move.name != table.INTEGRATOR.name:  # That has had its own search.
            again = self.refit(new, [new.result.guess])
            if not finds_again(again, new) or overturns(new, again.fit):
                again = new.with_fit(refine(new.fit.objective, new.result.guess, new.settings))
            winner = winner._replace(candidate=again)
        return winner.adopted()

    def _steps(self, best: Candidate, move: Move) -> Iterator[Proposal]:
        """A move's proposals, if the options allow it and its test hints at it."""
        is_due = move.is_allowed(best.problem, move.index) and move.is_indicated(best, move.index)
        return self._proposals(best, [move] * is_due)

    def _proposals(self, best: Candidate, moves: Iterable[Move]) -> Iterator[Proposal]:
        """Each proposal of the moves, noted as a trial."""
        for move in moves:
            may_stop = move.stops_early and not move.is_allowed(best.problem, move.index)
            for candidate in move.propose(best, move.index):
                trial = self._note(move.name, move.index, candidate)
                proposal = Proposal(
                    move, candidate, move.margin(best, candidate, move.index), trial
                )
                yield proposal
                if may_stop and proposal.score < criterion(best.fit) - DECISIVE:
                    break

    def _note(self, step: str, index: int, candidate: Candidate) -> Trial:
        """Add a candidate to the trials."""
        fit, n_rows = candidate.fit, len(candidate.logged.y)
        figures = fit.delays, fit.variance, criterion(fit), n_rows
        self.trials.append(Trial(step, index, candidate.structure, *figures))
        return self.trials[-1]


def _winner(
    best: Candidate, proposals: Iterable[Proposal], winner: Proposal | None = None
) -> Proposal | None:
    """The proposal with the lowest score that is accepted, or the earlier `winner` if lower."""
    for proposal in proposals:
        move, new, margin, _ = proposal
        if (winner is None or proposal.score < winner.score) and accept(best, new, margin):
            simpler = map(best.with_fit, move.must_beat(best, new))
            if all(accept(each, new, margin) for each in simpler if accept(best, each)):
                winner = proposal
    return winner


def _after_step(best: Candidate, proposals: Iterable[Proposal]) -> Candidate:
    """The model after a step for its load or start. A loser that may be right stays as `rival`."""
    winner, likeliest = None, best.fit
    for proposal in proposals:
        winner = _winner(best, [proposal], winner)
        likeliest = min(likeliest, proposal.candidate.fit, key=criterion)
    if winner is None:
        is_rival = likeliest is not best.fit and is_contested(best, likeliest)
        return replace(best, rival=likeliest) if is_rival else best
    new = winner.adopted()
    new = winner.candidate if overturns(best, new.fit) else new  # Its last descent has strayed.
    is_doubted = is_blurred(best.fit) and criterion(best.fit) < criterion(new.fit)
    is_doubted &= best.settings.disturbance == "auto" and not any(has_feedback(new.fit))
    return replace(new, rival=best.fit) if is_doubted or is_contested(best, new.fit) else new


def _is_worth_trying(move: Move, winner: Proposal, best: Candidate) -> bool:
    """A decisive winner needs to meet only its own kind, and what its residual still hints at."""
    if criterion(best.fit) - winner.trial.criterion < DECISIVE or move.name == winner.move.name:
        return True
    return move.is_indicated(winner.candidate, move.index)


def _without_jumps(best: Candidate) -> Candidate:
    """The same plant under a load that cannot jump."""
    fit, load = best.fit, best.fit.objective.load
    if load is None or load.jumps is None:
        return best
    objective = replace(fit.objective, load=load.without_jumps())
    return best.with_fit(evaluate(objective, fit.dens, fit.delays))


def finds_again(again: Candidate, first: Candidate) -> bool:
    """Whether a new search has ended at the delays of an earlier fit, or about as likely."""
    is_likely = criterion(again.fit) < criterion(first.fit) + CLEARLY
    return is_likely or is_same(again.fit.delays, first.fit.delays)


def _for_each_input(moves: Iterable[Move], problem: IdentificationProblem) -> list[list[Move]]:
    """For each input that the options allow any of the moves for, those moves."""
    inputs = range(len(problem.channels))
    groups = [[move.on(k) for move in moves if move.is_allowed(problem, k)] for k in inputs]
    return [group for group in groups if group]
