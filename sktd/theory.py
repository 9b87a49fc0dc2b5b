"""Why a bank of low-pass filters finds the delay, and how large the bank must be.

These are the results of section 4 of H. Ha, J. S. Welsh and M. Alamir, "Useful redundancy in
parameter and time delay estimation for continuous-time models". They assume a white input, a known
rational part, and filters that make the filtered plant an ideal low-pass. With real filters and
records they are a guide, not a guarantee.

A delay error is the trial delay minus the true one. Frequencies are in radians per unit of time.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear.arguments import real_array, real_number, whole_number
from sktd._typing import Array

__all__ = [
    "convergence_radius",
    "cutoffs",
    "descend",
    "extrema",
    "guaranteed_range",
    "has_closer_path",
    "ideal_cost",
    "min_beta",
    "min_filters",
]


def ideal_cost(delay_error: ArrayLike, cutoff: float, noise_intensity: float = 0.0) -> Array:
    """Compute the cost of a delay error behind an ideal low-pass filter.

    The cost is ``2 * cutoff / pi * (1 - sin(x) / x)`` with ``x = cutoff * delay_error``, for an
    input of unit spectral density. Noise adds a constant.

    Parameters
    ----------
    delay_error : array-like
        Delay errors, of any shape.
    cutoff : float
        The filter's cut-off frequency.
    noise_intensity : float, default=0.0
        The spectral density of the noise within the pass band.

    Returns
    -------
    ndarray
        The cost, with the shape of `delay_error`.

    Examples
    --------
    >>> from math import pi
    >>> from sktd.theory import ideal_cost
    >>> ideal_cost([0, 0.5, 0.716, 1.23], cutoff=2 * pi).round(2)
    array([0.  , 4.  , 4.87, 3.49])
    """
    cutoff = real_number("cutoff", cutoff, above=0)
    noise_intensity = real_number("noise_intensity", noise_intensity, at_least=0)
    x = cutoff * real_array("delay_error", delay_error)
    small = np.clip(x, -0.1, 0.1) ** 2  # Near 0, the closed form cancels.
    series = small / 6 * (1 - small / 20 * (1 - small / 42 * (1 - small / 72)))
    shape = np.where(np.abs(x) < 0.1, series, 1 - np.sinc(x / np.pi))
    return cutoff / np.pi * (2 * shape + noise_intensity)


def extrema(cutoff: float, n_extrema: int) -> Array:
    """Locate the first positive extrema of `ideal_cost`, by Theorem 2.

    The theorem's formula is within 0.17% of the first extremum, and closer for the others.

    Parameters
    ----------
    cutoff : float
        The filter's cut-off frequency.
    n_extrema : int
        How many to return.

    Returns
    -------
    ndarray of shape (n_extrema,)
        Ascending delay errors: a maximum, a minimum, a maximum, and so on.

    Examples
    --------
    >>> from math import pi
    >>> from sktd.theory import extrema
    >>> extrema(2 * pi, 4).round(3)
    array([0.716, 1.23 , 1.736, 2.239])
    """
    period = 2 * np.pi / real_number("cutoff", cutoff, above=0)
    count = whole_number("n_extrema", n_extrema, at_least=0)
    return period * _extremum(np.arange(1, count + 1))


def convergence_radius(cutoff: float) -> float:
    """Give the delay error within which descent on `ideal_cost` reaches the true delay.

    Parameters
    ----------
    cutoff : float
        The filter's cut-off frequency.

    Returns
    -------
    float
        The distance to the first maximum, about 0.716 cut-off periods.

    Examples
    --------
    >>> from sktd.theory import convergence_radius
    >>> round(convergence_radius(0.5), 2)
    9.0
    """
    return float(extrema(cutoff, 1)[0])


def min_beta() -> float:
    """Give the least ratio of the highest to the lowest cut-off for which Theorem 3 holds.

    Returns
    -------
    float
        The ratio of the first false minimum of `ideal_cost` to its first maximum.

    Examples
    --------
    >>> from sktd.theory import min_beta
    >>> round(min_beta(), 3)
    1.717
    """
    return float(_extremum(2) / _extremum(1))


def cutoffs(bandwidth: float, beta: float, n_filters: int) -> Array:
    """Give the cut-off frequencies of a bank whose periods are linearly spaced.

    Parameters
    ----------
    bandwidth : float
        The plant's bandwidth, which is the highest cut-off.
    beta : float
        The ratio of the highest cut-off to the lowest, greater than 1.
    n_filters : int
        The number of filters. A bank of one has only the lowest cut-off.

    Returns
    -------
    ndarray of shape (n_filters,)
        Ascending frequencies from ``bandwidth / beta`` to `bandwidth`.

    Examples
    --------
    >>> from sktd.theory import cutoffs
    >>> cutoffs(12.0, beta=4, n_filters=4)
    array([ 3.,  4.,  6., 12.])
    """
    bandwidth = real_number("bandwidth", bandwidth, above=0)
    beta = real_number("beta", beta, above=1)
    return bandwidth / np.linspace(beta, 1.0, whole_number("n_filters", n_filters, at_least=1))


def min_filters(bandwidth: float, beta: float, delay_error: float) -> int:
    """Give Theorem 3's bound on the number of filters.

    With this many, some filter leads closer to the true delay from every error up to
    `delay_error`, provided that `beta` is at least `min_beta`. The bound is loose:
    `has_closer_path` tells whether a smaller bank is enough.

    Parameters
    ----------
    bandwidth : float
        The plant's bandwidth.
    beta : float
        The ratio of the highest cut-off to the lowest, greater than 1. Below `min_beta` the
        formula is still evaluated, but guarantees nothing.
    delay_error : float
        The largest error of the starting delay. Its sign does not matter.

    Returns
    -------
    int
        The bound, 2 or more. Within the convergence radius of the lowest cut-off, where that
        filter alone is enough, it is 2: the smallest bank that spans the range.

    Examples
    --------
    >>> from math import pi
    >>> from sktd.theory import min_filters
    >>> min_filters(2 * pi, beta=2, delay_error=15)
    16
    """
    bandwidth = real_number("bandwidth", bandwidth, above=0)
    beta = real_number("beta", beta, above=1)
    periods = abs(real_number("delay_error", delay_error)) * bandwidth / (2 * np.pi * beta)
    basin = int(_basin(periods))  # The paper's i_0 is basin + 1.
    if basin == 0:
        return 2
    # (1/M + beta - 2) / (1/M - 1), without subtracting numbers that are nearly equal.
    gap = 0.5 + 2 / ((4.0 * basin + 1) * (4.0 * basin + 3) * np.pi**2)
    return math.ceil(1 + (beta - 1) * _extremum(2.0 * basin) / gap)


def descend(delay_error: ArrayLike, cutoff: float) -> Array:
    """Find the minimum of `ideal_cost` that descent reaches from each delay error.

    This is the function that Theorem 3 calls xi, with the extrema of Theorem 2.

    Parameters
    ----------
    delay_error : array-like
        Starting errors, of any shape.
    cutoff : float
        The filter's cut-off frequency.

    Returns
    -------
    ndarray
        The error that is left, with the shape of `delay_error`.

    Examples
    --------
    >>> from math import pi
    >>> from sktd.theory import descend
    >>> descend([0.7, 0.8, -2.0], cutoff=2 * pi).round(3)
    array([ 0.   ,  1.23 , -2.239])
    """
    period = 2 * np.pi / real_number("cutoff", cutoff, above=0)
    errors = real_array("delay_error", delay_error)
    basin = _basin(np.abs(errors) / period)
    return np.where(basin == 0, 0.0, np.sign(errors) * period * _extremum(2 * basin))


def guaranteed_range(cutoffs: ArrayLike, max_error: float) -> float:
    """Find how far from the true delay a bank always has a path that moves closer.

    A filter moves closer from any error between one of its minima and its next maximum. The
    result is where these stretches, taken over the whole bank, first leave a gap.

    Parameters
    ----------
    cutoffs : array-like of shape (n_filters,)
        The bank's cut-off frequencies, in any order.
    max_error : float
        How far to look.

    Returns
    -------
    float
        The delay error beyond which no filter moves closer, or `max_error` if that is less.

    Examples
    --------
    >>> from math import pi
    >>> from sktd.theory import cutoffs, guaranteed_range
    >>> round(guaranteed_range(cutoffs(2 * pi, beta=2, n_filters=2), max_error=15), 2)
    1.74
    """
    bank = np.atleast_1d(real_array("cutoffs", cutoffs))
    if bank.ndim != 1 or len(bank) == 0 or bank.min() <= 0:
        raise ValueError(
            f"cutoffs must be a flat, non-empty list of positive frequencies; got {bank.tolist()}."
        )
    max_error = real_number("max_error", max_error, at_least=0)
    periods = 2 * np.pi / bank
    reach = 0.0
    while reach < max_error:
        basin = _basin(reach / periods)
        closer = (basin == 0) | (periods * _extremum(2 * basin) <= reach)
        further = (periods * _extremum(2 * basin + 1))[closer].max(initial=0.0)
        if further <= reach:
            return reach
        reach = float(further)
    return max_error


def has_closer_path(cutoffs: ArrayLike, max_error: float) -> bool:
    """Check that, from every delay error up to a limit, some filter of a bank moves closer.

    This is the paper's empirical check of a bank. It uses the extrema, not a grid of errors, so
    it misses no narrow gap.

    Parameters
    ----------
    cutoffs : array-like of shape (n_filters,)
        The bank's cut-off frequencies, in any order.
    max_error : float
        The largest error of the starting delay.

    Returns
    -------
    bool
        Whether `guaranteed_range` reaches `max_error`.

    Examples
    --------
    The paper's example has six filters, and is said to hold out to 15 s. It does so except between
    14.10 and 14.25 s, where all six lead outwards. A seventh filter closes that gap.

    >>> from math import pi
    >>> from sktd.theory import cutoffs, has_closer_path
    >>> six, seven = (cutoffs(2 * pi, beta=2, n_filters=n) for n in (6, 7))
    >>> has_closer_path(six, 14), has_closer_path(six, 15), has_closer_path(seven, 15)
    (True, False, True)
    """
    return bool(guaranteed_range(cutoffs, max_error) >= max_error)


def _extremum(i: ArrayLike) -> Array:
    """Theorem 2's i-th extremum, in cut-off periods."""
    odd = 2.0 * np.asarray(i) + 1
    return odd / 4 - 1 / (odd * np.pi**2)


def _basin(periods: ArrayLike) -> Array:
    """How many maxima lie below an error of so many cut-off periods."""
    x = np.asarray(periods)
    odd = 2 * (x + np.hypot(x, 1 / np.pi))  # Solves `_extremum` for 2i + 1.
    return np.maximum(np.ceil((odd - 3) / 4), 0.0)
