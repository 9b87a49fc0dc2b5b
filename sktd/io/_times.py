"""From cells to timestamps and elapsed times."""

from typing import Any

import numpy as np

from sktd.io._cells import CLOCK, COMPACT_TIMESTAMP, TIMESTAMP
from sktd.io._dates import parse_dates
from sktd.io._table import Column

_HOUR, _DAY = 3600, 86400


def parse_timestamps(pd: Any, column: Column, dayfirst: bool | None, notes: list[str]) -> Any:
    """The cells as a Series of datetimes, in UTC if they carry offsets."""
    is_compact = any(map(COMPACT_TIMESTAMP.fullmatch, column.cells[:100]))
    fields = _fields(pd, column, (COMPACT_TIMESTAMP if is_compact else TIMESTAMP).pattern)
    examples = {date: column.cells[row] for row, date in _distinct(fields["date"])}
    days = pd.to_datetime(fields["date"].map(parse_dates(pd, examples, column, dayfirst, notes)))
    seconds = _seconds(fields)
    offsets = _offsets(fields["zone"], column)
    seconds = seconds.where(seconds <= _DAY) - (0 if offsets is None else offsets)
    times = days + _as_timedelta(pd, seconds)
    return times if offsets is None else times.dt.tz_localize("UTC")


def parse_clock(pd: Any, column: Column, time_format: str | None, notes: list[str]) -> Any:
    """Times of day or elapsed times, as a Series of timedeltas that keep growing past midnight."""
    fields = _fields(pd, column, CLOCK.pattern)
    pairs = fields["hour"].notna() & fields["second"].isna() & fields["half"].isna()
    period = _DAY
    if pairs.any() and _counts_minutes(fields[pairs], column, time_format):
        minutes = fields["hour"][pairs].astype(int)
        fields.loc[pairs, "second"] = fields["minute"][pairs]
        fields.loc[pairs, "hour"], fields.loc[pairs, "minute"] = divmod(minutes, 60)
        period = _HOUR if pairs.sum() == fields["hour"].count() else _DAY
    seconds = _seconds(fields) + _DAY * fields["days"].astype(float).fillna(0)
    return _as_timedelta(pd, _unwrap(seconds.dropna(), period, column, notes).reindex(fields.index))


def parse_with_format(pd: Any, column: Column, time_format: str) -> Any:
    """The cells as a Series of datetimes, by a `strptime` format."""
    cells = pd.Series([str(cell) for cell in column.cells])
    times = pd.to_datetime(cells, format=time_format, errors="coerce", utc="%z" in time_format)
    if times.isna().all():
        raise ValueError(
            f"{column.cite(next(filter(None, cells), ''))} does not match time_format "
            f"(--time-format) {time_format!r}. It takes the codes of strptime, such as "
            "'%d.%m.%Y %H:%M:%S'."
        )
    return times


def _fields(pd: Any, column: Column, pattern: str) -> Any:
    return pd.Series(column.cells, dtype=object).str.extract(f"^(?:{pattern})$").astype(object)


def _distinct(field: Any) -> list[tuple[int, str]]:
    """Each value, with the first row that has it."""
    return list(field.dropna().drop_duplicates().items())


def _seconds(fields: Any) -> Any:
    """Seconds since midnight; NaN where there is no time, or one that no clock shows."""
    hour, minute, second = (fields[name].astype(float) for name in ("hour", "minute", "second"))
    if hour.isna().all():  # dates alone
        return hour.fillna(0)
    if "date" in fields:  # some programs write midnight as the bare date
        hour, minute = hour.fillna(0), minute.fillna(0)
    second = second.fillna(0) + ("0." + fields["fraction"].fillna("0")).astype(float)
    half = fields["half"]
    valid = (minute < 60) & (second < 61) & (half.isna() | (hour <= 12))
    hour = hour.where(half.isna(), hour % 12 + 12 * half.isin(["P", "p"]))
    return (_HOUR * hour + 60 * minute + second).where(valid)


def _as_timedelta(pd: Any, seconds: Any) -> Any:
    return pd.to_timedelta((seconds * 1e9).round(), unit="ns")


def _offsets(zones: Any, column: Column) -> Any:
    """Seconds ahead of UTC on each row; None for local time, or one name such as CST."""
    if zones.isna().all():
        return None
    fields = zones.replace(r"^(?:Z|UTC|GMT)$", "+0", regex=True).str.extract(
        r"([-+])(\d\d?):?(\d\d)?$"
    )
    hours, minutes = fields[1].astype(float), fields[2].astype(float).fillna(0)
    named = _distinct(zones[hours.isna()])
    if named and zones.nunique() > 1:
        raise ValueError(
            f"The time zone changes, and the offset of {column.cite(column.cells[named[0][0]])} "
            "is unknown. Export the log again in UTC, or with offsets such as +01:00."
        )
    return None if named else (_HOUR * hours + 60 * minutes) * np.where(fields[0] == "-", -1, 1)


def _counts_minutes(pairs: Any, column: Column, time_format: str | None) -> bool:
    """Whether a time with two fields, such as 12:30, is minutes and seconds."""
    if time_format:
        return time_format.startswith("%M")
    if pairs["fraction"].notna().any():
        return True
    raise ValueError(
        f"{column.cite(column.cells[pairs.index[0]])} may be hours and minutes, or minutes and "
        "seconds. Pass time_format='%H:%M' or time_format='%M:%S' (--time-format)."
    )


def _unwrap(seconds: Any, period: int, column: Column, notes: list[str]) -> Any:
    """Count the turns of a clock that starts again from zero."""
    steps = seconds.diff().fillna(0)
    if seconds.max() >= period or steps.between(-period / 2, period * 7 / 8).all():
        return seconds
    turns = (-steps / period).round()
    place = column.cite(column.cells[turns.ne(0).idxmax()])
    if (steps + turns * period).abs().max() > period / 4:
        raise ValueError(
            f"The clock jumps at {place}, and without dates it is unclear by how much. Export "
            "the log again with dates."
        )
    unit = "midnight" if period == _DAY else "the hour"
    notes.append(f"The times have no date; took the clock to pass {unit} at {place}.")
    return seconds + period * (turns.cumsum() - turns.cumsum().min())
