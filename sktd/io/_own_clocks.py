"""Further time columns, one for each signal."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sktd._times import SECONDS
from sktd._typing import Array
from sktd.io._cells import TIME_KINDS
from sktd.io._columns import Label, named_by, words
from sktd.io._numbers import parse_numbers, proven_marks
from sktd.io._table import Column

_TIME_WORDS = {"time", "timestamp", "stamp", "clock", "zeit", "temps", "tiempo", "tijd", "millis"}
_TIME_LETTERS = re.compile(r"(?:^|[\W_])(?:ts?|[xX])(?![a-z]{2})|\b(?:sec|ms|s)\b")
_GENERIC = _TIME_WORDS | {"t", "ts", "x", "date", "s", "ms", "sec", "min", "utc"}
_COUNTERS = {"index", "idx", "count", "counter", "sample", "seq", "row", "no", "n", "k", "id"}
# The share of their joint span that two numeric clocks must both cover. The less the name says,
# the more the numbers must; seconds against minutes share 1/60.
_OVERLAP = {"word": 0.03, "letter": 0.4, "none": 0.8}
_MIN_ADVANCING = 0.9  # of the steps; a clock may start again with each record


def sample_numbers(column: Column) -> Array:
    """The numbers among a column's cells."""
    values = parse_numbers(column, max(proven_marks([column]), default="."))
    return values[~np.isnan(values)]


def _advances(times: Array) -> bool:
    """Whether nearly all steps go one way."""
    return len(times) > 1 and abs(np.sign(np.diff(times)).mean()) >= 2 * _MIN_ADVANCING - 1


def _overlap(a: Array, b: Array) -> float:
    """The share of their joint span that both sets of times cover; negative if they are apart."""
    joint = max(a.max(), b.max()) - min(a.min(), b.min())
    return (min(a.max(), b.max()) - max(a.min(), b.min())) / joint if joint else 1.0


def time_columns(
    sample: Sequence[Column], kinds: Sequence[str], others: Collection[int]
) -> list[int]:
    """Those of the `others` that are plainly times."""

    def counts_time(column: Column) -> bool:
        is_named = bool(words(column.label) & _TIME_WORDS) or column.label == "t"
        return is_named and _advances(sample_numbers(column))

    numeric = {i for i in others if kinds[i] == "number" and counts_time(sample[i])}
    return [i for i in others if kinds[i] in TIME_KINDS or i in numeric]


def further_clocks(
    sample: Sequence[Column], kinds: Sequence[str], time: int, others: Collection[int]
) -> list[int]:
    """Those of the `others` that are like the time column."""
    if kinds[time] != "number":
        return [i for i in others if kinds[i] == kinds[time] and len(set(sample[i].cells)) > 1]
    main, stem = sample_numbers(sample[time]), re.sub(r"[\d.]+$", "", str(sample[time].label))

    def is_clock(column: Column) -> bool:
        name, label = words(column.label), str(column.label)
        if name & _TIME_WORDS or (len(stem) > 1 and re.sub(r"[\d.]+$", "", label) == stem):
            hint = "word"
        elif name & _COUNTERS:
            return False
        else:
            hint = "letter" if _TIME_LETTERS.search(label) else "none"
        times = sample_numbers(column)
        return _advances(times) and _overlap(times, main) >= _OVERLAP[hint]

    return [i for i in others if len(main) and kinds[i] == "number" and is_clock(sample[i])]


def assign_clocks(
    labels: Sequence[Label], clocks: Sequence[int], signals: Sequence[int], is_given: bool
) -> tuple[dict[int, int], bool]:
    """The clock of each signal, and whether the layout of the columns shows that it is its own.

    It is the clock that has the signal's name, or else the nearest on the side where they stand.
    """
    clocks_lead = not signals or clocks[0] < signals[0] or clocks[-1] < signals[-1]
    beside = {}
    for i in signals:
        side = [clock for clock in clocks if (clock < i) == clocks_lead]
        beside[i] = (max if clocks_lead else min)(side, default=clocks[0])
    if is_given and len(clocks) == len(signals) and len(set(beside.values())) == 1:
        beside = dict(zip(signals, clocks))
    names = {i: words(labels[i]) for i in signals}
    named = {i: clock for clock in clocks for i in named_by(words(labels[clock]) - _GENERIC, names)}
    owners = beside | named
    return owners, is_given or len(set(owners.values())) > 1


def elapsed_seconds(times: Any, origin: Any) -> Array:
    """The known times of a Series, from `origin`."""
    elapsed = times.dropna() - origin
    return (elapsed if times.dtype.kind == "f" else elapsed.dt.total_seconds()).to_numpy()


def aligned(times: Any, main: Any) -> Any:
    """A signal's Series of times, on the day of the `main` one; None if of another stretch."""
    sorts = {(each.dtype.kind, hasattr(each.dtype, "tz")) for each in (times, main)}
    if times.count() < 2 or not main.count() or len(sorts) > 1:
        return None
    origin = main.min()
    a, b = elapsed_seconds(times, origin), elapsed_seconds(main, origin)
    if times.dtype.kind == "m":  # one of the two may start after midnight
        days = round((b.min() + b.max() - a.min() - a.max()) / (2 * SECONDS["d"]))
        times, a = times + np.timedelta64(days, "D"), a + days * SECONDS["d"]
    # A batch's start time, say, stands still from row to row.
    ticks = 2 * np.mean(np.diff(a) != 0) >= (np.mean(np.diff(b) != 0) if len(b) > 1 else 0)
    return times if ticks and _overlap(a, b) > 0 else None


def merge_clocks(frame: Any, keys: list[Label], signal_times: Mapping[Label, Any]) -> Any:
    """A row for each instant of any clock, given the times of the signals that have their own.

    `keys` are the time and any record column.
    """
    time, repeat = keys[0], ("repeat",)  # no column has such a label

    def numbered(part: Any, times: Any) -> Any:
        """The rows that have a time, each with the count of earlier ones at that instant."""
        part = part.copy()
        part[time] = times
        part[repeat] = part.groupby(keys, dropna=False).cumcount()
        return part[times.notna()]

    merged = numbered(frame.drop(columns=list(signal_times)), frame[time])
    for label, times in signal_times.items():
        part = numbered(frame[[*keys, label]], times)
        merged = merged.merge(part, how="outer", on=[*keys[::-1], repeat], sort=True)
    return merged[list(frame.columns)]
