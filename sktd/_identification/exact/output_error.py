"""The exact output error on the raw timestamps, and its derivatives.

The numerators, the intercept and each segment's start enter linearly and are solved for, so only
the denominators and the delays need a guess (variable projection).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktd._identification.data.normal_equations import inverse, orthonormalizer, solve
from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.exact.response import Response
from sktd._linear.polynomials import shifts
from sktd._typing import Array

LEAST_VARIANCE = 1e-20  # Of an output with variance 1: below this, a residual is rounding error.
NOISELESS = 1e-14  # A residual variance below this is numerical, and has no pattern worth testing.
_AMPLE_ROWS = 8  # For each parameter. With fewer, a wider search only fits the noise more closely.
_LEAST_CORRELATION = 0.02  # At lag one. More is asked of a close fit, whose small flaws all show.
_CORRELATION_SIGMAS = 3  # White noise seldom has a correlation this many standard errors above 0.


@dataclass(frozen=True)
class Objective:
    """A least-squares problem.

    With `free_from` None the plant starts at rest. Otherwise each segment's state at that time is
    unknown, and earlier rows are left out. `whiten(t, rows)` removes the noise's colour.
    """

    record: Record
    channels: tuple[Channel, ...]
    free_from: float | None = None
    whiten: Callable[[Array, Array], Array] | None = None

    @cached_property
    def rows(self) -> list[tuple[Segment, slice]]:
        """The segments that count, and their rows that do."""
        firsts = [int(np.searchsorted(s.t, self.free_from or 0.0)) for s in self.record.segments]
        pairs = zip(self.record.segments, firsts)
        return [(segment, slice(first, None)) for segment, first in pairs if first < len(segment.t)]

    @cached_property
    def times(self) -> list[Array]:
        """The instants of the rows that count."""
        return [segment.t[rows] for segment, rows in self.rows]

    @cached_property
    def counted(self) -> Array:
        """Which of the record's rows count."""
        return np.concatenate([s.t >= (self.free_from or 0.0) for s in self.record.segments])

    def split(self, values: Array) -> list[Array]:
        """Cut what lies end to end along the last axis into one part for each segment."""
        return np.split(values, np.cumsum([len(t) for t in self.times])[:-1], axis=-1)

    @property
    def n_states(self) -> int:
        """How many unknowns a free start brings."""
        return len(self.rows) * sum(channel.n_poles for channel in self.channels)

    @property
    def is_ample(self) -> bool:
        """Whether there are rows enough to tell a better minimum from a closer fit to noise."""
        return len(self.record.y) >= _AMPLE_ROWS * self.layout.size

    @cached_property
    def layout(self) -> "Layout":
        """Where each parameter stands in the Jacobian."""
        return Layout(self.channels, self.record.fit_intercept or self.record.drifts)


class Layout:
    """All numerators, the offset (intercept or drift), then each denominator with its delay."""

    def __init__(self, channels: tuple[Channel, ...], offset: bool) -> None:
        ends = np.cumsum([c.n_zeros + 1 for c in channels])
        self.nums = [slice(end - c.n_zeros - 1, end) for c, end in zip(channels, ends)]
        self.n_linear = int(ends[-1]) + offset
        self.offset = slice(int(ends[-1]), self.n_linear)
        self.delays = self.n_linear + np.cumsum([c.n_poles + 1 for c in channels]) - 1
        self.dens = [slice(end - c.n_poles, end) for c, end in zip(channels, self.delays)]
        self.size = int(self.delays[-1]) + 1


@dataclass(frozen=True)
class Fit:
    """Parameters in the order of `Layout`, with what they leave unexplained in the counted rows.

    `error` is the output error and `residual` is the same after whitening. The Jacobian's rows
    are whitened too, and the segments' starts are projected out of them.
    """

    objective: Objective
    parameters: Array
    error: Array
    residual: Array
    jacobian: Array

    @property
    def nums(self) -> list[Array]:
        """Each input's numerator."""
        return [self.parameters[part] for part in self.objective.layout.nums]

    @property
    def dens(self) -> list[Array]:
        """Each input's monic denominator, without an integrator's pole."""
        return [np.append(1.0, self.parameters[part]) for part in self.objective.layout.dens]

    @property
    def delays(self) -> Array:
        """Each input's delay."""
        return self.parameters[self.objective.layout.delays]

    def responses(self, under: "Fit | None" = None) -> Array:
        """Each input's response (rows), as this fit or another with the same poles sees it."""
        jacobian = (under or self).jacobian
        return np.array([self.parameters[k] @ jacobian[k] for k in self.objective.layout.nums])

    @cached_property
    def cost(self) -> float:
        """The sum of squared residuals."""
        cost = float(self.residual @ self.residual)
        return cost if np.isfinite(cost) else np.inf

    @property
    def variance(self) -> float:
        """The residual's mean square."""
        return max(self.cost / len(self.residual), LEAST_VARIANCE)

    @property
    def lag_one(self) -> float:
        """The output error's correlation from one row to the next."""
        return float(self.error[1:] @ self.error[:-1] / (self.error @ self.error + 1e-300))

    @property
    def leaves_signal(self) -> bool:
        """Whether the output error is plainly smoother than white noise."""
        least = max(
            _LEAST_CORRELATION / self.variance**0.25, _CORRELATION_SIGMAS / len(self.error) ** 0.5
        )
        return self.variance > NOISELESS and self.lag_one > least

    @cached_property
    def gram(self) -> Array:
        """J J^T."""
        return self.jacobian @ self.jacobian.T

    @cached_property
    def reduced(self) -> tuple[Array, Array]:
        """The Gauss-Newton Hessian and the descent direction, the linear parameters eliminated."""
        k = self.objective.layout.n_linear
        gradient = self.jacobian @ self.residual
        coupling = self.gram[k:, :k] @ inverse(self.gram[:k, :k])
        hessian = self.gram[k:, k:] - coupling @ self.gram[:k, k:]
        return hessian, gradient[k:] - coupling @ gradient[:k]


