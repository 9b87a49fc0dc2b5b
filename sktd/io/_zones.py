"""Time zones: their names and abbreviations, and the changes to and from summer time."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from scipy.constants import hour as HOUR
from scipy.constants import minute as MINUTE

from sktd._typing import Array
from sktd.io._table import Column

_IN_ENGLISH = {"MEZ": "CET", "MESZ": "CEST"}
_HALF_HOUR = HOUR / 2


def load_zone(timezone: str) -> ZoneInfo:
    """The zone of that name."""
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        hint = " This system has no time zone database: install one with pip install tzdata."
        raise ValueError(
            f"timezone (--timezone) must be a name such as 'Europe/Berlin'; got {timezone!r}."
            + ("" if available_timezones() else hint)
        ) from None


def utc_offsets(
    names: Any, column: Column, year: int, zone: ZoneInfo | None, notes: list[str]
) -> Array | None:
    """Seconds ahead of UTC on each row, from a Series of the offsets or zones that cells name.

    The Series is indexed by row, and may lack those that name none.
    None stands for local time, which one abbreviation throughout is too, unless `zone` is given.
    """
    distinct = names.dropna().drop_duplicates()
    known: dict[str, float] = {}
    for row, name in distinct.items():
        if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", name):
            known[name] = int(f"{match[1]}1") * (HOUR * int(match[2]) + MINUTE * int(match[3] or 0))
        elif name in ("Z", "UTC", "GMT"):
            known[name] = 0
        elif len(distinct) == 1 and zone is None:
            return None
        elif len(meanings := _meanings(name, year, zone)) == 1:
            (known[name],) = meanings
        elif meanings or len(distinct) > 1:
            raise ValueError(
                ("The time zone changes, and the" if len(distinct) > 1 else "The")
                + f" offset of {column.at(row)} is unknown. Pass timezone= (--timezone) with a "
                f"zone that calls itself {name}, or export the log again in UTC."
            )
        else:
            notes.append(f"No zone is called {name}, as in {column.at(row)}; took it for {zone}.")
    return names.map(known).reindex(range(len(column.cells))).to_numpy(float) if known else None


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
    is_whole = np.abs(steps - usual - jumps) <= min(max(abs(usual), 1), _HALF_HOUR / 3)
    way = -1 if usual < 0 else 1  # the newest row may come first
    for k in np.flatnonzero(is_whole & (jumps != 0) & (np.abs(jumps) <= 2 * _HALF_HOUR)):
        before, after = (time.to_pydatetime(warn=False) for time in times.iloc[k : k + 2][::way])
        if zone := _zone_that_jumps(before, after, way * jumps[k]):
            size = "half an hour" if abs(jumps[k]) == _HALF_HOUR else "an hour"
            notes.append(
                f"The time jumps by {size} at line {column.lines[times.index[k + 1]]} "
                f"({times.iloc[k + 1]}), as at a clock change. If it is one, pass timezone= "
                f"(--timezone), such as {zone.key!r}."
            )
            return


@cache
def _places() -> list[ZoneInfo]:
    """The zones of places. The best known of each kind of rule comes first, for messages."""
    names = sorted(name for name in available_timezones() if "/" in name and name[:4] != "Etc/")
    names.sort(key=lambda name: name not in ("Europe/Berlin", "America/New_York"))
    return list(map(ZoneInfo, names))


def _meanings(abbreviation: str, year: int, zone: ZoneInfo | None) -> set[float]:
    """The seconds ahead of UTC that it stood for in that year: in `zone`, or else anywhere."""
    name = _IN_ENGLISH.get(abbreviation, abbreviation)
    seasons = [datetime(year, month, 15) for month in (1, 7)]
    for places in [zone] if zone else [], _places():
        found = {_offset(t, z) for z in places for t in seasons if z.tzname(t) == name}
        if found:
            break
    return found


def _zone_that_jumps(before: datetime, after: datetime, jump: float) -> ZoneInfo | None:
    """A zone whose clocks are set on by so many seconds between these two readings of them."""
    for zone in _changing_near(before.toordinal()):
        if _offset(after.replace(fold=1), zone) - _offset(before, zone) == jump:
            return zone
    return None


@cache
def _changing_near(day: int) -> list[ZoneInfo]:
    """The zones whose clocks change between the noons before and after a day, given by ordinal."""
    first, last = (datetime.fromordinal(k) + timedelta(days=0.5) for k in (day - 1, day + 1))
    return [zone for zone in _places() if _offset(first, zone) != _offset(last, zone)]


def _offset(time: datetime, zone: ZoneInfo) -> float:
    """The seconds by which a zone is ahead of UTC at a local time."""
    return (zone.utcoffset(time) or timedelta()).total_seconds()
