"""The matrix exponential e^(M h) for many steps h at once.

This is the split of section 3.2 of the paper: h is a whole number of unit steps, whose
exponentials are tabulated, plus a remainder. A Taylor series that is exact to rounding takes the
place of its Runge-Kutta step. Time must be scaled so that no eigenvalue of M exceeds 1 in size.
"""

import numpy as np

from sktd._typing import Array

TAYLOR_REACH = 2.0  # Longer steps use the table.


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
    """e^(M h) for steps h of about `longest` at most."""

    def __init__(self, matrix: Array, longest: float) -> None:
        self.tabulated = longest > TAYLOR_REACH
        reach = 1.0 if self.tabulated else longest
        count, term = 1, 1.0
        while term > 1e-17 or count < len(matrix) + 3:
            term *= reach / count
            count += 1
        factorials = np.cumprod(np.maximum(np.arange(count, dtype=float), 1.0))
        self.taylor = matrix_powers(matrix, count) / factorials[:, None, None]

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

    def split(self, steps: Array) -> tuple[Array, Array, Array]:
        """The remainders, the positions of the long steps, and e^(M whole part) for those."""
        whole = np.floor(steps)
        long = np.flatnonzero(whole)
        counts, position = np.unique(whole[long], return_inverse=True)
        square = self.taylor.sum(axis=0)
        table = np.tile(self.taylor[0], (len(counts), 1, 1))
        while counts.any():
            counts, odd = np.divmod(counts, 2)
            table[odd > 0] = table[odd > 0] @ square
            if counts.any():
                square = square @ square
        return steps - whole, long, table[position]

    def matrices(self, steps: Array) -> Array:
        """e^(M h), one matrix a step."""
        if self.tabulated:
            steps, long, whole = self.split(steps)
        flat = self.monomials(steps).T @ self.taylor.reshape(len(self.taylor), -1)
        result = flat.reshape(len(steps), *self.taylor.shape[1:])
        if self.tabulated:
            result[long] = whole @ result[long]
        return result

    def advance(self, readout: Array, steps: Array, states: Array) -> Array:
        """readout e^(M h_k) z_k for every column z_k of `states`, which is overwritten."""
        if self.tabulated:
            steps, long, whole = self.split(steps)
            states[:, long] = np.einsum("kij,jk->ik", whole, states[:, long])
        series = (readout @ self.taylor).reshape(len(self.taylor), -1)
        rows = (series.T @ self.monomials(steps)).reshape(*readout.shape, len(steps))
        return np.einsum("pjk,jk->pk", rows, states)
