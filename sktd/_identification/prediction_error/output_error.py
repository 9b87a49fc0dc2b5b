"""The exact output error on the raw timestamps, and its derivatives.

The numerators, the intercept and each segment's start enter linearly and are solved for, so only
the denominators and the delays need a guess (variable projection).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.normal_equations import (
    constrained_step,
    inverse,
    orthonormalizer,
    solve,
)
from sktd._identification.data.record import Record, Segment
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.response import Response
from sktd._identification.prediction_error.whitening import Innovations
from sktd._linear.polynomials import from_roots, roots, shifts
from sktd._linear.rounding import ROUNDING, TINY
from sktd._typing import Array

LEAST_VARIANCE = 1e-20  # Of an output with variance 1: below this, a residual is rounding error.
NOISELESS = 1e-14  # A residual variance below this is numerical, and has no pattern worth testing.
MODEL_ERROR = 0.01  # Of the output's variance: what a low-order model of a real plant may leave.
_ROUNDING = 1 / 8  # Of a sensor's squared step. The mean is 1/12, and a long rest may be worse.
_LEAST_CORRELATION = 0.02  # At lag one. More is asked of a close fit, whose small flaws all show.
_CORRELATION_SIGMAS = 3  # White noise seldom has a correlation this many standard errors above 0.
# Steps for the derivatives that have no closed form.
_LOAD_DIFFERENCE = 1e-4  # In a logarithm of the load's parameters.
_FINE_DIFFERENCE = 1e-6  # In an actuator's parameters, and in a delay that follows a flow.
_LOAD_ROUNDING = 2e-15  # Of its covariance. A faint load needs a larger step to show through it.


@dataclass(frozen=True)
class Fit:
    """Parameters in the order of `Layout`, with what they leave unexplained in the counted rows.

    `error` is the output error, which includes any load, and `residual` is the same after
    whitening. The Jacobian's rows are whitened too, and the segments' starts and baselines are
    projected out of them. `bounded` lists the inputs whose gain is at a bound.
    """

    objective: Objective
    parameters: Array
    error: Array
    residual: Array
    jacobian: Array
    bounded: tuple[int, ...] = ()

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

    @property
    def short_lags(self) -> Array:
        """Each input's lags but the slowest, summed: a controller feels them as delay."""
        lags = [np.sort(1 / np.abs(roots(den)))[::-1] for den in self.dens]
        return np.array(
            [x[not c.integrator :].sum() for x, c in zip(lags, self.objective.channels)]
        )

    def gain(self, index: int) -> float:
        """One input's static gain, or its slope if it integrates."""
        return self.nums[index][-1] / self.dens[index][-1]

    def plant(self, index: int) -> Response:
        """One input's denominator and delay, ready to simulate with its numerator."""
        return Response(self.objective.channels[index], self.dens[index], self.delays[index])

    def simulate(self, record: Record) -> Array:
        """Each input's response (rows) on every row of a record, from rest and unwhitened."""
        plants = [(k, self.plant(k), num) for k, num in enumerate(self.nums)]
        return np.block([[p.output(num, s, k) for s in record.segments] for k, p, num in plants])

    def responses(self) -> Array:
        """Each input's response (rows), whitened, with the starts and baselines projected out."""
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
    def is_exact(self) -> bool:
        """Whether rounding, by the computer or by a coarse sensor, is all that the fit leaves."""
        rounding = _ROUNDING * self.objective.record.resolution**2
        return float(self.error @ self.error) <= len(self.error) * max(NOISELESS, rounding)

    @property
    def lag_one(self) -> float:
        """The output error's correlation from one row to the next."""
        return float(self.error[1:] @ self.error[:-1] / (self.error @ self.error + TINY))

    @property
    def leaves_signal(self) -> bool:
        """Whether the output error is plainly smoother than white noise."""
        least = max(
            _LEAST_CORRELATION / self.variance**0.25, _CORRELATION_SIGMAS / len(self.error) ** 0.5
        )
        return self.variance > NOISELESS and self.lag_one > least

    @cached_property
    def is_held(self) -> bool:
        """Whether the log's controller, if it shows one, could have held this plant."""
        linear = all(each.keeps_gain for each in self.objective.actuators)
        models = zip(self.objective.channels, self.nums, self.dens, self.delays)
        return all(
            each.feedback.could_hold(num, np.append(den, [0.0] * each.integrator), delay, linear)
            for each, num, den, delay in models
            if each.feedback and np.isfinite(self.cost)
        )

    @cached_property
    def gram(self) -> Array:
        """The Jacobian times its transpose: the Gauss-Newton Hessian of all parameters."""
        return self.jacobian @ self.jacobian.T

    def tangent(self, held: Iterable[int]) -> Array:
        """How all parameters (columns) move with each (rows), if these inputs keep their gain."""
        layout = self.objective.layout
        moves = np.eye(layout.size)
        for k in held:
            last = layout.nums[k].stop - 1
            moves[last, last] = 0.0
            moves[layout.dens[k], last][-1:] = self.parameters[last] / self.dens[k][-1]
        return moves

    @cached_property
    def reduced(self) -> tuple[Array, Array]:
        """The Gauss-Newton Hessian and the descent direction, the linear parameters eliminated."""
        k = self.objective.layout.n_linear
        gram, gradient = self.gram, self.jacobian @ self.residual
        if self.bounded:
            moves = self.tangent(self.bounded)
            gram, gradient = moves @ gram @ moves.T, moves @ gradient
        coupling = gram[k:, :k] @ inverse(gram[:k, :k])
        hessian = gram[k:, k:] - coupling @ gram[:k, k:]
        return hessian, gradient[k:] - coupling @ gradient[:k]


