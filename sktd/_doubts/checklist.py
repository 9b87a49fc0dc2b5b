"""Which doubts are raised about a fit and about a prediction, and in what order."""

from collections.abc import Iterator

from sktd._doubts import delay, dynamics, experiment, loop, prediction, signals
from sktd._doubts.clock import clock_doubt, missing_times
from sktd._doubts.review import Review
from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._warnings import Doubt


def fit_doubts(review: Review) -> tuple[Doubt, ...]:
    """The doubts about the rows, then those about the model."""
    return tuple(filter(None, _about_fit(review)))


def _about_fit(review: Review) -> Iterator[Doubt | None]:
    inputs = range(len(review.table.names))
    yield clock_doubt(review.table, review.y)
    yield missing_times(review.table)
    yield signals.filled_forward(review)
    yield from (signals.missing_input(review, index) for index in inputs)
    yield experiment.collinear(review)
    for index in inputs:
        void = (
            experiment.constant_input(review, index)
            or loop.unstable(review, index)
            or loop.uninformative(review, index)
            or experiment.no_effect(review, index)
        )
        yield from [void] if void else _about_response(review, index)
    yield experiment.too_few_rows(review)


def _about_response(review: Review, index: int) -> Iterator[Doubt | None]:
    yield delay.delay_at_bound(review, index) or delay.undetermined_delay(review, index)
    yield delay.periodic_input(review, index) or delay.rival_delay(review, index)
    yield dynamics.too_fast(review, index) or dynamics.spare_pole(review, index)
    yield dynamics.too_slow(review, index)
    yield dynamics.cancellation(review, index)
    yield loop.feedback(review, index)


def prediction_doubts(
    fitted: Fitted, table: Table, runs: list[Run], simulated: bool = True
) -> tuple[Doubt, ...]:
    """The doubts about new rows, and about their output if it is `simulated` from inputs alone."""
    adrift = prediction.runs_away(fitted) or prediction.unknown_level(fitted, runs)
    found = [
        clock_doubt(table),
        missing_times(table),
        prediction.time_kind(fitted, table),
        prediction.thinned(fitted, runs) or (adrift if simulated else None),
    ]
    return tuple(filter(None, found))
