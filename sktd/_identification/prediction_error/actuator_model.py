"""Actuators as parts of a fit: each kind's parameter vector, starting guesses and constraints.

The maps themselves are in `_linear.actuators`, and the sticky valve is in `stiction_model`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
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

MOST_POSITIONS = 8  # Segments whose first position is fitted. Later ones start in mid-play.
INSIDE = 0.999  # Of half the play: at its very edge a start has a derivative on one side only.
_MOST_LEVELS = 12  # An input with no more levels than this gets a point of the curve for each.
_SPLINE_PIECES = 7  # Cubic ones: enough to round a dead zone's corner off within a few percent.
_TABLE_POINTS = 16  # To a piece, where the spline is stored as straight lines.


@dataclass(frozen=True)
class ActuatorModel(ABC):
    """The parameters of an actuator between one logged input and the plant.

    Attributes
    ----------
    index
        The input's position in the record.
    logged
        For each segment, the input as it was logged, and its level before the segment.
    levels
        The input's values that a measured output can have answered, ascending and each once.
    values
        The parameters. With none, the actuator does nothing.
    penalty, n_slips, timing_std
        For a valve whose slips were timed from the output: what those times add to the fit's
        criterion, their number, and the standard error of a shift that they share with the delay.
    gain_std
        A relative error of the plant's gain that the fit's derivatives do not show.
    """

    keeps_gain: ClassVar[bool] = False  # Whether large moves pass it at their full size.
    index: int
    logged: tuple[tuple[HeldInput, float], ...]
    levels: Array
    values: Array
    penalty: float = 0.0
    n_slips: int = 0
    timing_std: float = 0.0
    gain_std: float = 0.0

    @classmethod
    def idle(cls, record: Record, index: int, delay: float) -> Self:
        """The actuator of this kind that does nothing, before input `index` of a logged record.

        `delay` says which of the input's values the measured outputs can have answered.
        """
        pairs = ((s.inputs[index], float(s.levels[index])) for s in record.segments)
        logged = tuple((held.plus(level), level) for held, level in pairs)
        signals = [np.append(level, held.u) for held, level in logged]
        ends = [np.searchsorted(h.t, h.times[[0, -1]] - delay) for h, _ in logged]
        answered = np.unique(np.concatenate([u[a : b + 1] for u, (a, b) in zip(signals, ends)]))
        levels = answered if len(answered) > 2 else np.unique(np.concatenate(signals))
        return cls(index, logged, levels, np.zeros(0))

    @property
    def span(self) -> float:
        """The range of the input values that the output can have answered."""
        return float(self.levels[-1] - self.levels[0])

    @property
    @abstractmethod
    def actuator(self) -> Actuator:
        """The actuator that `values` describe, in the record's scaled units."""

    @abstractmethod
    def estimate(self, covariance: Array, undetermined: Array) -> Actuator:
        """`actuator` with standard errors, from the covariance of `values`.

        `undetermined` marks those of the values that the data do not determine.
        """

    @property
    def step_bounds(self) -> Array:
        """How far each value may move down (row 0) and up (row 1) in one step of a refinement.

        By default it is held.
        """
        return np.zeros((2, len(self.values)))

    def guesses(self) -> Iterator[Self]:
        """Starts for a refinement, the most unlike first; none if the input cannot show one."""
        return iter(())

    def constraints(self) -> tuple[Array, Array]:
        """Linear constraints (rows, slacks): a step s is allowed if rows @ s + slacks >= 0."""
        return np.zeros((0, len(self.values))), np.zeros(0)

    def simpler(self) -> list[Self]:
        """The nested models with fewer parameters; by default, the one that does nothing."""
        idle = type(self)(self.index, self.logged, self.levels, np.zeros(0))
        return [idle] if len(self.values) else []

    def offset(self, segment: int) -> float:
        """How far above the logged input the actuator stands before a segment."""
        return 0.0

    def at(self, values: Array) -> Self:
        """The same kind of actuator with other values."""
        return replace(self, values=np.asarray(values, float))

    def driven(self, record: Record) -> Record:
        """The record with what reaches the plant in place of the input."""
        return record.with_input(self.index, self.passed_on())

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        """For each segment: the actuator's travel from its first position, and that position."""
        inputs, actuator = [], self.actuator
        for number, (held, level) in enumerate(self.logged):
            position = settled(actuator, level, self.offset(number))
            inputs.append((driven(actuator, held, position).plus(-position), position))
        return inputs


@dataclass(frozen=True)
class LimitsModel(ActuatorModel):
    """Saturation. `values` are the stops on `sides`: 0 is the low one and 1 the high one."""

    sides: tuple[int, ...] = ()

    @property
    def actuator(self) -> Limits:
        """The limits, infinite on a side that has no stop."""
        stops = np.array([-np.inf, np.inf])
        stops[list(self.sides)] = self.values
        return Limits(*np.sort(stops).tolist())

    def estimate(self, covariance: Array, undetermined: Array) -> Limits:
        """The limits with standard errors, infinite on a side that has no stop."""
        stds = dict(zip(self.sides, _standard_errors(covariance, undetermined)))
        return replace(self.actuator, low_std=stds.get(0, np.inf), high_std=stds.get(1, np.inf))

    @property
    def step_bounds(self) -> Array:
        """A stop moves by at most a tenth of the input's range in one step."""
        return np.outer([-0.1, 0.1], np.full(len(self.values), self.span))

    def guesses(self) -> Iterator[Self]:
        """Pairs of stops that cut various shares off the two ends of the input's range."""
        low, high = self.levels[[0, -1]]
        shares = [(0.25, 0.25), (0.01, 0.5), (0.5, 0.01), (0.1, 0.1), (0.4, 0.4)]
        shares += [(a, b) for a in (0.01, 0.15, 0.3) for b in (0.01, 0.15, 0.3)]
        # A controller that winds up against a stop takes its output far beyond it.
        shares += [pair for far in (0.65, 0.8, 0.9) for pair in ((0.01, far), (far, 0.01))]
        for a, b in shares * (len(self.levels) > 2):
            stops = np.array([low + a * self.span, high - b * self.span])
            yield replace(self, values=stops, sides=(0, 1))

    def simpler(self) -> list[Self]:
        """The models that lack one of the stops."""
        kept = [np.arange(len(self.sides)) != k for k in range(len(self.sides))]
        sides = np.array(self.sides)
        return [replace(self, values=self.values[k], sides=tuple(sides[k].tolist())) for k in kept]


