"""One stepwise search over structures.

For given forms of the plant, the steps of `nuisance` settle the load and the start. Then the forms
change as the options allow; after each change the search begins anew, since the old load or start
may have stood in for it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Record
from sktd._identification.inference.misfit import is_slow
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import is_same, refine
from sktd._identification.selection.acceptance import accept
from sktd._identification.selection.adequacy import fits_as_well, mimics_load
from sktd._identification.selection.criterion import CLEARLY, DECISIVE, criterion
from sktd._identification.selection.excerpts import on_excerpt
from sktd._identification.selection.moves import table
from sktd._identification.selection.moves.level_steps import (
    sensor_jumps,
    with_steps_as_load,
    without_steps,
)
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.nuisance import NuisanceSearch
from sktd._identification.selection.plain_fit import (
    overturns,
)
from sktd._identification.selection.proposals import Proposal, simplest, winner_of
from sktd._identification.selection.structure import (
    Automatic,
    Candidate,
    IdentificationProblem,
    Structure,
)

_ROUNDS = 3  # Over the moves on the forms, while one of them changes the structure.


@dataclass
class StepwiseSearch(NuisanceSearch):
    """The whole search.

    `rivals` has the other forms that fit about as well, by the name and the input of their move.
    `tried` has each move on a form with the `_setting`s that it cannot improve.
    """

    rivals: dict[tuple[str, int], list[Fit]] = field(default_factory=dict)
    tried: set[tuple[Move, Structure]] = field(default_factory=set)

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
        for group in _for_each_input([table.HOLD], best.problem):
            winner = winner_of(best, self._steps(best, *group))
            best = winner.adopted() if winner else best
        is_long = len(best.logged.y) > LONG
        best = self._with_disturbance(best) if is_long else self._with_plain_orders(best)
        best = self._with_forms_of_excerpt(best) if is_long else self._with_forms(best)
        if [each for each in self.trials if each.taken][-1].structure != best.structure:
            self._note("final", 0, best).taken = True
        return best

    def _with_plain_orders(self, first: Candidate) -> Candidate:
        """The load and the start, after any orders that leave no slow error without them.

        A load would take up a resonance that the first orders miss. But orders that leave a slow
        error may in turn have taken up a load or a start, and give way to one that is likelier.
        """
        in_a_loop = any(channel.feedback for channel in first.problem.channels)
        best = first if in_a_loop else self._with_orders(first)
        is_same_form = best.structure == first.structure
        if is_same_form or is_slow(best.fit):
            count, settled = len(self.trials), self._with_disturbance(first)
            is_richer = best.fit.objective.layout.size > first.fit.objective.layout.size
            is_beaten = any(each.criterion < criterion(best.fit) for each in self.trials[count:])
            if is_same_form or settled.structure != first.structure or (is_richer and is_beaten):
                return settled
        return self._anew(best)

    def _with_orders(self, best: Candidate) -> Candidate:
        """Each input's orders in turn, under the load and the start so far."""
        for (move,) in _for_each_input([table.ORDERS], best.problem):
            winner = self._untried(best, [move])
            if winner:
                new = winner.adopted()
                best = best if _is_known(best, winner) else new
        return best

    def _with_forms(self, best: Candidate) -> Candidate:
        """The steps on each input's form, until none changes it."""
        problem = best.problem
        kinds = [[move] for move in (table.UNSTABLE, table.INTEGRATOR, table.ORDERS, table.HOLD)]
        kinds.append([*table.ACTUATORS.values()])
        if any(channel.feedback for channel in problem.channels) and not best.logged.setpoint_moves:
            # Until a sticky valve is allowed for, its cycle shows no plant to choose a form for.
            kinds.insert(0, [table.ACTUATORS["stiction"]])
        for moves in kinds * _ROUNDS:
            if moves == [table.ORDERS]:  # One new search serves all the inputs.
                best = best if (new := self._with_orders(best)) is best else self._anew(new)
                continue
            for group in _for_each_input(moves, problem):
                winner = self._untried(best, group)
                if winner and not (_is_known(best, winner) or self._is_mimicry(best, winner)):
                    is_searched = winner.move.name == table.INTEGRATOR.name
                    new = winner.candidate if is_searched else self._anew(winner.candidate)
                    best = winner._replace(candidate=new).adopted()
        return best

    def _untried(self, best: Candidate, moves: list[Move]) -> Proposal | None:
        """`best_form`, unless these moves have been tried in the same setting."""
        if (key := (moves[0], _setting(best, moves[0].index))) in self.tried:
            return None
        self.tried.add(key)
        if winner := self.best_form(best, moves):
            self.tried.add((moves[0], _setting(winner.candidate, moves[0].index)))
        return winner

    def _is_mimicry(self, best: Candidate, winner: Proposal) -> bool:
        """Whether a winner only stands in for something that the search has turned down.

        An integrator may do so for a load or its jumps, and an actuator that was not named for
        something that the options rule out.
        """
        index, smooth = winner.move.index, _without_jumps(best)
        if winner.move.name == table.INTEGRATOR.name:
            same = best.structure.forms, winner.trial.n_rows
            seen = (x.criterion for x in self.trials if (x.structure.forms, x.n_rows) == same)
            return winner.trial.criterion > min(seen, default=np.inf) + DECISIVE
        if winner.move.name != "actuator" or not best.problem.automatic[index].actuator:
            return False
        others = [move.on(index) for move in table.REPORTED if move.name != "actuator"]
        others = [move for move in others if _is_worth_trying(move, winner, smooth)]
        return winner_of(smooth, self._proposals(smooth, others), winner) is not winner

    def _with_forms_of_excerpt(self, best: Candidate) -> Candidate:
        """For a long record: the model with the forms that the steps choose on an excerpt."""
        asked, count = best.problem, len(best.problem.channels)
        if any(any(each._replace(hold=False)) for each in asked.automatic):
            chosen = self._with_forms(on_excerpt(best)[0]).problem.channels
            pairs = zip(chosen, asked.channels)
            channels = tuple(replace(new, max_delay=old.max_delay) for new, old in pairs)
            fixed = replace(asked, channels=channels, automatic=[Automatic()] * count)
            if channels != asked.channels:
                best = self._with_disturbance(self._first(best.logged, fixed, []))
            best, self.tried = replace(best, problem=fixed), set()
        best = self._with_forms(best)
        return replace(best, problem=replace(best.problem, automatic=asked.automatic))

    def best_form(self, best: Candidate, moves: Sequence[Move]) -> Proposal | None:
        """The simplest of the moves' proposals that will do, if the model so far will not.

        One fault mimics another, so once a move wins, those that no test had hinted at compete too.
        They are all fitted under a load without jumps, which would hide a fault. If the model so
        far has jumps, the winner must beat it as well, if need be with jumps of its own.
        """
        smooth, winner, weighed = _without_jumps(best), None, []
        indicated = [move for move in moves if move.is_indicated(smooth, move.index)]
        for move in indicated + [move for move in moves if move not in indicated]:
            if _is_worth_trying(move, winner, smooth) if winner else move in indicated:
                weighed += (proposals := list(self._proposals(smooth, [move])))
                winner = winner_of(smooth, proposals, winner)
        likeliest = winner and winner.candidate
        winner = winner and simplest(smooth, weighed, winner)
        margin = winner.margin if winner and np.isfinite(winner.margin) else 0.0
        if winner and best.structure.jumps:
            # A valve's slips can mimic the jumps. Any other winner need only be likelier than they.
            slips = winner.candidate.structure.forms[winner.move.index].actuator == "stiction"
            if not accept(best, winner.candidate, margin if slips else min(margin, 0.0)):
                jumping = winner_of(winner.candidate, self._steps(winner.candidate, table.JUMPS))
                winner = winner if jumping and accept(best, jumping.candidate, margin) else None
        for move in moves:
            self.rivals.pop((move.name, move.index), None)
        chosen = winner.candidate if winner else best
        likeliest = likeliest if winner or not best.structure.jumps else None
        for move, other, *_ in weighed:
            if fits_as_well(chosen, other, move.index, other is likeliest):
                self.rivals.setdefault((move.name, move.index), []).append(other.fit)
        return winner

    def _anew(self, new: Candidate) -> Candidate:
        """The search begun again with a candidate's forms; itself refined, if that has strayed."""
        again = self.refit(new, [new.result.guess])
        free = [k for k, automatic in enumerate(new.problem.automatic) if automatic.zeros]
        mimics = any(mimics_load(again.fit, k) and not mimics_load(new.fit, k) for k in free)
        if finds_again(again, new, 0.0) and not (mimics or overturns(new, again.fit)):
            return again
        return new.with_fit(refine(new.fit.objective, new.result.guess, new.settings))


def _setting(best: Candidate, index: int) -> Structure:
    """A model's structure as far as it bears on one input's form: without the others' orders."""
    structure = _without_jumps(best).structure
    forms = [form._replace(n_poles=0, n_zeros=0) for form in structure.forms]
    forms[index] = structure.forms[index]
    return structure._replace(forms=tuple(forms))


def _is_known(best: Candidate, winner: Proposal) -> bool:
    """Whether a step's winner is the model so far."""
    is_same_form = winner.trial.structure == _without_jumps(best).structure
    return is_same_form and is_same(winner.candidate.fit.delays, best.fit.delays)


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


def finds_again(again: Candidate, first: Candidate, margin: float = CLEARLY) -> bool:
    """Whether a new search has ended at the delays of an earlier fit, or within `margin` of it."""
    is_likely = criterion(again.fit) < criterion(first.fit) + margin
    return is_likely or is_same(again.fit.delays, first.fit.delays)


def _for_each_input(moves: Iterable[Move], problem: IdentificationProblem) -> list[list[Move]]:
    """For each input that the options allow any of the moves for, those moves."""
    inputs = range(len(problem.channels))
    groups = [[move.on(k) for move in moves if move.is_allowed(problem, k)] for k in inputs]
    return [group for group in groups if group]
