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

        def refusal(remedy: str) -> ValueError:
            shown = f"{bound:.12g}" if isinstance(bound, float) else bound
            return ValueError(f"{name} (--{name}) is {shown}, but {_extent(table)}. {remedy}.")

        if isinstance(bound, float) and not table.has_dates:
            return bound
        if not table.dated:
            raise refusal("Give a number, in the unit of the time column")
        if isinstance(bound, datetime.timedelta):
            seconds = np.array([table.ticks.min(), table.ticks.max()]) * float(table.tick)
            first, last = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(table.zone)
            if table.has_dates and last - first >= _DAY:
                raise refusal("Give its date too")
            # Of a log that passes midnight, take the day on which this time is nearer to it.
            first, last = first.tz_localize(None), last.tz_localize(None)
            times = [day.normalize() + bound for day in (first, last)[: 1 + (last - first < _DAY)]]
            stamp = min(times, key=lambda time: max(first - time, time - last))
        elif isinstance(bound, float) or not table.has_dates:
            raise refusal(
                "Give a date such as 2024-05-17" if table.has_dates else "Give a time of day"
            )
        elif name == "end" and not isinstance(bound, datetime.datetime):
            stamp = pd.Timestamp(datetime.datetime.combine(bound, datetime.time.max)).floor("ms")
        else:
            stamp = pd.Timestamp(bound)
        if stamp.tz and not table.zone:
            raise refusal(
                "Leave out its offset, or give the log's zone with timezone= (--timezone)"
            )
        if table.zone and not stamp.tz:
            # The reader gives UTC for whatever offsets a file has, so its local time is unknown.
            if str(table.zone) == "UTC" and self.timezone is None:
                raise refusal(
                    "Give a date with its offset, or the zone with timezone= (--timezone)"
                )
            zone = self.timezone or table.zone
            stamp = stamp.tz_localize(zone, ambiguous=name == "start", nonexistent="shift_forward")
        return float(stamp.timestamp())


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
