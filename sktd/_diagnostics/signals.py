"""Diagnostics about how the signals were logged."""

from collections.abc import Iterator

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review, diagnostic
from sktd._identification.inference.readings import spans
from sktd._rows.columns import Table
from sktd._rows.places import some_rows, some_spans
from sktd._rows.runs import holes
from sktd._rows.wraps import Wraps
from sktd._typing import Array


def words(table: Table) -> Iterator[Diagnostic]:
    """Words among a signal's numbers were taken as not measured."""
    for name, rows in table.words.items():
        if len(rows):
            place, signal = some_rows(table, rows), "y" if name is None else f"The input {name!r}"
            message = f"{signal} has a word for a value on {place}. It was taken as not measured."
            yield diagnostic("words", message, name, place)


def stalled(table: Table, rows: Array) -> Iterator[Diagnostic]:
    """The logger repeated every signal on these rows, which were left out."""
    if rows.any():
        place = some_spans(table, np.arange(len(rows)), spans(rows))
        yield diagnostic(
            "stalled",
            f"Every signal repeats its last value on {place}, as when a logger stalls. Those "
            f"{rows.sum()} readings of y were left out.",
            place=place,
        )


def wrapped(table: Table, wraps: Wraps) -> Iterator[Diagnostic]:
    """A signal wraps, and was fitted as the continuous one that it stands for."""
    if wraps.output:
        yield diagnostic(
            "wrapped",
            f"y wraps with a period of {wraps.output:.10g}, like an angle or a signed register "
            "that is logged as unsigned. It was unwrapped, and predictions do not wrap.",
        )
    for index, period in wraps.inputs.items():
        yield diagnostic(
            "wrapped",
            f"The input {table.names[index]!r} wraps with a period of {period:.10g}, like an angle "
            "or a signed register that is logged as unsigned. It was unwrapped. If its leaps are "
            f"real, add {period:.10g} to that input.",
            table.names[index],
        )


def missing_input(review: Review, index: int | None) -> Diagnostic | None:
    """An input, or the flow if `index` is None, is logged on most rows but has a long hole."""
    name = None if index is None else review.table.names[index]
    signal = "flow_column" if name is None else f"input {name!r}"
    for run in review.data.runs:
        if (samples := run.flow if index is None else run.inputs[index]) is None:
            return None
        t = samples[0]
        if len(holes(run, t, review.data.max_gap)):
            hole = np.diff(t, append=run.t[-1]).max()
            return diagnostic(
                "missing_input",
                f"The {signal} is missing for a time of {hole:.4g}, and is taken to have kept its "
                "last value. If it may have moved, drop those rows to start a new segment.",
                name,
            )
    return None
