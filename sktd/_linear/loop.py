"""The stability and the peak sensitivity of a feedback loop, with its exact delay."""

import math
from functools import cached_property

import numpy as np

from sktd._linear import pid as controllers
from sktd._linear.pid import PID
from sktd._linear.polynomials import equal_magnitudes, is_stable, trimmed
from sktd._linear.rounding import ROUNDING
from sktd._typing import Array

_PER_DECADE = 30
_PHASE_STEP = 0.25  # radians of the delay's phase between two frequencies
_TURNS = 8  # of the delay's phase; beyond them, every phase occurs at nearly the same gain
_ON_AXIS = 1e-12  # Of a root's size: a real part within it is 0.
_RESOLVED = 1e-6  # Of a frequency.
_ZOOM = np.linspace(0.0, 1.0, 17)


class Loop:
    """The plant num / den * exp(-delay s) under negative feedback from a PID.

    L(s) is the product of the two. Coefficients are in descending powers, and are not checked.
    """

    def __init__(self, num: Array, den: Array, delay: float, pid: PID) -> None:
        top, bottom = controllers.polynomials(pid)
        self.num, self.den = trimmed(np.convolve(num, top)), trimmed(np.convolve(den, bottom))
        self.delay = float(delay)

    def response(self, omega: Array) -> Array:
        """L(j omega), for omega above 0."""
        s = 1j * omega
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.polyval(self.num, s) / np.polyval(self.den, s) * np.exp(-self.delay * s)

    @cached_property
    def poles(self) -> Array:
        """The poles of L."""
        return np.roots(self.den).astype(complex)

    @cached_property
    def zeros(self) -> Array:
        """The zeros of L."""
        return np.roots(self.num).astype(complex)

    @property
    def final_gain(self) -> float:
        """The limit of L, without its delay, at high frequency."""
        excess = len(self.num) - len(self.den)
        return math.inf if excess > 0 else 0.0 if excess else float(self.num[0] / self.den[0])

    @cached_property
    def crossovers(self) -> Array:
        """Every frequency at which |L| is 1, in ascending order."""
        return equal_magnitudes(self.num, self.den)

    def phase(self, omega: Array) -> Array:
        """The phase of L, continuous along the Nyquist contour from just right of s = 0."""
        lowest = self.num[np.flatnonzero(self.num)[-1]] / self.den[np.flatnonzero(self.den)[-1]]
        rational = _phase_change(self.zeros, omega) - _phase_change(self.poles, omega)
        return rational - self.delay * omega - np.pi * (lowest < 0)

    @cached_property
    def stable(self) -> bool:
        """Whether every root of den + num exp(-delay s) is in the open left half-plane.

        This is Nyquist's criterion with no grid. The curve can pass left of -1 only where |L| > 1,
        and the phases at the two ends of such a band say how often it does.
        """
        if self.num[-1] + self.den[-1] == 0:
            return False
        if self.delay == 0 or not self.num.any():
            closed = np.polyadd(self.den, self.num) if self.num.any() else self.den
            return bool(closed[0] != 0 and is_stable(closed / closed[0]))
        if abs(self.final_gain) >= 1:
            return False
        ends = self.crossovers
        undamped = self.poles.imag[np.abs(self.poles.real) <= _ON_AXIS * self.poles.imag]
        if (np.abs(self.response(undamped[undamped > 0] * (1 + _RESOLVED))) < 1).any():
            return False  # The loop moves such a pole by less than the crossovers can resolve.
        clockwise = 0.0
        if len(ends):
            above = np.abs(self.response((np.append(0.0, ends[:-1]) + ends) / 2)) > 1
            # A band from 0 joins its mirror image on the real axis, where a crossing counts half.
            start = self.phase(np.zeros(1))[0] + np.pi / 2 * self._origin_excess
            laps = np.floor((self.phase(ends) + np.pi) / (2 * np.pi))
            laps = np.append(np.round(start / np.pi) / 2, laps)
            clockwise = -2 * np.diff(laps)[above].sum()
        return bool(clockwise + np.count_nonzero(_is_right(self.poles)) == 0)

    @property
    def _origin_excess(self) -> int:
        """How many more poles than zeros L has at s = 0."""
        return int(np.count_nonzero(self.poles == 0) - np.count_nonzero(self.zeros == 0))

    @cached_property
    def frequencies(self) -> Array:
        """A grid that resolves L wherever it changes, and the first turns of the delay."""
        return frequency_grid(np.append(self.poles, self.zeros), self.delay, self.crossovers)

    @cached_property
    def max_sensitivity(self) -> float:
        """Ms, the peak of 1 / |1 + L|. It is infinite if the loop is unstable."""
        if not self.stable:
            return math.inf
        omega = self.frequencies
        distance = self._distance(omega)
        padded = np.concatenate([[np.inf], distance, [np.inf]])
        dips = np.flatnonzero((distance <= padded[:-2]) & (distance <= padded[2:]))
        dips = dips[np.argsort(distance[dips])[:4]]
        low, high = omega[np.maximum(dips - 1, 0)], omega[np.minimum(dips + 1, len(omega) - 1)]
        for _ in range(3):
            step = (high - low) * _ZOOM[1]
            distance = self._distance(low[:, None] + (high - low)[:, None] * _ZOOM)
            best = low + step * distance.argmin(axis=1)
            low, high = np.maximum(best - step, low), np.minimum(best + step, high)
        final = 1 - abs(self.final_gain) if self.delay else abs(1 + self.final_gain)
        static = abs(1 + self.num[-1] / self.den[-1]) if self.den[-1] else math.inf
        nearest = min(float(distance.min()), final, static)
        return 1 / nearest if nearest > 0 else math.inf

    def _distance(self, omega: Array) -> Array:
        """|1 + L|, or its lower envelope where the delay turns faster than the grid follows."""
        response = self.response(omega)
        is_resolved = omega * self.delay < 2 * np.pi * _TURNS
        distance = np.where(is_resolved, np.abs(1 + response), np.abs(1 - np.abs(response)))
        return np.where(np.isnan(distance), np.inf, distance)


