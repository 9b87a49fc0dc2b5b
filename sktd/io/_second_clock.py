"""What another column says of the time: its fraction of a second, its unit, or its step."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.io._columns import words
from sktd.io._own_clocks import elapsed_seconds, sample_numbers
from sktd.io._table import Column
from sktd.io._units import SECONDS, stated_time_unit

_FILLERS = {"time", "timestamp", "stamp", "header", "part", "of", "second", "frac", "fraction"}
_FRACTIONS = {"millitm": "ms", "milli": "ms", "millisec": "ms", "usecs": "µs", "microsec": "µs"}
_FRACTIONS |= {"nsecs": "ns", "nanosec": "ns"}
_HAS_FRACTION = re.compile(r":\d\d(?:[.,]|:\d\d[.,:])\d*[1-9]")
_STEP_TOLERANCE = 0.02
_OFF = "clocks=False (--clock none)"


def fraction_column(
    sample: Sequence[Column], kinds: Sequence[str], time: int, others: Collection[int]
) -> tuple[int, str] | None:
    """For a time in whole seconds, the one column that counts within the second, and its unit."""
    if kinds[time] == "number":
        is_seconds = stated_time_unit(sample[time].label, ()) in (None, "s")
        is_whole = is_seconds and not (sample_numbers(sample[time]) % 1).any()
    else:
        is_whole = not any(map(_HAS_FRACTION.search, sample[time].cells))
    found = []
    for i in (i for i in others if is_whole and kinds[i] == "number"):
        name = words(sample[i].label) - _FILLERS
        unit = len(name) == 1 and (_FRACTIONS.get(min(name)) or stated_time_unit(min(name), ()))
        if unit and SECONDS.get(unit, 1) < 1:
            counts = sample_numbers(sample[i])
            if (counts % 1 == 0).all() and ((counts >= 0) & (counts * SECONDS[unit] < 1)).all():
                found.append((i, unit))
    return found[0] if len(found) == 1 else None


def with_fraction(times: Any, counts: Array, unit: str, name: object, notes: list[str]) -> Any:
    """The Series of times with the fractions, which rows within one second may bear out."""
    seconds = np.nan_to_num(counts) * SECONDS[unit]
    whole = times.to_numpy(float if times.dtype.kind == "f" else f"{times.dtype.kind}8[ns]")
    steps = np.diff(whole).astype(float)
    within = np.sign(np.diff(seconds)[steps == 0]) * np.sign(np.sign(np.nan_to_num(steps)).sum())
    if seconds.any() and within.sum() <= np.abs(within).sum() / 2:
        notes.append(f"Took {quoted(name)} for the {unit} of each time. If not, pass {_OFF}.")
    return times + (seconds if times.dtype.kind == "f" else np.rint(seconds * 1e9).astype("m8[ns]"))


def unit_length(numbers: Array, stamps: Any) -> tuple[float, float] | None:
    """The seconds in a unit of a numeric time, and its error, if the stamps keep pace with it."""
    known = stamps.notna().to_numpy() & ~np.isnan(numbers)
    x, seconds = numbers[known], elapsed_seconds(stamps[known], stamps.min())
    ticks = np.diff(np.unique(seconds))
    if len(ticks) < 10 or not np.ptp(x):
        return None
    x, seconds = x - x.mean(), seconds - seconds.mean()
    slope = float(x @ seconds / (x @ x))
    slack = max(ticks.min(), 1e-3 * np.ptp(seconds))
    keeps_pace = slope > 0 and np.quantile(np.abs(seconds - slope * x), 0.9) <= slack
    return (slope, _STEP_TOLERANCE * slope + slack / np.ptp(x)) if keeps_pace else None


def true_unit(
    stated: str | None, length: tuple[float, float], names: tuple[object, object], notes: list[str]
) -> tuple[str | None, float]:
    """The unit of a numeric time by the file's other clock, and a factor to that unit."""
    size, error = length
    shown = next((unit for unit, own in SECONDS.items() if abs(own - size) <= error), None)
    if stated == "samples" or shown == (stated or "s"):
        return stated, 1.0
    says = f"By the times in {quoted(names[1])}, a unit of {quoted(names[0])} is"
    if shown:
        notes += [f"{says} 1 {shown}, and not 1 {stated} as its name says."] * bool(stated)
        return shown, 1.0
    if stated is None:
        notes.append(f"{says} {size:.4g} s. Times and delays are in that unit.")
        return None, 1.0
    notes.append(
        f"{says} {size:.4g} s, and not 1 {stated} as its name says. Converted it to seconds. To "
        f"keep its numbers, pass {_OFF}."
    )
    return "s", size


def check_step(
    times: Any, unit: str | None, step: float, records: Any, column: Column, notes: list[str]
) -> None:
    """Note where a Series of times that is not used contradicts a given step."""
    rows = np.flatnonzero(times.notna())
    elapsed = elapsed_seconds(times, times.min())
    within = np.ones(len(rows), dtype=bool)[1:]
    if records is not None:
        within = records[rows][1:] == records[rows][:-1]
    steps, ends = (np.diff(elapsed) / np.diff(rows))[within], rows[1:][within]
    if not (steps != 0).any():
        return
    # Coarse stamps repeat, and then move by several steps at once.
    tick = np.median(steps[steps != 0])
    is_jump = (steps / tick < 0) | (steps / tick >= 1.9)
    usual = steps[~is_jump].mean() if not is_jump.all() else tick
    slack = _STEP_TOLERANCE * step + abs(tick) / len(steps) * (steps == 0).any()
    unit = "s" if times.dtype.kind != "f" else unit
    name, remedy = quoted(column.label), "To use its times, give --time instead."
    if all(abs(usual * size - step) > slack for size in (1, SECONDS.get(unit or "s", 1))):
        notes.append(
            f"--dt is {step:g}, but the column {name} moves by {usual:.4g}"
            f"{f' {unit}' * bool(unit)} a row. {remedy}"
        )
    elif is_jump.any():
        notes.append(
            f"--dt takes the rows as evenly spaced, but the time jumps at "
            f"{column.at(ends[is_jump.argmax()])}. {remedy}"
        )
