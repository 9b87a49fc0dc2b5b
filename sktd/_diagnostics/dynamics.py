"""Diagnostics about one input's poles and zeros."""

from dataclasses import replace
from itertools import product

import numpy as np

from sktd._diagnostic import Diagnostic, Setting
from sktd._diagnostics.review import InputReview
from sktd._diagnostics.valve import sticks
from sktd._identification.inference.ambiguity import input_step
from sktd._identification.inference.misfit import is_misfit
from sktd._results.estimates import Estimates
from sktd._typing import Array

_SETTLING = 2  # Time constants. A shorter record shows too little of where the response ends.
_MATERIAL = 0.25  # Of the gain. After one time constant, a narrower interval can be believed.
_TOUCHING = 0.02  # Of the pole's decay rate: a zero so close leaves only a trace of its mode.
_NEAR = 0.5  # Of the pole's size: a farther zero does not cancel it, however uncertain both are.
_APART_SIGMAS = 4  # A near zero must lie this many standard errors away to count as distinct.


def _one_pole_less(review: InputReview) -> str:
    """The orders with one pole less, in words."""
    channel = review.form
    zeros = f" and n_zeros to {channel.n_zeros - 1}" * channel.is_direct
    gain = ", which is a pure gain and delay" * (channel.n_poles == 1 and not channel.integrator)
    return f"n_poles to {channel.n_poles - 1}{zeros}{gain}"


def _lower_orders(review: InputReview, poles: int, zeros: int = 0) -> dict[str, Setting]:
    """The remedy that drops so many poles and zeros; "auto" if more might still be spare."""
    channel = review.form
    n_poles = channel.n_poles - poles
    n_zeros = min(channel.n_zeros - zeros, n_poles + channel.integrator)
    if n_poles > 1 and review.parameters.inputs[review.index].n_poles is not None:
        return dict.fromkeys(["n_poles", "n_zeros"][: 1 + bool(channel.n_zeros)], "auto")
    return {"n_poles": n_poles} | ({"n_zeros": n_zeros} if channel.n_zeros else {})


def too_fast(review: InputReview) -> Diagnostic | None:
    """A pole lies above the Nyquist frequency."""
    speeds = [abs(pole) for pole in review.estimates.poles(review.index)]
    step = review.units.step * min(1.0, input_step(review.fit, review.k))
    if not speeds or speeds[-1] * step <= np.pi:
        return None
    return review.diagnostic(
        "too_fast",
        f"The dynamics of {review.name} are too fast for the clock: a time constant of "
        f"{1 / speeds[-1]:.3g} against samples {step:.3g} apart cannot be told from delay. Lower "
        f"{_one_pole_less(review)}, or sample faster.",
        remedy=_lower_orders(review, sum(speed * step > np.pi for speed in speeds)),
    )


def spare_pole(review: InputReview) -> Diagnostic | None:
    """A longer delay can stand in for the fastest lag."""
    delay = review.result.ties.simpler[review.k] * review.units.step
    if np.isnan(delay):
        return None
    lag = 1 / abs(review.estimates.poles(review.index)[-1])
    return review.diagnostic(
        "spare_pole",
        f"The model for {review.name} has a spare pole: without its time constant of "
        f"{lag:.3g}, a delay of {delay:.4g} fits as well. Lower {_one_pole_less(review)}.",
        remedy=_lower_orders(review, 1),
    )


def too_slow(review: InputReview) -> Diagnostic | None:
    """The record ends before the slowest mode has died away, or has swung a few times."""
    poles = review.estimates.poles(review.index)
    speeds = sorted(abs(pole.real) + abs(pole.imag) / (2 * np.pi) for pole in poles)
    length = review.fit.objective.record.duration * review.units.step
    if not speeds or speeds[0] * length >= _SETTLING:
        return None
    is_barred = review.parameters.inputs[review.index].integrator is False
    other = ", or use integrator=True if it never settles" * is_barred
    found = review.diagnostic(
        "too_slow",
        f"The dynamics of {review.name} are too slow for the record: a time constant of "
        f"{1 / speeds[0]:.3g} against a length of {length:.3g} leaves the gain to extrapolation. "
        f"Record for longer{other}.",
    )
    is_known = speeds[0] * length >= 1 and review.estimates.gain_reach(review.index) < _MATERIAL
    is_known = is_known and not is_misfit(review.fit)  # A wrong form extrapolates wrongly.
    return replace(found, severity="note") if is_known else found


def undetermined_gain(review: InputReview) -> Diagnostic | None:
    """Half the gain is plausible. Only behind a sticky valve does that matter in a loop."""
    is_sticky = sticks(review)
    is_open = not review.result.loop.feedback[review.k]
    sizes = review.fit.responses().std(axis=1)
    is_main = sizes[review.k] > sizes.max() / 2  # A lesser input's changes little.
    if not (is_sticky or (is_open and is_main)):
        return None
    # Rounding is no misfit.
    if review.estimates.gain_reach(review.index) < 2 * _MATERIAL or review.is_exact:
        return None
    cause = "another, off by half, fits as well. Move that input further, and wait for the output."
    if is_sticky:
        cause = (
            "its valve has slipped so seldom that smaller slips with a higher gain fit as well. "
            "Step the set-point both ways, by more than the band is worth."
        )
    message = f"The gain of {review.name} is undetermined: {cause}"
    return review.diagnostic("undetermined_gain", message)


def cancellation(review: InputReview) -> Diagnostic | None:
    """A pole and a zero cannot be told apart."""
    poles, zeros = (review.estimates.roots(review.index, of_den) for of_den in (True, False))
    for (pole, by_pole), (zero, by_zero) in product(poles, zeros):
        if _are_cancelling(review.estimates, pole, by_pole, zero, by_zero):
            count = 2 if pole.imag and zero.imag else 1
            shown = [f"{r if r.imag else r.real:.3g}" for r in (pole, zero)]
            return review.diagnostic(
                "cancellation",
                f"For {review.name}, the pole at {shown[0]} and the zero at {shown[1]} "
                "nearly cancel, so neither is determined. Lower both n_poles and n_zeros.",
                remedy=_lower_orders(review, count, count),
            )
    return None


def _are_cancelling(
    estimates: Estimates, pole: complex, by_pole: Array, zero: complex, by_zero: Array
) -> bool:
    """Whether a pole and a zero all but coincide, or are near and within each other's errors.

    `by_pole` and `by_zero` are their gradients by the parameters.
    """
    distance = abs(pole - zero)
    if distance < _TOUCHING * abs(pole.real):
        return True
    if distance >= _NEAR * abs(pole):
        return False
    if not (np.isfinite(by_pole).all() and np.isfinite(by_zero).all()):
        return True
    along = ((by_pole - by_zero) * distance / (pole - zero)).real
    return distance < _APART_SIGMAS * estimates.std(along)
