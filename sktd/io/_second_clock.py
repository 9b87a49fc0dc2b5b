"""What another column says of the time: its fraction of a second, its unit, or its step."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sktd._times import SECONDS
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.io._columns import Label, spaced, words
from sktd.io._own_clocks import elapsed_seconds, sample_numbers, time_columns
from sktd.io._table import Column
from sktd.io._times import as_timedelta
from sktd.io._units import is_unix_time, stated_time_unit

_FILLERS = r"time|stamp|header|part|of|event|source|sample|log|local|utc|\d"
_FRACTIONS = {
    "ms": r"ms|m(?:illi)?se[ck]\w*|milli(?:s|tm)?|(?:sub|frac(?:tion(?:al)?)?)(?:sec(?:ond)?s?)?",
    "µs": r"[uμ]s|(?:[uμ]|micro)secs?|micro(?:s|seconds?)",
    "ns": r"ns|n(?:ano)?secs?|nano(?:s|seconds?)",
}
_HAS_FRACTION = re.compile(r":\d\d(?:[.,]|:\d\d[.,:])\d*[1-9]")
_STEP_TOLERANCE = 0.02
_AGREEING = 0.7  # of the stretches, if two clocks keep pace
_OFF = "clocks=False (--clock none)"


def fraction_columns(
    sample: Sequence[Column], kinds: Sequence[str], clocks: Sequence[int], others: Collection[int]
) -> dict[int, tuple[int, str]]:
    """For each of the clocks, the main one first, any column that counts within its second."""
    found: dict[int, list[tuple[int, str]]] = {}
    for i in (i for i in others if kinds[i] == "number"):
        clock = max((k for k in clocks if k < i), default=min(clocks))
        if unit := _fraction_unit(sample[i], sample[clock].label):
            found.setdefault(clock, []).append((i, unit))
    if len(found) == 1:  # one that is no clock's by name is the time's, wherever it stands
        ((clock, counts),) = found.items()
        if not words(sample[counts[0][0]].label) & words(sample[clock].label):
            found = {clocks[0]: counts}
    unique = {clock: counts[0] for clock, counts in found.items() if len(counts) == 1}
    return {k: count for k, count in unique.items() if _is_whole(sample[k], kinds[k])}


def _fraction_unit(column: Column, clock: Label) -> str | None:
    """The unit of whole counts below a second, if the name has nothing but it and the clock's."""
    spelt = re.findall(r"[^\W\d_]+", spaced(column.label))
    filler = "|".join([_FILLERS, *map(re.escape, words(clock) - {"ms"})])
    for unit, spelling in _FRACTIONS.items():
        if re.fullmatch(f"(?:{filler}){{0,6}}(?:{spelling})(?:{filler}){{0,6}}", "".join(spelt)):
            counts = sample_numbers(column)
            is_within = (counts % 1 == 0) & (counts >= 0) & (counts * SECONDS[unit] < 1)
            return unit if len(counts) and is_within.all() else None
    return None


def _is_whole(clock: Column, kind: str) -> bool:
    """Whether a clock counts whole seconds only."""
    if kind != "number":
        return not any(map(_HAS_FRACTION.search, clock.cells))
    in_seconds = stated_time_unit(clock.label, ()) in (None, "s")
    return in_seconds and not (sample_numbers(clock) % 1).any()


def witness_column(
    sample: Sequence[Column], kinds: Sequence[str], others: Collection[int]
) -> int | None:
    """The first column of times whose unit is beyond doubt: stamps, or seconds since 1970."""
    found = time_columns(sample, kinds, others)
    sure = (i for i in found if kinds[i] != "number" or is_unix_time(sample_numbers(sample[i])))
    return next(sure, None)


def with_fraction(times: Any, counts: Array, unit: str, name: object, notes: list[str]) -> Any:
    """The Series of times with the fractions, which rows within one second may bear out."""
    import pandas as pd

    times = pd.Series(times)
    seconds = counts * SECONDS[unit]  # without its fraction, a row has no time
    whole = times.to_numpy(float if times.dtype.kind == "f" else f"{times.dtype.kind}8[ns]")
    steps = np.diff(whole).astype(float)
    direction = np.sign(np.nansum(np.sign(steps)))
    within = direction * np.sign(np.nan_to_num(np.diff(seconds))[steps == 0])
    if (seconds > 0).any() and within.sum() <= np.abs(within).sum() / 2:
        notes.append(f"Took {quoted(name)} for the {unit} of each time. If not, pass {_OFF}.")
    return times + (seconds if times.dtype.kind == "f" else as_timedelta(seconds))


def unit_length(numbers: Array, stamps: Any) -> tuple[float, float] | None:
    """The seconds in a unit of a numeric time, and its error, if the stamps keep pace with it."""
    known = stamps.notna().to_numpy() & ~np.isnan(numbers)
    x, seconds = numbers[known], elapsed_seconds(stamps[known], stamps.min())
    ticks = np.diff(np.unique(seconds))
    if len(ticks) < 10 or not np.ptp(x):
        return None
    # Rows some way apart, most of which span no wild time, restart or clock change.
    lag = len(x) // 8
    moved, passed = x[lag:] - x[:-lag], seconds[lag:] - seconds[:-lag]
    moved, passed = moved[moved != 0], passed[moved != 0]
    slack = 2 * max(ticks.min(), 1e-2 * np.median(np.abs(passed)))
    agree = np.abs(passed - np.median(passed / moved) * moved) <= slack
    if agree.mean() < _AGREEING:
        return None
    slope = float(moved[agree] @ passed[agree] / (moved[agree] @ moved[agree]))
    error = _STEP_TOLERANCE * slope + slack / np.abs(moved[agree]).mean() / 16
    return (slope, error) if slope > error else None


def true_unit(
    stated: str | None, length: tuple[float, float], names: tuple[object, object], notes: list[str]
) -> tuple[str | None, float]:
    """The unit of a numeric time by the file's other clock, and a factor to that unit."""
    size, error = length
    shown = next((unit for unit in SECONDS if abs(SECONDS[unit] - size) <= error), None)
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