class _Block:
    """One segment's share of the problem."""

    def __init__(self, objective: Objective, plants: list[Response], segment: Segment, rows: slice):
        self.objective, self.plants = objective, plants
        self.t, self.y = segment.t[rows], segment.y[rows]
        layout, drifts = objective.layout, objective.record.drifts
        self.forced = [plant.forced(segment, k, rows) for k, plant in enumerate(plants)]
        self.linear = np.empty((layout.n_linear, len(self.t)))
        self.linear[layout.offset] = self.t if drifts else 1.0
        for plant, basis, part in zip(plants, self.forced, layout.nums):
            mix = shifts(plant.den, plant.channel.n_zeros + 1, plant.count)
            np.matmul(mix, basis, out=self.linear[part])

        self.free = []
        if objective.free_from is not None:
            self.free = [plant.free(self.t - objective.free_from) for plant in plants]
        starts = [shifts(p.den, len(b) // 2, len(b)) @ b for p, b in zip(plants, self.free)]
        self.starts = np.vstack([*starts, np.ones((int(drifts), len(self.t)))])
        self.orthonormal = self.starts
        if len(self.starts):
            white = self._whitened(self.starts)
            self.to_starts = orthonormalizer(white)
            self.orthonormal = self.to_starts @ white
        self.projected = self._projected(self.linear)

    def _whitened(self, rows: Array) -> Array:
        return rows if self.objective.whiten is None else self.objective.whiten(self.t, rows)

    def _projected(self, rows: Array) -> Array:
        rows = self._whitened(rows)
        if len(self.orthonormal):
            return rows - (rows @ self.orthonormal.T) @ self.orthonormal
        return rows

    def normal_equations(self) -> Array:
        """The Gram matrix of the linear columns, with the right-hand side as a last column."""
        target = self.projected @ self._whitened(self.y)
        return np.column_stack([self.projected @ self.projected.T, target])

    def finish(self, coefficients: Array, jacobian: Array) -> tuple[Array, Array]:
        """Fill in the Jacobian; return the output error and its whitened form."""
        layout = self.objective.layout
        error = self.y - coefficients @ self.linear
        start = np.zeros(0)
        if len(self.starts):
            start = (self.orthonormal @ self._whitened(error)) @ self.to_starts
            error -= start @ self.starts
        for k, plant in enumerate(self.plants):
            n = len(plant.poles)
            own = jacobian[layout.dens[k].start : layout.delays[k] + 1]
            np.matmul(plant.sensitivities(coefficients[layout.nums[k]]), self.forced[k], out=own)
            if self.free and n:
                own[:n] -= shifts(start[:n], n, 2 * n) @ self.free[k]
                start = start[n:]
        jacobian[: layout.n_linear] = self.projected
        jacobian[layout.n_linear :] = self._projected(jacobian[layout.n_linear :])
        return error, self._whitened(error)


def evaluate(objective: Objective, dens: list[Array], delays: Array) -> Fit:
    """The best fit with these denominators and delays."""
    plants = [Response(*each) for each in zip(objective.channels, dens, delays)]
    blocks = [_Block(objective, plants, segment, rows) for segment, rows in objective.rows]
    equations = np.sum([block.normal_equations() for block in blocks], axis=0)
    coefficients = solve(equations[:, :-1], equations[:, -1], 1e-15)
    jacobian = np.empty((objective.layout.size, sum(len(block.t) for block in blocks)))
    parts = [b.finish(coefficients, part) for b, part in zip(blocks, objective.split(jacobian))]
    error = np.concatenate([part[0] for part in parts])
    residual = error if objective.whiten is None else np.concatenate([part[1] for part in parts])
    nonlinear = [np.append(den[1:], delay) for den, delay in zip(dens, delays)]
    return Fit(objective, np.concatenate([coefficients, *nonlinear]), error, residual, jacobian)
