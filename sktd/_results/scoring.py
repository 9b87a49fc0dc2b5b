"""The output that a fit expects on new rows, once it may use them to learn their start and load."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktd._results.fitted import Fitted
from sktd._rows.columns import Table
from sktd._rows.runs import Run, measured_rows
from sktd._typing import Array

_AHEAD = 5  # In readings: far enough for the plant to show above the noise, and near for the load.
_NEW_LOAD = 3  # Times the error in training.
_ORDER = 20  # Of the load's autoregression, with at least
_ROWS_PER_LAG = 10  # so many readings for each lag.


def expected_output(fitted: Fitted, table: Table, runs: list[Run], y: Array) -> Array:
    """By row, what `score` compares with the output; NaN where the fit cannot know it.

    A run that would keep under half of its rows gets no allowance, or a long delay could hide.
    """
    predictor = fitted.predictor
    has_load = fitted.disturbance.kind == "drift" or any(predictor.plant.unstable)
    expected = predictor.predict(table, runs, bounded=has_load)
    if fitted.operation.control and not has_load:  # One may have come since, as in any loop.
        has_load = bool(np.sqrt(np.nanmean((y - expected) ** 2)) > _NEW_LOAD * fitted.quality.rmse)
    allowed = expected.copy()
    for run, levels in zip(runs, predictor.levels(runs)):
        if has_load:
            rows = measured_rows([run], y)
            allowed[rows] = y[rows] - _unforeseen(y[rows] - expected[rows])
        elif not predictor.knows_start(run):
            is_moving = predictor.resumes(run) or fitted.quality.start != "rest"
            n_baseline = {"offset": 1, "trend": 2}.get(fitted.disturbance.kind, 0)
            if is_moving or n_baseline or predictor.plant.integrates:
                allowed[run.rows] = from_fitted_start(fitted, run, levels, y, is_moving, n_baseline)
        if 2 * np.isfinite(y - allowed)[run.rows].sum() >= np.isfinite(y[run.rows]).sum():
            expected[run.rows] = allowed[run.rows]
    return expected


def _unforeseen(error: Array) -> Array:
    """What the earlier errors do not foretell of each; NaN where there are too few of them.

    The regression is fitted to these very rows. With the model of the load from training, a search
    would rank the candidates' loads, and not their plants.
    """
    order, left = min(_ORDER, len(error) // _ROWS_PER_LAG), np.full(len(error), np.nan)
    if order and np.isfinite(error).all():
        windows = sliding_window_view(error - error.mean(), order + _AHEAD)
        past, now = np.column_stack([windows[:, :order], np.ones(len(windows))]), windows[:, -1]
        freedom = len(now) / (len(now) - order - 1)
        left[-len(now) :] = (now - past @ np.linalg.lstsq(past, now)[0]) * freedom**0.5
    return left


def from_fitted_start(
    fitted: Fitted, run: Run, levels: Array, y: Array, is_moving: bool = True, n_baseline: int = 0
) -> Array:
    """A run's simulation with its baseline fitted to the output and, if it `is_moving`, its state.

    That is the state once the delay has passed. Earlier rows answer unlogged input, and are NaN.
    """
    plant, parts = fitted.predictor.plant, fitted.estimates.parts
    known = [k for k, part in enumerate(parts) if part.status != "undetermined" and is_moving]
    head = max((plant.arrival(k, run) for k in known), default=0.0)
    late = np.where(run.t >= head, y[run.rows], np.nan)
    steady = plant.steady(levels)
    start, _ = plant.fitted_start(run, late, steady, [head] * is_moving, n_baseline=n_baseline)
    return np.where(run.t >= head, plant.response(run, start), np.nan)


def settled_outputs(fitted: Fitted, table: Table, runs: list[Run], y: Array) -> tuple[Array, Array]:
    """The measured and simulated outputs after the delay, the state at that moment being fitted."""
    simulated = np.full(len(y), np.nan)
    for run, levels in zip(runs, fitted.predictor.levels(runs)):
        fitted.predictor.require_inputs(levels, run, table.names)
        simulated[run.rows] = from_fitted_start(fitted, run, levels, y)
    kept = ~np.isnan(y - simulated)
    return y[kept], simulated[kept]
