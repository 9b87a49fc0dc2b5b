"""Diagnostics about the time column. Rows may come in any order, so only clear signs count."""

import numpy as np
from scipy.ndimage import median_filter

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import diagnostic
from sktd._rows.columns import Table
from sktd._rows.places import some_rows
from sktd._rows.runs import GAP_STEPS, records, typical_step
from sktd._typing import Array

_FEWEST_ROWS = 8  # Fewer may look like anything by chance.
_WIDEST_SCALE = 100  # Nobody scales columns to a wider range.
_ROWS_PER_VALUE = 50  # A column that repeats its values more often is a set-point or a label.
_BOTH_WAYS = 0.2  # The share of steps in the rarer direction: restarts alone give far fewer.
_SMOOTH = 0.5  # The mean step over the spread. Shuffled times jump farther, and a signal less.
_ALTERNATIONS = 8  # For each jump back: so many show that two stretches cover the same times.
# The share of repeated times, and of those that disagree: more than a few stray rows.
_MANY_TIES = 0.3
_DISTINCT_SHARE = 0.7  # With more distinct times than this, rounding has moved few rows.
_CROWD = 5  # Rows to a stamp: more than anyone repeats a reading on purpose.
_TREND_SIGMAS = 3  # Repeated readings of one instant seldom follow the trend so clearly.
_FAR = 10  # Times the length of the rest: no pause before a last row is so long.
_MOST_WILD = 0.02  # Of the rows. With more out of place, the log is just in no order.


def missing_times(table: Table) -> Diagnostic | None:
    """Rows without a time were left out."""
    if len(table.timeless) == 0:
        return None
    return diagnostic(
        "missing_time",
        f"The time column {table.time_name!r} is empty in {len(table.timeless)} row(s), first at "
        f"row {table.timeless[0]}. They are left out, and their prediction is NaN. Check that it "
        "is the clock, then drop those rows or give them a time.",
    )


def scaled_time(table: Table) -> Diagnostic | None:
    """The times have just the spread, or the range, that a scaler gives a column."""
    t = table.ticks
    if t.dtype.kind != "f" or len(t) < _FEWEST_ROWS:
        return None
    if not (abs(t.std() - 1) < 1e-6 or _share_a_range(t, table.inputs)):
        return None
    return diagnostic(
        "scaled_time",
        f"The time column {table.time_name!r} seems to have passed through a scaler, so the delay "
        "and the time constants are in no real unit. sktd needs no scaling: drop that step, or let "
        "the time pass by it in a ColumnTransformer.",
    )


def _share_a_range(t: Array, inputs: list[Array]) -> bool:
    """Whether the time and the inputs have the common range, or quartiles, that a scaler gives.

    A real clock may end at 1 too, but then at round steps, or beside inputs that do not.
    """
    if (end := np.abs(t).max()) > _WIDEST_SCALE:
        return False
    step, columns = typical_step(np.diff(t)), [t, *(u for u in inputs if np.nanstd(u) > 0)]
    if len(columns) == 1 or np.isclose(step, float(f"{step:.2g}"), rtol=1e-6, atol=0):
        return False
    by_ends = np.allclose([np.nanmax(np.abs(x)) for x in columns], end, rtol=1e-6, atol=0)
    by_ends &= np.isclose(end, round(end))
    spread = np.diff(np.quantile(t, [0.25, 0.75]))
    return by_ends or np.allclose([*map(np.nanmedian, columns), *spread - 1], 0, atol=1e-6)


def wild_time(table: Table) -> Diagnostic | None:
    """In a log that is otherwise in order, a few times lie far from those of the rows around."""
    every = np.arange(len(table.ticks))
    wild = [every[rows][_out_of_place(table.ticks[rows])] for _, rows in records(table)]
    rows = np.concatenate(wild)
    if len(rows) == 0:
        return None
    place = some_rows(table, rows)
    return diagnostic(
        "wild_time",
        f"The time column {table.time_name!r} is wild on {place}: far from the "
        "times of the rows around. Such a row is used at that wrong time. Correct or drop it.",
        place=place,
    )


def _out_of_place(ticks: Array) -> Array:
    """A mask of the few times that lie far from their neighbours in an otherwise ordered log."""
    wild, steps = np.zeros(len(ticks), dtype=bool), np.diff(ticks)
    if len(ticks) < _FEWEST_ROWS:
        return wild
    if steps.min() < 0 < steps.max():
        off = np.abs(ticks - median_filter(ticks, 7, mode="nearest"))
        wild = off > GAP_STEPS * typical_step(np.abs(steps))
        ordered = np.diff(ticks[~wild][1:-1])
        if wild.sum() > 1 + _MOST_WILD * len(ticks) or ordered.min() < 0 < ordered.max():
            return np.zeros(len(ticks), dtype=bool)
    # The first and the last row have one neighbour, and may be in order however wild they are.
    inner = ticks[1:-1][~wild[1:-1]]
    for end, near in (0, inner[0]), (-1, inner[-1]):
        wild[end] = abs(float(ticks[end]) - float(near)) > _FAR * float(np.ptp(inner)) > 0
    return wild


