"""The exact output error on the raw timestamps, and its derivatives.

The numerators, the intercept and each segment's start enter linearly and are solved for, so only
the denominators and the delays need a guess (variable projection).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sktd._identification.data.normal_equations import inverse, orthonormalizer, solve
from sktd._identification.exact.objective import Objective
from sktd._identification.exact.response import Response
from sktd._identification.exact.whitening import Innovations
from sktd._linear.polynomials import from_roots, roots, shifts
from sktd._typing import Array

LEAST_VARIANCE = 1e-20  # Of an output with variance 1: below this, a residual is rounding error.
NOISELESS = 1e-14  # A residual variance below this is numerical, and has no pattern worth testing.
_LEAST_CORRELATION = 0.02  # At lag one. More is asked of a close fit, whose small flaws all show.
_CORRELATION_SIGMAS = 3  # White noise seldom has a correlation this many standard errors above 0.
_NUDGE = 1e-4  # Of a logarithm, for the derivatives of the whitening, which have no closed form.


@dataclass(frozen=True)
class Fit:
    """Parameters in the order of `Layout`, with what they leave unexplained in the counted rows.

    `error` is the output error, which includes any load, and `residual` is the same after
    whitening. The Jacobian's rows are whitened too, and the segments' starts and baselines are
    projected out of them.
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

    def responses(self) -> Array:
        """Each input's response (rows) as the fit sees it: whitened, and beside the nuisances."""
        return np.array([self.parameters[k] @ self.jacobian[k] for k in self.objective.layout.nums])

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

    def __init__(
        self, objective: Objective, plants: list[Response], index: int, load: Innovations | None
    ) -> None:
        self.objective, self.plants, self.index, self.load = objective, plants, index, load
        segment, rows = objective.rows[index]
        self.t = segment.t[rows]
        self.baseline = _polynomials(self.t, objective.n_baseline)
        self.y = _without(self.baseline, segment.y[rows])
        layout, drifts = objective.layout, objective.record.drifts
        self.forced = [plant.forced(segment, k, rows) for k, plant in enumerate(plants)]
        self.linear = np.empty((layout.n_linear, len(self.t)))
        self.linear[layout.offset] = self.t if drifts else 1.0
        for plant, basis, part in zip(plants, self.forced, layout.nums):
            mix = shifts(plant.den, plant.channel.n_zeros + 1, plant.count)
            np.matmul(mix, basis, out=self.linear[part])
        self.linear = _without(self.baseline, self.linear)

        self.free = []
        if objective.free_from is not None and load is None:
            self.free = [plant.free(self.t - objective.free_from) for plant in plants]
        starts = [shifts(p.den, len(b) // 2, len(b)) @ b for p, b in zip(plants, self.free)]
        level = np.ones((int(drifts and not objective.n_baseline), len(self.t)))
        self.starts = self.orthonormal = _without(self.baseline, np.vstack([*starts, level]))
        if len(self.starts):
            white = self.whitened(self.starts)
            self.to_starts = orthonormalizer(white)
            self.orthonormal = self.to_starts @ white
        self.projected = _without(self.orthonormal, self.whitened(self.linear))

    def whitened(self, rows: Array, load: Innovations | None = None) -> Array:
        """The rows as the fit weighs them, or as it would under another load."""
        if load := load or self.load:
            rows = load(self.index, rows)
        if self.objective.whiten:
            rows = self.objective.whiten(self.t, rows)
        return self.objective.instruments[self.index](rows) if self.objective.instruments else rows

    def normal_equations(self) -> Array:
        """The Gram matrix of the linear columns, with the right-hand side as a last column."""
        target = self.projected @ self.whitened(self.y)
        return np.column_stack([self.projected @ self.projected.T, target])

    def finish(self, coefficients: Array, jacobian: Array) -> tuple[Array, Array]:
        """Fill in the plant's rows of the Jacobian; return the output error, plain and whitened."""
        layout = self.objective.layout
        error = self.y - coefficients @ self.linear
        start = np.zeros(0)
        if len(self.starts):
            start = (self.orthonormal @ self.whitened(error)) @ self.to_starts
            error -= start @ self.starts
        for k, plant in enumerate(self.plants):
            n = len(plant.poles)
            own = jacobian[layout.dens[k].start : layout.delays[k] + 1]
            np.matmul(plant.sensitivities(coefficients[layout.nums[k]]), self.forced[k], out=own)
            if self.free and n:
                own[:n] -= shifts(start[:n], n, 2 * n) @ self.free[k]
                start = start[n:]
        jacobian[: layout.n_linear] = self.projected
        rest = jacobian[layout.n_linear : layout.extras.start]
        rest[:] = _without(self.orthonormal, self.whitened(_without(self.baseline, rest)))
        return error, self.whitened(error)


def _polynomials(t: Array, count: int) -> Array:
    """Up to two orthonormal rows: a constant, and a straight line."""
    rows = np.empty((count, len(t)))
    rows[:1] = len(t) ** -0.5
    if count == 2:
        line = t - t.mean()
        rows[1] = line / (np.linalg.norm(line) or 1.0)
    return rows


def _without(orthonormal: Array, rows: Array) -> Array:
    return rows - (rows @ orthonormal.T) @ orthonormal if len(orthonormal) else rows


def _nudged(objective: Objective, dens: list[Array]) -> Iterator[tuple[int, float, Innovations]]:
    """For each parameter that the load depends on: its place, a small change, and the effect."""
    model, layout = objective.load, objective.layout
    if model is None or model.held:
        return
    for k, change in enumerate(_NUDGE * np.eye(len(model.values))):
        moved = replace(model, values=model.values + change)
        yield layout.extras.start + k, _NUDGE, Innovations(objective, moved, dens)
    for index in model.shared(objective.channels):
        sizes = from_roots(-np.abs(roots(dens[index])))
        for k, change in enumerate(_NUDGE * np.diag(sizes)[1:]):
            others = [*dens[:index], dens[index] + change, *dens[index + 1 :]]
            yield layout.dens[index].start + k, change.sum(), Innovations(objective, model, others)


def evaluate(objective: Objective, dens: list[Array], delays: Array) -> Fit:
    """The best fit with these denominators and delays."""
    plants = [Response(*each) for each in zip(objective.channels, dens, delays)]
    load = Innovations(objective, objective.load, dens) if objective.load else None
    blocks = [_Block(objective, plants, index, load) for index in range(len(objective.rows))]
    equations = np.sum([block.normal_equations() for block in blocks], axis=0)
    coefficients = solve(equations[:, :-1], equations[:, -1], 1e-15)
    jacobian = np.zeros((objective.layout.size, sum(len(block.t) for block in blocks)))
    parts = [b.finish(coefficients, part) for b, part in zip(blocks, objective.split(jacobian))]
    error = residual = np.concatenate([part[0] for part in parts])
    if not objective.is_plain:
        residual = np.concatenate([part[1] for part in parts])
    for place, change, other in _nudged(objective, dens):
        moved = [block.whitened(part[0], other) for block, part in zip(blocks, parts)]
        jacobian[place] += (residual - np.concatenate(moved)) / change
    nonlinear = [np.append(den[1:], delay) for den, delay in zip(dens, delays)]
    parameters = np.concatenate([coefficients, *nonlinear, objective.extras])
    return Fit(objective, parameters, error, residual, jacobian)


def contributions(fit: Fit) -> Array:
    """Each input's response on every row of the record (rows), from rest and unwhitened."""
    objective, found = fit.objective, []
    if objective.is_plain and not objective.n_nuisances and not objective.free_from:
        return fit.responses()
    for k, each in enumerate(zip(objective.channels, fit.dens, fit.delays)):
        plant = Response(*each)
        found.append([plant.output(fit.nums[k], s, k) for s in objective.record.segments])
    return np.block(found)
