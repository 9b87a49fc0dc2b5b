"""Cutting a log to the period between a start and an end."""

import datetime
import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import held, records_in_order

# A number on the log's clock, a time of day, or a date with or without a time.
Bound = float | datetime.timedelta | datetime.date
FORMS = "a number, a time of day such as 08:30, or a date such as '2024-05-17 08:30'"

_TIME_OF_DAY = re.compile(r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(\.\d+)?))?")
_DAY = datetime.timedelta(days=1)


def read_bound(value: Any) -> Bound | None:
    """The time that a text or one of Python's or NumPy's values stands for; None if it is none."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, str):
        if match := _TIME_OF_DAY.fullmatch(value.strip()):
            return datetime.timedelta(**{k: float(x) for k, x in match.groupdict("0").items()})
        for read in float, datetime.date.fromisoformat, datetime.datetime.fromisoformat:
            with suppress(ValueError):
                return read_bound(read(value.strip()))
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, datetime.date | datetime.timedelta) else None


class Period(NamedTuple):
    """The first and the last time to keep, where None is no limit, and the zone that was given."""

    start: Bound | None
    end: Bound | None
    timezone: str | None

    @classmethod
    def of(cls, start: Any, end: Any, timezone: str | None) -> Self:
        """The period between two values that `read_bound` takes."""
        for name, value in ("start", start), ("end", end):
            if value is not None and read_bound(value) is None:
                raise ValueError(f"{name} must be {FORMS}; got {value!r}.")
        return cls(read_bound(start), read_bound(end), timezone)

    def cut(self, table: Table, outputs: Collection[str]) -> Table:
        """The table's rows within the period, as by `between`. There must be some."""
        start = -np.inf if self.start is None else self._on_clock(table, "start", self.start)
        end = np.inf if self.end is None else self._on_clock(table, "end", self.end)
        if start > end:
            raise ValueError("start (--start) is later than end (--end). Swap them.")
        if len((kept := between(table, start, end, outputs)).ticks) == 0:
            raise ValueError(
                f"No row is left by start (--start) and end (--end): {_extent(table)}. Choose a "
                "period in which it has rows."
            )
        return kept

    def _on_clock(self, table: Table, name: str, bound: Bound) -> float:
        """The "start" or the "end" as a number on the table's clock; for dates, Unix time."""
        import pandas as pd

        if remedy := self._mismatch(table, bound):
            shown = f"{bound:.12g}" if isinstance(bound, float) else bound
            raise ValueError(f"{name} (--{name}) is {shown}, but {_extent(table)}. {remedy}.")
        if isinstance(bound, float):
            return bound
        if isinstance(bound, datetime.timedelta):
            stamp = _on_its_day(table, bound)
        elif name == "end" and not isinstance(bound, datetime.datetime):
            stamp = pd.Timestamp(datetime.datetime.combine(bound, datetime.time.max)).floor("ms")
        else:
            stamp = pd.Timestamp(bound)
        if table.zone and not stamp.tz:  # Of an hour that repeats, both passes are kept.
            zone = self.timezone or table.zone
            stamp = stamp.tz_localize(zone, ambiguous=name == "start", nonexistent="shift_forward")
        return float(stamp.timestamp())

    def _mismatch(self, table: Table, bound: Bound) -> str | None:
        """What to give instead, if the bound does not name one instant on the table's clock."""
        if isinstance(bound, float):
            return "Give a date such as 2024-05-17" if table.has_dates else None
        if not table.dated:
            return "Give a number, in the unit of the time column"
        if table.elapsed:
            return None if isinstance(bound, datetime.timedelta) else "Give a time of day"
        if isinstance(bound, datetime.timedelta) and _lasts_a_day(table):
            return "Give its date too"
        has_offset = getattr(bound, "tzinfo", None) is not None
        if has_offset and not table.zone:
            return "Leave out its offset, or give the log's zone with timezone= (--timezone)"
        # The reader gives UTC for whatever offsets a file has, so its local time is unknown.
        if str(table.zone) == "UTC" and not (has_offset or self.timezone):
            return "Give a date with its offset, or the zone with timezone= (--timezone)"
        return None


def _lasts_a_day(table: Table) -> bool:
    """Whether a dated log is so long that a time of day may occur twice."""
    return bool(np.ptp(table.ticks) * float(table.tick) >= _DAY.total_seconds())


def _on_its_day(table: Table, time_of_day: datetime.timedelta) -> Any:
    """A time of day as a local timestamp on the log's first day, or on the next if that is nearer.

    The days of a log of durations count from 1970, and one that lasts a day has only its first.
    """
    import pandas as pd

    seconds = np.array([table.ticks.min(), table.ticks.max()]) * float(table.tick)
    ends = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(table.zone)
    first, last = ends.tz_localize(None)
    days = [first] if _lasts_a_day(table) else [first, last]
    times = [day.normalize() + time_of_day for day in days]
    return min(times, key=lambda time: max(first - time, time - last))


def as_logged(table: Table, ticks: Any) -> str:
    """A time for a message. Files spell durations as times of day, and so does this."""
    import pandas as pd

    if table.elapsed:
        return str(pd.Timedelta(table.instant(ticks))).removeprefix("0 days ")
    return table.time_text(ticks)


def _extent(table: Table) -> str:
    """A clause that gives the table's first and last time."""
    first, last = as_logged(table, table.ticks.min()), as_logged(table, table.ticks.max())
    return f"the log runs from {first} to {last}"


def between(table: Table, start: float, end: float, outputs: Collection[str]) -> Table:
    """The rows from `start` to `end` inclusive, which count in seconds if the times are dated.

    A signal may be stored only when it changes. So all but the `outputs` begin, in each record,
    with the last value that they had by then.
    """
    t = table.ticks * float(table.tick)
    rounding = 2 * np.spacing(np.abs(t))
    is_kept = (start <= t + rounding) & (t - rounding <= end)
    if is_kept.all():
        return table
    inputs = [values.copy() for values in table.inputs]
    for _, rows in records_in_order(table):
        rows = np.arange(len(t))[rows][: is_kept[rows].argmax() + 1]
        for values in (u for u, name in zip(inputs, table.names) if name not in outputs):
            values[rows[-1]] = held(values[rows])[-1]
    return replace(table, inputs=inputs).take(np.flatnonzero(is_kept))
