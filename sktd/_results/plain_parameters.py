"""A constructor's arguments as plain data, and back.

Their types are the user's choice, so what JSON lacks is an object with one key that says its kind.
"""

import datetime
import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from sktd._results.plain import from_plain


def parameter_to_plain(name: str, value: Any) -> Any:
    """A pandas Series is kept as the dict or the list that it stands for."""

    def each(items: Any) -> list[Any]:
        return [parameter_to_plain(name, item) for item in items]

    if hasattr(value, "to_timedelta64"):
        value = value.to_timedelta64()
    if isinstance(value, np.timedelta64):
        unit, count = np.datetime_data(value.dtype)
        return {"ticks": [int(value.astype(np.int64)) * count, unit]}
    if isinstance(value, datetime.timedelta):
        return {"timedelta": [value.days, value.seconds, value.microseconds]}
    if isinstance(value, np.ndarray):
        return {"array": each(value)} if value.ndim else parameter_to_plain(name, value[()])
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Fraction):
        return {"fraction": str(value)}
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else {"float": str(float(value))}
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if hasattr(value, "keys") and (isinstance(value, Mapping) or not _is_unlabelled(value)):
        return {"dict": [each(pair) for pair in value.items()]}
    if (isinstance(value, Sequence) and not isinstance(value, bytes)) or hasattr(value, "to_list"):
        return each(value)
    raise ValueError(
        f"{name} holds {reprlib.repr(value)}, which JSON cannot keep. Set it to numbers, text or "
        "timedeltas, or lists or dicts of them; or pickle the estimator."
    )


def _is_unlabelled(series: Any) -> bool:
    return list(series.keys()) == list(range(len(series)))


def parameter_from_plain(name: str, data: Any) -> Any:
    """The value that `parameter_to_plain` was given."""
    if isinstance(data, list):
        return [parameter_from_plain(name, item) for item in data]
    if not isinstance(data, dict):
        return data
    if len(data) != 1 or next(iter(data)) not in _KINDS:
        raise ValueError(f"the parameter {name} cannot be {reprlib.repr(data)}")
    [(key, content)] = data.items()
    shape, build = _KINDS[key]
    return build(from_plain(shape, parameter_from_plain(name, content), name))


def _array(items: list[Any]) -> Any:
    """NumPy would turn numbers that stand beside text into text."""
    return np.array(items, dtype=object if len(set(map(type, items))) > 1 else None)


_KINDS: dict[str, tuple[Any, Callable[[Any], Any]]] = {
    "float": (float, float),
    "fraction": (Fraction, Fraction),
    "ticks": (tuple[int, str], lambda parts: np.timedelta64(*parts)),
    "timedelta": (tuple[int, int, int], lambda parts: datetime.timedelta(*parts)),
    "tuple": (list[Any], tuple),
    "array": (list[Any], _array),
    "dict": (list[tuple[Any, Any]], dict),
}
