"""Polynomials in descending powers. Those with a `batch` take one polynomial a row."""

import cmath

import numpy as np

from sktd._typing import Array


def roots(batch: Array) -> Array:
    """Roots of monic polynomials."""
    n = batch.shape[-1] - 1
    if n <= 1:
        return -batch[..., 1:].astype(complex)
    if batch.shape == (3,):  # The commonest case, at a tenth of the cost of an eigenvalue solver.
        half, constant = float(batch[1]) / 2, float(batch[2])
        root = cmath.sqrt(half * half - constant)
        large = -half - (root if half > 0 else -root)
        return np.array([large, large.conjugate() if root.imag or not large else constant / large])
    companion = np.zeros((*batch.shape[:-1], n, n))
    companion[..., 0, :] = -batch[..., 1:]
    companion[..., np.arange(1, n), np.arange(n - 1)] = 1.0
    return np.linalg.eigvals(companion).astype(complex)


def from_roots(batch: Array) -> Array:
    """Monic real polynomials with the given roots, which come in conjugate pairs."""
    n = batch.shape[-1]
    if batch.ndim == 1:
        single = [1.0 + 0j]
        for root in batch.tolist():
            single = [a - root * b for a, b in zip([*single, 0], [0, *single])]
        return np.array(single).real.copy()
    result = np.zeros((*batch.shape[:-1], n + 1), dtype=complex)
    result[..., 0] = 1.0
    for k in range(n):
        result[..., 1 : k + 2] -= batch[..., k, None] * result[..., : k + 1]
    return result.real.copy()


def is_stable(batch: Array) -> Array:
    """Routh's test on monic polynomials: are all roots in the open left half-plane?"""
    stable = np.asarray((batch > 0).all(axis=-1))
    if batch.shape[-1] <= 3:
        return stable
    table = batch.copy()
    with np.errstate(all="ignore"):
        for k in range(batch.shape[-1] - 3):
            lower = table[..., k + 3 :: 2]
            ratio = table[..., k, None] / table[..., k + 1, None]
            table[..., k + 2 :: 2][..., : lower.shape[-1]] -= ratio * lower
    return np.asarray(stable & (table > 0).all(axis=-1))


def confine(poles: Array, slowest: float, fastest: float | Array) -> Array:
    """Reflect poles into the left half-plane, and keep their speed between two limits."""
    poles = poles * (fastest / np.maximum(np.abs(poles), fastest))
    return -np.maximum(np.abs(poles.real), slowest) + 1j * poles.imag


def shifts(polynomial: Array, count: int, length: int) -> Array:
    """The products s^(count-1) P, ..., s P, P as rows of `length` coefficients."""
    result = np.zeros((count, length))
    for row in range(count):
        end = length - (count - 1 - row)
        result[row, end - len(polynomial) : end] = polynomial
    return result


def _squared_magnitude(polynomial: Array) -> Array:
    """|P(jw)|^2 as a polynomial in w^2."""
    signs = (-1.0) ** np.arange(len(polynomial))[::-1]
    return np.convolve(polynomial, polynomial * signs)[::2] * signs


def _positive_roots(polynomial: Array) -> Array:
    """The roots that are positive and, to within rounding, real."""
    found = np.roots(polynomial)
    return found.real[(np.abs(found.imag) <= 1e-6 * np.abs(found)) & (found.real > 0)]


def equal_magnitudes(first: Array, second: Array) -> Array:
    """The frequencies above 0 at which |first(jw)| = |second(jw)|, in ascending order."""
    difference: Array = np.polysub(_squared_magnitude(first), _squared_magnitude(second))
    # An eigenvalue solver loses roots that are tiny beside the others. Reversed, they are large.
    found = np.append(_positive_roots(difference), 1 / _positive_roots(difference[::-1]))
    residual = np.abs(np.polyval(difference, found)) / np.polyval(np.abs(difference), found)
    found = np.sort(found[residual < 1e-8])
    return np.sqrt(found[np.diff(found, prepend=0.0) > 1e-7 * found])


def bandwidth(num: Array, den: Array) -> float:
    """The highest frequency at which the gain is 3 dB below the static gain.

    Poles at 0 are left out. Without a static gain, the peak gain is the reference. It is
    infinite if the gain ends above that level, or if it takes the poles at 0 to make it vanish.
    """
    integrates = den[-1] == 0
    num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "b")
    if len(num) == 0:
        return 0.0
    if len(num) + integrates > len(den) or len(den) == 1:
        return np.inf
    unit = abs(den[-1] / den[0]) ** (1 / (len(den) - 1))
    num, den = (p * unit ** np.arange(len(p))[::-1] for p in (num, den))
    top, bottom = (_squared_magnitude(p / np.abs(p).max()) for p in (num, den))
    reference = top[-1] / bottom[-1]
    final = top[0] / bottom[0] if len(num) == len(den) else 0.0
    if reference == 0:
        slope: Array = np.polysub(
            np.polymul(np.polyder(top), bottom), np.polymul(top, np.polyder(bottom))
        )
        peaks = _positive_roots(slope)
        reference = (np.polyval(top, peaks) / np.polyval(bottom, peaks)).max(initial=final)
    if final and final >= reference / 2:
        return np.inf
    crossings = _positive_roots(np.polysub(top, reference / 2 * bottom))
    return float(unit * np.sqrt(crossings.max())) if len(crossings) else float(unit)


def total_lag(den: Array) -> float:
    """The sum of a denominator's time constants."""
    return float(den[-2] / den[-1]) if len(den) > 1 else 0.0


def in_time_unit(num: Array, den: Array, unit: float) -> tuple[Array, Array]:
    """The coefficients of num / den with time counted in `unit`s; a monic `den` stays monic."""
    powers = unit ** np.arange(len(den), dtype=float)
    return num * powers[-len(num) :], den * powers


def trimmed(polynomial: Array) -> Array:
    """The polynomial without leading zeros, or [0]."""
    nonzero = np.flatnonzero(polynomial)
    return polynomial[nonzero[0] if len(nonzero) else -1 :].astype(float)
