"""Straight lines between the samples of a smooth input, in place of steps.

The two differ by little more than half a row of delay, so the input's shape decides unless the fit
clearly objects.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Record
from sktd._identification.inference.ambiguity import input_step
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._linear.held_input import HeldInput

_FINE = 0.02  # Of the range: a signal that moves by less at a time is measured, not stepped.
_SMOOTH = 2.5  # Twice the time gives a smooth signal four times the squared move, and steps twice.
_SPANS = (1, 2, 4, 8)  # In samples. The longer ones see past noise and rounding.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the hold to the data."""
    return problem.automatic[index].hold


def is_indicated(best: Candidate, index: int) -> bool:
    """Whether the input is smooth, and no controller drives it."""
    record = best.logged
    if best.fit.objective.actuators:
        return False
    u = max((segment.inputs[index].u for segment in record.segments), key=len)
    moves = np.abs(np.diff(u))
    if len(u) <= 4 * _SPANS[-1] or not moves.any():
        return False
    is_measured = np.median(moves) > 0 or np.median(moves[moves > 0]) < _FINE * np.ptp(u)
    squares = np.array([np.mean((u[k:] - u[:-k]) ** 2) for k in (*_SPANS, 2 * _SPANS[-1])])
    if not (is_measured and (squares[1:] > _SMOOTH * squares[:-1]).any()):
        return False
    is_valve = record.has_setpoint and len(best.fit.delays) == 1
    return not (is_valve or has_feedback(best.fit)[index])


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """The fit with the other hold. Straight lines move half a sample sooner than steps."""
    objective, (dens, delays) = best.fit.objective, best.result.guess
    hold, sign = ("foh", 1) if best.structure.forms[index].hold == "zoh" else ("zoh", -1)
    moved = delays + (np.arange(len(delays)) == index) * sign * input_step(best.fit, index) / 2
    other = replace(objective, record=_with_hold(objective.record, index, hold))
    result = refine(other, (dens, moved), best.settings)
    yield best.with_fit(result, logged=_with_hold(best.logged, index, hold))


def _with_hold(record: Record, index: int, hold: str) -> Record:
    """The record with another hold on one input."""
    inputs = ((s.inputs[index], s.levels[index]) for s in record.segments)
    return record.with_input(index, ((HeldInput(h.t, h.u, hold, h.times), x) for h, x in inputs))
