"""What may stand between a logged input and the linear plant, as maps of a held signal.

Each keeps the input's unit. `driven` applies one exactly, between the samples too.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear.arguments import real_array, real_number
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

_OUTER_SHARE = 0.125  # Of a curve's range: the slope at its very end is too noisy to go on with.
_SAME_INSTANT = 1e-9  # Of a step: a corner this close to a sample is at that sample.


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
        values = real_array("u", u, allow_nan=True)
        if values.ndim != 1:
            raise ValueError(f"u must be one value for each instant; got the shape {values.shape}.")
        result, known = values.copy(), ~np.isnan(values)
        if known.any():
            start = values[known][0] if position is None else real_number("position", position)
            result[known] = play(values[known], self.width, start)
        return result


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
        for name, values in (
            ("inputs", x.copy()),
            ("outputs", v.copy()),
            ("outputs_std", std.copy()),
        ):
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
        return driven(self, HeldInput(times, values, "zoh", times), values[0]).at(times)


Actuator = Limits | Backlash | Curve | RateLimit


def play(u: Array, width: float, position: float) -> Array:
    """The positions of an actuator with backlash, from `position` before the first value.

    Each value clips the position to an interval, and clips in a row are one clip. So they are
    joined in pairs, fours and so on, until every interval is a point or reaches back to the start.
    """
    moves = np.append(True, u[1:] != u[:-1])
    low, high = u[moves] - width / 2, u[moves] + width / 2
    reach = 1
    while reach < len(low) and (low[reach:] < high[reach:]).any():
        earlier = np.array([low[:-reach], high[:-reach]])
        low[reach:], high[reach:] = np.clip(earlier, low[reach:], high[reach:])
        reach *= 2
    return np.clip(position, low, high)[np.cumsum(moves) - 1]


def settled(actuator: Actuator | None, level: float, offset: float = 0.0) -> float:
    """The position under a steady input. Within a play, it lies `offset` above the input."""
    if actuator is None or isinstance(actuator, Backlash | RateLimit):
        return level + offset
    return float(actuator.apply(level))


def _slewed(held: HeldInput, rate: float, position: float) -> tuple[Array, Array]:
    """The corners of a path that chases the input at no more than `rate`."""
    t, u = held.t[held.changes], held.u[held.changes]
    slopes = np.append(np.diff(u) / np.diff(t) * (held.hold == "foh"), 0.0)
    path = []
    for now, target, slope, end in zip(t.tolist(), u.tolist(), slopes.tolist(), [*t[1:], np.inf]):
        path.append((now, position))
        speed = rate if target > position else -rate
        wait = (target - position) / (speed - slope) if speed != slope else -1.0
        if 0 <= wait < end - now:  # It catches up, and then follows as well as it can.
            now, position, speed = now + wait, target + slope * wait, min(max(slope, -rate), rate)
            path.append((now, position))
        position += speed * (end - now) if speed else 0.0
    times, values = np.array(path).T
    kept = np.append(times[1:] > times[:-1], True)
    return times[kept], values[kept]


def _with_corners(
    actuator: Limits | Backlash | Curve, t: Array, u: Array, hold: str, position: float
) -> tuple[Array, Array]:
    """The same logged signal, with a sample wherever the actuator bends one of its ramps."""
    if hold == "zoh" or len(t) < 2:
        return t, u
    if isinstance(actuator, Backlash):
        v = play(u, actuator.width, position)
        steps = np.flatnonzero((v[1:] != v[:-1]) & (u[1:] != u[:-1]))
        met = v[steps] + np.sign(u[steps + 1] - u[steps]) * actuator.width / 2
    else:
        bends = actuator.inputs if isinstance(actuator, Curve) else [actuator.low, actuator.high]
        above = np.searchsorted(bends, u)
        counts = np.abs(np.diff(above))
        steps = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(steps)) - np.repeat(np.cumsum(counts) - counts, counts)
        met = np.take(bends, np.minimum(above[:-1], above[1:])[steps] + nth)
    share = (met - u[steps]) / (u[steps + 1] - u[steps])
    inside = np.abs(share - 0.5) < 0.5 - _SAME_INSTANT
    if not inside.any():
        return t, u
    times = t[steps] + share * (t[steps + 1] - t[steps])
    t, first = np.unique(np.append(t, times[inside]), return_index=True)
    return t, np.append(u, met[inside])[first]


def driven(actuator: Actuator | None, held: HeldInput, position: float) -> HeldInput:
    """What reaches the plant, for the same instants. `position` is the actuator's before."""
    if actuator is None or (isinstance(actuator, RateLimit) and actuator.rate == np.inf):
        return held
    if isinstance(actuator, RateLimit):
        return HeldInput(*_slewed(held, actuator.rate, position), "foh", held.times)
    t, u = _with_corners(actuator, held.t, held.u, held.hold, position)
    u = play(u, actuator.width, position) if isinstance(actuator, Backlash) else actuator.apply(u)
    return HeldInput(t, u, held.hold, held.times)
