"""One more step of the search, over the moves that the options do not allow.

Its winner is not adopted, but reported. On a long record the step is taken on an excerpt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.excerpts import on_excerpt
from sktd._identification.selection.moves import table
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.stepwise import StepwiseSearch, finds_again
from sktd._identification.selection.structure import Candidate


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
    search: StepwiseSearch, best: Candidate, unexcited: Sequence[int]
) -> Alternative | None:
    """The likeliest fault of the model.

    If a controller is all that moves the inputs `unexcited`, only their valves can be told.
    """
    best, excerpt = on_excerpt(best) if len(best.logged.y) > LONG else (best, None)
    asked = best.problem
    wald = sandwich_errors(best.fit).wald
    inputs = np.flatnonzero(wald >= min(SIGNIFICANT, wald.max())).tolist()
    moves = [move.on(k) for k in inputs for move in table.REPORTED]
    if unexcited:
        moves = [table.ACTUATORS["stiction"].on(k) for k in unexcited]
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
