"""Logged values of an input that were never applied. Only the output can tell."""

from collections.abc import Callable

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._identification.inference.readings import corners, without_spikes
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.selection.criterion import CLEARLY, criterion
from sktd._mending.rows import Fault, Rows, throughout, with_input
from sktd._mending.wild import stand_ins, sudden
from sktd._rows.columns import Table
from sktd._rows.runs import held, measured_in_order
from sktd._typing import Array

_WILD = 10  # Times an input's median distance from its running median.
_MOST_WILD = 0.05  # Of the samples. More short moves are how the input is driven.


def wild_values(rows: Rows) -> Fault | None:
    """Spikes or stand-ins for "no value" in an input, which the output does not answer."""
    for index in rows.data.units.active:
        u, wild = rows.table.inputs[index], _suspects(rows.table, index, _wild)
        wild &= ~_kicked(rows.table)
        if wild.any() and _is_likelier(other := rows.with_input(index, _less(u, wild)), rows):
            worst = u[wild][np.abs(u[wild] - np.nanmedian(u)).argmax()]
            what = f"The input {rows.table.names[index]!r} has outliers, as far off as {worst:g}"
            how = "The output does not answer them, so they were left out."
            return Fault("outliers", what, wild, other, how, index)
    return None


def interpolated(rows: Rows) -> Fault | None:
    """An input was stepped, and logged as straight lines from each step to the next."""
    for index in rows.data.units.active:
        drawn = _suspects(rows.table, index, _on_lines)
        if drawn.any() and rows.data.specs[index].hold != "foh":
            other = rows.with_input(index, _stepped(rows.table, index, drawn))
            if _is_likelier(other, rows):
                what = f"The input {rows.table.names[index]!r} is interpolated"
                how = "The output answers steps at the corners, so it was held between them."
                return Fault("interpolated", what, throughout(drawn), other, how, index)
    return None


def mended_again(table: Table, note: Diagnostic) -> Table:
    """New rows, in which an input is mended as a fit's `note` says that it was in training."""
    index = table.names.index(str(note.input)) if note.input in table.names else None
    if index is None:
        return table
    if note.code == "interpolated":
        return with_input(table, index, _stepped(table, index, _suspects(table, index, _on_lines)))
    noted = np.zeros(len(table.ticks), dtype=bool)
    for first, last in note.times:  # A dated time may have been cut to a whole tick.
        noted |= (table.ticks >= table.ticks_at(first)) & (
            table.ticks <= table.ticks_at(last) + table.dated
        )
    return with_input(
        table, index, _less(table.inputs[index], noted & _suspects(table, index, _wild))
    )


def _kicked(table: Table) -> Array:
    """A mask of the rows at a step of the set-point and after it, where a derivative kicks."""
    setpoint = held(table.others.get("setpoint_column", np.zeros(len(table.ticks))))
    steps = np.abs(np.diff(setpoint, prepend=setpoint[0]))
    is_step = steps > _WILD * np.median(np.nan_to_num(steps))
    return is_step | np.roll(is_step, 1)


def _is_likelier(mended: Rows, logged: Rows) -> bool:
    """Whether a first fit is clearly better for a repair, and shows the plant more clearly."""
    if not mended.is_fittable or criterion(mended.fit) > criterion(logged.fit) - CLEARLY:
        return False
    after, before = (sandwich_errors(each.fit).wald.sum() for each in (mended, logged))
    return after > before


def _suspects(table: Table, index: int, find: Callable[[Array, Array], Array]) -> Array:
    """A mask of the rows that `find` marks, given the times and the values of each record."""
    u, marked = table.inputs[index], np.zeros(len(table.ticks), dtype=bool)
    for rows in filter(len, measured_in_order(table, u)):
        marked[rows] = find((table.ticks[rows] - table.ticks[rows[0]]).astype(float), u[rows])
    return marked


def _wild(t: Array, u: Array) -> Array:
    """Which values are stand-ins, or lie far from their running median if only a few do."""
    wild = stand_ins(u)
    usual = without_spikes(u[~wild])
    off = np.abs(u[~wild] - usual)
    is_far = off > max(np.ptp(usual) / 2, _WILD * np.median(off))
    spikes = sudden(u[~wild], is_far, 3 * off / 4)  # A rise from the first row takes longer.
    wild[~wild] = spikes & (spikes.mean() <= _MOST_WILD)
    return wild


def _on_lines(t: Array, u: Array) -> Array:
    """Which values lie on straight lines between others, if the signal is made of such lines."""
    kept = corners(t, u)
    return np.zeros(len(t), dtype=bool) if kept is None else ~kept


def _less(u: Array, left_out: Array) -> Array:
    """An input that is not measured on some rows."""
    return np.where(left_out, np.nan, u)


def _stepped(table: Table, index: int, drawn: Array) -> Array:
    """An input that keeps its last value on the rows that were `drawn` in."""
    u = table.inputs[index].copy()
    for rows in measured_in_order(table, u):
        u[rows] = held(_less(u[rows], drawn[rows]))
    return u
