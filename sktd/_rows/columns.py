"""Reading X and y, whether arrays or data frames, without losing a digit of their times."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from sktd._diagnostic import Time
from sktd._linear.arguments import numpy_time
from sktd._rows.modes import as_modes
from sktd._rows.places import row_error
from sktd._times import time_text
from sktd._typing import Array

MAX_INPUTS = 32
_IN_ORDER = 0.9  # With this share of rising steps, a row's place in the log tells its time.
_LARGEST_VALUE = 1e300  # the sum of a column of larger ones may overflow
_NUMERIC = re.compile(r"\d|^\W*(nan|inf)", re.IGNORECASE)  # Any other text is a word.
NANOSECOND = Fraction(1, 10**9)
_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1} | {
    name: Fraction(1, 1000**k) for k, name in enumerate(["ms", "us", "ns", "ps", "fs", "as"], 1)
}


@dataclass(frozen=True)
class Table:
    """Rows of a log: the one container for the estimators, the tracker, commands and survey.

    Attributes
    ----------
    ticks, tick
        A row's time is its `ticks`, an integer or a float, times `tick`.
    dated, elapsed, zone
        `dated` times are in seconds: timedeltas if `elapsed`, and otherwise datetimes. Those that
        have a `zone` are counted in UTC.
    labels
        Each row's record, or None if there is only one.
    inputs, names
        The signals, with NaN where they were not measured, and the name of each.
    timeless
        The rows that have no time. They belong to no record, and their ticks mean nothing.
    others
        The signals that are no inputs, by the `*_column` parameter that names each.
    unit, source
        The unit of time, if it is known, and the name of the file that the rows came from.
    words
        The rows on which a word stood for a value, by the input's name; under None, the output's.
    """

    ticks: Array
    tick: Fraction
    dated: bool
    labels: Array | None
    inputs: list[Array]
    names: list[str]
    time_name: str
    timeless: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    others: dict[str, Array] = field(default_factory=dict)
    elapsed: bool = False
    zone: datetime.tzinfo | None = None
    unit: str | None = None
    source: str = ""
    words: dict[str | None, Array] = field(default_factory=dict)

    @property
    def has_dates(self) -> bool:
        """Whether the times are datetimes."""
        return self.dated and not self.elapsed

    @property
    def kind(self) -> str:
        """What the time column holds, in words. Only times of one kind can be compared."""
        if not self.dated:
            return "numbers"
        return "durations" if self.elapsed else "dates with a zone" if self.zone else "dates"

    def take(self, rows: Array) -> "Table":
        """A copy of the rows at these positions, which must all have a time."""
        return replace(
            self,
            ticks=self.ticks[rows],
            labels=None if self.labels is None else self.labels[rows],
            inputs=[u[rows] for u in self.inputs],
            timeless=self.timeless[:0],
            words={},
            others={name: values[rows] for name, values in self.others.items()},
        )

    def with_tick(self, tick: Fraction) -> "Table":
        """The same rows, with dated times counted in another `tick`."""
        if not self.dated or tick == self.tick:
            return self
        factor = self.tick / tick
        if np.abs(self.ticks).max(initial=0) * float(factor) >= np.iinfo(np.int64).max:
            raise ValueError(
                f"The time column {self.time_name!r} reaches more than 292 years from 1970, at "
                f"row {np.abs(self.ticks).argmax()}. Drop that row, or repair its time."
            )
        return replace(self, ticks=self.ticks * factor.numerator // factor.denominator, tick=tick)

    def times(self, ticks: Array) -> Array:
        """These ticks as NumPy's numbers, datetimes or timedeltas. Zoned times are in UTC."""
        if not self.dated:
            return ticks
        unit = next(name for name, size in _SECONDS.items() if self.tick % size == 0)
        counts = ticks.astype(np.int64) * int(self.tick / _SECONDS[unit])
        return counts.astype(f"{'m' if self.elapsed else 'M'}8[{unit}]")

    def instant(self, ticks: Any) -> Time:
        """One time, as a value that compares with the user's time column."""
        (time,) = self.times(np.array([ticks]))
        if self.zone:
            return time.astype("M8[us]").item().replace(tzinfo=datetime.UTC)
        return time if self.dated else time.item()

    def time(self, row: int) -> Time:
        """A row's time, as a value that compares with the user's time column."""
        return self.instant(self.ticks[row])

    def time_text(self, ticks: Any) -> str:
        """One time for a message, on the log's own clock."""
        time: Any = self.instant(ticks)
        return time_text(time.astimezone(self.zone) if self.zone else time)

    def ticks_at(self, time: Time) -> float:
        """The reverse of `time`; NaN for a time of another kind."""
        if isinstance(time, int | float) == self.dated:
            return np.nan
        if not self.dated:
            return float(time)  # type: ignore[arg-type]
        nanoseconds = np.array(numpy_time(time), "m8[ns]" if self.elapsed else "M8[ns]").astype(int)
        return float(int(nanoseconds) * NANOSECOND / self.tick)

    def timed(self, y: Array) -> Array:
        """The output, unmeasured on the rows that have no time."""
        if len(self.timeless):
            y = y.copy()
            y[self.timeless] = np.nan
        return y


