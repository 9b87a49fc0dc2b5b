"""The steps of the search that settle the load and the start, for given forms of the plant.

A step fits the proposals of some moves, and keeps the likeliest that `accept` prefers to the model
so far.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from sktd._identification.data.record import Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.neighbours import past_kinks, with_poles_recalled
from sktd._identification.prediction_error.refinement import Guess, best_of, refine
from sktd._identification.selection.criterion import DECISIVE, criterion
from sktd._identification.selection.first_fit import first_fit
from sktd._identification.selection.moves import table
from sktd._identification.selection.moves.start import full_nuisance_fit
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.plain_fit import (
    is_blurred,
    is_contested,
    left_by_plant,
    overturns,
)
from sktd._identification.selection.proposals import Proposal, Trial, winner_of
from sktd._identification.selection.structure import (
    Candidate,
    IdentificationProblem,
)

_MOST_CYCLES = 3


@dataclass
class NuisanceSearch:
    """Those steps, and the `trials` of all steps."""

    trials: list[Trial] = field(default_factory=list)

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


def _after_step(best: Candidate, proposals: Iterable[Proposal]) -> Candidate:
    """The model after a step for its load or start. A loser that may be right stays as `rival`."""
    winner, likeliest = None, best.fit
    for proposal in proposals:
        winner = winner_of(best, [proposal], winner)
        likeliest = min(likeliest, proposal.candidate.fit, key=criterion)
    if winner is None:
        is_rival = likeliest is not best.fit and is_contested(best, likeliest)
        return replace(best, rival=likeliest) if is_rival else best
    new = winner.adopted()
    new = winner.candidate if overturns(best, new.fit) else new  # Its last descent has strayed.
    is_doubted = is_blurred(best.fit) and criterion(best.fit) < criterion(new.fit)
    is_doubted &= best.settings.disturbance == "auto" and not any(has_feedback(new.fit))
    return replace(new, rival=best.fit) if is_doubted or is_contested(best, new.fit) else new
