"""What may stand between a logged input and the linear plant, as maps of a held signal.

Each keeps the input's unit, and has the methods of `ActuatorBase`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear.actuator_base import ActuatorBase, Sizes, StaticActuator, margins
from sktd._linear.actuator_paths import play, slewed, stick_slip, with_corners
from sktd._linear.arguments import real_array, real_number
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

_OUTER_SHARE = 0.125  # Of a curve's range: the slope at its very end is too noisy to go on with.
_SLIP_TIME = 1e-4  # Of a step. Ramps cannot jump, so between them a slip is one this steep.
_FASTEST = 20.0  # The logarithm of a factor on a rate: beyond it, the path no longer changes.


@dataclass(frozen=True)
class Limits(StaticActuator):
    """An actuator that follows the input between two stops.

    Attributes
    ----------
    kind : "limits"
    low, high : float
        The stops, in the input's unit. One that the data do not show is infinite.
    low_std, high_std : float
        Their standard errors, which are infinite if the data cannot tell.

    Examples
    --------
    >>> from sktd import Limits
    >>> Limits(0, 80).apply([-5, 40, 100]).tolist()
    [0.0, 40.0, 80.0]
    """

    kind: ClassVar[str] = "limits"
    low: float = -np.inf
    high: float = np.inf
    low_std: float = 0.0
    high_std: float = 0.0

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise ValueError(f"low={self.low} must not be greater than high={self.high}.")

    def apply(self, u: ArrayLike) -> Array:
        """Give what reaches the plant for each logged value in `u`. NaN stays NaN."""
        return np.clip(real_array("u", u, allow_nan=True), self.low, self.high)

    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        low, high = centre + scale * self.low, centre + scale * self.high
        return type(self)(low, high, scale * self.low_std, scale * self.high_std)

    def _sizes(self) -> Sizes:
        return [("low limit", self.low, self.low_std), ("high limit", self.high, self.high_std)]

    def _bends(self) -> Array:
        return np.array([self.low, self.high])

    def _sweeps(self, u: Array, reach: float) -> list[tuple[Array, Array]]:
        u = np.union1d(u, np.clip(self._bends(), u[0], u[-1]))
        stops = self._bends() + np.c_[margins(self.low_std, reach), margins(self.high_std, reach)]
        return [(u, np.clip(u, stops[:, :1], stops[:, 1:]))]


@dataclass(frozen=True)
class Backlash(ActuatorBase):
    """An actuator with play: after a reversal it stays put until the input has moved by `width`.

    Its position trails a rising input by half the width, and a falling one likewise.

    Attributes
    ----------
    kind : "backlash"
    width : float
        The whole play, in the input's unit.
    width_std : float
        Its standard error, which is infinite if the data cannot tell.

    Examples
    --------
    >>> from sktd import Backlash
    >>> Backlash(2).apply([0, 5, 4, 2]).tolist()
    [0.0, 4.0, 4.0, 3.0]
    """

    kind: ClassVar[str] = "backlash"
    width: float
    width_std: float = 0.0

    def __post_init__(self) -> None:
        real_number("width", self.width, at_least=0)

    def apply(self, u: ArrayLike, position: float | None = None) -> Array:
        """Give what reaches the plant for the logged values `u`, in the order of time.

        `position` is the actuator's before the first value, and by default that value itself.
        NaN stays NaN, and does not move the actuator.
        """
        return _in_order(u, position, lambda known, start: play(known, self.width, start))

    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        return type(self)(scale * self.width, scale * self.width_std)

    def _sizes(self) -> Sizes:
        return [("backlash", self.width, self.width_std)]

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        t, u = held.t, held.u
        if held.hold == "foh":
            v = play(u, self.width, position)
            steps = np.flatnonzero((v[1:] != v[:-1]) & (u[1:] != u[:-1]))
            met = v[steps] + np.sign(u[steps + 1] - u[steps]) * self.width / 2
            t, u = with_corners(t, u, steps, met)
        return HeldInput(t, play(u, self.width, position), held.hold, held.times)

    def _follower(self, position: float, step: float) -> Callable[[float], float]:
        return Stiction(self.width, 0.0)._follower(position, step)

    def _sweeps(self, u: Array, reach: float) -> list[tuple[Array, Array]]:
        halves = np.clip(self.width + margins(self.width_std, reach), 0.0, np.ptp(u))[:, None] / 2
        up, down = np.maximum(u - halves, u[0] + halves), np.minimum(u + halves, u[-1] - halves)
        return [(u, up), (u, down)]


@dataclass(frozen=True)
class Stiction(ActuatorBase):
    """A sticky valve: it holds until the command has gone far enough, and then slips.

    At rest, it holds until the command is more than (`band` + `jump`) / 2 away. It then slips to
    (`band` - `jump`) / 2 behind the command, and keeps that distance until the command stops or
    turns. With no jump, it is `Backlash`.

    Attributes
    ----------
    kind : "stiction"
    band : float
        How far the command must go back before the valve turns, in the input's unit.
    jump : float
        How far the valve moves at once when it breaks free.
    band_std, jump_std : float
        Their standard errors, which are infinite if the data cannot tell.

    Examples
    --------
    >>> from sktd import Stiction
    >>> Stiction(band=3, jump=1).apply([0, 2, 3, 4, 2, 0]).tolist()
    [0.0, 0.0, 2.0, 3.0, 3.0, 1.0]
    """

    kind: ClassVar[str] = "stiction"
    band: float
    jump: float
    band_std: float = 0.0
    jump_std: float = 0.0

    def __post_init__(self) -> None:
        real_number("band", self.band, at_least=0)
        real_number("jump", self.jump, at_least=0)

    def apply(self, u: ArrayLike, position: float | None = None) -> Array:
        """Give the valve's position for the logged commands `u`, in the order of time.

        `position` is the valve's before the first value, and by default that value itself. A value
        that is repeated is a stop. NaN stays NaN, and does not move the valve.
        """
        return _in_order(u, position, lambda known, start: stick_slip(known, *self._gaps, start))

    @property
    def _gaps(self) -> tuple[float, float]:
        """The distance from the command at which it breaks free, and that at which it slides."""
        return (self.band + self.jump) / 2, (self.band - self.jump) / 2

    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        return type(self)(*(scale * value for value in vars(self).values()))

    def _sizes(self) -> Sizes:
        return [
            ("stiction band", self.band, self.band_std),
            ("slip jump", self.jump, self.jump_std),
        ]

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        t, u, (static, sliding) = held.t, held.u, self._gaps
        v = stick_slip(u, static, sliding, position)
        if held.hold == "foh":
            steps = np.flatnonzero(v[1:] != v[:-1])
            moves = u[steps + 1] - u[steps]
            slid = (np.diff(steps, prepend=-2) == 1) & (moves * np.roll(moves, 1) > 0)
            steps, moves = steps[~slid], moves[~slid]
            met = v[steps] + np.sign(moves) * static
            around = np.append(met - _SLIP_TIME * moves, met + _SLIP_TIME * moves)
            t, u = with_corners(t, u, np.tile(steps, 2), around)
            v = stick_slip(u, static, sliding, position)
        return HeldInput(t, v, held.hold, held.times)

    def _follower(self, position: float, step: float) -> Callable[[float], float]:
        (static, sliding), before, way = self._gaps, position, 0.0

        def follow(command: float) -> float:
            nonlocal position, before, way
            if way * (command - before) <= 0:
                gap = command - position
                way = float(gap > static) - float(gap < -static)
            position, before = command - way * sliding if way else position, command
            return position

        return follow

    def _extremes(self, reach: float) -> list[Self]:
        bands = np.maximum(self.band + margins(self.band_std, reach)[1:], 0.0)
        jumps = np.maximum(self.jump + margins(self.jump_std, reach)[1:], 0.0)
        return [type(self)(band, jump) for band in bands.tolist() for jump in jumps.tolist()]


@dataclass(frozen=True, eq=False)
class Curve(StaticActuator):
    """An actuator with a static curve that never falls, given as a table with straight pieces.

    A fitted curve leaves the lowest and the highest logged input as they are, so the plant's gain
    is the mean gain between those two. Beyond them it goes on with the slope of its outer eighth.

    Attributes
    ----------
    kind : "curve"
    inputs : ndarray of shape (n_points,)
        Logged values, in rising order.
    outputs : ndarray of shape (n_points,)
        What reaches the plant for each, in the same unit.
    outputs_std : ndarray of shape (n_points,)
        The standard errors of `outputs`, which are infinite if the data cannot tell.

    Examples
    --------
    >>> from sktd import Curve
    >>> Curve([0, 50, 100], [0, 20, 100]).apply([25, 75]).tolist()
    [10.0, 60.0]
    """

    kind: ClassVar[str] = "curve"
    inputs: Array
    outputs: Array
    outputs_std: Array = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        x, v = real_array("inputs", self.inputs), real_array("outputs", self.outputs)
        std = np.asarray(self.outputs_std, float) if len(self.outputs_std) else np.zeros(x.shape)
        if x.ndim != 1 or len(x) < 2 or not x.shape == v.shape == std.shape:
            raise ValueError(
                "inputs, outputs and outputs_std must be lists of one length, 2 or more; got the "
                f"shapes {x.shape}, {v.shape} and {std.shape}."
            )
        if (np.diff(x) <= 0).any() or (np.diff(v) < 0).any():
            raise ValueError("inputs must rise, and outputs must never fall. Sort the table.")
        for name, given in {"inputs": x, "outputs": v, "outputs_std": std}.items():
            values = given.copy()
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def __repr__(self) -> str:
        return f"Curve({len(self.inputs)} points from {self.inputs[0]:g} to {self.inputs[-1]:g})"

    def apply(self, u: ArrayLike) -> Array:
        """Give what reaches the plant for each logged value in `u`. NaN stays NaN."""
        values, x, v = real_array("u", u, allow_nan=True), self.inputs, self.outputs
        reach = _OUTER_SHARE * (x[-1] - x[0])
        first, last = np.interp([x[0] + reach, x[-1] - reach], x, v)
        below = np.minimum(values - x[0], 0.0) * (first - v[0])
        above = np.maximum(values - x[-1], 0.0) * (v[-1] - last)
        return np.interp(values, x, v) + (below + above) / reach

    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        inputs, outputs = centre + scale * self.inputs, centre + scale * self.outputs
        return type(self)(inputs, outputs, scale * self.outputs_std)

    def _table(self) -> list[tuple[float, float]]:
        points = np.linspace(self.inputs[0], self.inputs[-1], 5)
        return list(zip(points, self.apply(points)))

    def _bends(self) -> Array:
        return self.inputs

    def _sweeps(self, u: Array, reach: float) -> list[tuple[Array, Array]]:
        stds, v = np.interp(u, self.inputs, self.outputs_std, np.nan, np.nan), self.apply(u)
        half = reach * np.where(np.isfinite(stds), stds, np.nan)
        return [(u, np.array([v, v - half, v + half]))]


@dataclass(frozen=True)
class RateLimit(ActuatorBase):
    """An actuator that follows the input no faster than `rate`.

    Attributes
    ----------
    kind : "rate"
    rate : float
        The top speed, in the input's unit per unit of time. It is infinite if the data show none.
    rate_std : float
        Its standard error, which is infinite if the data cannot tell.

    Examples
    --------
    >>> from sktd import RateLimit
    >>> RateLimit(2).apply([0, 5, 5, 5, 5], t=[0, 1, 2, 3, 4]).tolist()
    [0.0, 0.0, 2.0, 4.0, 5.0]
    """

    kind: ClassVar[str] = "rate"
    _per_time: ClassVar[bool] = True
    rate: float
    rate_std: float = 0.0

    def __post_init__(self) -> None:
        real_number("rate", self.rate, above=0, infinite=True)

    def apply(self, u: ArrayLike, t: ArrayLike) -> Array:
        """Give what has reached the plant at the rising times `t`, for a held input `u`."""
        values, times = real_array("u", u), real_array("t", t)
        if values.ndim != 1 or values.shape != times.shape or (np.diff(times) <= 0).any():
            raise ValueError(
                f"u and t must be lists of one length, and t must rise; got the shapes "
                f"{values.shape} and {times.shape}."
            )
        return self._driven(HeldInput(times, values, "zoh", times), values[0]).at(times)

    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        return type(self)(self.rate * scale / step, self.rate_std * scale / step)

    def _sizes(self) -> Sizes:
        return [("rate limit", self.rate, self.rate_std)]

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        if self.rate == np.inf:
            return held
        return HeldInput(*slewed(held, self.rate, position), "foh", held.times)

    def _follower(self, position: float, step: float) -> Callable[[float], float]:
        def follow(command: float) -> float:
            nonlocal position
            position = min(max(command, position - self.rate * step), position + self.rate * step)
            return position

        return follow

    def _extremes(self, reach: float) -> list[Self]:
        shares = np.clip(margins(self.rate_std, reach)[1:] / self.rate, -_FASTEST, _FASTEST)
        return [replace(self, rate=self.rate * factor) for factor in np.exp(shares).tolist()]


Actuator = Limits | Backlash | Curve | RateLimit | Stiction


def _in_order(u: ArrayLike, position: float | None, path: Callable[[Array, float], Array]) -> Array:
    """The `path` of an actuator with a memory, through those of a user's values that are known."""
    values = real_array("u", u, allow_nan=True)
    if values.ndim != 1:
        raise ValueError(f"u must be one value for each instant; got the shape {values.shape}.")
    result, known = values.copy(), ~np.isnan(values)
    if known.any():
        start = values[known][0] if position is None else real_number("position", position)
        result[known] = path(values[known], start)
    return result


def settled(actuator: Actuator | None, level: float, offset: float = 0.0) -> float:
    """The position under a steady input, with an actuator or without."""
    return level + offset if actuator is None else actuator._settled(level, offset)


def driven(actuator: Actuator | None, held: HeldInput, position: float) -> HeldInput:
    """What reaches the plant, with an actuator or without. `position` is the actuator's before."""
    return held if actuator is None else actuator._driven(held, position)
