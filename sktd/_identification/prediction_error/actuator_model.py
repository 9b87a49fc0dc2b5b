"""The families of actuators that a fit chooses from, and their parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.interpolate import BSpline

from sktd._identification.data.record import Record
from sktd._linear.actuators import (
    Actuator,
    Backlash,
    Curve,
    Limits,
    RateLimit,
    driven,
    settled,
)
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

MOST_POSITIONS = 8  # Segments with their own start in the play. More have short first moves.
INSIDE = 0.999  # Of half the play: at its very edge a start has a derivative on one side only.
_MOST_LEVELS = 12  # An input with no more levels than this gets a point of the curve for each.
_SPLINE_PIECES = 7  # Cubic ones: enough to round a dead zone's corner off within a few percent.
_TABLE_POINTS = 16  # To a piece, where the spline is stored as straight lines.


@dataclass(frozen=True)
class ActuatorModel(ABC):
    """An actuator before the input `index`, whose logged signal and earlier level it keeps.

    `levels` are the values of it that a measured output can have answered, ascending and each once.
    """

    family: ClassVar[type[Actuator]]
    keeps_gain: ClassVar[bool] = False  # Whether large moves pass it at their full size.
    index: int
    logged: tuple[tuple[HeldInput, float], ...]
    levels: Array
    values: Array

    @classmethod
    def idle(cls, record: Record, index: int, delay: float) -> Self:
        """The actuator of this kind that does nothing, for a record as it was logged."""
        pairs = ((s.inputs[index], float(s.levels[index])) for s in record.segments)
        logged = tuple((held.plus(level), level) for held, level in pairs)
        every = [np.append(level, held.u) for held, level in logged]
        ends = [np.searchsorted(h.t, h.times[[0, -1]] - delay) for h, _ in logged]
        seen = np.unique(np.concatenate([u[a : b + 1] for u, (a, b) in zip(every, ends)]))
        levels = seen if len(seen) > 2 else np.unique(np.concatenate(every))
        return cls(index, logged, levels, np.zeros(0))

    @property
    def penalty(self) -> float:
        """What it adds to a fit's criterion, besides the penalty for its `values`."""
        return 0.0

    @property
    def n_slips(self) -> int:
        """How many of its moves were timed by the output, and are of uncertain size."""
        return 0

    @property
    def timing_std(self) -> float:
        """By how much all such moves could come sooner, and the delay be longer."""
        return 0.0

    @property
    def gain_std(self) -> float:
        """The share by which the gain could differ behind a like actuator, beyond any slope."""
        return 0.0

    @property
    def span(self) -> float:
        """The range of the levels."""
        return float(self.levels[-1] - self.levels[0])

    @property
    @abstractmethod
    def actuator(self) -> Actuator:
        """The map, in the record's units."""

    @abstractmethod
    def estimate(self, covariance: Array, void: Array) -> Actuator:
        """The same with the errors of `values`, of which those that are `void` are undetermined."""

    @property
    @abstractmethod
    def step_bounds(self) -> Array:
        """How far each parameter may move down and up in one step."""

    @abstractmethod
    def guesses(self) -> Iterator[Self]:
        """Starts that cover the family, the most unlike first; none if the input cannot tell."""

    def constraints(self) -> tuple[Array, Array]:
        """Rows and slacks: a step s is allowed if rows @ s + slacks >= 0."""
        return np.zeros((0, len(self.values))), np.zeros(0)

    def simpler(self) -> list[Self]:
        """The special cases that the data may not be able to tell from this."""
        return [self.at(np.zeros(0))] * bool(len(self.values))

    def offset(self, segment: int) -> float:
        """How far above the logged input the actuator stands before a segment."""
        return 0.0

    def at(self, values: Array) -> Self:
        """The same family with other values."""
        return replace(self, values=np.asarray(values, float))

    def driven(self, record: Record) -> Record:
        """The record with what reaches the plant in place of the input."""
        return record.with_input(self.index, self.passed_on())

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        """What reaches the plant in each segment, and its earlier level."""
        inputs, actuator = [], self.actuator
        for number, (held, level) in enumerate(self.logged):
            position = settled(actuator, level, self.offset(number))
            inputs.append((driven(actuator, held, position).plus(-position), position))
        return inputs


@dataclass(frozen=True)
class LimitsModel(ActuatorModel):
    """`values` are the stops on `sides`, where 0 is the low one and 1 the high one."""

    family = Limits
    sides: tuple[int, ...] = ()

    @property
    def actuator(self) -> Limits:
        stops = np.array([-np.inf, np.inf])
        stops[list(self.sides)] = self.values
        return Limits(*np.sort(stops).tolist())

    def estimate(self, covariance: Array, void: Array) -> Limits:
        stds = dict(zip(self.sides, stds_of(covariance, void)))
        return replace(self.actuator, low_std=stds.get(0, np.inf), high_std=stds.get(1, np.inf))

    @property
    def step_bounds(self) -> Array:
        return np.outer([-0.1, 0.1], np.full(len(self.values), self.span))

    def guesses(self) -> Iterator[Self]:
        low, high = self.levels[[0, -1]]
        shares = [(0.25, 0.25), (0.01, 0.5), (0.5, 0.01), (0.1, 0.1), (0.4, 0.4)]
        shares += [(a, b) for a in (0.01, 0.15, 0.3) for b in (0.01, 0.15, 0.3)]
        # A controller that winds up against a stop takes its output far beyond it.
        shares += [pair for far in (0.65, 0.8, 0.9) for pair in ((0.01, far), (far, 0.01))]
        for a, b in shares * (len(self.levels) > 2):
            stops = np.array([low + a * self.span, high - b * self.span])
            yield replace(self, values=stops, sides=(0, 1))

    def simpler(self) -> list[Self]:
        kept = [np.arange(len(self.sides)) != k for k in range(len(self.sides))]
        sides = np.array(self.sides)
        return [replace(self, values=self.values[k], sides=tuple(sides[k].tolist())) for k in kept]


