"""Faults of the clock that the order of the rows undoes: wild times, restarts, rounded stamps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from sktd._mending.rows import Fault, Rows, throughout
from sktd._rows.columns import Table
from sktd._rows.runs import GAP_STEPS, records, typical_step
from sktd._typing import Array

_FEWEST_ROWS = 8  # Fewer may look like anything by chance.
_FAR = 10  # Times the length of the rest: no pause before a last row is so long.
_MOST_WILD = 0.02  # Of the rows. With more out of place, the log is just in no order.
_ALTERNATIONS = 8  # For each jump back: so many show that two stretches cover the same times.
_DISTINCT_SHARE = 0.7  # With more distinct times than this, rounding has moved few rows.
_CROWD = 5  # Rows to a stamp: more than anyone repeats a reading on purpose.
_TREND_SIGMAS = 3  # Repeated readings of one instant seldom follow the trend so clearly.
_ROUGHER = 1.5  # From row to row, over from stamp to stamp. Runs that were sorted together zigzag.


def _as_logged(table: Table) -> Iterator[Array]:
    """The rows of each record that has enough to judge, in the order of the log.

    A log that has its newest rows first is turned round.
    """
    for _, rows in records(table):
        rows = np.arange(len(table.ticks))[rows]
        steps = np.diff(table.ticks[rows])
        if len(rows) >= _FEWEST_ROWS:
            yield rows[::-1] if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else rows


def wild_times(rows: Rows) -> Fault | None:
    """In a log that is otherwise in order, a few times lie far from those of the rows around."""
    if (table := with_tame_times(rows.table)) is rows.table:
        return None
    what = f"The time column {table.time_name!r} is wild, far from the times of the rows around"
    where, how = table.ticks != rows.table.ticks, "Those rows were timed by their neighbours."
    return Fault("wild_time", what, where, replace(rows, table=table), how)


def with_tame_times(table: Table) -> Table:
    """The table with each wild time on the line through its neighbours; itself if it has none."""
    for rows in _as_logged(table):
        if (wild := _out_of_place(table.ticks[rows])).any():
            ticks, tame = table.ticks.copy(), np.flatnonzero(~wild)
            after = np.clip(np.searchsorted(tame, np.flatnonzero(wild)), 1, len(tame) - 1)
            first, second = tame[after - 1], tame[after]
            step = (ticks[rows[second]] - ticks[rows[first]]) / (second - first)
            ahead = step * (np.flatnonzero(wild) - first)
            ticks[rows[wild]] = ticks[rows[first]] + ahead.astype(ticks.dtype)
            table = replace(table, ticks=ticks)
    return table


def _out_of_place(ticks: Array) -> Array:
    """A mask of the few times that lie far from their neighbours in an otherwise ordered log."""
    wild, steps = np.zeros(len(ticks), dtype=bool), np.diff(ticks)
    if steps.min() < 0:
        off = np.abs(ticks - median_filter(ticks, 7, mode="nearest"))
        wild = off > GAP_STEPS * typical_step(np.abs(steps))
        drops = np.count_nonzero(np.diff(ticks[~wild][1:-1]) < 0)
        if max(wild.sum() - 1, 4 * drops) > _MOST_WILD * len(ticks):
            return np.zeros(len(ticks), dtype=bool)
    # The first and the last row have one neighbour, and may be in order however wild they are.
    inner = ticks[1:-1][~wild[1:-1]]
    for end, near in (0, inner[0]), (-1, inner[-1]):
        wild[end] = abs(float(ticks[end]) - float(near)) > _FAR * float(np.ptp(inner)) > 0
    return wild


def restarts(rows: Rows) -> Fault | None:
    """The clock jumps back and covers the same times again, as when runs are pasted together."""
    if (table := with_runs_apart(rows.table)) is rows.table:
        return None
    where, labels = np.zeros(len(rows.y), dtype=bool), np.asarray(table.labels)
    for each in _as_logged(rows.table):
        where[each[1:]] = labels[each[1:]] != labels[each[:-1]]
    what = (
        f"The clock in {table.time_name!r} restarts: it jumps back and covers the same times again"
    )
    how = "A separate run was begun there."
    return Fault("clock_restart", what, where, replace(rows, table=table), how)


def with_runs_apart(table: Table) -> Table:
    """The table with a record for each run between restarts; itself if it has none.

    The last run keeps its label, so that later rows can carry on from it.
    """
    for rows in _as_logged(table):
        if (runs := _runs(table.ticks[rows], [u[rows] for u in table.inputs])).any():
            labels = np.full(len(table.ticks), None) if table.labels is None else table.labels
            labels = labels.astype(object)
            for row, run in zip(rows[runs < runs[-1]], runs.tolist()):
                labels[row] = f"{'' if labels[row] is None else labels[row]} (run {run + 1})"
            table = replace(table, labels=labels)
    return table


def _runs(ticks: Array, inputs: list[Array]) -> Array:
    """Each row's run, counted from 0, if the stretches between the clock's drops overlap."""
    runs = np.append(0, np.cumsum(np.diff(ticks) < 0))
    # Signals on separate clocks may be stacked one below the other.
    has_inputs = (
        all(len(np.unique(runs[~np.isnan(u)])) > runs[-1] for u in inputs) if runs[-1] else False
    )
    if not has_inputs or runs[-1] > len(ticks) // (4 * _FEWEST_ROWS):
        return 0 * runs
    # In time order, rows of overlapping stretches alternate; blocks that were moved do not.
    order = np.argsort(ticks, kind="stable")
    alternates, tied = np.diff(runs[order]) != 0, np.diff(ticks[order]) == 0
    differs = np.any([np.abs(np.diff(u[order])) > 0 for u in inputs], axis=0)
    repeats = not (alternates & ~tied & np.roll(alternates & ~tied, 1)).any()
    is_copy = repeats and not differs[tied].any() and alternates.sum() < 0.2 * len(ticks)
    return runs * (alternates.sum() >= _ALTERNATIONS * runs[-1] and not is_copy)


def rounded_stamps(rows: Rows) -> Fault | None:
    """Several readings to a stamp, which go on moving within it as they do between stamps."""
    measured = [each[~np.isnan(rows.y[each])] for each in _as_logged(rows.table)]
    if not any(_are_rounded(rows.table.ticks[each], rows.y[each]) for each in measured):
        return None
    table = spread(rows.table)
    what = f"In {table.time_name!r} the times look rounded, since many rows share each"
    how = "The rows were spread evenly within each stamp."
    where = throughout(table.ticks != rows.table.ticks)
    return Fault("coarse_clock", what, where, replace(rows, table=table), how)


def _are_rounded(ticks: Array, y: Array) -> bool:
    """Whether readings that share a stamp, in an ordered log, were taken one after the other."""
    steps = np.diff(ticks)
    firsts = np.flatnonzero(np.append(True, steps != 0))
    if not 4 <= len(firsts) <= _DISTINCT_SHARE * len(ticks) or steps.min() < 0:
        return False
    counts = np.diff(firsts, append=len(y))
    within, usual = y[firsts + counts - 1] - y[firsts], int(np.median(counts))
    if np.median(np.abs(np.diff(y))) > _ROUGHER * np.median(np.abs(y[usual:] - y[:-usual])):
        return False
    products = np.sign(within * np.gradient(np.add.reduceat(y, firsts) / counts))
    is_crowded = usual >= _CROWD and within.any()
    return bool(is_crowded or products.sum() > _TREND_SIGMAS * np.linalg.norm(products))


def spread(table: Table) -> Table:
    """The table with the rows of each stamp spread evenly up to the next stamp.

    Beside a pause or an end of the log, a stamp has lost rows on that side, so the others keep
    their usual step.
    """
    ticks = table.ticks.astype(float)
    for rows in _as_logged(table):
        steps = np.diff(ticks[rows])
        if steps.min() < 0 or not steps.any():
            continue
        firsts, width = np.flatnonzero(np.append(True, steps > 0)), np.median(steps[steps > 0])
        counts = np.diff(firsts, append=len(rows))
        usual = np.mean(counts[counts >= np.median(counts) - 1])
        pauses = np.concatenate([[True], steps[steps > 0] > 1.5 * width, [True]])
        step = width / np.where(pauses[:-1] != pauses[1:], np.maximum(counts, usual), counts)
        lead = (width - step * counts) * pauses[:-1]
        place = np.arange(len(rows)) - firsts.repeat(counts)
        ticks[rows] += lead.repeat(counts) + step.repeat(counts) * place
    return replace(table, ticks=ticks)
