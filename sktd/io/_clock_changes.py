"""Local timestamps across a change to or from summer time."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sktd.io._table import Column
from sktd.io._zones import zone_that_jumps

_HALF_HOUR = 1800


def localize(times: Any, zone: ZoneInfo, sequences: Sequence[Any], column: Column) -> Any:
    """Place a Series of local times in a zone; the order of rows decides the repeated hour.

    Each of `sequences` holds rows that are in order of time, or in its reverse.
    """
    unplaced = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna().to_numpy()
    seconds = (times - times.min()).dt.total_seconds().to_numpy()
    is_first = np.full(len(times), np.nan)  # whether a row is in the first of the two hours
    stays = []
    for rows in sequences:
        rows = rows[~np.isnan(seconds[rows])]
        if np.sign(np.diff(seconds[rows])).sum() < 0:
            rows = rows[::-1]
        moves = np.abs(np.diff(seconds[rows]))
        is_slow = len(moves) > 0 and np.median(moves) >= _HALF_HOUR
        inside = np.flatnonzero(unplaced[rows])
        for run in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else ():
            steps = np.diff(seconds[rows[run]])
            back = np.flatnonzero((steps < -1) | (is_slow & (steps == 0)))
            if len(back) > 1:  # rows may be slightly out of order
                back = np.flatnonzero(steps < -_HALF_HOUR)
            if len(back) == 1:
                known = is_first[rows[run]]
                is_first[rows[run]] = np.where(np.isnan(known), run <= run[back[0]], known)
            elif (steps >= 0).all() and (run[0] == 0 or run[-1] == len(rows) - 1):
                stays.append((rows[run], run[-1] == len(rows) - 1))
    if np.isnan(is_first).all():  # the log starts or ends within the hour, and shows it once
        for rows, ends_there in stays:
            is_first[rows] = ends_there
    placed = times.dt.tz_localize(zone, ambiguous=is_first == 1, nonexistent="NaT")
    lost = times.notna().to_numpy() & unplaced & (np.isnan(is_first) | placed.isna().to_numpy())
    if lost.any():
        raise ValueError(
            f"Clocks in {zone} skipped {column.at(lost.argmax())}, or showed it twice and the "
            "order of the rows does not tell which is meant. Check timezone (--timezone), or "
            "export the log again in UTC."
        )
    return placed


def note_clock_change(times: Any, column: Column, notes: list[str]) -> None:
    """Point out a jump of the time just when, and by just as much as, some zone's clocks jump."""
    times = times.dropna()
    steps = np.diff(times.to_numpy()) / np.timedelta64(1, "s")
    if not (np.abs(steps) >= _HALF_HOUR / 2).any():
        return
    usual = np.median(steps[steps != 0])
    jumps = _HALF_HOUR * np.round((steps - usual) / _HALF_HOUR)
    is_whole = np.abs(steps - usual - jumps) <= min(max(abs(usual), 1), 600)
    way = -1 if usual < 0 else 1  # the newest row may come first
    for k in np.flatnonzero(is_whole & (jumps != 0) & (np.abs(jumps) <= 2 * _HALF_HOUR)):
        before, after = (time.to_pydatetime(warn=False) for time in times.iloc[k : k + 2][::way])
        if zone := zone_that_jumps(before, after, way * jumps[k]):
            size = "half an hour" if abs(jumps[k]) == _HALF_HOUR else "an hour"
            notes.append(
                f"The time jumps by {size} at line {column.lines[times.index[k + 1]]} "
                f"({times.iloc[k + 1]}), as at a clock change. If it is one, pass timezone= "
                f"(--timezone), such as {zone.key!r}."
            )
            return
