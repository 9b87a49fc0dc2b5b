"""Faults that only a finished fit shows."""

from collections.abc import Sequence

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._mending import flat, wild
from sktd._mending.rows import Fault, Rows
from sktd._rows.places import Message


def in_readings(rows: Rows, review: Review) -> Fault | None:
    """Clipping under later noise, or spikes that a fast plant's own moves have hidden."""
    is_worth_a_fit = review.parameters.diagnose and not review.leaves_no_fault
    clipped = flat.clipped_under_noise(rows, review.fit) if is_worth_a_fit else None
    return clipped or wild.in_the_error(rows, review.fit)


def earlier_plant(rows: Rows, diagnostics: Sequence[Diagnostic]) -> Fault | None:
    """The readings from before the plant changed, if a fit's diagnostics say that it did."""
    message = next((each.message for each in diagnostics if each.code == "changing"), None)
    if not isinstance(message, Message) or message.place is None:
        return None
    ((row, _),) = message.place.shown
    where = rows.marked(np.cumsum(rows.measured == row) == 0)
    how = "Those readings were left out, so the model is the later one. DelayTracker follows both."
    what = f"{message.partition(' Fit the rows')[0]} The earlier plant shows"
    return Fault("changing", what, where, rows.without(where), how, severity="doubtful")
