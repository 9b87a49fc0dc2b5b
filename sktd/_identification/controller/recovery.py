"""Which input a PID controller drives, with what settings, and on which rows."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sktd._identification.controller.extras import feedforward, gap_width
from sktd._identification.controller.law import Law, fit_law, usual_miss
from sktd._identification.controller.on_off import on_off_feedback
from sktd._identification.controller.regression import FEWEST_EQUATIONS
from sktd._identification.controller.retuning import tunings
from sktd._identification.controller.signals import LoopSignals, feedback_sign
from sktd._identification.controller.stuck import unanswered_ramp
from sktd._identification.data.feedback import Feedback
from sktd._identification.data.record import Record
from sktd._linear.pid import PID
from sktd._typing import Array

_LEAST_R2 = 0.8  # A law that explains less is not the controller, or the log is too coarse.
_SURE_R2 = 0.99  # With this much explained, the columns are in their right roles.
_CLEARLY_LESS = 0.1  # Of what is unexplained: by so much other roles must do better.
_GATE_ROWS = 20_000  # Enough to see whether an input answers the output.
_REGULAR = 0.9  # The share of an input's moves that keep to a slow controller's beat.
_IDLE = 2  # In the input's usual moves: a controller at work would have answered a larger call.
# Of the moves that a law calls for: with less missed it has no gap, and with more it is wrong.
_EXACT, _MISSED = 0.02, 0.3


@dataclass(frozen=True)
class RecoveredController:
    """A controller as the log shows it, in the units of its signals.

    `tunings` has each set of settings with its first row, and `scan` is the time from one move to
    the next, as far as the log shows it. `manual` and `limited` mark the rows on which the
    controller was off, or its output stood at an end of its range. On the rows `unanswered`
    it ramps to no effect. The settings hold for errors beyond `gap`. `index` is the input, and
    `feedforward` has the lasting gain from each input, if there are several.
    """

    tunings: list[tuple[int, PID]]
    r2: float
    scan: float
    manual: Array
    limited: Array
    unanswered: slice | None
    gap: float = 0.0
    index: int = 0
    feedforward: tuple[float, ...] = ()

    @property
    def pid(self) -> PID:
        """The latest settings."""
        return self.tunings[-1][1]


@dataclass(frozen=True)
class ClosedLoop:
    """What the signals alone say of a loop, by input, and the record that is left to fit.

    `swapped` names the signal that the first input has changed places with, if one has.
    """

    record: Record
    feedback: list[Feedback | None]
    controller: RecoveredController | None = None
    swapped: Literal["output", "setpoint", None] = None


def closed_loop(record: Record) -> ClosedLoop:
    """The controller of the input whose moves a law explains best, if there is one."""
    feedback: list[Feedback | None] = [None] * len(record.segments[0].inputs)
    found, swapped = [], None
    for index in range(len(feedback)):
        moves = sum(np.count_nonzero(s.inputs[index].changes) for s in record.segments)
        if moves < FEWEST_EQUATIONS / 2 and not (record.has_setpoint and index == 0):
            continue
        signals = LoopSignals.of(record, index)
        feedback[index] = on_off_feedback(signals)
        controller = None if feedback[index] else _with_feedforward(signals, record, index)
        found += [replace(controller, index=index)] if controller else []
        if len(feedback) == 1 and not feedback[0]:
            swapped = _swapped_signal(signals, controller)
    best = None if swapped else max(found, key=lambda each: each.r2, default=None)
    if best:
        pid = min((pid for _, pid in best.tunings), key=lambda each: abs(each.gain))
        feedback[best.index] = Feedback(
            int(np.sign(pid.gain)), pid, best.scan, bool(best.limited.any())
        )
    return ClosedLoop(_with_clean_setpoint(record, best), feedback, best, swapped)


def _with_feedforward(
    signals: LoopSignals, record: Record, index: int
) -> RecoveredController | None:
    """The controller on one input, of whose output a part may follow the other inputs."""
    found, count = recover(signals), len(record.segments[0].inputs)
    if count == 1 or not (found or _gain_sign(signals)):
        return found
    others = [np.concatenate([s.inputs[k].at(s.t) for s in record.segments]) for k in range(count)]
    added, gains = feedforward(signals, np.delete(others, index, axis=0))
    if gains.any() and not (found and found.r2 > _SURE_R2):
        rest = recover(replace(signals, u=signals.u - added))
        if rest and (found is None or 1 - rest.r2 < _CLEARLY_LESS * (1 - found.r2)):
            found = rest
        else:  # A coarse log blurs the single moves.
            gains *= np.std(signals.change(added)) > np.std(signals.change(signals.u)) / 4
    return found and replace(found, feedforward=tuple(np.insert(gains, index, 0.0).tolist()))


def _swapped_signal(
    signals: LoopSignals, found: RecoveredController | None
) -> Literal["output", "setpoint", None]:
    """The signal that fits a PID law far better in the input's place, if one does.

    The output counts only if that law has integral action, since a pure gain fits both ways.
    """
    if found and np.isfinite(found.pid.integral_time) and found.r2 > _SURE_R2:
        return None
    unexplained = 1 - found.r2 if found else 1.0
    if signals.setpoint is not None:
        other = recover(replace(signals, u=signals.setpoint, setpoint=None))
        if other and 1 - other.r2 < _CLEARLY_LESS * unexplained:
            return "setpoint"
    other = recover(replace(signals, u=signals.y, y=signals.u, setpoint=None))
    integrates = other and np.isfinite(other.pid.integral_time)
    return "output" if other and integrates and 1 - other.r2 < _CLEARLY_LESS * unexplained else None


def _with_clean_setpoint(record: Record, controller: RecoveredController | None) -> Record:
    """The record without the set-point's noise, or its moves as it tracks the output in manual."""
    if not record.setpoint_moves:
        return record
    signals = LoopSignals.of(record, controller.index if controller else 0)
    manual = controller.manual if controller else ~signals.automatic
    if signals.setpoint_moves and not manual.any():
        return record
    assert signals.setpoint is not None
    moves = signals.change(signals.setpoint) * ~manual * signals.setpoint_moves
    parts = zip(record.segments, record.split(moves))
    segments = (replace(s, setpoint=s.held(steps.cumsum(), "zoh")) for s, steps in parts)
    return replace(record, segments=tuple(segments))


