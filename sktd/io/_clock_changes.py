"""Local timestamps across a change to or from summer time."""

from typing import Any
from zoneinfo import ZoneInfo

from sktd.io._table import Column


def load_zone(timezone: str) -> ZoneInfo:
    """The zone of that name."""
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        raise ValueError(
            f"timezone (--timezone) must be a name such as 'Europe/Berlin'; got {timezone!r}."
        ) from None


def localize(times: Any, zone: ZoneInfo, column: Column) -> Any:
    """Place a Series of local times in a zone; row order decides the repeated hour."""
    try:
        return times.dropna().dt.tz_localize(zone, ambiguous="infer").reindex(times.index)
    except Exception:  # the class depends on the version of pandas
        unplaced = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()
        cell = column.cells[(unplaced & times.notna()).idxmax()]
        raise ValueError(
            f"Clocks in {zone} skipped {column.cite(cell)}, or showed it twice and the order of "
            "the rows does not tell which is meant. Check timezone (--timezone), or export the "
            "log again in UTC."
        ) from None


def note_clock_change(times: Any, column: Column, notes: list[str]) -> None:
    """Point out a jump of one hour on a weekend night in spring or autumn."""
    times = times.dropna()
    steps = times.diff().dt.total_seconds()
    moves = steps[steps.abs() > 0]
    if moves.empty:
        return
    usual = moves.median()
    jumps = ((steps - usual).abs() - 3600).abs() <= min(max(abs(usual), 1), 600)
    for row, when in times[jumps].items():
        if when.month in (3, 4, 9, 10, 11) and when.weekday() >= 5 and when.hour <= 4:
            notes.append(
                f"The time jumps by an hour at line {column.lines[row]} ({when}), as at a "
                "clock change. If it is one, pass timezone= (--timezone), such as 'Europe/Berlin'."
            )
            return
