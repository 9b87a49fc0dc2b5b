"""A cycle of known frequency in a signal, whose amplitude and phase may wander.

It is the real part of a(t) exp(j omega t). Each estimate of a(t) is by least squares behind a
filter, `white`, that takes the colour out of the rest of the signal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.signal import lfilter
from scipy.sparse import csr_array, diags
from scipy.sparse.linalg import splu

from sktd._linear.rounding import ROUNDING, TINY
from sktd._typing import Array

White = Callable[[Array], Array]
_PASSES = 3  # The filter is taken to act on the carrier alone, and each pass mends most of that.


def n_coefficients(t: Array, rate: float) -> int:
    """How many coefficients a spline over `t` needs to change at `rate`, as the rows allow."""
    return int(np.clip(round(rate * (t[-1] - t[0])), 1, 1 + len(t) // 4))


def _splines(t: Array, count: int) -> Any:
    """The sparse matrix of `count` evenly spaced B-splines (columns), at most cubic, at `t`."""
    degree = min(count - 1, 3)
    knots = np.pad(np.linspace(t[0], t[-1] + ROUNDING, count - degree + 1), degree, "edge")
    return BSpline.design_matrix(t, knots, degree)


def _least_squares_solver(basis: Any) -> Callable[[Array], Array]:
    """A function from values to their coefficients on the columns of the sparse `basis`.

    A tiny ridge allows for empty columns.
    """
    gram = ((transposed := basis.T) @ basis).tocsc()
    ridge = np.full(gram.shape[0], ROUNDING * gram.diagonal().mean() + TINY)
    factors = splu(gram + diags(ridge, format="csc"))
    return lambda values: factors.solve(transposed @ values)


def smoothed_phase(t: Array, cycle: Array, omega: float, count: int) -> Array:
    """A complex cycle's phase, as omega t and a spline of `count` coefficients."""
    splines = _splines(t, count)
    wander = np.unwrap(np.angle(cycle / np.exp(1j * omega * t)))
    return omega * t + splines @ _least_squares_solver(splines)(wander)


def smoothed_cycle(white: White, t: Array, values: Array, phase: Array, count: int) -> Array:
    """The complex cycle a(t) exp(j phase) whose real part best fits `values` behind `white`.

    a(t) is a spline of `count` coefficients.
    """
    splines, carrier = _splines(t, count), np.exp(1j * phase)
    pair = white(np.array([carrier.real, carrier.imag])).T[:, :, None]
    entries = pair * splines.data.reshape(len(t), 1, -1)
    columns = splines.indices.reshape(len(t), 1, -1) + np.array([[0], [count]], np.int32)
    basis = csr_array((entries.ravel(), columns.ravel(), 2 * splines.indptr), (len(t), 2 * count))
    solve, cycle = _least_squares_solver(basis), 0 * carrier
    for _ in range(_PASSES if count > 1 else 1):
        step = solve(white(values - cycle.real))
        cycle = cycle + carrier * (splines @ (step[:count] - 1j * step[count:]))
    return cycle


def tracked_amplitude(
    white: White, t: Array, values: Array, omega: float, rate: float, size: float
) -> Array:
    """A causal estimate of the complex amplitude a(t), by least squares that forgets at `rate`.

    `size` is the prior standard deviation of a(t), in units of the noise.
    """
    cos, sin, y = white(np.array([np.cos(omega * t), np.sin(omega * t), values]))
    products = np.array([cos * cos, sin * sin, cos * sin, cos * y, sin * y])
    cc, ss, cs, cy, sy = lfilter([1.0], [1.0, -np.exp(-rate)], products)
    cc, ss = cc + size**-2, ss + size**-2
    return ((ss * cy - cs * sy) - 1j * (cc * sy - cs * cy)) / (cc * ss - cs**2)
