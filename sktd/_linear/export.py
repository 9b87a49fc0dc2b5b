"""Handing a model on: as a formula, or to libraries that have no type for a delay."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from sktd._extras import import_extra
from sktd._linear.arguments import flag, real_number, time_array, whole_number
from sktd._linear.polynomials import in_time_unit
from sktd._typing import Array, Duration

if TYPE_CHECKING:
    import control
    import scipy.signal

_DROPPED = 1e-14  # SciPy takes a leading numerator coefficient up to this size for 0.


def _polynomial_text(coefficients: Array) -> str:
    """A polynomial in s, to four significant digits."""
    text = ""
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        if value == 0:
            continue
        variable = {0: "", 1: "s"}.get(power, f"s^{power}")
        size = f"{abs(value):.4g}"
        term = variable if variable and size == "1" else f"{size} {variable}".strip()
        if text:
            text += f" - {term}" if value < 0 else f" + {term}"
        else:
            text = f"-{term}" if value < 0 else term
    return text or "0"


def model_text(num: Array, den: Array, delay: float) -> str:
    """The model on one line."""
    top, bottom = (
        f"({text})" if " " in text else text for text in map(_polynomial_text, (num, den))
    )
    ratio = f"{top} / {bottom}" if len(den) > 1 else top
    return ratio + (f" * exp(-{delay:.4g} s)" if delay else "")


def pade(delay: float, order: int) -> tuple[Array, Array]:
    """The all-pass Padé approximant of exp(-delay s), with a monic denominator."""
    k = np.arange(order, 0.0, -1.0)
    den = np.cumprod(np.append(1.0, k * (2 * order - k + 1) / ((order - k + 1) * delay)))
    return den * (-1.0) ** np.arange(order, -1, -1), den


def rational_form(
    num: Array,
    den: Array,
    delay: float,
    pade_order: int | None,
    rational_part: bool,
    time_unit: Duration,
) -> tuple[Array, Array]:
    """New coefficients, with the delay and the unit of time that the caller chose."""
    unit = real_number("time_unit", time_array("time_unit", time_unit), above=0)
    flag("rational_part", rational_part)
    if pade_order is not None:
        pade_order = whole_number("pade_order", pade_order, at_least=1)
        if rational_part:
            raise ValueError(
                f"pade_order={pade_order} approximates the delay and rational_part=True leaves "
                "it out. Pass only one of them."
            )
    if delay and pade_order is None and not rational_part:
        raise ValueError(
            f"The model has a delay of {delay:g}, which a rational transfer function cannot hold. "
            "Pass pade_order (for example pade_order=5) to approximate it, or rational_part=True "
            "to leave it out."
        )
    num, den = _in_unit(num, den, unit)
    if 0 < abs(num[0]) <= _DROPPED:
        warnings.warn(_dropping_advice(num, den, unit), UserWarning, stacklevel=3)
    if pade_order is None or delay == 0:
        return num, den
    with np.errstate(all="ignore"):
        top, bottom = pade(delay / unit, pade_order)
        num, den = np.convolve(num, top), np.convolve(den, bottom)
    if not (np.isfinite(num).all() and np.isfinite(den).all() and bottom[-1] > 1e-290):
        raise ValueError(
            f"pade_order={pade_order} with a delay of {delay:g} gives coefficients beyond the "
            "range of floats. Use a lower order."
        )
    return num, den


def _in_unit(num: Array, den: Array, unit: float) -> tuple[Array, Array]:
    """`in_time_unit`, which refuses a unit that takes a coefficient beyond the range of floats."""
    with np.errstate(all="ignore"):
        top, bottom = in_time_unit(num, den, unit)
    before, after = np.append(num, den), np.append(top, bottom)
    if not np.isfinite(after).all() or np.count_nonzero(after) != np.count_nonzero(before):
        raise ValueError(
            f"time_unit={unit:g} gives coefficients beyond the range of floats. Use a unit near "
            "the model's time constants."
        )
    return top, bottom


def _dropping_advice(num: Array, den: Array, unit: float) -> str:
    """Why other libraries will get this system wrong, and the change of unit that prevents it."""
    moving = np.trim_zeros(den, "b")
    typical = abs(moving[-1]) ** (-1 / (len(moving) - 1)) if len(moving) > 1 else 1.0
    better = 10.0 ** np.round(np.log10(unit * typical))
    remedy = f"Pass time_unit={better:g} to count time in that many of the model's units."
    if abs(num[0]) * (better / unit) ** (len(den) - len(num)) <= _DROPPED:
        remedy = "The gain itself is that small: use a smaller unit for the output."
    return (
        f"The exported numerator begins with {num[0]:.3g}. SciPy and python-control drop leading "
        f"coefficients below {_DROPPED:g} when they compute zeros, steps or a state-space form, "
        f"and then give wrong results. {remedy}"
    )


def as_scipy(num: Array, den: Array) -> "scipy.signal.TransferFunction":
    """A `scipy.signal.TransferFunction` with exactly these coefficients."""
    from scipy.signal import TransferFunction

    # The constructor drops leading coefficients below 1e-14, which slow plants have.
    system = TransferFunction([1.0], den)
    system.num = num
    return system


def as_control(
    num: Array | list[list[Array]], den: Array | list[list[Array]], **signals: list[str]
) -> "control.TransferFunction":
    """A continuous-time system: one path, or a list of paths for each output.

    `signals` may name its `inputs` and `outputs`. python-control allows no dot in a name, and
    numbers the signals if their names are not distinct.
    """
    labels = {key: [name.replace(".", "_") for name in names] for key, names in signals.items()}
    usable = {key: names for key, names in labels.items() if len(set(names)) == len(names)}
    return import_extra("control", "control", "to_control").tf(num, den, 0, **usable)
