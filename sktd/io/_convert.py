"""From columns of cells to a typed DataFrame."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sktd.io._cells import TIMESTAMP, column_kind, counted, quoted, spread
from sktd.io._clock_changes import localize, note_clock_change
from sktd.io._numbers import decimal_marks, parse_numbers
from sktd.io._table import Column
from sktd.io._times import parse_clock, parse_timestamps, parse_with_format

_NOT_MEASURED = ("", "nan", "nat")


@dataclass(frozen=True)
class Spelling:
    """What the caller knows about how values are written; None is for the file to show."""

    separator: str | None
    decimal: str | None
    dayfirst: bool | None
    time_format: str | None
    zone: ZoneInfo | None


def convert(
    pd: Any,
    columns: list[Column],
    fixed_kinds: dict[int, str],
    spelling: Spelling,
    notes: list[str],
) -> Any:
    """A DataFrame of the columns; `fixed_kinds` overrules what some of them look like."""
    kinds = [fixed_kinds.get(i) or column_kind(column.cells) for i, column in enumerate(columns)]
    columns, kinds = _join_date_and_clock(columns, kinds)
    numeric = {i: column for i, column in enumerate(columns) if kinds[i] == "number"}
    marks = [spelling.decimal] * len(numeric) if spelling.decimal else None
    marks = marks or decimal_marks(list(numeric.values()), spelling.separator, notes)
    mark_of = dict(zip(numeric, marks))
    data: dict[str | int, Any] = {}
    for i, column in enumerate(columns):
        if kinds[i] == "number":
            data[column.label] = parse_numbers(column.cells, mark_of[i])
        elif kinds[i] == "text":
            data[column.label] = [str(cell) or None for cell in column.cells]
        elif i and column.cells is columns[i - 1].cells:
            data[column.label] = data[columns[i - 1].label]
        else:
            data[column.label] = _times(pd, column, kinds[i], spelling, notes)
    frame = pd.DataFrame(data)
    frame.attrs["unreadable_cells"] = _count_unreadable(frame, columns, notes)
    return frame


def _join_date_and_clock(columns: list[Column], kinds: list[str]) -> tuple[list[Column], list[str]]:
    """Give the full timestamp to both a column of dates and one of times of day."""
    dates = [i for i, kind in enumerate(kinds) if kind == "timestamp" and _is_dates(columns[i])]
    clocks = [i for i, kind in enumerate(kinds) if kind == "clock"]
    columns, kinds = list(columns), list(kinds)
    for date in dates:
        near = [i for i in (date + 1, date - 1, *clocks[:1] * (len(clocks) == 1)) if i in clocks]
        if near:
            cells = _joined(columns[date].cells, columns[near[0]].cells)
            for i in (date, near[0]):
                columns[i], kinds[i] = columns[i]._replace(cells=cells), "timestamp"
            clocks.remove(near[0])
    return columns, kinds


def _is_dates(column: Column) -> bool:
    """Whether the timestamps lack a time of day, or all have midnight as workbooks give it."""
    matches = filter(None, map(TIMESTAMP.fullmatch, spread(column.cells)))
    return {match["hour"] is None or match[0].endswith("T00:00:00") for match in matches} == {True}


def _joined(dates: Collection[str], clocks: Collection[str]) -> list[str]:
    # A date without its time must not be read as midnight.
    return [
        f"{date.removesuffix('T00:00:00')} {clock or '?'}" if date or clock else ""
        for date, clock in zip(dates, clocks)
    ]


def _times(pd: Any, column: Column, kind: str, spelling: Spelling, notes: list[str]) -> Any:
    time_format = spelling.time_format
    has_date = time_format and any(code in time_format for code in ("%d", "%j", "%c", "%x"))
    if kind == "clock":
        return parse_clock(pd, column, time_format, notes)
    if time_format and (has_date or kind == "formatted"):
        times = parse_with_format(pd, column, time_format)
    else:
        times = parse_timestamps(pd, column, spelling.dayfirst, notes)
    if times.dt.tz is not None:
        return times.dt.tz_convert(spelling.zone or "UTC")
    if spelling.zone:
        return localize(times, spelling.zone, column)
    note_clock_change(times, column, notes)
    return times


def _count_unreadable(frame: Any, columns: list[Column], notes: list[str]) -> int:
    """Count and report the cells that held something other than a value."""
    total, examples, seen = 0, [], set()
    for column in columns:
        if id(column.cells) in seen:
            continue
        seen.add(id(column.cells))
        missing = np.flatnonzero(frame[column.label].isna()).tolist()
        rows = [row for row in missing if column.cells[row].lower() not in _NOT_MEASURED]
        if rows:
            total += len(rows)
            examples.append(
                f"{len(rows)} in column {quoted(column.label)}, such as "
                f"{quoted(column.cells[rows[0]])} at line {column.lines[rows[0]]}"
            )
    if total:
        listed = "; ".join(examples[:5]) + ("; ..." if len(examples) > 5 else "")
        notes.append(f"{counted(total, 'unreadable cell')} taken as not measured: {listed}.")
    return total
