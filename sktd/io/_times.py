"""From cells to timestamps and times of day."""

import re
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sktd._typing import Array
from sktd.io._cells import CLOCK, COMPACT_FIELDS, COMPACT_TIMESTAMP, TIMESTAMP
from sktd.io._dates import parse_dates
from sktd.io._fields import Alike, spellings
from sktd.io._table import Column
from sktd.io._zones import offsets_of

HOUR, DAY = 3600, 86400
_ANY_YEAR = 2025  # in which to look up the zone of a time without a date
_AROUND_ZONE = r"(.*)\b([A-Z]{1,4}[TZ]|UTC|Z)\b(.*)"


def parse_timestamps(
    pd: Any, column: Column, dayfirst: bool | None, zone: ZoneInfo | None, notes: list[str]
) -> Any:
    """The cells as a Series of datetimes, in UTC if they carry offsets."""
    is_compact = any(map(COMPACT_TIMESTAMP.fullmatch, column.cells[:100]))
    groups = list(spellings(pd, column.cells, COMPACT_FIELDS if is_compact else TIMESTAMP))
    dates = [group.texts("date") for group in groups]
    first_rows = sorted((row, date) for texts, _ in dates for date, row in texts.items())
    examples: dict[str, str] = {}
    for row, date in first_rows:
        examples.setdefault(date, column.cells[row])
    days = parse_dates(pd, examples, column, dayfirst, notes)
    year = max((day.astype("M8[Y]").item().year for day in days.values() if day == day), default=1)
    offsets = _offsets(groups, column, year, zone, notes)
    times = np.full(len(column.cells), "NaT", dtype="datetime64[ns]")
    for group, (texts, which) in zip(groups, dates):
        seconds = _seconds(group)
        seconds[seconds > DAY] = np.nan
        seconds -= 0 if offsets is None else offsets[group.rows]
        times[group.rows] = np.array([days[date] for date in texts])[which] + as_timedelta(seconds)
    return pd.Series(times) if offsets is None else pd.Series(times).dt.tz_localize("UTC")


def parse_clock(pd: Any, column: Column, time_format: str | None) -> tuple[Array, int]:
    """Times of day or elapsed times in seconds, and the period after which they start again."""
    groups = list(spellings(pd, column.cells, CLOCK))
    pairs = [group for group in groups if not group.has("second") and not group.has("half")]
    in_minutes = bool(pairs) and _counts_minutes(pairs, column, time_format)
    seconds = np.full(len(column.cells), np.nan)
    for group in groups:
        seconds[group.rows] = _seconds(group, in_minutes) + DAY * group.number("days")
    if (offsets := _offsets(groups, column, _ANY_YEAR, None, [])) is not None:
        seconds = (seconds - offsets) % DAY
    return seconds, HOUR if in_minutes and len(pairs) == len(groups) else DAY


def parse_with_zone_names(
    pd: Any, column: Column, time_format: str, zone: ZoneInfo | None, notes: list[str]
) -> Any:
    """By a format with %Z. pandas would take CET for a place, and refuse CEST."""
    parts = pd.Series(column.cells, dtype=object).str.extract(_AROUND_ZONE).fillna("")
    cells = np.where(parts[1] == "", column.cells, (parts[0] + parts[2]).str.strip())
    times = parse_with_format(
        pd, column._replace(cells=cells), time_format.replace("%Z", "").strip()
    )
    first_rows = {name: row for row, name in parts[1][times.notna()].drop_duplicates().items()}
    if not (known := _resolved(first_rows, column, times.max().year, zone, notes)):
        return times
    return (times - as_timedelta(parts[1].map(known).to_numpy(float))).dt.tz_localize("UTC")


def parse_with_format(pd: Any, column: Column, time_format: str) -> Any:
    """The cells as a Series of datetimes, by a `strptime` format."""
    cells = [str(cell) for cell in column.cells]
    if re.fullmatch("(?:%[ymdHMS])+", time_format):  # a number has lost its leading zeros
        cells = [cell and cell.removesuffix(".0").zfill(len(time_format)) for cell in cells]
    try:
        times = pd.to_datetime(
            pd.Series(cells), format=time_format, errors="coerce", utc="%z" in time_format
        )
    except re.error as error:
        raise ValueError(f"time_format (--time-format) {time_format!r} repeats a code.") from error
    if times.isna().all():
        raise ValueError(
            f"{column.cite(next(filter(None, column.cells), ''))} does not match time_format "
            f"(--time-format) {time_format!r}. It takes the codes of strptime, such as "
            "'%d.%m.%Y %H:%M:%S'."
        )
    return times


