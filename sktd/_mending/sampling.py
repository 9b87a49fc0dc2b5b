"""Readings that a historian made up between the real ones: repeats, and straight lines."""

import numpy as np

from sktd._identification.data.record import Segment
from sktd._identification.inference.readings import corners, spans
from sktd._mending.rows import Fault, Rows, throughout
from sktd._typing import Array

_FEWEST = 20  # Real readings. Fewer may look like anything by chance.
_STALE = 0.4  # The share of the largest changes that a repeat follows. A live reading moves on.
_BY_ONE = 1.5  # In a sensor's least steps.
_SHORTEST_BEAT = 3  # In rows. A coarse sensor often stands still for two.
_ON_THE_BEAT = 0.9  # The share of the spells between changes.


def filled_forward(rows: Rows) -> Fault | None:
    """The output repeats the readings of a slower clock, which need not be even."""
    y = rows.readings
    steps = np.diff(y, prepend=np.nan)
    steps[np.cumsum([len(segment.t) for segment in rows.record.segments])[:-1]] = np.nan
    changes = np.flatnonzero(np.abs(steps) > 0)
    if not _FEWEST <= len(changes) < (1 - _STALE / 2) * len(y):
        return None
    inner = changes[(y[changes] > y.min()) & (y[changes] < y.max())]  # It may be clipped there.
    sizes = np.abs(steps[inner])
    if len(inner) < _FEWEST or _is_a_pure_gain(rows, steps[changes]):
        return None
    large = inner[(sizes >= np.quantile(sizes, 0.75)) & (sizes > _BY_ONE * sizes.min())]
    stale = steps == 0
    if len(large) < _FEWEST / 4 or np.append(stale, True)[large + 1].mean() < _STALE:
        stale &= _between_beats(changes, len(y))
    if not stale.any():
        return None
    what = "y repeats its last reading, as if filled forward from a slower clock"
    left, how = rows.marked(stale), f"The {stale.sum()} repeats were left out."
    return Fault("filled_forward", what, throughout(left), rows.without(left), how)


def _is_a_pure_gain(rows: Rows, steps: Array) -> bool:
    """Whether the output's steps copy an input's, so that it really stands between them."""
    for k in range(len(rows.data.units.active)):
        moves = np.concatenate([np.diff(s.inputs[k].u, prepend=0.0) for s in rows.record.segments])
        moves = moves[moves != 0][:_FEWEST]
        if (
            len(moves) == _FEWEST
            and np.ptp(ratios := steps[:_FEWEST] / moves) < abs(ratios[0]) / 100
        ):
            return True
    return False


def _between_beats(changes: Array, count: int) -> Array:
    """A mask of the rows between a slower clock's ticks, if a reading changes only on those.

    A steady ramp keeps a beat too, but never misses one.
    """
    spells = np.diff(changes)
    beat = np.quantile(spells, 0.1, method="lower")
    is_regular = np.mean(spells % beat == 0) > _ON_THE_BEAT and np.mean(spells > beat) > 0.1
    if beat < _SHORTEST_BEAT or not is_regular:
        return np.zeros(count, dtype=bool)
    every = np.arange(count)
    return (every - changes[np.maximum(np.searchsorted(changes, every, "right") - 1, 0)]) % beat > 0


def interpolated(rows: Rows) -> Fault | None:
    """The output is straight lines between fewer readings."""
    drawn = np.zeros(len(rows.y), dtype=bool)
    for segment, positions in zip(rows.record.segments, rows.record.split(rows.measured)):
        kept = corners(segment.t, rows.y[positions])
        if kept is not None and kept.sum() >= _FEWEST and not _integrates(segment, kept):
            drawn[positions[~kept]] = True
    if not drawn.any():
        return None
    what, how = "y is interpolated", f"The {drawn.sum()} rows on straight lines were left out."
    return Fault("interpolated", what, throughout(drawn), rows.without(drawn), how)


def _integrates(segment: Segment, kept: Array) -> bool:
    """Whether the output has one corner for each step of an input, as a quiet integrator does."""
    count = len(spans(kept[1:-1]))
    return any(
        _ON_THE_BEAT * n <= count <= n for n in (u.changes[1:].sum() for u in segment.inputs)
    )
