"""Diagnostics about a simulation of new rows."""

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.build import diagnostic
from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run


def time_kind(fitted: Fitted, table: Table) -> Diagnostic | None:
    """Times are numbers where they were datetimes, or the reverse."""
    if table.dated == bool(fitted.quality.time_unit):
        return None
    now, then = ("datetimes", "numbers") if table.dated else ("numbers", "datetimes")
    return diagnostic(
        "time_kind",
        f"The time column holds {now}, but it held {then} in fit, so the numbers are taken for "
        "seconds. Pass time in the same form as in fit.",
    )


def thinned(fitted: Fitted, runs: list[Run]) -> Diagnostic | None:
    """The rows are a random sample of the training period."""
    if not fitted.predictor.is_thinned(runs):
        return None
    return diagnostic(
        "thinned",
        "These rows look thinned out by a shuffled split: they are scattered over the training "
        "period, so the input between them is lost and the simulation is wrong. Split by time, "
        "with TimeSeriesSplit or shuffle=False.",
    )


def unknown_level(fitted: Fitted, runs: list[Run]) -> Diagnostic | None:
    """An integrating plant is simulated from mid-record."""
    if not fitted.predictor.has_lost_level(runs):
        return None
    return diagnostic(
        "unknown_level",
        "The plant integrates, and its level is unknown where these rows start or resume, so "
        "the simulation is off by a constant there. Start on the row after the training rows, "
        "use max_gap=inf across pauses, or score with sktd.metrics.settled_r2.",
    )


def runs_away(fitted: Fitted) -> Diagnostic | None:
    """An unstable plant is simulated without its controller."""
    if not any(fitted.predictor.plant.unstable):
        return None
    return diagnostic(
        "unstable",
        "The model is unstable, so a simulation from the inputs alone runs away from the measured "
        "output. Use forecast(X, y, horizon), and score with sktd.metrics.forecast_score.",
    )
