"""Places in the log by their times. The estimator's rows are not the file's lines."""

from typing import Any

import numpy as np

from sktd._cli.signals import Signals
from sktd._diagnostic import Time


def time_text(signals: Signals, row: int) -> str:
    """The time of a row of X, and its record, for a message."""
    time = signals.X.iloc[row, 0]
    text = f"{time:.12g}" if isinstance(time, float) else str(time).removeprefix("0 days ")
    if signals.record_column is None:
        return text
    label = signals.X.iloc[row, signals.record_column]
    name = f"{label:.12g}" if isinstance(label, float) else str(label)
    return f"{text} of record {name!r}"


def time_json(signals: Signals | None, time: Time) -> Any:
    """A timestamp in ISO 8601 on the log's own clock, or a duration in seconds."""
    import pandas as pd

    if isinstance(time, np.timedelta64):
        return float(time / np.timedelta64(1, "s"))
    if isinstance(time, int | float):
        return time
    stamp, zone = pd.Timestamp(time), signals and getattr(signals.X.dtypes.iloc[0], "tz", None)
    return (stamp.tz_convert(zone) if stamp.tz and zone else stamp).isoformat()