def other_columns(parameters: Mapping[str, Any]) -> dict[str, int | str]:
    """Those of an estimator's parameters that name a signal which is no input."""
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in parameters.items()
        if name.endswith("_column") and value is not None
        if name not in ("time_column", "record_column")
    }


def read_table(X: Any, time_column: Any, record_column: Any, **others: Any) -> Table:
    """Split a frame or a two-dimensional array into time, record labels and inputs."""
    names = list(X.columns) if is_frame(X) else None
    by_index = isinstance(time_column, str) and time_column == "index"
    if by_index and "index" in (names or ()):  # As after reset_index, unless times remain there.
        by_index = hasattr(X, "iloc") and X.index.dtype.kind not in "iu"
    if by_index and not hasattr(X, "iloc"):
        raise ValueError(
            f"time_column='index' needs a pandas DataFrame; got {type(X).__name__}. Put the time "
            "in a column and give its position or name."
        )
    time = None if by_index else _position("time_column", time_column, names, X.shape[1])
    roles = {time: "time_column"}
    for parameter, value in ({"record_column": record_column} | others).items():
        if value is not None:
            taken = roles.setdefault(_position(parameter, value, names, X.shape[1]), parameter)
            if taken != parameter:
                raise ValueError(
                    f"{parameter}={value!r} is also the {taken.replace('_', ' ')}. Use separate "
                    "columns."
                )
    places = {parameter: k for k, parameter in roles.items() if k is not None}
    record, inputs = places.get("record_column"), [k for k in range(X.shape[1]) if k not in roles]
    if not inputs:
        raise ValueError(
            f"X has n_features = {X.shape[1]}, which leaves no input beside the time. Pass the "
            "time and the inputs as columns, or time_column='index' for a pandas index."
        )
    if len(inputs) > MAX_INPUTS:
        raise ValueError(
            f"X has {len(inputs)} inputs, and the limit is {MAX_INPUTS}. Every column but the time "
            "and the record label is an input: select those that drive the output."
        )
    shown = [f"x{k}" for k in range(X.shape[1])] if names is None else list(map(str, names))
    clock = (
        read_clock(X.index, "index") if time is None else read_clock(_column(X, time), shown[time])
    )
    return replace(
        clock,
        labels=None if record is None else _labels(_column(X, record), shown[record]),
        inputs=[as_numbers(_column(X, k), f"The input column {shown[k]!r}") for k in inputs],
        names=[shown[k] for k in inputs],
        words={shown[k]: word_rows(_column(X, k)) for k in inputs},
        others={
            parameter: _other(parameter, _column(X, k), f"The {parameter} {shown[k]!r}")
            for parameter, k in places.items()
            if parameter in others
        },
    )


def _other(parameter: str, column: Any, what: str) -> Array:
    """A signal that is no input, as floats. A mode may be in words."""
    return as_numbers(
        as_modes(_array(column), what) if parameter == "mode_column" else column, what
    )


def is_frame(X: Any) -> bool:
    """Whether X is a pandas or a polars data frame."""
    return hasattr(X, "columns") and (hasattr(X, "iloc") or hasattr(X, "to_series"))


def _column(X: Any, position: int) -> Any:
    """The column at a position of a pandas frame, a polars frame or an array."""
    if hasattr(X, "iloc"):
        return X.iloc[:, position]
    return X.to_series(position) if hasattr(X, "to_series") else X[:, position]


def _position(parameter: str, value: Any, names: list[Any] | None, count: int) -> int:
    """The position of the column that a parameter names, among `count` with any `names`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        if not -count <= int(value) < count:
            raise ValueError(
                f"{parameter}={value} is out of range: X has n_features = {count}. Positions "
                "count from 0."
            )
        return int(value) % count
    if not isinstance(value, str):
        raise ValueError(f"{parameter} must be a column's position or name; got {value!r}.")
    if names is None:
        raise ValueError(
            f"{parameter}={value!r} is a name, but X has no column names. Give a position, or keep "
            "the names in a Pipeline with set_output(transform='pandas')."
        )
    if names.count(value) != 1:
        raise ValueError(
            f"{parameter}={value!r} matches {names.count(value)} of X's columns, {names}. Give a "
            "name that occurs once, or a position."
        )
    return names.index(value)


def _array(column: Any) -> Array:
    """The column in NumPy, with zoned times in UTC and pandas' missing values as NaN."""
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        column = getattr(column, "dt", column).tz_convert(None)
    elif hasattr(column, "isna") and not (isinstance(dtype, np.dtype) and dtype.kind != "O"):
        values, missing = np.array(column.to_numpy()), np.asarray(column.isna())
        if values.dtype.kind == "O":
            values[missing] = np.nan
        return values
    if isinstance(column, np.ma.MaskedArray):
        return np.ma.filled(column.astype(float), np.nan)
    return column.to_numpy() if hasattr(column, "to_numpy") else np.asarray(column)


