"""An input between its samples, and the instants at which a response to it is wanted."""

from functools import cached_property

import numpy as np

from sktd._typing import Array


def regular_step(t: Array) -> float:
    """The step of a clock that is regular up to rounding; 0 for any other clock."""
    if len(t) < 2:
        return 0.0
    step = (t[-1] - t[0]) / (len(t) - 1)
    tolerance = 1e-10 * step + 2 * np.spacing(max(abs(t[0]), abs(t[-1])))
    if tolerance > 1e-6 * step or abs(t[1] - t[0] - step) > 2 * tolerance:
        return 0.0
    error = np.arange(len(t), dtype=float)
    error *= step
    error -= t
    return float(step) if error.max() - error.min() <= 2 * tolerance else 0.0


class HeldInput:
    """Samples `u` at increasing `t`, 0 before the first and constant after the last.

    `times` are the sorted instants at which outputs are wanted.
    """

    def __init__(self, t: Array, u: Array, hold: str, times: Array) -> None:
        self.t, self.u, self.hold, self.times = t, u, hold, times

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
