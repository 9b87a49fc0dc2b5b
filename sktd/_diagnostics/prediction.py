"""Diagnostics about a simulation of new rows."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import diagnostic
from sktd._linear.polynomials import total_lag
from sktd._results.fitted import Fitted
from sktd._results.scoring import settled_outputs
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._typing import Array

_MATTERS = 0.02  # Of the output's variance, and so of R².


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
        "or use max_gap=inf across pauses.",
    )


def runs_away(fitted: Fitted) -> Diagnostic | None:
    """An unstable plant is simulated without its controller."""
    if not any(fitted.predictor.plant.unstable):
        return None
    return diagnostic(
        "unstable",
        "The model is unstable, so a simulation from the inputs alone runs away from the measured "
        "output. Use forecast(X, y, horizon).",
    )


def unknown_start(fitted: Fitted, runs: list[Run], simulated: Array) -> Diagnostic | None:
    """Rows from mid-record start steady, and are too few for the plant to forget that."""
    predictor, variance = fitted.predictor, np.nanvar(simulated)
    models = [model for model in predictor.plant.models if model.num.any()]
    lags = [total_lag(np.trim_zeros(model.den, "b")) for model in models]  # An integrator has none.
    memory = max((model.delay + lag / 2 for model, lag in zip(models, lags)), default=0.0)
    # For so long, the simulation is off by as much as the output usually moves in that time.
    squared_error = 0.0
    for run in filter(predictor.resumes, runs):
        output, count = simulated[run.rows], int(np.searchsorted(run.t, memory))
        if 0 < count < len(output):
            squared_error += count * np.mean((output[count:] - output[:-count]) ** 2)
        elif count:
            return _unknown_start()
    return _unknown_start() if squared_error > _MATTERS * variance * len(simulated) else None


def wrong_start(
    fitted: Fitted, table: Table, runs: list[Run], y: Array, error: Array
) -> Diagnostic | None:
    """Most of the error goes once the state in which the rows start is fitted too."""
    size, least = np.nanmean(error**2), _MATTERS * np.nanvar(y)
    if size <= least or all(map(fitted.predictor.knows_start, runs)):
        return None
    settled = np.subtract(*settled_outputs(fitted, table, runs, y))
    if len(settled) and size < max(2 * np.mean(settled**2), np.mean(settled**2) + least):
        return None
    return _unknown_start()


def _unknown_start() -> Diagnostic:
    """The diagnostic that `unknown_start` and `wrong_start` both give."""
    return diagnostic(
        "unknown_start",
        "These rows do not follow on the training rows, so the simulation starts steady, and is "
        "wrong until the plant has forgotten its true state. Include the rows before, or "
        "score with sktd.metrics.settled_r2, which always fits that state.",
    )
