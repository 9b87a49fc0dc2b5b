"""Diagnostics about a valve that sticks."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import InputReview
from sktd._identification.controller.cycle_shape import sticky_period
from sktd._identification.controller.signals import LoopSignals
from sktd._identification.data.excerpt import LONG
from sktd._identification.inference.readings import spans
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._linear.actuators import PLAYS, Stiction
from sktd._rows.places import some_spans

_FEWEST_ROWS = 50
_MANY = 20  # Periods.


def stuck(review: InputReview) -> Diagnostic | None:
    """The command ramps, and no model finds that the valve ever moved."""
    found, k = review.result.signals.controller, review.k
    if found is None or found.index != k or found.unanswered is None:
        return None
    if review.result.uncertainty.wald[k] >= SIGNIFICANT and review.fit.is_held:
        return None
    ramp, column = found.unanswered, review.table.inputs[review.index]
    place = some_spans(review.table, review.rows, np.array([[ramp.start, ramp.stop]]))
    travel = np.nanmax(column[review.rows[ramp]]) - np.nanmin(column[review.rows[ramp]])
    return review.diagnostic(
        "stuck_valve",
        f"The valve of {review.name} looks stuck: on {place} its command ramps, and the "
        f"output does not answer. Its band is then at least {travel:.3g}. A valve at its stop, or "
        "a load that ramps just as fast, would look the same. Stroke the valve in manual.",
        place,
    )


def sticky_cycle(review: InputReview) -> Diagnostic | None:
    """The fit has found no valve, but the loop cycles as one with a sticky valve does."""
    record, k = review.data.record, review.k
    is_loop = review.result.loop.feedback[k] or (record.has_setpoint and k == 0)
    if not is_loop or getattr(review.plant.actuators.get(review.index), "kind", None) in PLAYS:
        return None
    signals = LoopSignals.of(record, k)
    is_steady = signals.automatic & ~signals.opens
    if signals.setpoint is not None and signals.setpoint_moves:
        is_steady &= signals.change(signals.setpoint) == 0
    first, end = max(spans(is_steady), key=np.ptp, default=(0, 0))
    rows = slice(max(first, end - LONG), end)
    if end - first < _FEWEST_ROWS:
        return None
    if not (period := sticky_period(signals.u[rows], signals.y[rows], _valve_ties(review))):
        return None
    if not record.has_setpoint and end - first < _MANY * period:  # That may have moved instead.
        return None
    period *= np.median(signals.steps[rows]) * review.units.step
    return review.diagnostic(
        "limit_cycle",
        f"The valve of {review.name} seems to stick: with a period of {period:.3g}, the "
        "output turns sharply while the command ramps up and down. No model of the valve fits "
        "well enough to give its band. Stroke it in manual, by small steps in both directions.",
    )


def _valve_ties(review: InputReview) -> bool:
    """Whether a fit with a sticky valve was as likely as the model, but for its own parameters."""
    trials = review.result.selection.trials
    final = [each for each in trials if each.taken][-1]
    return any(
        each.structure.forms[review.k].actuator == "stiction"
        and abs(each.criterion - final.criterion) < SIGNIFICANT
        for each in trials
    )


def limit_cycle(review: InputReview) -> Diagnostic | None:
    """A sticky valve's own cycle is all that has moved the plant."""
    record = review.fit.objective.record
    if not sticks(review) or record.setpoint_moves or review.form.feedback is None:
        return None
    end = " to confirm them." if record.has_setpoint else ", or pass setpoint_column if it moved."
    return review.diagnostic(
        "limit_cycle",
        f"As far as the log shows, only its sticky valve moves {review.name}. That "
        "determines the band, and the gain times the jump. The jump and the gain apart, and the "
        "delay, rest on the valve being like the model. Step the set-point by more than the cycle"
        + end,
    )


def sticks(review: InputReview) -> bool:
    """Whether the fit has a valve that sticks on this input."""
    valve = review.plant.actuators.get(review.index)
    return isinstance(valve, Stiction) and bool(valve.band)
