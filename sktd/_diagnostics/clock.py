"""Diagnostics about the time column. Rows may come in any order, so only clear signs count."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import diagnostic
from sktd._rows.columns import Table
from sktd._rows.runs import records, typical_step
from sktd._typing import Array

_FEWEST_ROWS = 8  # Fewer may look like anything by chance.
_WIDEST_SCALE = 100  # Nobody scales columns to a wider range.
_SCALED_ALIKE = 1e-6  # Figures that a scaler has made equal differ by less.
_ROWS_PER_VALUE = 50  # A column that repeats its values more often is a set-point or a label.
_BOTH_WAYS = 0.2  # The share of steps in the rarer direction: restarts alone give far fewer.
_SMOOTH = 0.5  # The mean step over the spread. Shuffled times jump farther, and a signal less.
_MANY_TIES = 0.3  # The share of repeated times, and of those that disagree: more than a few strays.
_CROWDED = 0.8  # The share of repeated times: nobody repeats readings so often on purpose.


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
    if not (abs(t.std() - 1) < _SCALED_ALIKE or _share_a_range(t, table.inputs)):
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
    if len(columns) == 1 or np.isclose(step, float(f"{step:.2g}"), rtol=_SCALED_ALIKE, atol=0):
        return False
    by_ends = np.allclose([np.nanmax(np.abs(x)) for x in columns], end, rtol=_SCALED_ALIKE, atol=0)
    by_ends &= np.isclose(end, round(end))
    spread = np.diff(np.quantile(t, [0.25, 0.75]))
    return by_ends or np.allclose([*map(np.nanmedian, columns), *spread - 1], 0, atol=_SCALED_ALIKE)


def faulty_clock(table: Table, y: Array | None = None) -> Diagnostic | None:
    """The first sign of a clock that is evidently none, or of rows that nothing puts in order."""
    for _, rows in records(table):
        ticks, inputs = table.ticks[rows], [u[rows] for u in table.inputs]
        if (ticks[1:] > ticks[:-1]).all():
            continue
        # Signals on separate clocks may be stacked one below the other.
        kept = ~np.isnan(inputs[0] if y is None else y[rows])
        if kept.sum() < _FEWEST_ROWS:
            continue
        ticks, inputs = ticks[kept], [u[kept] for u in inputs]
        if found := _not_a_clock(table, ticks, inputs) or _shared_times(table, ticks, inputs):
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


def _shared_times(table: Table, ticks: Array, inputs: list[Array]) -> Diagnostic | None:
    """Many rows repeat a time with other inputs, or crowd on it, as if sorted or shuffled."""
    order = np.argsort(ticks, kind="stable")
    tied = ticks[order][1:] == ticks[order][:-1]
    differs = np.any([np.abs(np.diff(u[order])) > 0 for u in inputs], axis=0)
    if tied.mean() <= _MANY_TIES or (differs[tied].mean() <= _MANY_TIES and tied.mean() < _CROWDED):
        return None
    return diagnostic(
        "clock_restart",
        f"{tied.sum()} rows repeat a time in {table.time_name!r}, and their order does not say "
        "which came first. If separate runs were sorted together, label them in a column and "
        "pass record_column. If the times were rounded, keep the rows in the order of the log.",
    )
