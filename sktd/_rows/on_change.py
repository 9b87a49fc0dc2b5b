"""A rounded reading that is stored only when it changes.

Such a row is written because the truth has just passed the boundary between two values. Taken at
its face it is half a step ahead on the way up and on the way down, which looks like less delay.
"""

import numpy as np

from sktd._identification.data.record import PAUSE
from sktd._rows.columns import Table
from sktd._rows.runs import measured_in_order
from sktd._typing import Array

_FEWEST = 10  # Changes after a wait.
_BY_ONE = 0.85  # The share of those that are of one step. Sampled on a clock, many would be of two.
_SOONER = 0.75  # A change's mean wait over a repeat's. On a clock that ignores them it is above 1.
_MOST_POLLS = 200  # In the shortest wait. A finer clock is as good as none.


def at_boundaries(table: Table, y: Array) -> Array | None:
    """The plant's output at each change of the reading; None if it is not stored on change.

    That is the boundary between the old and the new value. The other rows, which are off by up to
    half a step, become NaN.
    """
    orders = measured_in_order(table, y)
    before, after = np.hstack([[rows[:-1], rows[1:]] for rows in orders])
    waits, moves = (table.ticks[after] - table.ticks[before]).astype(float), y[after] - y[before]
    changes, repeats = (moves != 0) & (waits > 0), (moves == 0) & (waits > 0)
    if changes.sum() < _FEWEST:
        return None
    waited = waits > 1.5 * np.quantile(waits[changes], 0.05)
    late = waited & changes
    if late.sum() < _FEWEST or waits[late].max() < 3 * waits[late].min():
        return None
    has_heartbeat = repeats.any() and waits[changes].mean() < _SOONER * waits[repeats].mean()
    if late.sum() < waited.sum() * 2 / 3 and not has_heartbeat:
        return None
    levels = np.unique(y[np.concatenate(orders)])
    old, new = np.searchsorted(levels, y[before]), np.searchsorted(levels, y[after])
    if np.mean(np.abs(new - old)[late] == 1) < _BY_ONE or not _are_rounded(levels, changes.sum()):
        return None

    rows, way = after[moves != 0], np.sign(new - old)[moves != 0]
    crossed = (y[rows] + levels[new[moves != 0] - way]) / 2
    # Since it passed the boundary, the truth has gone on for half a poll on average.
    spans = np.diff(table.ticks[rows]).astype(float)
    beyond = _speeds(spans, crossed) * _polling_period(spans[spans > 0]) / 2
    truth = np.full(len(y), np.nan)
    truth[rows] = crossed + way * np.minimum(beyond, np.abs(y[rows] - crossed))
    return truth


def is_woken_by_inputs(table: Table, y: Array) -> bool:
    """Whether the log is silent while nothing changes, and each silence ends with an input's move.

    An outage would end at any time, and y would have moved on meanwhile.
    """
    before, after = np.hstack([[rows[:-1], rows[1:]] for rows in measured_in_order(table, y)])
    waits = (table.ticks[after] - table.ticks[before]).astype(float)
    if len(waits) < _FEWEST:
        return False
    is_silence = (waits > PAUSE * np.median(waits)) & (y[after] == y[before])
    moved = np.any([np.abs(u[after] - u[before]) > 0 for u in table.inputs], axis=0)
    return bool(is_silence.sum() > 1 and moved[is_silence].all())


def _are_rounded(levels: Array, n_changes: int) -> bool:
    """Whether the distinct `levels` of a reading are those of a rounding.

    Their steps must be equal. If the levels recur, they may differ twofold, as after a second
    rounding in another unit.
    """
    if len(levels) < 3:
        return False
    low, high = np.quantile(np.diff(levels), [0.1, 0.9])
    return bool(high < low * (2.1 if len(levels) < n_changes * 2 / 3 else 1.1))


def _speeds(spans: Array, crossed: Array) -> Array:
    """The output's speed at each boundary that it `crossed`, with `spans` of time between.

    It is the mean of the slopes from the last boundary and to the next, leaving out a return to the
    same one.
    """
    slopes = np.pad(np.abs(np.diff(crossed)) / np.where(spans > 0, spans, np.inf), 1)
    return (slopes[:-1] + slopes[1:]) / (1 + (slopes[:-1] * slopes[1:] > 0))


def _polling_period(waits: Array) -> float:
    """The longest time of which the short waits are multiples; 0 if there is none."""
    short = waits[waits <= np.median(waits) * 3][:1000]
    for period in np.quantile(waits, 0.02, method="lower") / np.arange(1, _MOST_POLLS + 1):
        if np.mean(np.abs(short / period - np.rint(short / period)) < 0.15) > 0.9:
            return float(period)
    return 0.0