def recover(signals: LoopSignals) -> RecoveredController | None:
    """The controller between these signals. None for an open loop or an on-off controller."""
    if not (sign := _gain_sign(signals)):
        return None
    rows = _scan_rows(signals)
    scanned = signals if len(rows) == len(signals.t) else signals[rows]
    laws, miss = _laws(scanned, sign)
    is_linear = 0 < miss < _EXACT and not scanned.long_stands.any()
    if gap := 0.0 if is_linear else gap_width(scanned):
        side = np.sign(scanned.error) * (np.abs(scanned.error) > gap)
        outside = replace(scanned, automatic=scanned.automatic & (side * np.roll(side, 1) > 0))
        others, _ = _laws(outside, sign)  # They miss whatever the gap takes off each error.
        is_exact = others and others[-1][1].r2 > _SURE_R2
        if is_exact and (len(laws) < 2 or len(others) < len(laws)):  # Or it was only retuned.
            laws, miss = others, 0.0
        else:
            gap = 0.0
    if not laws or miss > _MISSED or _may_be_inverse_plant(signals, latest := laws[-1][1]):
        return None
    r2 = min(each.r2 for _, each in laws)
    idle = _idle_rows(signals, latest.pid) & (np.abs(signals.error) >= 2 * gap)
    limited = idle & signals.at_extreme & signals.automatic
    settings = [(int(rows[first]) if first else 0, each.pid) for first, each in laws]
    scan = float(np.median(scanned.steps[scanned.moved]))
    manual, ramp = ~signals.automatic | idle & ~limited, unanswered_ramp(signals, settings[-1][1])
    return RecoveredController(settings, r2, scan, manual, limited, ramp, gap)


def _laws(signals: LoopSignals, sign: int) -> tuple[list[tuple[int, Law]], float]:
    """Each set of settings with its first row, or none; and the latest one's `usual_miss`."""
    laws = tunings(signals, law, sign) if (law := fit_law(signals, sign)) else []
    if not laws or min(each.r2 for _, each in laws) < _LEAST_R2:
        return [], np.inf
    return laws, usual_miss(signals[laws[-1][0] :], laws[-1][1].pid)


def _gain_sign(signals: LoopSignals) -> int:
    """The sign of the controller's gain, from the input's correlation with the output's noise.

    An input that was stored coarsely has lost that noise, but still moves with the error. The sign
    is 0 if it does neither, as in an open loop.
    """
    moved = signals.moved[signals.automatic[signals.moved]]
    if len(moved) < 3 * FEWEST_EQUATIONS:
        return 0
    first = max(moved[len(moved) // 2] - _GATE_ROWS // 2, 0)
    part = signals[first : first + _GATE_ROWS]
    moves = part.change(part.u) * part.automatic
    sign = -feedback_sign([moves], [part.change(part.y)])
    return sign or int(np.sign(moves @ part.error)) * signals.setpoint_moves


def _scan_rows(signals: LoopSignals) -> Array:
    """The rows at which the controller ran: all, unless its period is longer than the log's."""
    waits = np.diff(signals.moved)
    period = np.median(waits)
    if period < 2 or np.mean(np.abs(waits - period) <= 1) < _REGULAR:
        return np.arange(len(signals.t))
    # Where the input stands, the rows stay, and show that it does.
    rows = np.arange(len(signals.t))
    stands = np.diff(signals.moved, prepend=0, append=len(rows)) > 2 * period
    kept = stands[np.searchsorted(signals.moved, rows)]
    kept[signals.moved] = True
    return rows[kept]


def _may_be_inverse_plant(signals: LoopSignals, law: Law) -> bool:
    """Whether the law may be the plant's inverse, and no controller.

    The inverse of a lag that answers within a row looks like a PD controller with no set-point.
    """
    return bool(law.pid.derivative_time and not law.for_integral and not signals.setpoint_moves)


def _idle_rows(signals: LoopSignals, pid: PID) -> Array:
    """A mask of the long spans in which the input stood though the PID would have moved it.

    A span at an end of the input's range counts too.
    """
    idle, edges = np.zeros(len(signals.t), bool), np.r_[0, signals.moved, len(signals.t)]
    usual = np.median(np.abs(signals.change(signals.u)[signals.moved]))
    for stand in np.flatnonzero(signals.long_stands):
        rows = slice(edges[stand], edges[stand + 1])
        expected_move = abs(pid.gain) * np.ptp(signals.y[rows])
        idle[rows] = expected_move > _IDLE * usual or signals.at_extreme[rows].all()
    return idle
