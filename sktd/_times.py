"""Times in words: an instant of a log, and a length of time."""

import datetime

import numpy as np
from scipy.constants import day, hour, micro, milli, minute, nano

from sktd._diagnostic import Time

SECONDS = {"ns": nano, "µs": micro, "ms": milli, "s": 1.0, "min": minute, "h": hour, "d": day}


def time_text(time: Time | datetime.timedelta, unit: str | None = None) -> str:
    """An instant as its log tells it: a date with any zone, elapsed seconds, or a number of `unit`.

    A date has a fraction of a second only if it is not whole, and a number has twelve digits.
    """
    if isinstance(time, np.datetime64):
        return str(time.astype("M8[us]").item())
    if isinstance(time, datetime.datetime):
        return str(time)
    if isinstance(time, np.timedelta64 | datetime.timedelta):
        time, unit = float(np.timedelta64(time) / np.timedelta64(1, "s")), "s"
    return duration_text(time, unit, ".12g")


def duration_text(length: float, unit: str | None, style: str = ".4g") -> str:
    """A length of time in the format `style`, followed by its unit if that is known."""
    return f"{length:{style}} {unit or ''}".rstrip()
