"""What may stand between a logged input and the linear plant, as maps of a held signal.

Each is a frozen dataclass that keeps the input's unit, with a field `x_std` for the standard error
of each estimate `x`. Beside `apply`, each has two methods for the package's use:

- `_driven(held, position)` gives the signal that reaches the plant, exact between the samples too.
- `_follower(position, step)` gives a function from each command in turn, `step` apart, to the
  position. It serves to simulate a loop.

In both, `position` is where the actuator stood before the first command.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear.actuator_paths import (
    Follower,
    play,
    slewed,
    stick_slip,
    stick_slip_follower,
    through_curve,
    with_corners,
)
from sktd._linear.arguments import real_array, real_number
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

PLAYS = ("stiction", "backlash")  # The kinds that lose some of the command's moves.
_OUTER_SHARE = 0.125  # Of a curve's range: the slope at its very end is too noisy to go on with.
_SLIP_TIME = 1e-4  # Of a step. Ramps cannot jump, so between them a slip is one this steep.


@dataclass(frozen=True)
class Limits:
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

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """The signal that reaches the plant. With no memory, `position` plays no part."""
        return through_curve(held, self.apply, np.array([self.low, self.high]))

    def _follower(self, position: float, step: float) -> Follower:
        """`apply` for one command at a time."""
        return lambda command: float(self.apply(command))


@dataclass(frozen=True)
class Backlash:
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
        return _apply_with_memory(u, position, lambda x, start: play(x, self.width, start))

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """The signal that reaches the plant, with a corner where a ramp takes up the play."""
        t, u = held.t, held.u
        if held.hold == "foh":
            v = play(u, self.width, position)
            steps = np.flatnonzero((v[1:] != v[:-1]) & (u[1:] != u[:-1]))
            met = v[steps] + np.sign(u[steps + 1] - u[steps]) * self.width / 2
            t, u = with_corners(t, u, steps, met)
        return HeldInput(t, play(u, self.width, position), held.hold, held.times)

    def _follower(self, position: float, step: float) -> Follower:
        """The actuator for one command at a time: a sticky valve with no jump."""
        return stick_slip_follower(self.width / 2, self.width / 2, position)


@dataclass(frozen=True)
class Stiction:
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
        return _apply_with_memory(u, position, lambda x, start: stick_slip(x, *self._gaps, start))

    @property
    def _gaps(self) -> tuple[float, float]:
        """The distance from the command at which it breaks free, and that at which it slides."""
        return (self.band + self.jump) / 2, (self.band - self.jump) / 2

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """The signal that reaches the plant. On a ramp, a slip falls between two added samples."""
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

    def _follower(self, position: float, step: float) -> Follower:
        """The valve for one command at a time, from rest at `position`."""
        return stick_slip_follower(*self._gaps, position)


@dataclass(frozen=True, eq=False)
class Curve:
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

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """The signal that reaches the plant. With no memory, `position` plays no part."""
        return through_curve(held, self.apply, self.inputs)

    def _follower(self, position: float, step: float) -> Follower:
        """`apply` for one command at a time."""
        return lambda command: float(self.apply(command))


@dataclass(frozen=True)
class RateLimit:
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

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """The piecewise linear signal that reaches the plant, from `position`."""
        if self.rate == np.inf:
            return held
        return HeldInput(*slewed(held, self.rate, position), "foh", held.times)

    def _follower(self, position: float, step: float) -> Follower:
        """The actuator for one command at a time, `step` apart."""

        def follow(command: float) -> float:
            """Move towards the next command by at most one step's travel."""
            nonlocal position
            position = min(max(command, position - self.rate * step), position + self.rate * step)
            return position

        return follow


Actuator = Limits | Backlash | Curve | RateLimit | Stiction


def _apply_with_memory(
    u: ArrayLike, position: float | None, path: Callable[[Array, float], Array]
) -> Array:
    """Check a user's `u` and `position`, and return `path(u, position)` with NaNs skipped."""
    values = real_array("u", u, allow_nan=True)
    if values.ndim != 1:
        raise ValueError(f"u must be one value for each instant; got the shape {values.shape}.")
    result, known = values.copy(), ~np.isnan(values)
    if known.any():
        start = values[known][0] if position is None else real_number("position", position)
        result[known] = path(values[known], start)
    return result


def settled(actuator: Actuator | None, level: float, offset: float = 0.0) -> float:
    """An actuator's position under the steady input `level`. None stands for no actuator.

    One with a memory may rest anywhere within its play: `offset` says how far above `level`.
    """
    return float(actuator.apply(level)) if isinstance(actuator, Limits | Curve) else level + offset


def driven(actuator: Actuator | None, held: HeldInput, position: float) -> HeldInput:
    """The signal that reaches the plant through an actuator that starts at `position`, or none."""
    return held if actuator is None else actuator._driven(held, position)


def curve_slopes(curve: Curve, low: float, high: float) -> Array:
    """A curve's slope over each sixth of a range, which evens out the ripples of its estimate."""
    points = np.linspace(low, high, 7)
    return np.diff(curve.apply(points)) / np.diff(points)
