"""From a column of times, and any column of dates beside it, to datetimes or timedeltas."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sktd.io._cells import TIMESTAMP, spread
from sktd.io._table import Column
from sktd.io._times import (
    as_timedelta,
    parse_clock,
    parse_timestamps,
    parse_with_format,
    pass_midnight,
)
from sktd.io._zones import localize, note_clock_change, utc_offsets

_MIDNIGHT = "T00:00:00"  # how a workbook's date without a time of day ends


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
    return {match["hour"] is None or match[0].endswith(_MIDNIGHT) for match in matches} == {True}


def has_date(time_format: str) -> bool:
    """Whether a `strptime` format reads a date."""
    return bool(re.search("%[djcxmbByY]", time_format))


def joined(dates: Column, clocks: Column) -> Column:
    """The column of times of day, with the date in each cell."""
    import pandas as pd

    date, clock = (pd.Series(column.cells, dtype="string[pyarrow]") for column in (dates, clocks))
    # A date without its time must not be read as midnight.
    cells = date.str.removesuffix(_MIDNIGHT) + " " + clock.mask(clock == "", "?")
    return clocks._replace(cells=cells.mask(cells == " ?", "").array)


class TimeReader(NamedTuple):
    """What holds for all the time columns of one log."""

    dayfirst: bool | None
    zone: ZoneInfo | None
    signals: Sequence[Any]  # the rows of each tag; of a wide file, all rows
    notes: list[str]

    def read(self, column: Column, dates: Column | None, kind: str, time_format: str) -> Any:
        """A Series of datetimes; of timedeltas if neither the column nor `dates` gives a date.

        An empty `time_format` leaves the spelling to the cells.
        """
        import pandas as pd

        # Each signal is in order of time, or its reverse. So is the file, unless it lists the
        # signals one after another.
        in_turn = all(a[-1] < b[0] for a, b in zip(self.signals, self.signals[1:]))
        runs = self.signals if in_turn and self.signals[1:] else [np.arange(len(column.cells))]
        is_dated, is_timed = has_date(time_format), bool(re.search("%[HIMScX]", time_format))
        if isinstance(column.values, pd.Series):
            times = column.values
        elif dates is not None and is_dated != is_timed:  # the format is for one of the two
            seconds, _ = parse_clock(column, kind, time_format if is_timed else "%H:%M")
            times = self._timestamps(dates, time_format if is_dated else "") + as_timedelta(seconds)
        elif dates is not None:
            times = self._timestamps(joined(dates, column), time_format)
        elif is_dated or (kind == "timestamp" and not time_format):
            times = self._timestamps(column, time_format)
        else:
            seconds, period = parse_clock(column, kind, time_format)
            seconds = pass_midnight(seconds, period, runs, column, self.notes)
            times = pd.Series(as_timedelta(seconds))
        if times.dtype.kind == "m":
            return times
        if times.dt.tz is not None:
            return times.dt.tz_convert(self.zone or "UTC")
        if self.zone:
            return localize(times, self.zone, [*self.signals, *runs], column)
        note_clock_change(times, column, self.notes)
        return times

    def _timestamps(self, column: Column, time_format: str) -> Any:
        """The cells as a Series of datetimes, in UTC if they carry offsets or name their zones."""
        if time_format:
            times, names = parse_with_format(column, time_format)
        else:
            times, names = parse_timestamps(column, self.dayfirst, self.notes)
        year = times.max().year if times.count() else 1
        offsets = utc_offsets(names, column, year, self.zone, self.notes)
        return times if offsets is None else (times - as_timedelta(offsets)).dt.tz_localize("UTC")
