"""Transport by a measured flow: what enters at one time leaves once a volume has passed.

Time on the flow's clock is the accumulated flow over a reference flow, so there the delay is
constant, and equal to the real one at that reference.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sktd._linear.held_input import HeldInput
from sktd._typing import Array

FlowScales = Literal["delay", "all"] | None

_STEEP = 1e-6  # Of a mean step: the length of a ramp that stands for a jump.


@dataclass(frozen=True)
class FlowClock:
    """A held flow, as `rates` of the reference from each of `t` on. It reads `start` at the first.

    The clock never runs back, so noise around a flow of zero cancels and moves nothing.
    """

    t: Array
    rates: Array
    start: float = 0.0

    @classmethod
    def of(cls, t: Array, rates: Array, start: float = 0.0) -> "FlowClock":
        """The clock of a sampled flow, without the samples that repeat the one before."""
        kept = np.append(True, rates[1:] != rates[:-1])
        return cls(t[kept], rates[kept], start)

    @cached_property
    def readings(self) -> Array:
        """The clock at each of `t`."""
        passed = np.cumsum(np.append(self.start, self.rates[:-1] * np.diff(self.t)))
        return np.maximum.accumulate(passed)

    def __call__(self, t: Array | float) -> Array:
        """The clock at any times."""
        later = np.maximum(t - self.t[-1], 0.0) * max(self.rates[-1], 0.0)
        return np.interp(t, self.t, self.readings) + later

    def reaching(self, readings: Array | float) -> Array:
        """The earliest time at which the clock shows each reading; infinite if it never does."""
        before = np.maximum(np.searchsorted(self.readings, readings, side="left") - 1, 0)
        rates = np.append(np.diff(self.readings) / np.diff(self.t), max(self.rates[-1], 0.0))
        left = readings - self.readings[before]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.t[before] + np.where(left > 0, left / rates[before], 0.0)

    def since(self, time: float) -> "FlowClock":
        """The same clock without what lies before a time."""
        first = max(int(np.searchsorted(self.t, time, side="right")) - 1, 0)
        return FlowClock(self.t[first:], self.rates[first:], float(self.readings[first]))


def _last_of_each(t: Array) -> Array:
    """A mask of the last entry in each run of equal times."""
    return np.append(t[1:] > t[:-1], True)


def on_clock(held: HeldInput, clock: FlowClock) -> HeldInput:
    """An input and its wanted instants on the flow's clock. A standstill makes it jump."""
    t, u = held.t[held.changes], held.u[held.changes]
    if held.hold == "zoh":
        knots = clock(t)
        kept = _last_of_each(knots)
        return HeldInput(knots[kept], u[kept], "zoh", clock(held.times))
    bent = np.union1d(t, clock.t[(clock.t > t[0]) & (clock.t < t[-1])])
    knots, u = clock(bent), np.interp(bent, t, u)
    last = _last_of_each(knots)
    first = np.roll(last, 1)
    knots += (last & ~first) * _STEEP * (t[-1] - t[0]) / len(held.t)
    knots, once = np.unique(knots[first | last], return_index=True)
    return HeldInput(knots, u[first | last][once], "foh", clock(held.times))


def _arriving(held: HeldInput, clock: FlowClock, delay: float) -> HeldInput:
    """An input as it leaves the transport, in real time."""
    paced, end = on_clock(held, clock), held.times[-1]
    t, u = clock.reaching(paced.t + delay), paced.u
    t, u = t[t <= end], u[t <= end]
    if len(t) == 0:
        return HeldInput(held.times[-1:], np.zeros(1), "zoh", held.times)
    if held.hold == "foh":
        bends = np.append(clock.t[(clock.t > t[0]) & (clock.t < end)], end)
        t, u = np.append(t, bends), np.append(u, np.interp(clock(bends) - delay, paced.t, paced.u))
        order = np.argsort(t, kind="stable")
        t, u = t[order], u[order]
    kept = _last_of_each(t)
    return HeldInput(t[kept], u[kept], held.hold, held.times)


def carried(
    held: HeldInput, clock: FlowClock | None, scales: FlowScales, delay: float
) -> tuple[HeldInput, float]:
    """An input and a constant delay that stand for transport by a flow.

    Filtering them gives the plant's response at `held.times`. `scales` says whether the flow scales
    the delay alone, or the lags too.
    """
    if clock is None or scales is None or (scales == "delay" and delay == 0):
        return held, delay
    return (on_clock(held, clock), delay) if scales == "all" else (_arriving(held, clock, delay), 0)


def plant_time(t: Array, clock: FlowClock | None, scales: FlowScales) -> Array:
    """The times `t` on the clock of the plant's lags: the flow's, if it scales them."""
    return clock(t) if clock and scales == "all" else t
