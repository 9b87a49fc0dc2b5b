"""Handing a model to libraries that have no type for a delay."""

from typing import Any

import numpy as np

from sktd._extras import import_extra
from sktd._linear.arguments import whole_number
from sktd._typing import Array


def pade(delay: float, order: int) -> tuple[Array, Array]:
    """The all-pass Padé approximant of exp(-delay s), with a monic denominator."""
    k = np.arange(order, 0.0, -1.0)
    den = np.cumprod(np.append(1.0, k * (2 * order - k + 1) / ((order - k + 1) * delay)))
    return den * (-1.0) ** np.arange(order, -1, -1), den


def rational_form(
    num: Array, den: Array, delay: float, pade_order: int | None, rational_part: bool
) -> tuple[Array, Array]:
    """New coefficients in which the delay is treated as the caller chose."""
    if not isinstance(rational_part, bool | np.bool_):
        raise ValueError(f"rational_part must be True or False; got {rational_part!r}.")
    if pade_order is not None:
        pade_order = whole_number("pade_order", pade_order, at_least=1)
        if rational_part:
            raise ValueError(
                f"pade_order={pade_order} approximates the delay and rational_part=True leaves "
                "it out. Pass only one of them."
            )
    if rational_part or delay == 0:
        return num.copy(), den.copy()
    if pade_order is None:
        raise ValueError(
            f"The model has a delay of {delay:g}, which a rational transfer function cannot hold. "
            "Pass pade_order (for example pade_order=5) to approximate it, or rational_part=True "
            "to leave it out."
        )
    with np.errstate(all="ignore"):
        top, bottom = pade(delay, pade_order)
        num, den = np.convolve(num, top), np.convolve(den, bottom)
    if not (np.isfinite(num).all() and np.isfinite(den).all() and bottom[-1] > 1e-290):
        raise ValueError(
            f"pade_order={pade_order} with a delay of {delay:g} gives coefficients beyond the "
            "range of floats. Use a lower order."
        )
    return num, den


def as_scipy(num: Array, den: Array) -> Any:
    """A `scipy.signal.TransferFunction` with exactly these coefficients."""
    from scipy.signal import TransferFunction

    # The constructor drops leading coefficients below 1e-14, which slow plants have.
    system = TransferFunction([1.0], den)
    system.num = num
    return system


def as_control(num: Array, den: Array) -> Any:
    """A continuous-time `control.TransferFunction`."""
    return import_extra("control", "control", "to_control").tf(num, den, 0)