class BacklashModel(ActuatorModel):
    """Backlash. `values` are the width, then the first segments' starts within it (-1 to 1)."""

    keeps_gain = True

    @property
    def actuator(self) -> Backlash:
        """The backlash, of width 0 if there are no values."""
        return Backlash(max(float(self.values[:1].sum()), 0.0))

    def estimate(self, covariance: Array, undetermined: Array) -> Backlash:
        """The backlash with the standard error of its width."""
        return replace(self.actuator, width_std=_standard_errors(covariance, undetermined)[0])

    @property
    def step_bounds(self) -> Array:
        """Bounds that keep the width positive, and each start within the play."""
        width, shares = self.values[:1], self.values[1:]
        down = np.append(-0.75 * width, -INSIDE - shares)
        return np.array([down, np.append(0.1 * self.span + 0 * width, INSIDE - shares)])

    def guesses(self) -> Iterator[Self]:
        """Widths from 0.5% to 60% of the input's range, if the input ever reverses."""
        moves = [np.diff(np.append(level, held.u)) for held, level in self.logged]
        reverses = any(move.min() < 0 < move.max() for move in moves) and len(self.levels) > 2
        for share in [0.2, 0.06, 0.45, 0.02, 0.12, 0.3, 0.6, 0.005] * reverses:
            yield self.at(np.append(share * self.span, np.zeros(len(moves))[:MOST_POSITIONS]))

    def offset(self, segment: int) -> float:
        """The position less the logged input before a segment, from its fitted start."""
        share = self.values[segment + 1 : segment + 2].sum()
        return float(share * self.actuator.width / 2)


@dataclass(frozen=True)
class CurveModel(ActuatorModel):
    """A static curve. `values` are the inner coefficients of a rising spline.

    The columns of `basis` are its basis functions at the input values `points`.
    """

    points: Array = field(default_factory=lambda: np.zeros(0))
    basis: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def _coefficients(self) -> Array:
        """All the spline's coefficients. The outer two pin its ends to the identity."""
        return np.concatenate([self.points[:1], self.values, self.points[-1:]])

    @property
    def actuator(self) -> Curve:
        """The spline as a table; the identity if there are no values."""
        if not len(self.values):
            return Curve(self.levels[[0, -1]], self.levels[[0, -1]])
        return Curve(self.points, np.maximum.accumulate(self.basis @ self._coefficients))

    def estimate(self, covariance: Array, undetermined: Array) -> Curve:
        """The table with the standard error of each point."""
        slopes = self.basis[:, 1:-1].T
        stds = np.sqrt(np.abs(np.sum(slopes * (covariance @ slopes), axis=0)))
        stds[(slopes[undetermined] > 1e-6).any(axis=0)] = np.inf
        return replace(self.actuator, outputs_std=stds)

    @property
    def step_bounds(self) -> Array:
        """A coefficient moves by at most half the input's range in one step."""
        return np.outer([-0.5, 0.5], np.full(len(self.values), self.span))

    def constraints(self) -> tuple[Array, Array]:
        """The constraints that keep the coefficients, and so the curve, from falling."""
        if not len(self.values):
            return super().constraints()
        rises = np.diff(np.eye(len(self.values) + 2), axis=0)
        return rises[:, 1:-1], np.maximum(np.diff(self._coefficients), 0.0)

    def guesses(self) -> Iterator[Self]:
        """A convex, a concave, a straight and an S-shaped curve."""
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


class RateModel(ActuatorModel):
    """A rate limit. `values` holds the logarithm of the rate."""

    @property
    def actuator(self) -> RateLimit:
        """The rate limit, which is infinite if there are no values."""
        return RateLimit(float(np.exp(self.values[0])) if len(self.values) else np.inf)

    def estimate(self, covariance: Array, undetermined: Array) -> RateLimit:
        """The rate limit with its standard error, from that of the logarithm."""
        (log_std,) = _standard_errors(covariance, undetermined)
        return replace(self.actuator, rate_std=self.actuator.rate * log_std)

    @property
    def step_bounds(self) -> Array:
        """The rate changes by at most a factor of about two in one step."""
        return np.outer([-0.7, 0.7], np.ones(len(self.values)))

    def guesses(self) -> Iterator[Self]:
        """Rates that cross the input's range in 2 to 2,000 rows, as far as the record allows."""
        longest = max(held.times[-1] for held, _ in self.logged)
        for steps in 30, 8, 120, 2, 500, 15, 60, 2000:  # To cross the whole range.
            if steps < longest / 2:
                yield self.at(np.log([self.span / steps]))


def _standard_errors(covariance: Array, undetermined: Array) -> list[float]:
    """The square roots of a covariance's diagonal, and infinity where `undetermined`."""
    return np.where(undetermined, np.inf, np.sqrt(np.abs(covariance.diagonal()))).tolist()
