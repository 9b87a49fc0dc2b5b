"""A command that ramps while the output never answers."""

import numpy as np

from sktd._identification.controller.signals import LoopSignals
from sktd._linear.actuator_paths import play
from sktd._linear.pid import PID

_TURN = 0.15  # Of the command's range: a smaller turn does not end a ramp.
_INTEGRAL_TIMES = 4  # A working loop has removed an error long before so many.
_FEWEST_ROWS = 20
_MOST_RAMPS = 4  # Of its length. A command that turns more often has been answered.
_OFFSET = 1.5  # Times the output's scatter: the error that drives the ramp.


def _follows_before(signals: LoopSignals, row: int) -> bool:
    """Whether the set-point explains most of the output up to this row."""
    if signals.setpoint is None or row < _FEWEST_ROWS:
        return False
    y, setpoint = signals.y[:row], signals.setpoint[:row]
    return bool(2 * np.var(y - setpoint) < np.var(y))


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
    if (
        len(longest) < max(_FEWEST_ROWS, len(moved) / _MOST_RAMPS)
        or t[-1] < _INTEGRAL_TIMES * pid.integral_time
    ):
        return None
    if _follows_before(signals, rows.start):  # Then the valve works, and has come to a stop.
        return None
    error = (u[-1] - u[0]) / t[-1] * pid.integral_time / pid.gain
    slope, level = np.polyfit(t, y, 1)
    scatter = np.std(y - level - slope * t)
    answer = np.sign(error) * slope * t[-1]
    return (
        rows
        if abs(error) > _OFFSET * scatter and answer < max(abs(error) / 5, 2 * scatter)
        else None
    )