def frequency_grid(roots: Array, delay: float, others: Array) -> Array:
    """Frequencies around the `roots` of a response, its `delay` and `others`, in order."""
    corners = np.concatenate([np.abs(roots[roots != 0]), others, [1 / delay] if delay else []])
    low, high = np.log10([corners.min(), corners.max()]) if len(corners) else (0.0, 0.0)
    parts = [np.logspace(low - 2, high + 2, int(_PER_DECADE * (high - low + 4))), others]
    if delay:
        parts.append(np.arange(1.0, 2 * np.pi * _TURNS, _PHASE_STEP) / delay)
    for root in roots[roots.imag > 3 * np.abs(roots.real)]:
        width = max(abs(root.real), _RESOLVED * root.imag)
        parts.append(root.imag + width * np.tan(np.linspace(-1.5, 1.5, 24)))
    omega = np.sort(np.concatenate(parts))
    omega = omega[omega > 0]
    return omega[np.append(True, omega[1:] > omega[:-1] * (1 + ROUNDING))]


def _is_right(roots: Array) -> Array:
    """Which roots lie right of the Nyquist contour, which passes right of those on the axis."""
    return roots.real > _ON_AXIS * np.abs(roots)


def _phase_change(roots: Array, omega: Array) -> Array:
    """The continuous change in the phase of prod(s - root), from s = 0+ to s = j omega."""
    moving, w = roots[roots != 0], omega[..., None]
    angles = np.arctan2(w * np.abs(moving.real), np.abs(moving) ** 2 - w * moving.imag)
    turned = np.where(_is_right(moving), -angles, angles).sum(axis=-1)
    return turned + np.pi / 2 * (len(roots) - len(moving))
