"""The matrix exponential e^(M h) for many steps h at once.

This is the split of section 3.2 of the paper: h is a whole number of unit steps, whose
exponentials are tabulated, plus a remainder. A Taylor series that is exact to rounding takes the
place of its Runge-Kutta step. Time must be scaled so that no eigenvalue of M exceeds 1 in size.
"""

from collections.abc import Iterator

import numpy as np

from sktd._linear.rounding import ROUNDING
from sktd._typing import Array

LARGEST_UNIT = 2.0  # A Taylor series over a longer step would lose digits.
_BASE = 128  # Whole numbers of units are looked up one digit at a time.


def matrix_powers(matrix: Array, count: int) -> Array:
    """M^0, ..., M^(count-1), by doubling."""
    powers = np.empty((count, *matrix.shape))
    powers[0] = np.eye(len(matrix))
    done = 1
    while done < count:
        more = min(done, count - done)
        np.matmul(powers[:more], powers[done - 1] @ matrix, out=powers[done : done + more])
        done += more
    return powers


class Exponential:
    """e^(M h) for steps h from 0 to `longest`. Tables are used if that exceeds `unit`."""

    def __init__(self, matrix: Array, longest: float, unit: float = LARGEST_UNIT) -> None:
        self.unit = unit
        reach = unit / 2 if longest > unit else longest
        factors = [1.0]
        while factors[-1] * reach ** (len(factors) - 1) > 1e-17 or len(factors) < len(matrix) + 3:
            factors.append(factors[-1] / len(factors))
        self.taylor = matrix_powers(matrix, len(factors))
        self.taylor *= np.array(factors)[:, None, None]

        self.tables: list[Array] = []  # Entry d of table k is e^(M unit d BASE^k).
        if longest > unit:
            half = self._series(np.array([reach]))[0]
            power, count = half @ half, int(longest / unit * (1 + ROUNDING)) + 1
            while count:
                self.tables.append(matrix_powers(power, min(count + 1, _BASE)))
                if count := count // _BASE:
                    power = self.tables[-1][-1] @ power

    def monomials(self, steps: Array) -> Array:
        """h^q, with a row for each Taylor term."""
        count = len(self.taylor)
        powers = np.empty((count, len(steps)))
        powers[0] = 1.0
        powers[1] = steps
        done = 2
        while done < count:
            more = min(done - 1, count - done)
            np.multiply(powers[1 : more + 1], powers[done - 1], out=powers[done : done + more])
            done += more
        return powers

    def split(self, steps: Array) -> tuple[Array, Array]:
        """Each step as the nearest whole number of units, and a remainder."""
        whole = np.rint(steps / self.unit)
        return whole, steps - self.unit * whole

    def matrices(self, steps: Array) -> Array:
        """e^(M h), one matrix a step."""
        if not self.tables:
            return self._series(steps)
        whole, remainders = self.split(steps)
        result = self._series(remainders)
        for where, factors in self._factors(whole):
            result[where] = factors @ result[where]
        return result

    def advance(self, readout: Array, steps: Array, states: Array, origin: Array) -> Array:
        """readout e^(M h_k) z_k as columns, where z_k is row `origin[k]` of `states`."""
        if self.tables:
            # Neighbouring steps often share their origin and whole part: look those up once.
            whole, steps = self.split(steps)
            new = np.ones(len(steps), dtype=bool)
            new[1:] = (whole[1:] != whole[:-1]) | (origin[1:] != origin[:-1])
            first = np.flatnonzero(new)
            states = states.take(origin[first], axis=0)
            for where, factors in self._factors(whole[first]):
                states[where] = np.einsum("kij,kj->ki", factors, states[where])
            origin = np.cumsum(new) - 1
        series = (readout @ self.taylor).reshape(len(self.taylor), -1)
        rows = (series.T @ self.monomials(steps)).reshape(*readout.shape, len(steps))
        columns = np.ascontiguousarray(states.take(origin, axis=0).T)
        return np.einsum("pjk,jk->pk", rows, columns)

    def _series(self, steps: Array) -> Array:
        """e^(M h) for each step by the Taylor series alone, which holds for short steps."""
        flat = self.monomials(steps).T @ self.taylor.reshape(len(self.taylor), -1)
        return flat.reshape(len(steps), *self.taylor.shape[1:])

    def _factors(self, whole: Array) -> Iterator[tuple[Array | slice, Array]]:
        """For each digit of the whole parts: which steps need a factor, and those factors."""
        for table in self.tables:
            higher = np.floor(whole / _BASE)
            digits = (whole - _BASE * higher).astype(np.intp)
            whole = higher
            needed = np.count_nonzero(digits)
            if 2 * needed > len(digits):
                yield slice(None), table.take(digits, axis=0)
            elif needed:
                where = np.flatnonzero(digits)
                yield where, table.take(digits[where], axis=0)
