"""Checks on the numbers, arrays and choices that callers pass, with errors that name them."""

import reprlib
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np

from sktd._typing import Array


def real_array(name: str, value: Any, *, allow_nan: bool = False) -> Array:
    """`value` as finite floats. The result may share its memory, so it must not be written to."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold real numbers; got {reprlib.repr(value)}.") from None
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        first = int(np.argmax(bad))
        where = f" at position {first}" if array.ndim else ""
        raise ValueError(
            f"{name} must be finite; got {array.flat[first]}{where}. Correct or remove that value."
        )
    return array


def time_array(name: str, value: Any, *, allow_dates: bool = False) -> Array:
    """Times as floats. Timedeltas become seconds, and datetimes seconds since the first."""
    try:
        array = np.asarray(value)
    except ValueError:
        return real_array(name, value)
    first = array.flat[0] if array.size else None
    if not isinstance(first, datetime | timedelta | np.datetime64 | np.timedelta64):
        return real_array(name, value)
    if isinstance(first, datetime | np.datetime64) and not allow_dates:
        raise ValueError(
            f"{name} must be a duration; got the date {first}. Subtract the starting time."
        )
    try:
        seconds = _seconds(array, first)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold times of one kind, none missing, in units of a week or less; got "
            f"{reprlib.repr(value)}. Convert it to seconds."
        ) from None
    return real_array(name, seconds)


def _seconds(array: Array, first: Any) -> Array:
    if isinstance(first, np.datetime64):
        array = array - first
    elif isinstance(first, datetime):
        # Dates in one time zone subtract by the wall clock, which skips and repeats hours.
        dates = [
            item.astimezone(UTC) if getattr(item, "tzinfo", 0) else item for item in array.flat
        ]
        array = np.array([item - dates[0] for item in dates], dtype=object).reshape(array.shape)
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    return np.array([item / timedelta(seconds=1) for item in array.flat]).reshape(array.shape)


def real_number(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    """`value` as one finite float within a lower limit."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be one finite real number; got {reprlib.repr(value)}.")
    number = float(value)
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}; got {value}.")
    if at_least is not None and number < at_least:
        raise ValueError(f"{name} must be {at_least:g} or more; got {value}.")
    return number


def whole_number(name: str, value: Any, *, at_least: int) -> int:
    """`value` as an int within a lower limit."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise ValueError(
            f"{name} must be an integer, {at_least} or more; got {reprlib.repr(value)}."
        )
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {reprlib.repr(value)}.")
    return value
