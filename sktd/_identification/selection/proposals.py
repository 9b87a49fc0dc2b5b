"""What a move proposes, the record of it, and which of several proposals wins."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktd._identification.selection.acceptance import accept
from sktd._identification.selection.adequacy import will_do
from sktd._identification.selection.moves.table import Move
from sktd._identification.selection.structure import (
    Candidate,
    Structure,
)
from sktd._typing import Array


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


def winner_of(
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


def simplest(best: Candidate, weighed: list[Proposal], winner: Proposal) -> Proposal | None:
    """The simplest proposal that will do in the winner's place; None if the model so far will."""
    move, likeliest, margin, _ = winner

    def size(candidate: Candidate) -> int:
        """The parameters of the input's form."""
        return candidate.structure.forms[move.index].size

    def serves(other: Candidate) -> bool:
        """Whether another candidate is simpler, and will do also for those of the next size."""
        richer = [each.candidate for each in weighed if size(each.candidate) == size(other) + 1]
        needs = (will_do(other.fit, each.fit, move.index) for each in (likeliest, *richer))
        return size(other) < size(likeliest) and all(needs)

    kind = likeliest.structure.forms[move.index].actuator
    if kind and best.problem.names_actuator(move.index, kind):
        return winner
    if np.isfinite(margin) and serves(best):
        return None
    others = [each for each in weighed if each.move == move and serves(each.candidate)]
    others = [each for each in others if accept(best, each.candidate, each.margin)]
    return min(others, key=lambda each: (size(each.candidate), each.score), default=winner)