def faulty_clock(table: Table, y: Array | None = None) -> Diagnostic | None:
    """The first sign of a clock that is evidently none, restarts, or is too coarse."""
    for _, rows in records(table):
        ticks, inputs = table.ticks[rows], [u[rows] for u in table.inputs]
        if (ticks[1:] > ticks[:-1]).all():
            continue
        # Signals on separate clocks may be stacked one below the other.
        kept = ~np.isnan(inputs[0] if y is None else y[rows])
        if kept.sum() < _FEWEST_ROWS:
            continue
        ticks, inputs = ticks[kept], [u[kept] for u in inputs]
        found = _not_a_clock(table, ticks, inputs) or _restart(table, ticks, inputs)
        if not found and y is not None:
            found = _coarse(table, ticks, y[rows][kept])
        if found:
            return found
    return None


def _not_a_clock(table: Table, ticks: Array, inputs: list[Array]) -> Diagnostic | None:
    """The time column takes few values, or goes up and down like a signal."""
    steps = np.diff(ticks).astype(float)
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    if is_monotonic and _ROWS_PER_VALUE * np.count_nonzero(steps) > len(steps):
        return None
    rising = [name for name, u in zip(table.names, inputs) if (np.diff(u) > 0).all()]
    up, down = steps[steps > 0], -steps[steps < 0]
    both_ways = min(len(up), len(down)) > _BOTH_WAYS * (len(up) + len(down))
    is_smooth = np.abs(steps).mean() < _SMOOTH * np.std(ticks - ticks[0])
    wanders = is_smooth and abs(steps.sum()) < 0.9 * float(np.ptp(ticks))
    n_values = len(np.unique(ticks))
    if n_values <= max(2, len(ticks) // _ROWS_PER_VALUE):
        reason = f"takes only {n_values} different values in {len(ticks)} rows"
    elif both_ways and (wanders or rising):
        reason = "goes up and down like a signal"
    else:
        return None
    hint = f"The column {rising[0]!r} rises steadily: s" if rising else "S"
    return diagnostic(
        "not_a_clock",
        f"The time column {table.time_name!r} does not look like time: it {reason}. {hint}et "
        "time_column to the clock, or add a column of times.",
    )


def _restart(table: Table, ticks: Array, inputs: list[Array]) -> Diagnostic | None:
    """The clock jumps back and covers the same times again, or repeats times with other inputs."""
    steps = np.diff(ticks)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        return _restart(table, ticks[::-1], [u[::-1] for u in inputs])
    remedy = (
        "If separate runs were pasted together, label them in a column and pass record_column; "
        "as they are, their rows are interleaved by time."
    )
    order = np.argsort(ticks, kind="stable")
    tied = ticks[order][1:] == ticks[order][:-1]
    differs = np.any([np.abs(np.diff(u[order])) > 0 for u in inputs], axis=0)
    drops = np.flatnonzero(steps < 0)
    if 0 < len(drops) <= len(ticks) // 5:
        # In time order, rows of overlapping stretches alternate; blocks that were moved do not.
        stretch = np.append(0, np.cumsum(steps < 0))[order]
        alternates = np.diff(stretch) != 0
        repeated = not (alternates & ~tied & (np.roll(alternates, 1) & ~np.roll(tied, 1))).any()
        exact_copy = repeated and not differs[tied].any() and alternates.sum() < 0.2 * len(ticks)
        if alternates.sum() >= _ALTERNATIONS * len(drops) and not exact_copy:
            return diagnostic(
                "clock_restart",
                f"The clock in {table.time_name!r} restarts: it jumps back {len(drops)} time(s) "
                f"and covers the same times again. {remedy} For local times across a clock "
                "change, give them a time zone.",
            )
    if tied.sum() > _MANY_TIES * len(ticks) and differs[tied].mean() > _MANY_TIES:
        return diagnostic(
            "clock_restart",
            f"{tied.sum()} rows repeat a time in {table.time_name!r}, many with other inputs, so "
            f"the clock restarts or is too coarse. {remedy}",
        )
    return None


def _coarse(table: Table, ticks: Array, y: Array) -> Diagnostic | None:
    """Several readings to a stamp, which go on moving within it as they do between stamps."""
    order = np.argsort(ticks, kind="stable")
    ticks, y = ticks[order], y[order]
    firsts = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    if not 4 <= len(firsts) <= _DISTINCT_SHARE * len(ticks):
        return None
    counts = np.diff(firsts, append=len(y))
    within = y[firsts + counts - 1] - y[firsts]
    products = within * np.gradient(np.add.reduceat(y, firsts) / counts)
    # The order of a stamp's readings is lost if the rows were shuffled, so a crowd counts too.
    crowded = len(ticks) >= _CROWD * len(firsts) and within.any()
    if not crowded and abs(products.sum()) <= _TREND_SIGMAS * np.linalg.norm(products):
        return None
    return diagnostic(
        "coarse_clock",
        f"{len(ticks)} rows have only {len(firsts)} different times in {table.time_name!r}. The "
        "times look rounded, which shifts the delay. Export them with more digits or, if the rows "
        "are evenly spaced, count time from the row number.",
    )
