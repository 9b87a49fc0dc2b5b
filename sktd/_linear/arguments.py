"""Checks on the numbers, arrays and choices that callers pass, with errors that name them."""

import json
import reprlib
from collections import Counter
from collections.abc import Callable, Collection
from datetime import UTC, datetime, timedelta
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from sktd._typing import Array

CONFIDENCE = 0.95  # The default level of every interval, band and guarantee.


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


def numpy_time(value: Any) -> Any:
    """A date or a duration in a form that NumPy takes whole: with its nanoseconds, and in UTC."""
    if value is None or value != value:
        return "NaT"
    if hasattr(value, "to_numpy"):
        return value.to_numpy()
    if getattr(value, "tzinfo", None) is not None:
        return value.astimezone(UTC).replace(tzinfo=None)
    return value


def _seconds(array: Array, first: Any) -> Array:
    """Timedeltas in seconds, or datetimes in seconds since the `first`, which tells the kind."""
    if isinstance(first, datetime):
        kinds = {(isinstance(x, datetime), bool(getattr(x, "tzinfo", None))) for x in array.flat}
        if len(kinds) > 1:
            raise TypeError
        array = np.array([numpy_time(item) for item in array.flat], "M8").reshape(array.shape)
    if isinstance(first, datetime | np.datetime64):
        array = array - array.flat[0]
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    return np.array([item / timedelta(seconds=1) for item in array.flat]).reshape(array.shape)


def real_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    infinite: bool = False,
) -> float:
    """`value` as one float within a lower limit. It is finite, unless `infinite` allows inf."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    number = float(value) if _is_a(Real, value) else np.nan
    if not (np.isfinite(number) or (infinite and number > 0)):
        kind = "one real number or inf" if infinite else "one finite real number"
        raise ValueError(f"{name} must be {kind}; got {reprlib.repr(value)}.")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}; got {value}.")
    if at_least is not None and number < at_least:
        raise ValueError(f"{name} must be {at_least:g} or more; got {value}.")
    return number


def number_parameter(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    infinite: bool = False,
) -> float:
    """`real_number` for an estimator's parameter, whose error states all that is allowed."""
    try:
        return real_number(name, value, above=above, at_least=at_least, infinite=infinite)
    except ValueError:
        allowed = "a number" if infinite else "a finite number"
        if above is not None:
            allowed += f" greater than {above:g}"
        elif at_least is not None:
            allowed += f" of {at_least:g} or more"
        raise ValueError(f"{name} must be {allowed}; got {value!r}.") from None


def duration(name: str, value: Any, *, positive: bool = False, infinite: bool = False) -> float:
    """`value` as a length of time, 0 or more unless `positive`. A timedelta counts in seconds."""
    if isinstance(value, timedelta | np.timedelta64):
        value = float(time_array(name, value))
    return number_parameter(
        name, value, above=0 if positive else None, at_least=0, infinite=infinite
    )


def whole_number(
    name: str, value: Any, *, at_least: int, at_most: int | None = None, other: str = ""
) -> int:
    """`value` as an int within limits. `other` names what else the caller allows."""
    if not _is_a(Integral, value) or value < at_least or (at_most is not None and value > at_most):
        allowed = f", {at_least} or more" if at_most is None else f" from {at_least} to {at_most}"
        raise ValueError(f"{name} must be an integer{allowed}{other}; got {reprlib.repr(value)}.")
    return int(value)


def input_position(names: list[str], input: int | str) -> int:
    """An input's position among the inputs with these `names`, from that position or its name."""
    if isinstance(input, str) and input in names:
        return names.index(input)
    other = f" or one of {names}"
    return whole_number("input", input, at_least=0, at_most=len(names) - 1, other=other)


def _is_a(kind: type, value: Any) -> bool:
    """`isinstance` for kinds of number, under which a bool or a NumPy timedelta is no integer."""
    return isinstance(value, kind) and not isinstance(value, bool | np.timedelta64)


def confidence_level(value: Any) -> float:
    """`value` as the probability that an interval covers the truth."""
    level = number_parameter("confidence", value, above=0)
    if level >= 1:
        raise ValueError(f"confidence must be below 1, such as 0.95; got {value!r}.")
    return level


def random_generator(random_state: Any) -> np.random.Generator:
    """A generator from whatever scikit-learn or NumPy take for a seed."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, an integer of 0 or more, or a NumPy Generator or "
            f"RandomState; got {random_state!r}."
        ) from None


def flag(name: str, value: Any) -> bool:
    """`value`, which must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {reprlib.repr(value)}.")
    return bool(value)


def optional(check: Callable[..., float], name: str, value: Any, **limits: Any) -> float | None:
    """None if `value` is None, and otherwise `check(name, value, **limits)`."""
    return None if value is None else check(name, value, **limits)


def is_auto(value: Any) -> bool:
    """Whether a parameter is the string "auto"."""
    return isinstance(value, str) and value == "auto"


def choice(name: str, value: Any, options: Collection[str], other: str = "") -> str:
    """`value`, which must be one of `options`. `other` names what else the caller allows."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}{other}; got {reprlib.repr(value)}.")
    return value


def json_text(text: Any) -> Any:
    """The argument of a `from_json`, without a byte-order mark."""
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(
            f"text must be JSON as str or bytes; got {reprlib.repr(text)}. To load a file, pass "
            "its contents: Path(name).read_text()."
        )
    return text.removeprefix("\ufeff") if isinstance(text, str) else text


def strict_json(text: str | bytes) -> Any:
    """The parsed text. NaN, Infinity and a key that appears twice raise ValueError."""

    def refuse(name: str) -> NoReturn:
        """Reject NaN or Infinity."""
        raise ValueError(f"{name} is not a number")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """A JSON object's pairs as a dict, unless a key appears twice."""
        if repeated := [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]:
            raise ValueError(f'"{repeated[0]}" appears twice')
        return dict(pairs)

    return json.loads(text, object_pairs_hook=without_repeats, parse_constant=refuse)
