"""An on-off controller, as in a thermostat: the input switches when the output reaches a level."""

import numpy as np

from sktd._identification.controller.signals import LoopSignals
from sktd._identification.data.feedback import Feedback

_FEWEST_SWITCHES = 8
_MOSTLY = 0.8  # The share of the switches that must keep to the rule.
_SAME_LEVEL = 2  # In the output's steps just before a switch.
_SLACK = 1.2  # Of the time between switches.


def on_off_feedback(signals: LoopSignals) -> Feedback | None:
    """The feedback of an on-off controller; None unless the input switches as under one.

    Each switch must come on the first row at which the output reaches a level, the same as a cycle
    earlier. A timer may also do that, but its phases do not vary in length.
    """
    rows, y = signals.moved, signals.y
    if len(rows) < _FEWEST_SWITCHES or not signals.at_extreme.all():
        return None
    phases, directions = np.diff(signals.t[rows]), np.sign(signals.change(signals.u)[rows])
    is_timed = np.mean(np.abs(phases[2:] - phases[:-2]) < 0.5) > _MOSTLY
    for lag, sign in (0, 1), (0, -1), (1, 1), (1, -1):  # It may answer on the next row.
        seen, towards = rows - lag, -sign * directions[1:]
        highest, lowest = (f.reduceat(y, seen)[:-1] for f in (np.maximum, np.minimum))
        is_new_extreme = np.where(towards > 0, y[seen[1:]] > highest, y[seen[1:]] < lowest)
        steps = np.abs(signals.change(y)[seen])
        slack = _SAME_LEVEL * np.maximum(steps[2:], steps[:-2])
        is_same_level = np.abs(y[seen[2:]] - y[seen[:-2]]) <= slack
        if is_new_extreme.mean() > _MOSTLY and is_same_level.mean() > _MOSTLY and not is_timed:
            shorter = min(np.median(phases[::2]), np.median(phases[1::2]))
            return Feedback(sign, longest_delay=_SLACK * float(shorter))
    return None
