"""What a loop's controller rules out: the plant is one that it could have held."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sktd._linear.loop import Loop
from sktd._linear.pid import PID
from sktd._linear.polynomials import is_stable
from sktd._typing import Array

# Shares of the gain. A loop at the edge, or in a limit cycle, is stable at one of them.
_SHARES = (1.0, 0.8)
_BEHIND_A_LIMIT = (0.5, 0.25, 0.1)
_FOR_AN_UNSTABLE_PLANT = (1.25,)


@dataclass(frozen=True)
class Feedback:
    """The sign of the controller's gain, and its law if it is a PID that moves every `scan`.

    An on-off controller has none, but the output turns within its `longest_delay`. One that
    `saturates` has in effect a far lower gain.
    """

    sign: int
    pid: PID | None = None
    scan: float = 1.0
    saturates: bool = False
    longest_delay: float = math.inf

    def could_hold(self, num: Array, den: Array, delay: float, linear: bool = True) -> bool:
        """Whether the loop around this plant is stable, or near enough to stay within a cycle."""
        grows = not is_stable(np.trim_zeros(den, "b"))
        if delay > self.longest_delay or not (grows or self.sign * num[-1] > 0):
            return False
        if self.pid is None:
            return True
        shares = _SHARES + _BEHIND_A_LIMIT * (self.saturates or not linear)
        shares += _FOR_AN_UNSTABLE_PLANT * grows
        return any(self.loop(share * num, den, delay).stable for share in shares)

    def loop(self, num: Array, den: Array, delay: float) -> Loop:
        """The loop of the PID around this plant, with the lags that sampling adds."""
        assert self.pid is not None
        pid = replace(self.pid, filter_time=max(self.pid.filter_time, self.scan / 2))
        return Loop(num, den, delay + self.scan / 2, pid)

    def greatest_gains(self, lag: float, delays: Array, integrates: bool) -> Array:
        """At each delay, roughly the greatest gain of a first-order plant in a stable loop."""
        if self.pid is None or self.pid.derivative_time:
            return np.where(delays > self.longest_delay, 0.0, np.inf)
        grid = np.geomspace(1.0, delays.max() + self.scan + 1, 16)[:, None]
        s = 1j * np.geomspace(0.02, np.pi, 24) / grid
        loop = (1 + 1 / self.pid.integral_time / s) / (1 + lag * s)
        phase = np.angle(loop) - (s * grid).imag - np.pi / 2 * integrates
        # Above the last frequency at which the phase is short of half a turn, |L| must be under 1.
        last = np.minimum(s.shape[1] - (phase > -np.pi)[:, ::-1].argmax(axis=1), s.shape[1] - 1)
        sizes = np.abs(self.pid.gain * loop / s**integrates)[np.arange(len(grid)), last]
        logs = np.interp(np.log(delays + self.scan / 2), np.log(grid[:, 0]), -np.log(sizes))
        return np.exp(logs) / (_BEHIND_A_LIMIT if self.saturates else _SHARES)[-1]
