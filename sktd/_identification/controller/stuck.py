"""A command that ramps while the output never answers."""

import numpy as np

from sktd._identification.controller.signals import LoopSignals
from sktd._linear.actuator_paths import play
from sktd._linear.pid import PID

_TURN = 0.15  # Of the command's range: a smaller turn does not end a ramp.
_INTEGRAL_TIMES = 4  # A working loop has removed an error long before so many.
_FEWEST_ROWS = 20
_OFFSET = 1.5  # The error that drives the ramp, over the output's scatter or its slow swing.


def unanswered_ramp(signals: LoopSignals, pid: PID) -> slice | None:
    """The rows of the command's largest ramp, if a steady error drives it and never shrinks."""
    held = play(signals.u, _TURN * float(np.ptp(signals.u)), signals.u[0])
    moved = np.flatnonzero(signals.change(held))
    if len(moved) < _FEWEST_ROWS:
        return None
    turns = np.diff(np.sign(signals.change(held)[moved])) != 0
    strokes = np.split(
        moved, np.flatnonzero(turns | (np.diff(signals.opens.cumsum()[moved]) > 0)) + 1
    )
    longest = max(strokes, key=lambda rows: abs(held[rows[-1]] - held[rows[0]]))
    rows = slice(int(longest[0]), int(longest[-1]) + 1)
    t, u, y = signals.t[rows] - signals.t[rows.start], signals.u[rows], signals.y[rows]
    if len(t) < _FEWEST_ROWS or t[-1] < _INTEGRAL_TIMES * pid.integral_time:
        return None
    error = (u[-1] - u[0]) / t[-1] * pid.integral_time / pid.gain
    slope, level = np.polyfit(t, y, 1)
    scatter = np.std(y - level - slope * t)
    swing = max(scatter**2 - np.var(np.diff(y)) / 2, 0.0) ** 0.5
    is_steady = abs(error) > _OFFSET * max(scatter, 2 * swing)
    answer = np.sign(error) * slope * t[-1]
    return rows if is_steady and answer < max(abs(error) / 5, 2 * scatter) else None
