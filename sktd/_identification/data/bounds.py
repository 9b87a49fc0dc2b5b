"""What the user knows of one input's gain and poles, as a projection and as linear constraints."""

from dataclasses import dataclass
from math import comb

import numpy as np

from sktd._linear.polynomials import from_roots, roots
from sktd._typing import Array

_LEAST_GAP = 1e-3  # Of their size, between real poles: closer ones may turn complex by rounding.


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest gain and decay rate, and whether the poles must be real."""

    gains: tuple[float, float] = (-np.inf, np.inf)
    rates: tuple[float, float] = (0.0, np.inf)
    real: bool = False

    @property
    def on_gain(self) -> bool:
        """Whether the gain is bounded."""
        return self.gains != (-np.inf, np.inf)

    @property
    def on_poles(self) -> bool:
        """Whether some stable denominators are ruled out."""
        return self.real or self.rates != (0.0, np.inf)

    @property
    def fixes_gain(self) -> bool:
        """Whether the gain is known."""
        return self.gains[0] == self.gains[1]

    @property
    def fixes_poles(self) -> bool:
        """Whether all poles are known, and then real and equal."""
        return self.rates[0] == self.rates[1]

    @property
    def sign(self) -> int:
        """The gain's sign; 0 if it may have either."""
        return int(self.gains[0] >= 0) - int(self.gains[1] <= 0)

    def nearest(self, dens: Array) -> Array:
        """The allowed denominators that are most like these, singly or in a batch."""
        n = dens.shape[-1] - 1
        if not self.on_poles or n == 0:
            return dens
        poles = roots(dens)
        signs = np.where(poles.real > 0, 1.0, -1.0)
        if not (self.real or self.fixes_poles):
            return from_roots(signs * np.clip(np.abs(poles.real), *self.rates) + 1j * poles.imag)
        order = np.argsort(np.abs(poles), axis=-1)
        rates, signs = (np.take_along_axis(x, order, -1) for x in (np.abs(poles), signs))
        spacing = (1 + max(_LEAST_GAP, 5 * 1e-15 ** (1 / n))) ** np.arange(n)
        rates = np.maximum.accumulate(np.maximum(rates, self.rates[0]) / spacing, axis=-1)
        rates = np.minimum(rates, self.rates[1] / spacing[-1]) * spacing
        return from_roots(signs * np.clip(rates, *self.rates))

    def constraints(self, den: Array) -> tuple[Array, Array]:
        """Rows and slacks: a step s of `den[1:]` is allowed if rows @ s + slacks >= 0."""
        n, poles = len(den) - 1, roots(den)
        degrees = np.arange(n, -1, -1)
        rows = [np.zeros(n + 1)]  # Each times the denominator must not be negative.
        if self.real:  # The roots are real if the sign alternates between them.
            ordered = np.sort(poles.real)[::-1]
            between = (ordered[1:] + ordered[:-1]) / 2
            rows += [(-1) ** k * x**degrees for k, x in enumerate(between, 1)]
        grows = (poles.real > 0).any()
        for rate, sign in zip(self.rates, (1, -1)):  # On one side of a point, so are the signs
            if 0 < rate < np.inf and not grows:  # of the Taylor coefficients there.
                for k in range(n):
                    taylor = [comb(d, k) * (-rate) ** float(d - k) for d in degrees]
                    rows.append(sign ** (n - k) * np.array(taylor))
        found, slacks = [row[1:] for row in rows], [row @ den for row in rows]
        for pole in poles[(poles.imag > 0) * (n > 2) | grows * (poles.imag >= 0)]:
            slope = np.polyval(np.polyder(den), pole) or np.inf
            faster = -np.sign(pole.real) * (pole ** degrees[1:] / slope).real
            found += [faster, -faster]
            slacks += [abs(pole.real) - self.rates[0], self.rates[1] - abs(pole.real)]
        return np.array(found), np.maximum(slacks, 0.0)
