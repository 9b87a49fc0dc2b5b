"""A command that ramps while the output never answers."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sktd._identification.controller.signals import LoopSignals
from sktd._linear.actuator_paths import play
from sktd._linear.pid import PID

_TURN = 0.15  # Of the command's range: a smaller turn does not end a ramp.
_INTEGRAL_TIMES = 4  # A working loop has removed an error long before so many.
_FEWEST_ROWS = 20
_MOSTLY = 0.6  # Of the command's moves. A wandering load looks like a ramp now and then.
_OFFSET = 1.5  # Times the output's scatter: the error that drives the ramp.
_STEADY = 6  # The same over its slow swing. Half a wave of a working loop's error reaches 2.


def _tracked_before(signals: LoopSignals, row: int) -> bool:
    """Whether the set-point explains most of the output up to this row: then the valve works."""
    if signals.setpoint is None or row < _FEWEST_ROWS:
        return False
    y, setpoint = signals.y[:row], signals.setpoint[:row]
    return bool(2 * np.var(y - setpoint) < np.var(y))


def unanswered_ramp(signals: LoopSignals, pid: PID) -> slice | None:
    """The rows of the command's largest ramp, if it does little else and gets no answer."""
    held = play(signals.u, _TURN * float(np.ptp(signals.u)), signals.u[0])
    moved = np.flatnonzero(signals.change(held))
    if len(moved) < _FEWEST_ROWS:
        return None
    turns = np.diff(np.sign(signals.change(held)[moved])) != 0
    strokes = np.split(
        moved, np.flatnonzero(turns | (np.diff(signals.opens.cumsum()[moved]) > 0)) + 1
    )
    ramps = [rows for rows in strokes if _is_unanswered(signals, pid, rows[0], rows[-1] + 1)]
    if sum(map(len, ramps)) < _MOSTLY * len(moved) or _tracked_before(signals, ramps[0][0]):
        return None
    largest = max(ramps, key=lambda rows: abs(held[rows[-1]] - held[rows[0]]))
    return slice(int(largest[0]), int(largest[-1]) + 1)


def _is_unanswered(signals: LoopSignals, pid: PID, first: int, end: int) -> bool:
    """Whether a steady error drives the command on these rows, and never shrinks."""
    t, u, y = signals.t[first:end] - signals.t[first], signals.u[first:end], signals.y[first:end]
    if len(t) < _FEWEST_ROWS or t[-1] < _INTEGRAL_TIMES * pid.integral_time:
        return False
    error = (u[-1] - u[0]) / t[-1] * pid.integral_time / pid.gain
    slope, level = np.polyfit(t, y, 1)
    scatter = np.std(y - level - slope * t)
    swing = max(scatter**2 - np.var(np.diff(y)) / 2, 0.0) ** 0.5
    answer = np.sign(error) * slope * t[-1]
    is_steady = abs(error) > max(_OFFSET * scatter, _STEADY * swing)
    is_unanswered = is_steady and answer < max(abs(error) / 5, 2 * scatter)
    return bool(is_unanswered and not _has_grown(signals, first, y.mean() + error, error))


def _has_grown(signals: LoopSignals, row: int, wanted: float, error: float) -> bool:
    """Whether the output lay at `wanted` before this row, since the set-point last moved.

    A load that ramps also leaves a steady error, but one that grows out of none.
    """
    moved = np.flatnonzero(signals.change(signals.error + signals.y)[:row] ** 2 > error**2 / 9)
    y = signals.y[moved.max(initial=0) : row]
    return bool(np.sum(np.abs(uniform_filter1d(y, 5) - wanted) < abs(error) / 3) > 2)
