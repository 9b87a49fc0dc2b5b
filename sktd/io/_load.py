"""The steps of reading a log, in order.

`open_content` unpacks the file and `open_table` samples it. From the sample, a `Plan` says what
each column is for. A `Reading` gets the columns that are needed and converts their cells. Last,
each value is put at its time.
"""

import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from sktd._extras import import_extra
from sktd.io._cells import counted, listed, quoted
from sktd.io._columns import Label
from sktd.io._formats import open_content
from sktd.io._long import widen
from sktd.io._options import Options
from sktd.io._own_clocks import aligned, merge_clocks
from sktd.io._reading import Reading
from sktd.io._second_clock import true_unit, unit_length
from sktd.io._stored import open_matlab, open_parquet
from sktd.io._table import Table, table_of_rows
from sktd.io._text import open_text
from sktd.io._units import guess_time_unit
from sktd.io._workbook import read_sheet


class Log(NamedTuple):
    """A log that has been read."""

    frame: Any
    dropped: Any  # for the tags asked for, where a bad value or a stand-in stood
    keys: dict[str, Label]  # the time and record columns
    signals: list[Label]  # for each that was asked for
    choices: list[Label]  # every column, or every tag
    time_unit: str | None  # of a numeric time, if the file shows it
    notes: list[str]


def load(path: str | os.PathLike[str], options: Options) -> Log:
    """Read a log, and collect what the caller should be warned of."""
    pd = import_extra("pandas", "io", "Reading a log")
    notes: list[str] = []
    with ExitStack() as stack:
        table = open_table(*open_content(Path(path).expanduser(), stack), options, notes)
        reading = Reading(table, options, notes)
    plan, lines, asked = reading.plan, reading.lines, reading.asked
    reading.replace_words()
    unreadable = reading.convert()
    reading.check_step()
    was_measured = ~np.isnan(reading.data[plan.roles["value"]]) if plan.is_long else None
    is_wanted = reading.drop_bad_values()

    frame = pd.DataFrame({plan.labels[i]: reading.data[i] for i in plan.shown}, copy=False)
    roles = {role: plan.labels[i] for role, i in plan.roles.items()}
    keys: dict[str, Label] = {role: roles[role] for role in ("time", "record") if role in roles}
    skipped, unit = sum(lines[0] <= line <= lines[-1] for line in reading.left_out), None
    if "time" in keys:
        signal_times = _signal_times(reading, frame[keys["time"]])
        has_time = _rows_with_time(reading, frame, signal_times)
        skipped += len(frame) - has_time.sum()
        unit, factor = _time_unit(reading, frame[keys["time"]])
        if signal_times:
            spent = {plan.clocks[i] for i in plan.clocks if plan.labels[i] in signal_times}
            spent |= {plan.dates[i] for i in spent if i in plan.dates}
            frame = frame.drop(columns=[plan.labels[i] for i in spent], errors="ignore")
            frame = merge_clocks(frame, list(keys.values()), signal_times)
        elif not (is_wanted := is_wanted & has_time).all():
            frame = frame[is_wanted].reset_index(drop=True)
        if factor != 1:
            frame[keys["time"]] *= factor
    dropped = frame[[]]
    if was_measured is not None and len(frame) and options.widen:
        frame, dropped, asked = widen(frame, roles, was_measured[is_wanted], asked, notes)
    frame.attrs = {"unreadable_cells": unreadable, "skipped_rows": int(skipped)}
    choices = list(reading.tags) or plan.labels
    return Log(frame, dropped, keys, asked, choices, unit, list(dict.fromkeys(notes)))


def open_table(kind: str, file: IO[bytes], options: Options, notes: list[str]) -> Table:
    """The table in the content that `open_content` gives."""
    for library in ("pandas", "pyarrow", "charset_normalizer"):
        import_extra(library, "io", "Reading a log")
    if kind == "xlsx":
        return table_of_rows(read_sheet(file, options.sheet), "", options, notes)
    if options.sheet is not None:
        raise ValueError(
            f"sheet (--sheet) is {options.sheet!r}, but the file is {kind}. Leave it out."
        )
    if kind == "MATLAB":
        return open_matlab(file, options.names, notes)
    return open_parquet(file) if kind == "Parquet" else open_text(file, options, notes)


def _signal_times(reading: Reading, main: Any) -> dict[Label, Any]:
    """By label, the Series of times of each signal whose clock differs from the `main` one."""
    import pandas as pd

    plan, is_given = reading.plan, reading.options.clocks is not None
    found, pairs, doubts = {}, [], []
    for i, clock in plan.clocks.items():
        times, name = pd.Series(reading.data[clock]), quoted(plan.labels[clock])
        if times.equals(main):
            continue
        fitting = aligned(times, main)
        if is_given and fitting is None and str(times.dtype) != str(main.dtype):
            raise ValueError(f"The column {name} of clocks (--clock) is not like the time's.")
        if is_given or (fitting is not None and plan.layout_shows_clocks):
            found[plan.labels[i]] = times if fitting is None else fitting
            pairs.append(f"{quoted(plan.labels[i])} at those in {name}")
        elif 2 * times.nunique() > times.count() and reading.options.signals is not None:
            doubts.append(
                f"{quoted(plan.labels[i])} is fitted at the times in {quoted(main.name)}, "
                f"which differ from those in {name}. If those are its own, name that column "
                "with clocks= (--clock)."
            )
    reading.notes += doubts[:1]
    if pairs:
        reading.notes.append(
            f"Signals have their own times: took {listed(pairs)}. To use only "
            f"{quoted(main.name)}, pass clocks=False (--clock none)."
        )
    return found


def _rows_with_time(reading: Reading, frame: Any, signal_times: dict[Label, Any]) -> Any:
    """A mask of the rows that lose no value for lack of a time. Notes the others."""
    plan, column = reading.plan, reading.columns[reading.plan.roles["time"]]
    times = frame[column.label]
    lost = times.isna().to_numpy()
    unread = column.filled(lost)
    if lost.all() or times.dtype.kind == "O" or len(unread) > max(len(lost) / 2, 2):
        raise ValueError(
            f"{column.at(unread[0] if len(unread) else np.argmax(column.cells != ''))} is "
            "neither a number nor a time. Choose another column with time= (--time), or give "
            "its format with time_format= (--time-format), such as '%d.%m.%Y %H:%M:%S'."
        )
    if signal_times:  # each signal may end at another row
        shown = set(plan.shown).difference(plan.clocks.values(), plan.marks)
        signals = [plan.labels[i] for i in shown if plan.kinds[i] == "number"]
        lost = np.any([signal_times.get(x, times).isna() & frame[x].notna() for x in signals], 0)
    if lost.any():
        reading.notes.append(
            f"Left out {counted(lost.sum(), 'value' if signal_times else 'row')} with no time "
            f"(first at line {column.lines[lost.argmax()]})."
        )
    return ~lost


def _time_unit(reading: Reading, times: Any) -> tuple[str | None, float]:
    """The unit of a numeric time once it is multiplied by a factor, and that factor."""
    if times.dtype.kind != "f":
        return None, 1.0
    i, witness = reading.plan.roles["time"], reading.plan.witness
    stated = reading.stated_unit(i)
    if witness is not None:
        with suppress(ValueError):  # a column that is not used must not stop the reading
            if length := unit_length(times.to_numpy(), reading.side_clock(witness)):
                names = times.name, reading.plan.labels[witness]
                return true_unit(stated, length, names, reading.notes)
    return guess_time_unit(times, stated, reading.columns[i], reading.notes), 1.0
