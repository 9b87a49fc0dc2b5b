"""Checking the estimators' parameters, and spreading them over the inputs."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from sktd._linear.arguments import choice

MAX_POLES = 10
MAX_FILTERS = 100
MAX_FILTER_ORDER = 30
MAX_HOPS = 20
MAX_NOISE_ORDER = 20


@dataclass(frozen=True)
class InputSpec:
    """The parameters that concern one input, in the user's units. An order of None is "auto"."""

    n_poles: int | None
    n_zeros: int | None
    integrator: bool
    min_delay: float
    max_delay: float | None
    initial_delay: float | None
    hold: str
    initial_input: float | None


def is_auto(value: Any) -> bool:
    """Whether a parameter is the string "auto"."""
    return isinstance(value, str) and value == "auto"


def integer(name: str, value: Any, low: int, high: int | None = None, other: str = "") -> int:
    """A whole number within limits. `other` names what else is allowed."""
    whole = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if not whole or value < low or (high is not None and value > high):
        allowed = f"of {low} or more" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {allowed}{other}; got {value!r}.")
    return int(value)


def number(
    name: str, value: Any, above: float = -np.inf, *, closed: bool = False, infinite: bool = False
) -> float:
    """A real number above a limit, or at it if `closed`."""
    real = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    if not (
        real and (value > above or (closed and value == above)) and (infinite or value < np.inf)
    ):
        limit = f" of {above:g} or more" if closed else f" greater than {above:g}"
        kind = "a number" if infinite else "a finite number"
        raise ValueError(f"{name} must be {kind}{limit if above > -np.inf else ''}; got {value!r}.")
    return float(value)


def duration(name: str, value: Any, *, closed: bool = True, infinite: bool = False) -> float:
    """A length of time. A timedelta counts in seconds."""
    if hasattr(value, "to_timedelta64"):
        value = value.to_timedelta64()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = float(value / np.timedelta64(1, "s"))
    return number(name, value, 0.0, closed=closed, infinite=infinite)


def optional(
    check: Callable[..., float], name: str, value: Any, *args: Any, **kw: Any
) -> float | None:
    """None, or what `check` accepts."""
    return None if value is None else check(name, value, *args, **kw)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def input_specs(params: Mapping[str, Any], names: list[str]) -> list[InputSpec]:
    """One specification for each input, from single values or sequences."""
    columns = {key: _spread(key, params[key], names) for key in InputSpec.__dataclass_fields__}
    specs = []
    for index, name in enumerate(names):
        try:
            specs.append(_spec({key: values[index] for key, values in columns.items()}))
        except ValueError as error:
            raise ValueError(f"For input {name!r}: {error}" if len(names) > 1 else error) from None
    return specs


def _spread(key: str, value: Any, names: list[str]) -> list[Any]:
    if hasattr(value, "keys"):  # A dict or a Series: its labels must not be ignored.
        labelled = {str(label): each for label, each in value.items()}
        if set(labelled) == set(names):
            return [labelled[name] for name in names]
        if isinstance(value, Mapping) or list(labelled) != list(map(str, range(len(names)))):
            raise ValueError(
                f"{key} is labelled {list(labelled)}, but the inputs are {names}. Give one value "
                "for each of those names, or a plain list."
            )
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    if not listed and not getattr(value, "ndim", 0):
        return [value] * len(names)
    if len(value) != len(names):
        raise ValueError(
            f"{key} has {len(value)} values, but X has {len(names)} input(s): {names}. Give one "
            "value for all, or one for each."
        )
    return list(value)


def _spec(given: dict[str, Any]) -> InputSpec:
    integrator = flag("integrator", given["integrator"])
    n, m = (
        None if is_auto(given[key]) else integer(key, given[key], low, high, ' or "auto"')
        for key, low, high in [
            ("n_poles", 1 - integrator, MAX_POLES),
            ("n_zeros", 0, MAX_POLES - 1),
        ]
    )
    if n is not None and m is not None and m >= n + integrator:
        raise ValueError(
            f"n_zeros={m} must be less than n_poles={n}{', plus 1 for the integrator' * integrator}"
            ": the model is strictly proper. Lower n_zeros or raise n_poles."
        )
    low = duration("min_delay", given["min_delay"])
    high = optional(duration, "max_delay", given["max_delay"], infinite=True)
    start = optional(duration, "initial_delay", given["initial_delay"])
    if high is not None and low > high:
        raise ValueError(f"min_delay={low:g} is greater than max_delay={high:g}. Swap the bounds.")
    if start is not None and (start < low or (high is not None and start > high)):
        raise ValueError(
            f"initial_delay={start:g} lies outside min_delay={low:g} and max_delay={high}. Widen "
            "the bounds, or leave initial_delay=None to scan between them."
        )
    hold = choice("hold", given["hold"], ("zoh", "foh"))
    level = optional(number, "initial_input", given["initial_input"])
    return InputSpec(n, m, integrator, low, high, start, hold, level)
