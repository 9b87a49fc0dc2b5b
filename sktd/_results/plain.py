"""Typed values as plain data, which strict JSON can hold, and back.

The data name no class. What is built from them, and what they must look like, follows from an
annotation: a dataclass, a named tuple, `list`, `tuple`, `dict` with keys of `str` or `int`, a
union, `Literal`, None, `bool`, `int`, `float`, `str`, `bytes`, `slice`, `Fraction`, a time, `Array`
or `DelayedTransferFunction`. Under `Any` the data pass unchecked.

A field is stored under its name, and a key never changes. So a field of a dataclass that is renamed
keeps its old name as ``metadata={"key": ...}``.

An estimator's parameters have no such annotation, so their data say what kind each is.
"""

import dataclasses
import datetime
import json
import math
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np

from sktd._linear.model import DelayedTransferFunction
from sktd._typing import Array

_NOT_FINITE = ("inf", "-inf", "nan")
_ARRAY_KINDS = {"float": float, "int": int, "bool": bool}


class UnknownField(ValueError):
    """The data have a field that this release lacks."""


class _StoredArray(NamedTuple):
    """An array as it is stored: the kind of its values, its shape, and the values row by row."""

    kind: Literal["float", "int", "bool"]
    shape: list[int]
    values: list[Any]


def to_plain(value: Any) -> Any:
    """The value as dicts, lists, strings, finite numbers, bools and None."""
    if isinstance(value, np.timedelta64):
        return f"{value.astype(np.int64)} {np.datetime_data(value.dtype)[0]}"
    if isinstance(value, np.datetime64 | Fraction | str):
        return str(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, DelayedTransferFunction):
        return json.loads(value.to_json())
    if isinstance(value, np.ndarray):
        kind: Any = {"f": "float", "i": "int", "b": "bool"}[value.dtype.kind]
        return to_plain(_StoredArray(kind, list(value.shape), value.ravel().tolist()))
    if _is_record(type(value)):
        return _record_to_plain(value)
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, slice):
        return [int(value.start), int(value.stop)]
    if isinstance(value, bytes):
        return value.hex()
    raise TypeError(f"A {type(value).__name__} has no plain form.")


def _record_to_plain(value: Any) -> dict[str, Any]:
    """A record's fields by their keys. One from an old pickle lacks the fields added since."""
    plain = {}
    for key, (name, _) in _fields(type(value)).items():  # type: ignore[arg-type]
        if held := [each for each in (key, name) if hasattr(value, each)]:
            plain[key] = to_plain(getattr(value, held[0]))
    return plain


def from_plain(kind: Any, data: Any, where: str) -> Any:
    """The value of the annotated `kind`. Data that do not fit get a ValueError naming `where`."""
    origin = get_origin(kind) or kind
    if origin in _READERS:
        return _READERS[origin](get_args(kind), data, where)
    if _is_record(kind):
        return _record(kind, data, where)
    if kind not in (Any, NoneType, bool, int, str):
        raise TypeError(f"{kind} has no plain form.")
    if kind is not Any and type(data) is not kind:
        raise _wrong(where, f"of type {kind.__name__}", data)
    return data


def _wrong(where: str, wanted: str, data: Any) -> ValueError:
    """The error for data at the path `where` that are not what is `wanted`."""
    return ValueError(f"{where} must be {wanted}; got {reprlib.repr(data)}")


def _is_record(kind: Any) -> bool:
    """Whether a class is a dataclass or a named tuple."""
    return dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")


@cache
def _fields(cls: type) -> dict[str, tuple[str, Any]]:
    """The name and the annotation of each field, by its key."""
    hints = get_type_hints(cls)
    if dataclasses.is_dataclass(cls):
        names = {each.metadata.get("key", each.name): each.name for each in dataclasses.fields(cls)}
        return {key: (name, hints[name]) for key, name in names.items()}
    return {name: (name, kind) for name, kind in hints.items()}


def _record(cls: type, data: Any, where: str) -> Any:
    """A dataclass or a named tuple from its fields by key. An absent one takes its default."""
    if not isinstance(data, dict):
        raise _wrong(where, "an object", data)
    kinds = _fields(cls)
    if unknown := [name for name in data if name not in kinds]:
        raise UnknownField(f"{where} has the unknown field {reprlib.repr(unknown[0])}")
    values = {
        name: from_plain(kind, data[key], f"{where}.{key}")
        for key, (name, kind) in kinds.items()
        if key in data
    }
    try:
        return cls(**values)
    except TypeError:
        missing = [name for name in kinds if name not in data]
        raise ValueError(f"{where} lacks the field {missing[0]!r}") from None


def _union(members: tuple[Any, ...], data: Any, where: str) -> Any:
    """The data as the first of the `members` that they fit; if none, the first one's error."""
    errors = []
    for member in members:
        try:
            return from_plain(member, data, where)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _literal(options: tuple[Any, ...], data: Any, where: str) -> Any:
    """The data, which must be one of a `Literal`'s options."""
    if data not in options:
        raise _wrong(where, f"one of {list(options)}", data)
    return data


def _list(members: tuple[Any, ...], data: Any, where: str) -> list[Any]:
    """A list whose items are read as the annotated kind."""
    if not isinstance(data, list):
        raise _wrong(where, "a list", data)
    return [from_plain(members[0], item, f"{where}[{k}]") for k, item in enumerate(data)]


