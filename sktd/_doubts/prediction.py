"""Reasons not to trust a simulation of new rows."""

from sktd._doubts.clock import clock_doubts
from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run


def prediction_doubts(fitted: Fitted, table: Table, runs: list[Run]) -> list[str]:
    """The messages, each with its remedy."""
    found = clock_doubts(table)
    if table.dated != bool(fitted.quality.time_unit):
        now, then = ("datetimes", "numbers") if table.dated else ("numbers", "datetimes")
        found.append(
            f"The time column holds {now}, but it held {then} in fit, so the numbers are taken for "
            "seconds. Pass time in the same form as in fit."
        )
    if fitted.predictor.is_thinned(runs):
        found.append(
            "These rows look thinned out by a shuffled split: they are scattered over the training "
            "period, so the input between them is lost and the simulation is wrong. Split by time, "
            "with TimeSeriesSplit or shuffle=False."
        )
    elif fitted.predictor.has_lost_level(runs):
        found.append(
            "The plant integrates, and its level is unknown where these rows start or resume, so "
            "the simulation is off by a constant there. Start on the row after the training rows, "
            "use max_gap=inf across pauses, or score with sktd.metrics.settled_r2."
        )
    return found
