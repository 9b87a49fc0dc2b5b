"""A rounded reading that is stored only when it changes.

Such a row is written because the truth has just passed the boundary between two values. Taken at
its face it is half a step ahead on the way up and on the way down, which looks like less delay.
"""

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import records
from sktd._typing import Array

_FEWEST = 10  # Changes after a wait.
_BY_ONE = 0.85  # The share of those that are of one step. Sampled on a clock, many would be of two.
_MOST_POLLS = 30  # In the shortest wait. A finer clock is as good as none.


def at_boundaries(table: Table, y: Array) -> Array | None:
    """The truth that each reading stands for; None if the readings are not of that kind."""
    pairs = []
    for _, own in records(table):
        rows = np.arange(len(y))[own][~np.isnan(y[own])]
        rows = rows[np.argsort(table.ticks[rows], kind="stable")]
        pairs.append([rows[:-1], rows[1:]])
    before, after = np.hstack(pairs)
    waits, moves = (table.ticks[after] - table.ticks[before]).astype(float), y[after] - y[before]
    changes = (moves != 0) & (waits > 0)
    if changes.sum() < _FEWEST:
        return None
    waited = waits > 1.5 * np.quantile(waits[changes], 0.05)
    late, sizes = waits[waited & changes], np.abs(moves[waited & changes])
    if len(late) < max(_FEWEST, waited.sum() * 2 / 3) or late.max() < 3 * late.min():
        return None
    step = float(np.median(sizes))
    if np.mean(np.abs(sizes / step - 1) < 0.05) < _BY_ONE or np.ptp(y[after]) < 1.5 * step:
        return None
    # Since it passed the boundary, the truth has gone on for half a poll on average.
    beyond = np.abs(moves) * _polling_period(waits[changes]) / np.where(changes, waits, 1.0)
    truth = y.copy()
    truth[after] -= np.sign(moves) * np.maximum(step - beyond, 0) / 2 * (np.abs(moves) < 1.5 * step)
    return truth


def _polling_period(waits: Array) -> float:
    """The longest time of which the short waits are multiples; 0 if there is none."""
    short = waits[waits <= np.median(waits) * 3]
    for period in np.quantile(waits, 0.02, method="lower") / np.arange(1, _MOST_POLLS + 1):
        if np.mean(np.abs(short / period - np.rint(short / period)) < 0.15) > 0.9:
            return float(period)
    return 0.0
