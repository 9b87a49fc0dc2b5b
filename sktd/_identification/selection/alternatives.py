"""One more step of the search, over the moves that the options do not allow.

Its winner is not adopted, but reported. On a long record the step is taken on an excerpt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.excerpt import LONG, Excerpt
from sktd._identification.data.record import Record
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import best_of
from sktd._identification.selection.moves import table
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.stepwise import StepwiseSearch, finds_again
from sktd._identification.selection.structure import Candidate
from sktd._linear.polynomials import roots

_SETTLING = 10  # Time constants, after which an excerpt has forgotten how it began.
_LEAST_MEMORY = 200  # In steps: room for the longer delays of the alternatives.


@dataclass(frozen=True)
class Alternative:
    """A model that fits clearly better, and its move.

    If options ask for it and a fit with those finds it, `candidate` is that fit, and `reached`.
    """

    move: Move
    candidate: Candidate
    reached: bool = False

    @property
    def index(self) -> int:
        """The input that it concerns."""
        return self.move.index

    @property
    def fit(self) -> Fit:
        """The fit itself."""
        return self.candidate.fit


def best_alternative(
    search: StepwiseSearch,
    best: Candidate,
    mended: Sequence[tuple[int, Record]],
    unexcited: Sequence[int],
) -> Alternative | None:
    """The likeliest fault of an input's log, or else of the model.

    `mended` has inputs, each with the record as it would be without a fault that its samples
    suggest. The `place` of a winner from those is its position among them. If a controller is all
    that moves the inputs `unexcited`, only their valves can be told.
    """
    asked, excerpt = best.problem, _excerpt_for(best.fit) if len(best.logged.y) > LONG else None
    if excerpt:
        best = _on_excerpt(best, excerpt)
    wald = sandwich_errors(best.fit).wald
    inputs = np.flatnonzero(wald >= min(SIGNIFICANT, wald.max())).tolist()
    moves = [move.on(k) for k in inputs for move in table.REPORTED]
    if unexcited:
        moves, mended = [table.ACTUATORS["stiction"].on(k) for k in unexcited], []
    for place, (k, record) in enumerate(mended):
        move = table.mended_input(excerpt(record) if excerpt else record, k)
        if winner := search.best_form(best, [move]):
            return Alternative(move, replace(winner.candidate, place=place))
    winner = search.best_form(best, [m for m in moves if not m.is_allowed(asked, m.index)])
    if winner is None:
        return None
    move, other = winner.move, winner.candidate
    if move.name == "change" and excerpt and other.place:
        other = replace(other, place=excerpt.rows[int(other.place)])
    if other.problem is asked:
        return Alternative(move, other)
    if move.name == "actuator":  # A fit that names it takes this very step.
        again = move.finish(other, move.index)
    else:
        again = StepwiseSearch().select(best.logged, other.problem)
    before, after = (each.structure.forms[move.index] for each in (best, again))
    reached = finds_again(again, other) and (before != after or move.name == "bounds")
    return Alternative(move, again if reached else other, reached)


def _excerpt_for(fit: Fit) -> Excerpt:
    """The windows of a long record in which the responses say most, and the fit errs most."""
    objective, activity = fit.objective, np.zeros(len(fit.objective.counted))
    for values in *(fit.jacobian[at] for at in objective.layout.delays), fit.residual:
        activity[objective.counted] += values**2 / (values @ values + 1e-300)
    lags = [1 / np.abs(roots(den).real).min(initial=np.inf) for den in fit.dens]
    memory = float(np.max(2 * fit.delays + _SETTLING * np.array(lags))) + _LEAST_MEMORY
    return Excerpt.busiest(objective.record, activity, min(memory, objective.record.duration))


def _on_excerpt(best: Candidate, excerpt: Excerpt) -> Candidate:
    """The candidate fitted roughly to the excerpt alone, with delays that fit within it."""
    objective = best.fit.objective
    channels = tuple(
        replace(c, max_delay=max(min(c.max_delay, excerpt.memory), c.min_delay))
        for c in objective.channels
    )
    load, record = objective.load and objective.load.without_jumps(), excerpt(objective.record)
    short = replace(objective, record=record, channels=channels, load=load, actuators=())
    result = best_of(short, [best.result.guess], best.settings.rough())
    return best.with_fit(result, logged=excerpt(best.logged))
