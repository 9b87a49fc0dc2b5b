"""Signals that stand still: all of them, where a logger has stalled, or an input throughout."""

import numpy as np

from sktd._identification.inference.readings import flat_spells
from sktd._typing import Array

_SHORTEST = 4  # Equal rows.
_RESTLESS = 0.85  # The share of the other rows on which both the output and an input move.
_JITTER = 1e-6  # Of a value: the last digits of single precision.
_MOST = 0.5  # Of the rows. With more, it is a slower clock.


def stalled_rows(y: Array, inputs: list[Array]) -> Array:
    """A mask of the rows on which every signal repeats, in a log where that is otherwise rare."""
    stalled, moves = np.zeros(len(y), dtype=bool), y[1:] != y[:-1]
    if moves.all() or np.isnan(y).any():
        return stalled
    driven = np.any([u[1:] != u[:-1] for u in inputs], axis=0)
    for first, end in flat_spells(np.cumsum(np.append(True, moves | driven)), _SHORTEST):
        stalled[first + 1 : end] = first > 0
    is_usual = stalled.mean() < _MOST and np.mean((moves & driven)[~stalled[1:]]) > _RESTLESS
    return stalled & is_usual


def without_jitter(u: Array) -> Array:
    """An input that only trembles in its last digits, as the constant that it is."""
    low, high = np.fmin.reduce(u), np.fmax.reduce(u)
    if not 0 < high - low < _JITTER * abs(high):
        return u
    known = u[~np.isnan(u)]
    return np.where(np.isnan(u), u, high) if np.std(np.diff(known)) > np.std(known) else u
