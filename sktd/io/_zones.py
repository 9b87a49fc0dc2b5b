"""What the zone database says of a name, of an abbreviation such as CEST, and of a clock change."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_IN_ENGLISH = {"MEZ": "CET", "MESZ": "CEST"}
_DAY = timedelta(days=1)


def load_zone(timezone: str) -> ZoneInfo:
    """The zone of that name."""
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        if not available_timezones():
            raise ValueError(
                f"timezone (--timezone) is {timezone!r}, but this system has no time zone "
                "database. Install one with pip install tzdata."
            ) from None
        raise ValueError(
            f"timezone (--timezone) must be a name such as 'Europe/Berlin'; got {timezone!r}."
        ) from None


@cache
def _zones() -> list[ZoneInfo]:
    """Those of places. The best known of each kind of rule comes first, to be named in messages."""
    names = sorted(name for name in available_timezones() if "/" in name and name[:4] != "Etc/")
    names.sort(key=lambda name: name not in ("Europe/Berlin", "America/New_York"))
    return list(map(ZoneInfo, names))


def offsets_of(abbreviation: str, year: int, zone: ZoneInfo | None) -> set[float]:
    """The seconds ahead of UTC that it stood for in that year: in `zone`, or else anywhere."""
    name = _IN_ENGLISH.get(abbreviation, abbreviation)

    def within(zones: Iterable[ZoneInfo]) -> set[float]:
        times = (datetime(year, month, 15, tzinfo=own) for own in zones for month in (1, 7))
        return {_offset(time) for time in times if time.tzname() == name}

    return within([zone] if zone else []) or within(_zones())


def zone_that_jumps(before: datetime, after: datetime, jump: float) -> ZoneInfo | None:
    """A zone whose clocks are set on by so many seconds between these two readings of them."""
    for zone in _changing_near(before.replace(hour=12, minute=0, second=0, microsecond=0)):
        later = _offset(after.replace(tzinfo=zone, fold=1))
        if later - _offset(before.replace(tzinfo=zone)) == jump:
            return zone
    return None


@cache
def _changing_near(noon: datetime) -> list[ZoneInfo]:
    def at(time: datetime, zone: ZoneInfo) -> float:
        return _offset(time.replace(tzinfo=zone))

    return [zone for zone in _zones() if at(noon - _DAY, zone) != at(noon + _DAY, zone)]


def _offset(time: datetime) -> float:
    return (time.utcoffset() or timedelta()).total_seconds()
