"""From cells to timestamps and times of day."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.constants import day as DAY
from scipy.constants import giga
from scipy.constants import hour as HOUR
from scipy.constants import minute as MINUTE

from sktd._typing import Array
from sktd.io._cells import CLOCK, COMPACT_FIELDS, COMPACT_TIMESTAMP, MONTHS, TIMESTAMP, spread
from sktd.io._table import Column
from sktd.io._zones import utc_offsets

_AS_ZEROS = str.maketrans("123456789", "000000000")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")
_ANY_YEAR = 2025  # in which to look up the zone of a time without a date
_LONGEST_MONTH = 31


def parse_timestamps(column: Column, dayfirst: bool | None, notes: list[str]) -> tuple[Any, Any]:
    """The cells as a Series of local datetimes, and a Series of the zones that they name."""
    is_compact = any(map(COMPACT_TIMESTAMP.fullmatch, spread(column.cells)))
    fields = _fields(column.cells, COMPACT_FIELDS if is_compact else TIMESTAMP)
    seconds = _seconds(fields)
    seconds[seconds > DAY] = np.nan
    return _midnights(fields["date"], column, dayfirst, notes) + as_timedelta(seconds), fields[
        "zone"
    ]


def parse_with_format(column: Column, time_format: str) -> tuple[Any, Any]:
    """The same by a `strptime` format. With %z the datetimes are in UTC, and no zone is named."""
    import pandas as pd

    cells = pd.Series(column.cells, dtype=object)
    zones = pd.Series(None, cells.index, dtype=object)
    if "%Z" in time_format:  # pandas would take CET for a place, and refuse CEST
        parts = cells.str.extract(r"(.*)\b([A-Z]{1,4}[TZ]|UTC|Z)\b(.*)")
        cells, zones = (parts[0] + parts[2]).str.strip().fillna(cells), parts[1]
    if re.fullmatch("(?:%[ymdHMS])+", time_format):  # a number has lost its leading zeros
        cells = cells.map(lambda cell: cell and cell.removesuffix(".0").zfill(len(time_format)))
    codes = time_format.replace("%Z", "").strip()
    try:
        times = pd.to_datetime(cells.map(str), format=codes, errors="coerce", utc="%z" in codes)
    except re.error as error:
        raise ValueError(f"time_format (--time-format) {time_format!r} repeats a code.") from error
    if times.isna().all():
        raise ValueError(
            f"{column.at(np.argmax(column.cells != ''))} does not match time_format "
            f"(--time-format) {time_format!r}. It takes the codes of strptime, such as "
            "'%d.%m.%Y %H:%M:%S'."
        )
    return times, zones.where(times.notna())


def parse_clock(column: Column, kind: str, time_format: str) -> tuple[Array, float]:
    """Times of day or elapsed times in seconds, and the period after which they start again."""
    # These formats say what the reader does anyway, and it also takes hours past 23.
    is_plain = re.fullmatch(r"(?:%H:%M|%M:%S|%H:%M:%S)(?:[.,]%f)?", time_format)
    if time_format and not (kind == "clock" and is_plain):
        times = parse_with_format(column, time_format)[0]
        seconds = (times - times.dt.normalize()).dt.total_seconds().to_numpy()
        return seconds, DAY if re.search("%[HIX]", time_format) else HOUR
    fields = _fields(column.cells, CLOCK)
    is_time = fields["hour"].notna()
    is_pair = is_time & fields["second"].isna() & fields["half"].isna()  # such as 12:30
    if is_pair.any() and not time_format and fields["fraction"][is_pair].isna().all():
        raise ValueError(
            f"{column.at(is_pair.argmax())} may be hours and minutes, or minutes and seconds. "
            "Pass time_format='%H:%M' or time_format='%M:%S' (--time-format)."
        )
    in_minutes = is_pair & (not time_format.startswith("%H"))
    seconds = _seconds(fields, in_minutes) + DAY * _numbers(fields["days"])
    if (offsets := utc_offsets(fields["zone"], column, _ANY_YEAR, None, [])) is not None:
        seconds = (seconds - offsets) % DAY
    return seconds, HOUR if in_minutes.equals(is_time) else DAY


def as_timedelta(seconds: Array) -> Any:
    """Seconds as an array of timedeltas; NaT for NaN."""
    return np.rint(seconds * giga).astype("timedelta64[ns]")


def pass_midnight(
    seconds: Array, period: float, runs: Sequence[Any], column: Column, notes: list[str]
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


def _fields(cells: Sequence[str], pattern: re.Pattern[str]) -> Any:
    """A DataFrame of the text of each named group in each cell; missing where there is none.

    The pattern must take any digit for any other. Then one match serves all the cells that
    differ only in their digits, and pandas cuts their fields out by position.
    """
    import pandas as pd

    texts = pd.Series(cells, dtype="string[pyarrow]")
    spellings = np.array("\n".join(cells).translate(_AS_ZEROS).split("\n"), dtype=object)
    parts = [pd.DataFrame(columns=list(pattern.groupindex), dtype=texts.dtype)]
    for spelling, alike in texts.groupby(spellings):
        if (match := pattern.fullmatch(spelling)) and not re.search(r"[^\D0]", spelling):
            found = filter(match.group, pattern.groupindex)
            parts.append(pd.DataFrame({k: alike.str.slice(*match.span(k)) for k in found}))
    return pd.concat(parts).reindex(texts.index)


def _numbers(field: Any) -> Array:
    """A Series of digits as floats; 0 where the field is missing."""
    return field.astype("float64[pyarrow]").to_numpy(float, na_value=0)


def _seconds(fields: Any, in_minutes: Any = False) -> Array:
    """Seconds since midnight; NaN for a time that no clock shows, and for no time or date at all.

    On the rows `in_minutes`, the two fields that there are count minutes and seconds.
    """
    hour, minute, second = (_numbers(fields[name]) for name in ("hour", "minute", "second"))
    has_half = fields["half"].notna().to_numpy()
    is_valid = fields.notna().any(axis=1) & (minute < MINUTE) & (second <= MINUTE)
    is_valid &= ~has_half | (hour <= 12)
    hour = np.where(has_half, hour % 12 + 12 * fields["half"].isin(["P", "p"]), hour)
    whole = (HOUR * hour + MINUTE * minute) / np.where(in_minutes, MINUTE, 1)
    return np.where(is_valid, whole + (second + _numbers("0." + fields["fraction"])), np.nan)


def _midnights(dates: Any, column: Column, dayfirst: bool | None, notes: list[str]) -> Any:
    """A Series of dates as datetimes; NaT for one that does not exist, or is centuries away."""
    import pandas as pd

    first_rows = {date: row for row, date in dates.dropna().drop_duplicates().items()}
    year_last = {date: row for date, row in first_rows.items() if _YEAR_LAST.fullmatch(date)}
    is_dayfirst = bool(year_last) and _is_dayfirst(year_last, column, dayfirst)
    if year_last and (others := [row for date, row in first_rows.items() if date not in year_last]):
        notes.append(
            f"Dates are written in two ways, as in {column.at(others[0])} and "
            f"{column.at(min(year_last.values()))}. If a spreadsheet converted some of "
            "them, check that it did not swap day and month."
        )
    spelt = [_in_digits(date, is_dayfirst) for date in first_rows]
    table = pd.DataFrame(spelt, list(first_rows), ["text", "format"])
    days = pd.Series(pd.NaT, table.index, dtype="datetime64[ns]")
    for date_format, texts in table.groupby("format")["text"]:
        parsed = pd.to_datetime(texts, format=date_format, errors="coerce")
        years = parsed.dt.year  # nanoseconds span fewer years than pandas can parse
        days.update(parsed[(pd.Timestamp.min.year < years) & (years < pd.Timestamp.max.year)])
    return days.reindex(dates).reset_index(drop=True)


def _in_digits(date: str, dayfirst: bool) -> tuple[str, str]:
    """A date as numbers between slashes, and its `strptime` format."""
    numbers = re.findall(r"\d+", date)
    if month := re.search("|".join(MONTHS), date.lower()):  # %b would depend on the locale
        numbers.insert(1, str(MONTHS.index(month[0]) + 1))
    if len(numbers) == 1:
        return date, "%Y%m%d"
    year = "%Y" if len(numbers[-1]) == 4 else "%y"
    year_last = f"%d/%m/{year}" if dayfirst or month else f"%m/%d/{year}"
    return "/".join(numbers), "%Y/%m/%d" if len(numbers[0]) == 4 else year_last


def _is_dayfirst(first_rows: dict[str, int], column: Column, dayfirst: bool | None) -> bool:
    """Whether the day leads in dates such as 01/02/2024, given the first row of each."""
    fields = {row: [*map(int, re.findall(r"\d+", date))] for date, row in first_rows.items()}
    days = range(len(MONTHS) + 1, _LONGEST_MONTH + 1)  # the numbers that cannot be months
    day_first = [row for row, (a, b, _) in fields.items() if a in days and b < days.start]
    month_first = [row for row, (a, b, _) in fields.items() if b in days and a < days.start]
    if dayfirst is not None:
        if against := month_first if dayfirst else day_first:
            given = "True (--dayfirst)" if dayfirst else "False (--monthfirst)"
            raise ValueError(
                f"{column.at(against[0])} is no date with dayfirst={given}. Leave that out, or "
                "make the dates agree."
            )
        return dayfirst
    if day_first and month_first:
        raise ValueError(
            f"{column.at(day_first[0])} has the day first, but {column.at(month_first[0])} "
            "has the month first. Export the log again with one order."
        )
    # 24-01-15 may be in 2024, if its last number changes as often as its first.
    firsts, middles, lasts = map(set, zip(*fields.values()))
    year_may_lead = len(lasts) >= len(firsts) if len(fields) > 1 else "-" in min(first_rows)
    year_may_lead &= max(middles) < days.start and max(lasts) < days.stop
    differing = [row for row, (a, b, _) in fields.items() if a != b]
    if not year_may_lead and (day_first or month_first or not differing):
        return not month_first
    may_be_times = all(re.fullmatch(r"[0-2]?\d(\.[0-5]\d){2}", column.cells[k]) for k in fields)
    raise ValueError(
        f"In {column.at(min(differing or fields))} the order of day and month is "
        "ambiguous. Pass dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
        + ("; if the year is first, time_format= (--time-format)." if year_may_lead else ".")
        + " For times of day, pass time_format='%H.%M.%S' (--time-format)." * may_be_times
    )
