"""Units: those written into cells, and that of a numeric time column."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.constants import centi, day, giga, hecto, hour, kilo, mega, micro, milli, minute, nano

from sktd._times import SECONDS
from sktd._typing import Array
from sktd.io._cells import QUANTITY, SAMPLE_ROWS, UNIT, quoted, spread
from sktd.io._columns import Label, words
from sktd.io._table import Column

_PREFIXES = {"G": giga, "M": mega, "k": kilo, "h": hecto, "c": centi, "m": milli, "n": nano}
_PREFIXES |= dict.fromkeys("µμu", micro)
_TIME_UNITS = {
    "ns": "ns|nsec|nanos|nanoseconds?",
    "µs": "[uµμ]s|[uµμ]sec|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "samples": "samples?|sequence|seq|index|scan",
}
# From 2000 to 2040, in seconds since 1970; and from 1982 to 2064, in days since 1900.
_UNIX_YEARS, _SERIAL_YEARS = (0.95e9, 2.2e9), (30_000, 60_000)
_MATLAB_1900 = 693_960


def take_units(
    column: Column, groups: Sequence[Any], notes: list[str]
) -> tuple[Column, Array | float, str | None]:
    """The column without the unit that most cells of a signal have, factors, and the last unit.

    Cells in a multiple of that unit get a factor. Any other unit leaves its cell unreadable.
    """
    filled = column.cells[column.text_rows()]
    if not any(map(QUANTITY.fullmatch, spread(filled, SAMPLE_ROWS * len(groups)))):
        return column, 1.0, None
    cells, factors, main = column.cells.copy(), np.ones(len(column.cells)), None
    for rows in groups:
        matches = {row: found for row in rows if (found := QUANTITY.fullmatch(cells[row]))}
        units = Counter(match["unit"].strip() for match in matches.values())
        n_numbers = sum(cell[-1:].isdigit() for cell in cells[rows])
        n_numbers += 0 if column.values is None else np.isfinite(column.values[rows]).sum()
        if not units:
            continue
        base, size = _base_and_size(commonest := units.most_common(1)[0][0])
        sizes = {unit: _base_and_size(unit)[1] for unit in units if _base_and_size(unit)[0] == base}
        n_bare = n_numbers - sum(count for unit, count in units.items() if unit[-1].isdigit())
        if sum(units[unit] for unit in sizes) <= n_bare:
            continue
        main, size = (base, 1.0) if base in sizes else (commonest, size)
        for row, match in matches.items():
            if (unit := match["unit"].strip()) in sizes:
                cells[row], factors[row] = match["number"], sizes[unit] / size
        if other := [row for row in matches if factors[row] != 1]:
            notes.append(f"Converted values such as {column.at(other[0])} to {main}.")
    return column._replace(cells=cells), factors, main


def _base_and_size(unit: str) -> tuple[str, float]:
    """The unit without its prefix, and its size in that."""
    if (time_unit := _time_unit([unit])) in SECONDS and len(unit) > 1 or unit == "h":
        return "s", SECONDS[str(time_unit)]
    if unit[0] in _PREFIXES and UNIT.fullmatch(unit[1:]) and not re.search("[23²³]", unit):
        return unit[1:], _PREFIXES[unit[0]]
    return unit, 1.0


def _time_unit(texts: Sequence[str] | set[str]) -> str | None:
    """The first unit of time that one of the texts spells."""
    for unit, spelling in _TIME_UNITS.items():
        if any(re.fullmatch(spelling, text) for text in texts):
            return unit
    return None


def stated_time_unit(label: Label, headings: Sequence[str]) -> str | None:
    """The unit of time in a column's name, or else in the cells below it."""
    below = [re.sub(r".*[(\[](.*)[)\]]", r"\1", cell[-100:].lower()) for cell in headings]
    name = words(label)
    if "time" in name:  # as in "Sample time" and "Time of day"
        name -= {"sample", "sequence", "seq", "index", "scan", "day"}
    return _time_unit(name) or _time_unit(below)


def guess_time_unit(times: Any, stated: str | None, column: Column, notes: list[str]) -> str | None:
    """The unit of a Series of numeric times: the one `stated`, or that of times since 1970.

    Notes numbers that look like a spreadsheet's dates, or like times of day without colons.
    """
    numbers = times.dropna().to_numpy()
    if stated in (None, "d") and _are_serial_dates(numbers):
        notes.append(
            f"{column.at(times.first_valid_index())} looks like a serial date. If it is "
            "one, times and delays are in days; format the column as dates to get seconds."
        )
        return None
    if stated is None and _are_packed_times(numbers):
        notes.append(
            f"The times in {quoted(column.label)} look like hours, minutes and seconds in one "
            "number. If they are, pass time_format='%H%M%S' (--time-format)."
        )
    since_1970 = (unit for unit in ("ms", "µs", "ns") if is_unix_time(numbers * SECONDS[unit]))
    return stated or next(since_1970, None)


def is_unix_time(seconds: Array) -> bool:
    """Whether seconds since 1970 would be recent times."""
    return bool(_UNIX_YEARS[0] <= seconds.min() <= _UNIX_YEARS[1])


def _are_serial_dates(times: Array) -> bool:
    """Whether numbers could be the days of a spreadsheet or of MATLAB, at no round step."""
    low, high = _SERIAL_YEARS
    if not any(
        low + zero <= times.min() <= times.max() <= high + zero for zero in (0, _MATLAB_1900)
    ):
        return False
    steps = np.diff(np.unique(times))
    step = np.median(steps) if len(steps) else 1.0
    return bool(step < 0.05 and abs(step - round(step, 3)) > 1e-7)


def _are_packed_times(times: Array) -> bool:
    """Whether numbers are like 235959, and skip from 59 to the next hundred."""
    rest, seconds = np.divmod(times, 100)
    hours, minutes = np.divmod(rest, 100)
    is_time = (hours >= 0) & (hours < day / hour) & (minutes < minute) & (seconds < minute)
    return bool(is_time.all() and len(np.unique(seconds)) > 2 and np.ptp(rest) > 1)
