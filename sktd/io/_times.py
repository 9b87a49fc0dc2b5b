"""From cells to timestamps and times of day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import day as DAY
from scipy.constants import giga
from scipy.constants import hour as HOUR
from scipy.constants import minute as MINUTE

from sktd._typing import Array
from sktd.io._cells import CLOCK, COMPACT_FIELDS, COMPACT_TIMESTAMP, MONTHS, TIMESTAMP, spread
from sktd.io._table import Column, rows_by_cell
from sktd.io._zones import utc_offsets

_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")
_ANY_YEAR = 2025  # in which to look up the zone of a time without a date
_LONGEST_MONTH = 31


@dataclass(eq=False)
class _Alike:
    """Cells that differ only in their digits, so that each field has the same place in all."""

    match: re.Match[str]
    rows: np.ndarray
    cells: Any  # Arrow strings

    def field(self, name: str) -> Any:
        """The text of a named group in each cell."""
        import pyarrow.compute as pc

        start, stop = (len(self.match.string[:k].encode()) for k in self.match.span(name))
        return pc.binary_slice(self.cells.view("large_binary"), start, stop).view("large_string")

    def integers(self, name: str) -> Any:
        """A field of digits as numbers; 0 if it is absent."""
        return self.field(name).cast("int64").to_numpy() if self.match.groupdict().get(name) else 0


def parse_timestamps(column: Column, dayfirst: bool | None, notes: list[str]) -> tuple[Any, Any]:
    """The cells as a Series of local datetimes, and a Series of the zones that they name."""
    is_compact = any(map(COMPACT_TIMESTAMP.fullmatch, spread(column.cells)))
    groups = _by_spelling(column.cells, COMPACT_FIELDS if is_compact else TIMESTAMP)
    seconds = _seconds(groups, len(column.cells))
    seconds[seconds > DAY] = np.nan
    midnights = _midnights(_texts(groups, "date"), column, dayfirst, notes)
    return midnights + as_timedelta(seconds), _texts(groups, "zone")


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
    return times, zones[times.notna()]


def parse_clock(column: Column, kind: str, time_format: str) -> tuple[Array, float]:
    """Times of day or elapsed times in seconds, and the period after which they start again."""
    # These formats say what the reader does anyway, and it also takes hours past 23.
    is_plain = re.fullmatch(r"(?:%H:%M|%M:%S|%H:%M:%S)(?:[.,]%f)?", time_format)
    if time_format and not (kind == "clock" and is_plain):
        times = parse_with_format(column, time_format)[0]
        seconds = (times - times.dt.normalize()).dt.total_seconds().to_numpy()
        return seconds, DAY if re.search("%[HIX]", time_format) else HOUR
    groups = _by_spelling(column.cells, CLOCK)
    pairs = [g for g in groups if not (g.match["second"] or g.match["half"])]  # such as 12:30
    if pairs and not time_format and not any(pair.match["fraction"] for pair in pairs):
        raise ValueError(
            f"{column.at(pairs[0].rows[0])} may be hours and minutes, or minutes and seconds. "
            "Pass time_format='%H:%M' or time_format='%M:%S' (--time-format)."
        )
    in_minutes = [] if time_format.startswith("%H") else pairs
    seconds = _seconds(groups, len(column.cells), in_minutes)
    if (offsets := utc_offsets(_texts(groups, "zone"), column, _ANY_YEAR, None, [])) is not None:
        seconds = (seconds - offsets) % DAY
    return seconds, HOUR if in_minutes == groups else DAY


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


def _by_spelling(cells: Any, pattern: re.Pattern[str]) -> list[_Alike]:
    """The cells that match a pattern, in groups that differ only in their digits.

    The pattern must take any digit for any other. Then one match serves a whole group.
    """
    import pandas as pd
    import pyarrow as pa

    texts = pa.table({"cells": cells})["cells"].cast("large_string").combine_chunks()
    *layout, characters = texts.buffers()
    zeros = pa.py_buffer(characters.to_pybytes().translate(_AS_ZEROS))
    spellings = pa.Array.from_buffers(texts.type, len(texts), [*layout, zeros], offset=texts.offset)
    return [
        _Alike(match, rows, texts.take(rows))
        for spelling, rows in rows_by_cell(pd.arrays.ArrowExtensionArray(spellings)).items()
        if (match := pattern.fullmatch(spelling)) and not re.search(r"[^\D0]", spelling)
    ]


def _texts(groups: list[_Alike], name: str) -> Any:
    """A Series of the text of a field, indexed by the rows that have it."""
    import pandas as pd

    parts = [pd.Series(g.field(name), g.rows, "string[pyarrow]") for g in groups if g.match[name]]
    return pd.concat(parts).sort_index() if parts else pd.Series(dtype=object)


def _seconds(groups: list[_Alike], n_rows: int, in_minutes: Sequence[_Alike] = ()) -> Array:
    """Seconds since midnight on each row; NaN for a time that no clock shows, and for none.

    In the groups that are `in_minutes`, the two fields that there are count minutes and seconds.
    """
    seconds = np.full(n_rows, np.nan)
    for group in groups:
        days, hour, minute, second = map(group.integers, ("days", "hour", "minute", "second"))
        is_valid = (minute < MINUTE) & (second <= MINUTE)
        if half := group.match["half"]:
            is_valid &= hour <= 12
            hour = hour % 12 + 12 * (half in "Pp")
        whole = (HOUR * hour + MINUTE * minute) / (MINUTE if group in in_minutes else 1)
        second = second + group.integers("fraction") / 10 ** len(group.match["fraction"] or "")
        seconds[group.rows] = np.where(is_valid, whole + second + DAY * days, np.nan)
    return seconds


def _midnights(dates: Any, column: Column, dayfirst: bool | None, notes: list[str]) -> Any:
    """The dates of some rows as a Series for all; NaT for a date that is none or centuries away."""
    import pandas as pd

    codes, distinct = dates.factorize()
    first_rows = dict(zip(distinct, pd.Series(codes, dates.index).drop_duplicates().index))
    year_last = {date: row for date, row in first_rows.items() if _YEAR_LAST.fullmatch(date)}
    is_dayfirst = bool(year_last) and _is_dayfirst(year_last, column, dayfirst)
    if year_last and (others := [row for date, row in first_rows.items() if date not in year_last]):
        notes.append(
            f"Dates are written in two ways, as in {column.at(others[0])} and "
            f"{column.at(min(year_last.values()))}. If a spreadsheet converted some of "
            "them, check that it did not swap day and month."
        )
    table = pd.DataFrame([_in_digits(x, is_dayfirst) for x in distinct], columns=["text", "format"])
    days = pd.Series(pd.NaT, table.index, dtype="datetime64[ns]")
    for date_format, texts in table.groupby("format")["text"]:
        parsed = pd.to_datetime(texts, format=date_format, errors="coerce")
        years = parsed.dt.year  # nanoseconds span fewer years than pandas can parse
        days.update(parsed[(pd.Timestamp.min.year < years) & (years < pd.Timestamp.max.year)])
    return pd.Series(days.to_numpy()[codes], dates.index).reindex(range(len(column.cells)))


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