def as_timedelta(seconds: Array) -> Any:
    """Seconds as an array of timedeltas; NaT for NaN."""
    return np.rint(seconds * 1e9).astype("timedelta64[ns]")


def _seconds(group: Alike, pairs_are_minutes: bool = False) -> Array:
    """Seconds since midnight; NaN for a time that no clock shows."""
    hour, minute, second = map(group.number, ("hour", "minute", "second"))
    if pairs_are_minutes and not group.has("second") and not group.has("half"):
        (hour, minute), second = divmod(hour, 60), minute
    valid = (minute < 60) & (second < 61)
    if group.has("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (group.match["half"] in "Pp")
    return np.where(valid, HOUR * hour + 60 * minute + (second + group.fraction()), np.nan)


def _offsets(
    groups: Sequence[Alike], column: Column, year: int, zone: ZoneInfo | None, notes: list[str]
) -> Array | None:
    """Seconds ahead of UTC on each row; None for local time."""
    zoned = [(group.rows, *group.texts("zone")) for group in groups if group.has("zone")]
    first_rows = {name: row for _, texts, _ in zoned for name, row in texts.items()}
    known = _resolved(first_rows, column, year, zone, notes)
    if not known:
        return None
    offsets = np.full(len(column.cells), np.nan)
    for rows, texts, which in zoned:
        offsets[rows] = np.array([known[name] for name in texts])[which]
    return offsets


def _resolved(
    first_rows: dict[str, int], column: Column, year: int, zone: ZoneInfo | None, notes: list[str]
) -> dict[str, float]:
    """The offset of each zone that the cells name. One name throughout needs none by itself."""
    known: dict[str, float] = {}
    for name, row in first_rows.items():
        if (offset := _offset(name)) is not None:
            known[name] = offset
            continue
        if len(first_rows) == 1 and zone is None:
            break
        meanings = offsets_of(name, year, zone)
        if len(meanings) == 1:
            (known[name],) = meanings
        elif meanings or len(first_rows) > 1:
            raise ValueError(
                ("The time zone changes, and the" if len(first_rows) > 1 else "The")
                + f" offset of {column.at(row)} is unknown. Pass timezone= (--timezone) with a "
                f"zone that calls itself {name}, or export the log again in UTC."
            )
        else:
            notes.append(f"No zone is called {name}, as in {column.at(row)}; took it for {zone}.")
    return known


def _offset(zone: str) -> int | None:
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(f"{match[1]}1") * (HOUR * int(match[2]) + 60 * int(match[3] or 0))
    return 0 if zone.strip() in ("Z", "UTC", "GMT") else None


def _counts_minutes(pairs: Sequence[Alike], column: Column, time_format: str | None) -> bool:
    """Whether a time with two fields, such as 12:30, is minutes and seconds."""
    if time_format:
        return time_format.startswith("%M")
    if any(group.has("fraction") for group in pairs):
        return True
    raise ValueError(
        f"{column.at(pairs[0].rows[0])} may be hours and minutes, or minutes and seconds. Pass "
        "time_format='%H:%M' or time_format='%M:%S' (--time-format)."
    )


def pass_midnight(
    seconds: Array, period: int, runs: Sequence[Any], column: Column, notes: list[str]
) -> Array:
    """Count the turns of a clock that starts again from zero, within each run of rows."""
    runs = [known for rows in runs if len(known := rows[~np.isnan(seconds[rows])])]
    if not runs or np.nanmax(seconds) >= period:
        return seconds
    turns, places, middles = np.zeros(len(seconds)), [], []
    for rows in runs:
        steps = np.diff(seconds[rows], prepend=seconds[rows[0]])
        if not ((-period / 2 <= steps) & (steps <= period * 7 / 8)).all():
            passed = np.round(-steps / period)
            places.append(column.at(rows[np.argmax(passed != 0)]))
            if np.abs(steps + passed * period).max() > period / 4:
                raise ValueError(
                    f"The clock jumps at {places[-1]}, and without dates it is unclear by how "
                    "much. Export the log again with dates."
                )
            turns[rows] = passed.cumsum()
        ends = rows[[0, -1]]
        middles.append(np.mean(seconds[ends] / period + turns[ends]))
    if not places:
        return seconds
    for rows, middle in zip(runs, middles):  # the runs cover the same stretch of time
        turns[rows] += np.round(middles[0] - middle)
    unit = "midnight" if period == DAY else "the hour"
    notes.append(f"The times have no date; took the clock to pass {unit} at {places[0]}.")
    return seconds + period * (turns - turns.min())