def _tuple(members: tuple[Any, ...], data: Any, where: str) -> tuple[Any, ...]:
    """A tuple, of fixed length or not, from a list."""
    if members[-1] is ...:
        return tuple(_list(members, data, where))
    if not isinstance(data, list) or len(data) != len(members):
        raise _wrong(where, f"a list of {len(members)}", data)
    return tuple(from_plain(members[k], item, f"{where}[{k}]") for k, item in enumerate(data))


def _dict(members: tuple[Any, ...], data: Any, where: str) -> dict[Any, Any]:
    """A dict from an object, with its keys and its items read as the annotated kinds."""
    if not isinstance(data, dict):
        raise _wrong(where, "an object", data)
    key_kind, kind = members
    return {
        key_kind(key): from_plain(kind, item, f"{where}[{key!r}]") for key, item in data.items()
    }


def _float(_: Any, data: Any, where: str) -> float:
    """A float from a number, or from "inf", "-inf" or "nan"."""
    if type(data) not in (int, float) and data not in _NOT_FINITE:
        raise _wrong(where, "a number", data)
    return float(data)


def _matching(pattern: str, wanted: str, build: Callable[[str], Any]) -> Callable[..., Any]:
    """A reader for text of the form `pattern`, which `build` turns into the value."""

    def read(_: Any, data: Any, where: str) -> Any:
        """The value that the text stands for."""
        if not isinstance(data, str) or not re.fullmatch(pattern, data):
            raise _wrong(where, wanted, data)
        return build(data)

    return read


def _duration(text: str) -> Any:
    """A timedelta from a count and a unit, such as "1500 ms"."""
    count, unit = text.split()
    return np.array(int(count)).astype(f"m8[{unit}]")[()]


def _array(_: Any, data: Any, where: str) -> Any:
    """An array from its kind, its shape and its values row by row."""
    stored = _record(_StoredArray, data, where)
    kind = _ARRAY_KINDS[stored.kind]
    if math.prod(stored.shape) != len(stored.values):
        raise _wrong(f"{where}.shape", f"that of {len(stored.values)} values", stored.shape)
    return np.array(_list((kind,), stored.values, where), dtype=kind).reshape(stored.shape)


def _model(_: Any, data: Any, where: str) -> DelayedTransferFunction:
    """A model from the object that its `to_json` writes."""
    return DelayedTransferFunction.from_json(json.dumps(data))


# Each reader takes the annotation's arguments, the data, and the path that an error names.
_READERS: dict[Any, Callable[[tuple[Any, ...], Any, str], Any]] = {
    Union: _union,
    UnionType: _union,
    Literal: _literal,
    list: _list,
    tuple: _tuple,
    dict: _dict,
    float: _float,
    bytes: _matching("(?:[0-9a-f]{2})*", "hexadecimal digits", bytes.fromhex),
    Fraction: _matching("-?[0-9]+(?:/[1-9][0-9]*)?", "a fraction such as 3/2", Fraction),
    np.datetime64: _matching("[-0-9]+(?:T[0-9:.]+)?", "a time", np.datetime64),
    datetime.datetime: _matching(".+[+]00:00", "a time in UTC", datetime.datetime.fromisoformat),
    np.timedelta64: _matching("-?[0-9]+ [a-zA-Z]+", "a duration such as 3 ms", _duration),
    slice: lambda _, data, where: slice(*_tuple((int, int), data, where)),
    get_origin(Array): _array,  # It is ndarray, or from NumPy 2.5 on an alias that stands for it.
    DelayedTransferFunction: _model,
}


def parameter_to_plain(name: str, value: Any) -> Any:
    """A constructor's argument as plain data.

    Its type is the user's choice, so what JSON lacks is an object with one key that says its kind.
    A pandas Series is kept as the dict or the list that it stands for.
    """

    def each(items: Any) -> list[Any]:
        """The items as a list of plain data."""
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
    """Whether a Series has the default index, and so stands for a list."""
    return list(series.keys()) == list(range(len(series)))


def parameter_from_plain(name: str, data: Any) -> Any:
    """The value that `parameter_to_plain` was given."""
    if isinstance(data, list):
        return [parameter_from_plain(name, item) for item in data]
    if not isinstance(data, dict):
        return data
    if len(data) != 1 or next(iter(data)) not in _PARAMETER_KINDS:
        raise ValueError(f"the parameter {name} cannot be {reprlib.repr(data)}")
    [(key, content)] = data.items()
    shape, build = _PARAMETER_KINDS[key]
    return build(from_plain(shape, parameter_from_plain(name, content), name))


def _parameter_array(items: list[Any]) -> Any:
    """An array of the items, of objects if they are mixed: NumPy would turn numbers into text."""
    return np.array(items, dtype=object if len(set(map(type, items))) > 1 else None)


# For each kind of parameter: the annotation of its plain data, and what builds it from those.
_PARAMETER_KINDS: dict[str, tuple[Any, Callable[[Any], Any]]] = {
    "float": (float, float),
    "fraction": (Fraction, Fraction),
    "ticks": (tuple[int, str], lambda parts: np.timedelta64(*parts)),
    "timedelta": (tuple[int, int, int], lambda parts: datetime.timedelta(*parts)),
    "tuple": (list[Any], tuple),
    "array": (list[Any], _parameter_array),
    "dict": (list[tuple[Any, Any]], dict),
}
