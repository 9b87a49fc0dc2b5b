"""Taking X apart into plain arrays, and putting a window's rows back into the same form."""

import datetime
import importlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from sktd._diagnostic import Time
from sktd._rows.columns import Table, _position, is_frame
from sktd._rows.runs import records
from sktd._tracking.windows import Stream, Window
from sktd._typing import Array

_NANOSECONDS = 10**9


@dataclass(frozen=True)
class Form:
    """X's kind and columns. `signals` and `inputs` are positions in X and among the signals.

    `others` are the positions among the signals of those that are no inputs, by parameter.
    `clock` is "numbers", "dates" or "durations"; the ticks of the last two are nanoseconds.
    """

    library: str | None
    columns: list[Any]
    time: int | None
    signals: list[int]
    inputs: list[int]
    input_names: list[str]
    time_name: str
    clock: str
    zone: datetime.tzinfo | None
    others: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, X: Any, table: Table, params: Mapping[str, Any]) -> Self:
        """The form of rows that were read into `table`."""
        library = ("pandas" if hasattr(X, "iloc") else "polars") if is_frame(X) else None
        names, count = list(X.columns) if library else None, X.shape[1]
        by_index = library == "pandas" and params["time_column"] == "index"
        roles = {
            name: _position(name, value, names, count)
            for name, value in params.items()
            if name.endswith("_column") and value is not None
            if not (by_index and name == "time_column")
        }
        time = roles.get("time_column")
        signals = [k for k in range(count) if k not in (time, roles.get("record_column"))]
        inputs = [j for j, k in enumerate(signals) if k not in roles.values()]
        row = int(np.isin(np.arange(len(table.timeless) + 1), table.timeless).argmin())
        first = X.index[row] if time is None else getattr(X, "iloc", X)[row, time]
        elapsed = isinstance(first, datetime.timedelta | np.timedelta64)
        time_name = table.time_name if library else "time"
        if by_index:
            time_name = "time" if X.index.name is None else str(X.index.name)
        return cls(
            library,
            names or list(range(count)),
            time,
            signals,
            inputs,
            list(table.names),
            time_name,
            ("durations" if elapsed else "dates") if table.dated else "numbers",
            getattr(first, "tzinfo", None),
            {name: signals.index(roles[name]) for name in table.others},
        )

    @property
    def has_records(self) -> bool:
        """Whether a column labels records: it is neither the time nor a signal."""
        return len(self.signals) + (self.time is not None) < len(self.columns)

    @property
    def per_unit(self) -> float:
        """The ticks in a unit of time."""
        return 1.0 if self.clock == "numbers" else float(_NANOSECONDS)

    def streams(self, table: Table, y: Array) -> dict[Hashable, Stream]:
        """A copy of each record's rows, in the order of time."""
        ticks = table.ticks
        if self.clock != "numbers":
            factor = table.tick * _NANOSECONDS
            if np.abs(ticks).max() * float(factor) >= np.iinfo(np.int64).max:
                raise ValueError(
                    f"The time column {self.time_name!r} reaches more than 292 years from 1970, at "
                    f"row {np.abs(ticks).argmax()}. Drop that row, or repair its time."
                )
            ticks = ticks * factor.numerator // factor.denominator
        columns = dict(zip(self.inputs, table.inputs))
        columns |= {place: table.others[name] for name, place in self.others.items()}
        signals, found = np.column_stack([columns[place] for place in sorted(columns)]), {}
        for label, rows in records(table):
            own = np.arange(len(y))[rows][np.argsort(ticks[rows], kind="stable")]
            found[label] = Stream(ticks[own], signals[own], y[own])
        return found

    def rows(self, window: Window) -> Any:
        """A window as an X with the caller's columns, so that names and positions still hold."""
        values = np.zeros((len(window.t), len(self.columns)))
        values[:, self.signals] = window.signals
        if self.time is not None:
            values[:, self.time] = window.t
        if self.library is None:
            return values
        frame = importlib.import_module(self.library).DataFrame
        if self.library == "polars":
            return frame(values, schema=self.columns, orient="row")
        return frame(values, columns=self.columns, index=window.t if self.time is None else None)

    def time_text(self, origin: float, since: float) -> str:
        """One such time, for a message."""
        if self.clock == "numbers":
            return f"{origin + since:.12g}"
        if self.clock == "durations":
            return f"{origin / _NANOSECONDS + since:.12g} s"
        stamp = self.times(np.array([origin]), np.array([since])).astype("M8[us]").item()
        return str(stamp.replace(tzinfo=datetime.UTC).astimezone(self.zone) if self.zone else stamp)

    def instant(self, origin: float, since: float) -> Time:
        """One such time, as a value that compares with the time column."""
        (time,) = self.times(np.array([origin]), np.array([since]))
        if self.zone:
            time = time.astype("M8[us]").item().replace(tzinfo=datetime.UTC)
        return float(time) if self.clock == "numbers" else time

    def times(self, origins: Array, since: Array) -> Array:
        """Times since ticks, as the log tells them. Dates with a zone are in UTC."""
        if self.clock == "numbers":
            return origins + since
        ticks = origins.astype(np.int64) + np.rint(since * _NANOSECONDS).astype(np.int64)
        return ticks.astype("M8[ns]" if self.clock == "dates" else "m8[ns]")
