"""From columns of cells to columns of numbers, times and text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sktd.io._cells import TIMESTAMP, column_kind, counted, kind_of, quoted, spread
from sktd.io._clock_changes import localize, note_clock_change
from sktd.io._numbers import decimal_marks, parse_numbers, with_words
from sktd.io._options import Options
from sktd.io._table import Column
from sktd.io._times import (
    DAY,
    HOUR,
    as_timedelta,
    parse_clock,
    parse_timestamps,
    parse_with_format,
    parse_with_zone_names,
    pass_midnight,
)
from sktd.io._units import take_units

_NOT_MEASURED = ("", "nan", "nat")
_DATE_CODES, _TIME_CODES = "%[djcxmbByY]", "%[HIMScX]"


class Order(NamedTuple):
    """Sets of rows that are each in order of time, or in its reverse."""

    signals: Sequence[Any]  # the rows of each tag; of a wide file, all rows
    runs: Sequence[Any]  # the same, if the file lists one tag after another; else all rows


def date_partners(sample: Sequence[Column], kinds: Sequence[str]) -> dict[int, int]:
    """For each column of times of day that has one, the column of its dates."""
    clocks = [i for i, kind in enumerate(kinds) if kind == "clock"]
    partners = {}
    for date in (i for i, kind in enumerate(kinds) if kind == "timestamp" and _is_dates(sample[i])):
        near = [i for i in (date + 1, date - 1, *clocks[:1] * (len(clocks) == 1)) if i in clocks]
        if near:
            partners[near[0]] = date
            clocks.remove(near[0])
    return partners


def _is_dates(column: Column) -> bool:
    """Whether the timestamps lack a time of day, or all have midnight as workbooks give it."""
    matches = filter(None, map(TIMESTAMP.fullmatch, spread(column.cells)))
    return {match["hour"] is None or match[0].endswith("T00:00:00") for match in matches} == {True}


def has_date(time_format: str) -> bool:
    """Whether a `strptime` format reads a date."""
    return bool(re.search(_DATE_CODES, time_format))


def joined(dates: Column, clocks: Column) -> Column:
    """The column of times of day, with the date in each cell."""
    # A date without its time must not be read as midnight.
    cells = [
        f"{date.removesuffix('T00:00:00')} {clock or '?'}" if date or clock else ""
        for date, clock in zip(dates.cells, clocks.cells)
    ]
    return clocks._replace(cells=np.array(cells, dtype=object))


def convert_times(
    pd: Any,
    column: Column,
    dates: Column | None,
    kind: str,
    time_format: str | None,
    dayfirst: bool | None,
    zone: ZoneInfo | None,
    order: Order,
    notes: list[str],
) -> Any:
    """A Series of datetimes; of timedeltas if neither the column nor `dates` gives a date."""
    is_dated = time_format is not None and has_date(time_format)
    is_timed = time_format is not None and bool(re.search(_TIME_CODES, time_format))
    if isinstance(column.values, pd.Series):
        times = column.values
    elif dates is not None and is_dated != is_timed:
        days = _timestamps(pd, dates, time_format if is_dated else None, dayfirst, zone, notes)
        seconds, _ = _clock(pd, column, kind, time_format if is_timed else "%H:%M")
        times = days + as_timedelta(seconds)
    elif dates is not None:
        times = _timestamps(pd, joined(dates, column), time_format, dayfirst, zone, notes)
    elif is_dated or (kind == "timestamp" and not time_format):
        times = _timestamps(pd, column, time_format, dayfirst, zone, notes)
    else:
        seconds, period = _clock(pd, column, kind, time_format)
        times = pd.Series(as_timedelta(pass_midnight(seconds, period, order.runs, column, notes)))
    if times.dtype.kind == "m":
        return times
    if times.dt.tz is not None:
        return times.dt.tz_convert(zone or "UTC")
    if zone:
        return localize(times, zone, [*order.signals, *order.runs], column)
    note_clock_change(times, column, notes)
    return times


def _timestamps(
    pd: Any,
    column: Column,
    time_format: str | None,
    dayfirst: bool | None,
    zone: ZoneInfo | None,
    notes: list[str],
) -> Any:
    if not time_format:
        return parse_timestamps(pd, column, dayfirst, zone, notes)
    if "%Z" in time_format:
        return parse_with_zone_names(pd, column, time_format, zone, notes)
    return parse_with_format(pd, column, time_format)


def _clock(pd: Any, column: Column, kind: str, time_format: str | None) -> tuple[Any, int]:
    # These formats say what the reader does anyway, and it also takes hours past 23.
    is_plain = re.fullmatch(r"(?:%H:%M|%M:%S|%H:%M:%S)(?:[.,]%f)?", time_format or "")
    if not time_format or (kind == "clock" and is_plain):
        return parse_clock(pd, column, time_format)
    times = parse_with_format(pd, column, time_format)
    seconds = (times - times.dt.normalize()).dt.total_seconds().to_numpy()
    return seconds, DAY if re.search("%[HIX]", time_format) else HOUR


def convert_others(
    columns: Mapping[int, Column],
    kinds: Mapping[int, str | None],
    groups: Mapping[int, Sequence[Any]],
    marks_elsewhere: set[str],
    separator: str | None,
    options: Options,
    notes: list[str],
) -> tuple[dict[int, Any], dict[int, str | None]]:
    """Floats or text for each column, and the unit in its cells. A kind of None is open."""
    data: dict[int, Any] = {}
    numeric, factors, units = {}, {}, {}
    for i, column in columns.items():
        bare = column
        if kinds[i] != "text":
            bare = with_words(column, options.words) if options.words else column
            bare, factors[i], units[i] = take_units(bare, groups[i], notes)
        has_values = column.values is not None and not np.isnan(column.values).all()
        if (kinds[i] or ("number" if has_values else column_kind(bare.cells))) == "number":
            numeric[i] = bare
        else:
            data[i] = [str(cell) or None for cell in column.cells]
    marks = [options.decimal] * len(numeric) if options.decimal else None
    marks = marks or decimal_marks(list(numeric.values()), marks_elsewhere, separator, notes)
    for (i, column), mark in zip(numeric.items(), marks):
        data[i] = parse_numbers(column, mark)
        data[i] *= factors[i]
    return data, units


def count_unreadable(pd: Any, converted: Sequence[tuple[Column, Any]], notes: list[str]) -> int:
    """Count and report the cells that held something other than a value."""
    total, examples, has_words = 0, [], False
    for column, values in converted:
        missing = np.flatnonzero(pd.isna(values))
        filled = missing[np.flatnonzero(column.cells[missing])].tolist()
        rows = [row for row in filled if column.cells[row].lower() not in _NOT_MEASURED]
        if rows:
            total += len(rows)
            has_words |= values.dtype.kind == "f" and kind_of(column.cells[rows[0]]) == "text"
            examples.append(
                f"{len(rows)} in column {quoted(column.label)}, such as "
                f"{quoted(column.cells[rows[0]])} at line {column.lines[rows[0]]}"
            )
    if total:
        listed = "; ".join(examples[:5]) + ("; ..." if len(examples) > 5 else "")
        notes.append(
            f"{counted(total, 'unreadable cell')} taken as not measured: {listed}."
            + " If a word stands for a number, give that with words= (--words)." * has_words
        )
    return total