class BacklashModel(ActuatorModel):
    """`values` are the width, and where each of the first segments starts in it, from -1 to 1."""

    family = Backlash
    keeps_gain = True

    @property
    def actuator(self) -> Backlash:
        return Backlash(max(float(self.values[:1].sum()), 0.0))

    def estimate(self, covariance: Array, void: Array) -> Backlash:
        return replace(self.actuator, width_std=stds_of(covariance, void)[0])

    @property
    def step_bounds(self) -> Array:
        width, shares = self.values[:1], self.values[1:]
        down = np.append(-0.75 * width, -INSIDE - shares)
        return np.array([down, np.append(0.1 * self.span + 0 * width, INSIDE - shares)])

    def guesses(self) -> Iterator[Self]:
        moves = [np.diff(np.append(level, held.u)) for held, level in self.logged]
        reverses = any(own.min() < 0 < own.max() for own in moves) and len(self.levels) > 2
        for share in [0.2, 0.06, 0.45, 0.02, 0.12, 0.3, 0.6, 0.005] * reverses:
            yield self.at(np.append(share * self.span, np.zeros(len(moves))[:MOST_POSITIONS]))

    def offset(self, segment: int) -> float:
        share = self.values[segment + 1 : segment + 2].sum()
        return float(share * self.actuator.width / 2)


@dataclass(frozen=True)
class CurveModel(ActuatorModel):
    """`values` are the inner coefficients of a rising spline. `basis` gives it at `points`."""

    family = Curve
    points: Array | None = None
    basis: Array | None = None

    @property
    def _coefficients(self) -> Array:
        assert self.points is not None
        return np.concatenate([self.points[:1], self.values, self.points[-1:]])

    @property
    def actuator(self) -> Curve:
        if self.points is None or self.basis is None:
            return Curve(self.levels[[0, -1]], self.levels[[0, -1]])
        return Curve(self.points, np.maximum.accumulate(self.basis @ self._coefficients))

    def estimate(self, covariance: Array, void: Array) -> Curve:
        assert self.basis is not None
        slopes = self.basis[:, 1:-1].T
        stds = np.sqrt(np.abs(np.sum(slopes * (covariance @ slopes), axis=0)))
        stds[(slopes[void] > 1e-6).any(axis=0)] = np.inf
        return replace(self.actuator, outputs_std=stds)

    @property
    def step_bounds(self) -> Array:
        return np.outer([-0.5, 0.5], np.full(len(self.values), self.span))

    def constraints(self) -> tuple[Array, Array]:
        if self.points is None:
            return super().constraints()
        rises = np.diff(np.eye(len(self.values) + 2), axis=0)
        return rises[:, 1:-1], np.maximum(np.diff(self._coefficients), 0.0)

    def guesses(self) -> Iterator[Self]:
        points = centres = self.levels
        if len(points) <= _MOST_LEVELS:
            basis = np.eye(len(points))
        else:  # Breaks at the quantiles, so that each piece holds some of the levels.
            breaks = np.quantile(points, np.linspace(0, 1, _SPLINE_PIECES + 1))
            knots = np.pad(breaks, 3, "edge")
            places = np.linspace(0, _SPLINE_PIECES, _SPLINE_PIECES * _TABLE_POINTS + 1)
            points = np.interp(places, np.arange(len(breaks)), breaks)
            basis = BSpline.design_matrix(points, knots, 3).toarray()
            centres = np.convolve(knots[1:-1], np.ones(3) / 3, "valid")
        x = (centres[1:-1] - points[0]) / self.span
        for shape in [x**2, 1 - (1 - x) ** 2, x, x**2 * (3 - 2 * x)] * bool(len(x)):
            yield replace(self, values=points[0] + self.span * shape, points=points, basis=basis)

    def simpler(self) -> list[Self]:
        return [replace(self, values=np.zeros(0), points=None, basis=None)] * bool(len(self.values))


class RateModel(ActuatorModel):
    """`values` holds the logarithm of the rate."""

    family = RateLimit

    @property
    def actuator(self) -> RateLimit:
        return RateLimit(float(np.exp(self.values[0])) if len(self.values) else np.inf)

    def estimate(self, covariance: Array, void: Array) -> RateLimit:
        return replace(self.actuator, rate_std=self.actuator.rate * stds_of(covariance, void)[0])

    @property
    def step_bounds(self) -> Array:
        return np.outer([-0.7, 0.7], np.ones(len(self.values)))

    def guesses(self) -> Iterator[Self]:
        longest = max(held.times[-1] for held, _ in self.logged)
        for steps in 30, 8, 120, 2, 500, 15, 60, 2000:  # To cross the whole range.
            if steps < longest / 2:
                yield self.at(np.log([self.span / steps]))


def stds_of(covariance: Array, void: Array) -> list[float]:
    return [float(std) for std in np.where(void, np.inf, np.sqrt(np.abs(covariance.diagonal())))]
