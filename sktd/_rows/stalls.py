"""Rows on which a logger has stalled, and only repeats every signal's last value."""

import numpy as np

from sktd._identification.inference.readings import flat_spells
from sktd._typing import Array

_SHORTEST = 4  # Equal rows.
_RESTLESS = 0.85  # The share of the other rows on which both the output and an input move.
_MOST = 0.5  # Of the rows. With more, it is a slower clock.


def stalled_rows(y: Array, inputs: list[Array]) -> Array:
    """Where all signals stand still, although the output and an input otherwise never do."""
    stalled, moves = np.zeros(len(y), dtype=bool), y[1:] != y[:-1]
    if moves.all() or np.isnan(y).any():
        return stalled
    driven = np.any([u[1:] != u[:-1] for u in inputs], axis=0)
    for first, end in flat_spells(np.cumsum(np.append(True, moves | driven)), _SHORTEST):
        stalled[first + 1 : end] = first > 0
    is_usual = stalled.mean() < _MOST and np.mean((moves & driven)[~stalled[1:]]) > _RESTLESS
    return stalled & is_usual