def word_rows(column: Any) -> Array:
    """The rows of a signal that hold a word such as "Off" or "Bad", if most hold a number."""
    values = _array(column)
    if values.dtype.kind not in "OUS" or values.ndim != 1:
        return np.zeros(0, dtype=int)
    rows = np.flatnonzero([isinstance(v, str) and not _NUMERIC.search(v) for v in values.tolist()])
    return rows[: len(rows) * (2 * len(rows) < len(values))]


def _without_words(values: Array) -> Array:
    """The values with NaN on their `word_rows`."""
    if len(rows := word_rows(values)):
        values = values.astype(object)
        values[rows] = np.nan
    return values


def as_numbers(column: Any, what: str) -> Array:
    """A signal as floats, with NaN where it was not measured. `what` names it in errors."""
    values = _array(column)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {what} must be real.")
    if values.dtype.kind in "mM":
        raise ValueError(f"{what} holds times. If it is the clock, name it in time_column.")
    try:
        values = np.ascontiguousarray(_without_words(values), dtype=float)
    except ValueError as error:
        raise ValueError(
            f"{what} is not numeric ({error}). Put NaN where nothing was measured; drop the column "
            "if it is no signal; or, if it labels experiments, name it in record_column."
        ) from None
    except TypeError as error:
        raise TypeError(f"{what} is not numeric: {error}") from None
    if np.isinf(values).any():
        raise row_error(
            f"{what} contains infinity",
            np.flatnonzero(np.isinf(values))[0],
            ". Replace it by NaN, which means not measured.",
        )
    if (huge := np.flatnonzero(np.abs(values) > _LARGEST_VALUE)).size:
        raise row_error(
            f"{what} holds {values.flat[huge[0]]:.3g}",
            huge[0],
            f", and the limit is {_LARGEST_VALUE:g}. Rescale it, or put NaN where such a number "
            "stands for no value.",
        )
    return values


def read_clock(column: Any, name: str) -> Table:
    """A table with the times of this column, and no signals."""
    values, tick = _array(column), Fraction(1)
    if values.dtype.kind in "OUS":
        values = _object_times(values, name)
    dated = values.dtype.kind in "mM"
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: the time column {name!r} must be real.")
    if dated:
        if np.datetime_data(values.dtype)[0] not in _SECONDS:
            values = values.astype(f"{values.dtype.kind}8[s]")
        unit, count = np.datetime_data(values.dtype)
        tick, bad = Fraction(_SECONDS[unit]) * count, np.isnat(values)
    else:
        values = np.ascontiguousarray(
            values, dtype=np.int64 if values.dtype.kind in "iu" else float
        )
        bad = ~np.isfinite(values)
    ticks = values.astype(np.int64) if dated else values
    if bad.any():
        # A hole in an ordered log can be repaired. Among rows in no order, nothing tells its time.
        known = ticks[~bad]
        if np.isinf(ticks).any() or len(known) < 2 or np.mean(np.diff(known) > 0) > _IN_ORDER:
            raise ValueError(
                f"The time column {name!r} contains NaN, NaT or infinity, first at row "
                f"{np.flatnonzero(bad)[0]}. Every row needs a time: drop those rows or repair them."
            )
        ticks = np.where(bad, known[0], ticks)
    table = Table(ticks, tick, dated, None, [], [], name, np.flatnonzero(bad))
    if not dated:
        return table
    return replace(table, elapsed=values.dtype.kind == "m", zone=_zone(column), unit="s")


def _zone(column: Any) -> datetime.tzinfo | None:
    """Any time zone of a column, which its first known value carries."""
    known = (time for time in column if time is not None and time == time)
    return getattr(next(known, None), "tzinfo", None)


def _object_times(values: Array, name: str) -> Array:
    """An array of Python's numbers, dates or durations, converted to NumPy's."""
    kinds = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
    sample = next((value for value in values if isinstance(value, kinds)), None)
    try:
        if sample is None:
            whole = all(isinstance(value, Integral) for value in values)
            return values.astype(np.int64 if whole else float)
        kind = "m8[ns]" if isinstance(sample, datetime.timedelta | np.timedelta64) else "M8[ns]"
        return np.array([numpy_time(value) for value in values], dtype=kind)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"The time column {name!r} holds neither numbers nor datetimes ({error}). Parse it "
            "with pandas.to_datetime, or point time_column at the clock."
        ) from None
    except TypeError as error:
        raise TypeError(
            f"The time column {name!r} holds no times ({error}). Convert it to numbers, datetimes "
            "or timedeltas; for periods, use to_timestamp()."
        ) from None


def _labels(column: Any, name: str) -> Array:
    """The label of each row's record. None may be missing."""
    values = _array(column)
    missing = values != values
    if values.dtype.kind == "O":
        missing |= np.array([value is None for value in values])
    if missing.any():
        raise ValueError(
            f"The record column {name!r} is empty at row {np.flatnonzero(missing)[0]}. Give every "
            "row the label of its experiment."
        )
    return values.astype("M8[ns]") if values.dtype.kind == "M" else values
