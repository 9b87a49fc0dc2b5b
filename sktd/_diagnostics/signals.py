"""Diagnostics about how the signals were logged."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._identification.inference.readings import spans
from sktd._rows.places import some_rows, some_spans
from sktd._rows.runs import holes
from sktd._rows.wraps import Wraps
from sktd._typing import Array

_FEWEST_SPELLS = 20  # Between changes of y. Fewer may keep a beat by chance.
_UNEQUAL_JUMPS = 1.3  # Mean over least. A quantised ramp keeps a beat too, but always by one step.
_SHORTEST_SPELL = 3  # In rows. A quantised signal often stands still for two.
_ON_THE_BEAT = 0.7  # The share of the spells. It is below 1 since a reading may repeat.


def filled_forward(review: Review) -> Diagnostic | None:
    """The output repeats the readings of a slower clock."""
    jumps = np.abs(np.diff(max(review.data.record.split(review.readings), key=len)))
    count = len(jumps) + 1
    spells, jumps = np.diff(np.flatnonzero(jumps)), jumps[jumps > 0]
    if not _FEWEST_SPELLS <= len(spells) < count / 2:
        return None
    usual = int(np.median(spells))
    steady = np.mean(np.abs(spells - usual) <= usual // 8) > _ON_THE_BEAT
    if not (steady and usual >= _SHORTEST_SPELL and jumps.mean() > _UNEQUAL_JUMPS * jumps.min()):
        return None
    return review.diagnostic(
        "filled_forward",
        f"y changes only every {usual} rows, as if filled forward from a slower clock. That adds "
        "half its period to the delay. Put NaN in place of the repeated values.",
    )


def spikes(review: Review, values: Array) -> Diagnostic | None:
    """These wild readings were left out. `values` is NaN on all other rows."""
    if not len(rows := np.flatnonzero(~np.isnan(values))):
        return None
    worst = values[rows[np.abs(values[rows] - np.nanmedian(review.y)).argmax()]]
    place = some_rows(review.table, rows)
    message = (
        f"y has {len(rows)} outlier(s), as far off as {worst:g}, on {place}. They were left out."
    )
    return replace(
        review.diagnostic("outliers", message, place=place, remedy={"loss": "huber"}),
        severity="note",
    )


def stalled(review: Review, rows: Array) -> Diagnostic | None:
    """The logger repeated every signal on these rows, which were left out."""
    if not rows.any():
        return None
    place = some_spans(review.table, np.arange(len(rows)), spans(rows))
    return review.diagnostic(
        "stalled",
        f"Every signal repeats its last value on {place}, as when a logger stalls. Those "
        f"{rows.sum()} readings of y were left out.",
        place=place,
    )


def wrapped(review: Review, wraps: Wraps) -> Iterator[Diagnostic]:
    """A signal wraps, and was fitted as the continuous one that it stands for."""
    if wraps.output:
        yield review.diagnostic(
            "wrapped",
            f"y wraps with a period of {wraps.output:.10g}, like an angle or a signed register "
            "that is logged as unsigned. It was unwrapped, and predictions do not wrap.",
        )
    for index, period in wraps.inputs.items():
        yield review.diagnostic(
            "wrapped",
            f"The input {review.name(index)} wraps with a period of {period:.10g}, like an angle "
            "or a signed register that is logged as unsigned. It was unwrapped. If its leaps are "
            f"real, add {period:.10g} to that input.",
            index,
        )


def missing_input(review: Review, index: int | None) -> Diagnostic | None:
    """An input, or the flow if `index` is None, is logged on most rows but has a long hole."""
    name = "flow_column" if index is None else f"input {review.name(index)}"
    for run in review.data.runs:
        if (samples := run.flow if index is None else run.inputs[index]) is None:
            return None
        t = samples[0]
        if len(holes(run, t, review.data.max_gap)):
            hole = np.diff(t, append=run.t[-1]).max()
            return review.diagnostic(
                "missing_input",
                f"The {name} is missing for a time of {hole:.4g}, and is taken to have kept its "
                "last value. If it may have moved, drop those rows to start a new segment.",
                index,
            )
    return None