class _SegmentProblem:
    """One segment's regressors, with its baseline and its unknown start projected out."""

    def __init__(
        self, objective: Objective, plants: list[Response], index: int, load: Innovations | None
    ) -> None:
        """Filter the inputs of segment `index`, and build the bases of its baseline and start."""
        self.objective, self.plants, self.index, self.load = objective, plants, index, load
        segment, rows = objective.rows[index]
        self.t = segment.t[rows]
        self.baseline = _polynomials(self.t, objective.n_baseline)
        self.y = _residuals(self.baseline, segment.y[rows])
        layout, drifts = objective.layout, objective.record.drifts
        self.forced = [plant.forced(segment, k, rows) for k, plant in enumerate(plants)]
        self.linear = np.empty((layout.n_linear, len(self.t)))
        self.linear[layout.offset] = self.t if drifts else 1.0
        for plant, basis, part in zip(plants, self.forced, layout.nums):
            mix = shifts(plant.den, plant.channel.n_zeros + 1, plant.count)
            np.matmul(mix, basis, out=self.linear[part])
        self.linear = _residuals(self.baseline, self.linear)

        self.free = []
        if objective.burn_in is not None and load is None:
            onset = objective.onset(segment, objective.burn_in)
            self.free = [plant.free(segment, self.t, onset) for plant in plants]
        starts = [shifts(p.den, len(b) // 2, len(b)) @ b for p, b in zip(plants, self.free)]
        level = np.ones((int(drifts and not objective.n_baseline), len(self.t)))
        starts += [level] if segment.cycles is None else [level, segment.cycles[:, rows]]
        self.starts = self.orthonormal = _residuals(self.baseline, np.vstack(starts))
        if len(self.starts):
            white = self.whitened(self.starts)
            self.to_starts = orthonormalizer(white)
            self.orthonormal = self.to_starts @ white
        self.projected = _residuals(self.orthonormal, self.whitened(self.linear))

    def whitened(self, rows: Array, load: Innovations | None = None) -> Array:
        """Signals (rows) through the load's filter, the noise model and any instruments.

        `load` takes the place of the fit's load, for a finite difference.
        """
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
        """Fill in the plant's rows of the Jacobian; return the output error, plain and whitened.

        The rows that have no closed form are there already, unwhitened. The regressors are then
        freed, since they are many times the size of the record.
        """
        layout = self.objective.layout
        error = self.y - coefficients @ self.linear
        start = np.zeros(0)
        if len(self.starts):
            start = (self.orthonormal @ self.whitened(error)) @ self.to_starts
            error -= start @ self.starts
        for k, plant in enumerate(self.plants):
            n = len(plant.poles)
            slopes = jacobian[layout.dens[k].start : layout.delays[k] + 1]
            slopes = slopes[: n + (plant.channel.flow != "delay")]
            mix = plant.sensitivities(coefficients[layout.nums[k]])[: len(slopes)]
            np.matmul(mix, self.forced[k], out=slopes)
            if self.free and n:
                slopes[:n] -= shifts(start[:n], n, 2 * n) @ self.free[k]
                start = start[n:]
        jacobian[: layout.n_linear] = self.projected
        del self.y, self.linear, self.projected, self.forced, self.free, self.starts
        rest = jacobian[layout.n_linear : layout.load.start]
        for rows in rest[:, None] if len(self.t) > LONG else [rest]:
            rows[:] = _residuals(self.orthonormal, self.whitened(_residuals(self.baseline, rows)))
        return error, self.whitened(error)


def _polynomials(t: Array, count: int) -> Array:
    """Up to two orthonormal rows: a constant, and a straight line."""
    rows = np.empty((count, len(t)))
    rows[:1] = len(t) ** -0.5
    if count == 2:
        line = t - t.mean()
        rows[1] = line / (np.linalg.norm(line) or 1.0)
    return rows


def _residuals(orthonormal: Array, rows: Array) -> Array:
    """The rows less their projection on an orthonormal basis."""
    return rows - (rows @ orthonormal.T) @ orthonormal if len(orthonormal) else rows


def _load_differences(
    objective: Objective, dens: list[Array]
) -> Iterator[tuple[int, float, Innovations]]:
    """For each parameter that the load depends on: its position, a step, and the filter then."""
    model, layout = objective.load, objective.layout
    if model is None or model.held:
        return
    noise = model.load(objective.channels, dens).process_noises[-1] if model.n_own else np.inf
    difference = max(_LOAD_DIFFERENCE, (_LOAD_ROUNDING / noise) ** 0.5)
    for k, change in enumerate(difference * np.eye(len(model.values))):
        moved = replace(model, values=model.values + change)
        yield layout.load.start + k, difference, Innovations(objective, moved, dens)
    for index in model.shared(objective.channels):
        sizes = from_roots(-np.abs(roots(dens[index])))
        for k, change in enumerate(difference * np.diag(sizes)[1:]):
            others = [*dens[:index], dens[index] + change, *dens[index + 1 :]]
            yield layout.dens[index].start + k, change.sum(), Innovations(objective, model, others)


def _finite_differences(
    objective: Objective, plants: list[Response], coefficients: Array
) -> Iterator[tuple[int, Array]]:
    """The position and the Jacobian's row of each actuator parameter, and delay under a flow."""
    layout, segments = objective.layout, objective.record.segments

    def response(k: int, plant: Response, segments: tuple[Segment, ...]) -> Array:
        """Input `k`'s response on the rows that count, divided by the difference's step."""
        parts = [plant.output(coefficients[layout.nums[k]], s, k) for s in segments]
        return np.concatenate(parts)[objective.counted] / _FINE_DIFFERENCE

    for k, plant in enumerate(plants):
        perturbed = []
        if plant.channel.flow == "delay":
            later = Response(plant.channel, plant.den, plant.delay + _FINE_DIFFERENCE)
            perturbed.append((layout.delays[k], later, segments))
        for model, place in zip(objective.actuators, layout.actuators):
            changes = _FINE_DIFFERENCE * np.eye(len(model.values) * (model.index == k))
            for j, change in enumerate(changes):
                record = model.at(model.values + change).driven(objective.record)
                perturbed.append((place.start + j, plant, record.segments))
        if perturbed:
            base = response(k, plant, segments)
            yield from ((at, response(k, other, rows) - base) for at, other, rows in perturbed)


def _linear_fit(
    objective: Objective, dens: list[Array], equations: Array
) -> tuple[Array, tuple[int, ...]]:
    """The best linear parameters within the gains' bounds, and the inputs that a bound holds."""
    gram, target = equations[:, :-1], equations[:, -1]
    coefficients = solve(gram, target, 1e-15)
    bounded = [k for k, channel in enumerate(objective.channels) if channel.bounds.on_gain]
    if not bounded:
        return coefficients, ()
    places = [objective.layout.nums[k].stop - 1 for k in bounded]
    ends = [np.multiply(objective.channels[k].bounds.gains, dens[k][-1]) for k in bounded]
    low, high = np.sort(ends).T
    coefficients[places] = clipped = np.clip(coefficients[places], low, high)
    rows, slacks = np.eye(len(target))[places], np.append(clipped - low, high - clipped)
    gradient = target - gram @ coefficients
    coefficients += constrained_step(gram, gradient, np.vstack([rows, -rows]), slacks)
    close = ROUNDING * np.abs(coefficients[places]) + ROUNDING * np.abs(clipped)
    at_low, at_high = coefficients[places] <= low + close, coefficients[places] >= high - close
    coefficients[places] = np.where(at_low, low, np.where(at_high, high, coefficients[places]))
    return coefficients, tuple(np.array(bounded)[at_low | at_high].tolist())


def evaluate(objective: Objective, dens: list[Array], delays: Array) -> Fit:
    """The least-squares fit with these denominators and delays.

    It is cached for as long as it is in use, since one stage often begins where another ended.
    """
    key = np.concatenate([*dens, delays]).tobytes()
    if (fit := objective.fits.get(key)) is None:
        fit = objective.fits[key] = _evaluate(objective, dens, delays)
    return fit


def _evaluate(objective: Objective, dens: list[Array], delays: Array) -> Fit:
    """Solve for the linear parameters, and compute the errors and the Jacobian there."""
    plants = [Response(*each) for each in zip(objective.channels, dens, delays)]
    load = Innovations(objective, objective.load, dens) if objective.load else None
    blocks = [_SegmentProblem(objective, plants, k, load) for k in range(len(objective.rows))]
    equations = np.sum([block.normal_equations() for block in blocks], axis=0)
    coefficients, held = _linear_fit(objective, dens, equations)
    jacobian = np.zeros((objective.layout.size, sum(len(block.t) for block in blocks)))
    for place, derivative in _finite_differences(objective, plants, coefficients):
        jacobian[place] = derivative
    parts = [b.finish(coefficients, part) for b, part in zip(blocks, objective.split(jacobian))]
    error = residual = np.concatenate([part[0] for part in parts])
    if not objective.is_plain:
        residual = np.concatenate([part[1] for part in parts])
    del parts
    for place, change, other in _load_differences(objective, dens):
        moved = [block.whitened(part, other) for block, part in zip(blocks, objective.split(error))]
        jacobian[place] += (residual - np.concatenate(moved)) / change
        del other, moved  # They are larger than the record.
    nonlinear = [np.append(den[1:], delay) for den, delay in zip(dens, delays)]
    parameters = np.concatenate([coefficients, *nonlinear, objective.extras])
    return Fit(objective, parameters, error, residual, jacobian, held)


def contributions(fit: Fit) -> Array:
    """Each input's response on every row of the record (rows), from rest and unwhitened."""
    objective = fit.objective
    if objective.is_plain and not objective.n_nuisances and not objective.burn_in:
        return fit.responses()
    return fit.simulate(objective.record)


def unexplained(fit: Fit) -> Array:
    """The output less the inputs' responses from rest, on every row: any load and start too."""
    return fit.objective.record.y - contributions(fit).sum(axis=0)
