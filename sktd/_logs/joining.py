"""Putting the tables of several files, or of several tags, on one clock.

Tables that hold other signals stand side by side, and tables that hold other times follow one
another. Where they overlap they should repeat each other. If they do not, and have no dates, they
are separate experiments.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sktd._logs.period import as_logged, between
from sktd._rows.columns import Table
from sktd._rows.runs import typical_step
from sktd._typing import Array
from sktd.io._cells import counted, quoted

_ROUNDING = 0.01  # Of a signal's standard deviation: two exports may round it so differently.


class ConflictError(ValueError):
    """Two tables give other values for most of the times that they share."""


def joined(tables: Sequence[Table], notes: list[str], *, keep_repeats: bool) -> Table:
    """A row for each instant at which any table has one, and an input for each distinct name.

    The order of the tables does not matter: of two values for one instant, that of the table which
    ends later is kept. A time that repeats within a table gets a row each time if `keep_repeats`,
    and otherwise its last value. What the user should be told is added to `notes`.
    """
    _require_one_clock(tables)
    tick = min(table.tick for table in tables)
    tables = [table.with_tick(tick) for table in tables]
    tables.sort(key=lambda table: (table.ticks.max(), table.source))
    try:
        return _merged(tables, notes, keep_repeats)
    except ConflictError:
        names = {name for table in tables for name in table.names}
        # Among files that hold one signal each, nothing tells which belong to one experiment.
        sources = [{each.source for each in tables if name in each.names} for name in names]
        if tables[0].has_dates or max(map(len, sources)) < len(set().union(*sources)):
            raise
    notes.append("Took each file as an experiment of its own, since their times overlap.")
    return _merged(list(map(_as_experiment, tables)), notes, keep_repeats)


def _require_one_clock(tables: Sequence[Table]) -> None:
    """Refuse tables whose times cannot be compared."""
    kinds = {table.kind: table.source for table in tables}
    units = {f"times in {table.unit}": table.source for table in tables if table.unit}
    for found in kinds, units:
        if len(found) > 1:
            (one, first), (other, second), *_ = sorted(found.items())
            remedy = "Export them all alike."
            if (one, other) == ("dates", "dates with a zone"):
                remedy = "Give the zone of those without one with timezone= (--timezone)."
            raise ValueError(f"{first!r} has {one}, but {second!r} has {other}. {remedy}")


def _as_experiment(table: Table) -> Table:
    """The table with its source's name as the label of its record, or in front of each label."""
    if table.labels is None:
        return replace(table, labels=np.full(len(table.ticks), table.source, dtype=object))
    return replace(table, labels=np.array([f"{table.source}: {x}" for x in table.labels], object))


def _merged(tables: list[Table], notes: list[str], keep_repeats: bool) -> Table:
    """The tables' rows by record and time. Later tables overwrite earlier ones."""
    ticks, labels, places = _shared_rows(tables, keep_repeats)
    signals = {name: np.full(len(ticks), np.nan) for table in tables for name in table.names}
    earlier: dict[str, list[Table]] = {name: [] for name in signals}
    for table, rows in zip(tables, places):
        for name, values in zip(table.names, table.inputs):
            _compare(table, earlier[name], name, values, signals[name][rows], notes)
            is_measured = ~np.isnan(values)
            signals[name][rows[is_measured]] = values[is_measured]
            earlier[name].append(table)
    unit = next((table.unit for table in tables if table.unit), None)
    inputs, names = list(signals.values()), list(signals)
    return replace(tables[0], ticks=ticks, labels=labels, inputs=inputs, names=names, unit=unit)


def _shared_rows(
    tables: list[Table], keep_repeats: bool
) -> tuple[Array, Array | None, list[Array]]:
    """The ticks and labels of the joined rows, and the place among them of each table's rows."""
    import pandas as pd

    ticks, labels = np.concatenate([table.ticks for table in tables]), None
    keys = np.unique(ticks, return_inverse=True)[1]
    if any(table.labels is not None for table in tables):
        labelled = (_as_experiment(each) if each.labels is None else each for each in tables)
        labels = np.concatenate([table.labels for table in labelled])
        keys += len(ticks) * pd.factorize(labels, use_na_sentinel=False)[0]
    ends = np.cumsum([len(table.ticks) for table in tables])[:-1]
    if keep_repeats:
        repeats = np.concatenate([pd.Series(x).groupby(x).cumcount() for x in np.split(keys, ends)])
        keys = keys * (repeats.max() + 1) + repeats
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return ticks[first], None if labels is None else labels[first], np.split(places, ends)


def _compare(
    table: Table, earlier: list[Table], name: str, values: Array, known: Array, notes: list[str]
) -> None:
    """Check a signal's `values` against those `known` for the same rows from `earlier` tables.

    A few differences get a note, and more are a `ConflictError`. Without dates, a signal must
    repeat itself exactly wherever the times of one record overlap.
    """
    shared, has_dates = ~np.isnan(values - known), table.has_dates
    if earlier and not has_dates and table.labels is None:
        start, end = min(each.ticks.min() for each in earlier), earlier[-1].ticks.max()
        shared = ~np.isnan(values) & (start <= table.ticks) & (table.ticks <= end)
    if not shared.any():
        return
    differs = shared & ~(np.abs(values - known) <= _ROUNDING * np.nanstd(values) * has_dates)
    if not differs.any():
        return
    first = as_logged(table, table.ticks[differs].min())
    problem = (
        f"{quoted(name)} is in {earlier[-1].source!r} and again in {table.source!r}, with other "
        f"values at {counted(differs.sum(), 'time')}, first at {first}."
    )
    if differs.sum() > max(shared.sum() / 2, 2):
        raise ConflictError(f"{problem} Leave one of them out, or export them again.")
    notes.append(f"{problem} Took those of {table.source!r}.")


def while_exported(
    table: Table,
    tables: Sequence[Table],
    names: Collection[str],
    outputs: Collection[str],
    notes: list[str],
) -> Table:
    """The rows of a joined `table` that lie within the exports of all the `names`.

    A signal that is stored only when it changes holds to the end of its source, and for one usual
    step more. Beyond that it is unknown, and holding it would put false values into a fit.
    """
    for name in names:
        sources = {each.source for each in tables if name in each.names}
        times = [each.ticks * float(each.tick) for each in tables if each.source in sources]
        step = max(typical_step(np.diff(np.sort(t))) for t in times)
        start, end = min(t.min() for t in times) - step, max(t.max() for t in times) + step
        n_rows, table = len(table.ticks), between(table, start, end, outputs)
        measured = [u for u, tag in zip(table.inputs, table.names) if tag in outputs]
        if np.isnan(measured or table.inputs).all():
            raise ValueError(
                f"The export of {quoted(name)} has no time in common with the others. Export all "
                "the signals for the same time."
            )
        if len(table.ticks) < n_rows:
            lost = counted(n_rows - len(table.ticks), "row")
            notes.append(f"Left out {lost} before or after the export of {quoted(name)}.")
    return table
