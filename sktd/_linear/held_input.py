"""An input between its samples, and the instants at which a response to it is wanted."""

from functools import cached_property
from typing import Literal

import numpy as np

from sktd._linear.rounding import SAME_TIME
from sktd._typing import Array

Side = Literal["left", "right"]
_SUMMED_ROUNDING = 1e-10  # The relative error of a duration on a clock summed over 10^6 steps.


def regular_step(t: Array) -> float:
    """The step of a clock that is regular up to rounding; 0 for any other clock."""
    if len(t) < 2:
        return 0.0
    step = (t[-1] - t[0]) / (len(t) - 1)
    tolerance = 1e-10 * step + 2 * np.spacing(max(abs(t[0]), abs(t[-1])))
    if tolerance > SAME_TIME * step or abs(t[1] - t[0] - step) > 2 * tolerance:
        return 0.0
    error = np.arange(len(t), dtype=float)
    error *= step
    error -= t
    return float(step) if error.max() - error.min() <= 2 * tolerance else 0.0


class HeldInput:
    """Samples `u` at increasing `t`, 0 before the first and constant after the last.

    `times` are the sorted instants at which outputs are wanted. `origin` is what was taken off both
    clocks, and tells how coarsely they were rounded.
    """

    def __init__(self, t: Array, u: Array, hold: str, times: Array, origin: float = 0.0) -> None:
        self.t, self.u, self.hold, self.times, self.origin = t, u, hold, times, origin

    @cached_property
    def channels(self) -> list[Array]:
        """The value after each sample and, for a first-order hold, the slope."""
        if self.hold == "zoh":
            return [self.u]
        slope = np.zeros(len(self.u))
        np.subtract(self.u[1:], self.u[:-1], out=slope[:-1])
        slope[:-1] /= np.diff(self.t)
        return [self.u, slope]

    @cached_property
    def slopes(self) -> "HeldInput":
        """The derivative between the samples."""
        slopes = self.channels[1] if self.hold == "foh" else np.zeros(len(self.t))
        return HeldInput(self.t, slopes, "zoh", self.times)

    @cached_property
    def knots(self) -> tuple[Array, list[Array], float]:
        """The samples at which to compute a state: their times, `channels` and longest step.

        If the input seldom changes, those that repeat it are left out. The step from the last
        knot to the last output counts too.
        """
        t, channels = self.t, self.channels
        if 4 * np.count_nonzero(self.changes) < len(t):
            kept = np.flatnonzero(self.changes)
            t, channels = t[kept], [channel[kept] for channel in channels]
        return t, channels, float(max(np.diff(t).max(initial=0.0), self.times[-1] - t[-1]))

    @cached_property
    def changes(self) -> Array:
        """Which samples alter the signal: the others could be left out."""
        changed = np.ones(len(self.t), dtype=bool)
        np.not_equal(self.u[1:], self.u[:-1], out=changed[1:])
        if self.hold == "foh":
            changed[:-1] |= changed[1:]
        return changed

    @cached_property
    def lattice(self) -> tuple[float, Array | None] | None:
        """If all instants lie on one regular clock: its step, and the tick of each output.

        The ticks are None when the outputs are wanted at the samples themselves.
        """
        step = regular_step(self.t)
        if not step:
            return None
        if self.times is self.t or np.array_equal(self.times, self.t):
            return step, None
        position = (self.times - self.t[0]) / step
        ticks = np.rint(position)
        tolerance = 1e-10 + 4 * np.spacing(np.abs(self.t[[0, -1]]).max()) / step
        if ticks[-1] > 2 * len(self.t) or np.abs(position - ticks).max() > tolerance:
            return None
        return step, ticks.astype(np.intp)

    def with_values(self, u: Array) -> "HeldInput":
        """Another signal on the same clocks."""
        return HeldInput(self.t, u, self.hold, self.times)

    def plus(self, value: float) -> "HeldInput":
        """The same signal at another level, from its first sample on."""
        return self.with_values(self.u + value) if value else self

    def at(self, t: Array) -> Array:
        """The input at any instants, just after any change there."""
        if len(t) == len(self.t) and np.array_equal(t, self.t):
            return self.u
        if self.hold == "foh":
            return np.interp(t, self.t, self.u, left=0.0)
        return np.append(0.0, self.u)[np.searchsorted(self.t, t, side="right")]

    def delayed(self, delay: float, side: Side = "right", before: float = 0.0) -> Array:
        """The input at `times` - `delay`, which is `before` until it begins.

        Where a jump arrives at one of `times`, to within rounding, this is the limit from `side`.
        """
        wanted = self.times - delay
        size = np.maximum(np.abs(self.times), np.abs(wanted)) + abs(self.origin)
        slack = _SUMMED_ROUNDING * abs(delay) + 4 * np.spacing(size) if delay else 0.0
        last = np.searchsorted(self.t, wanted + (slack if side == "right" else -slack), side) - 1
        values = self.u[last]
        if self.hold == "foh":
            since = wanted - self.t[last]
            values = values + self.channels[1][last] * np.where(since > slack, since, 0.0)
        return np.where(last < 0, before, values)


def one_input_per_time(
    t: Array, u: Array, hold: str, initial_input: float | None
) -> tuple[Array, Array, Array | None, float]:
    """Increasing times, their inputs, each given row's place among them, and the earlier input."""
    missing = np.isnan(u)
    if not missing.any() and (t[1:] > t[:-1]).all():
        return t, u, None, float(u[0]) if initial_input is None else initial_input
    if missing.all():
        raise ValueError("u is NaN on every row. Pass at least one measured input.")
    times, rows = np.unique(t, return_inverse=True)
    winner = np.full(len(times), -1)
    np.maximum.at(winner, rows[~missing], np.flatnonzero(~missing))
    known = winner >= 0
    values = u[winner[known]]
    level = float(values[0]) if initial_input is None else initial_input
    if hold == "zoh":
        return times, np.append(level, values)[np.cumsum(known)], rows, level
    if not known[0] and level != values[0]:
        raise ValueError(
            f"u is NaN at the earliest time, so with hold='foh' its path from initial_input="
            f"{level:g} to its first value, {values[0]:g}, is unknown. Fill in that input."
        )
    return times, np.interp(times, times[known], values), rows, level
