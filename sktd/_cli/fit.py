"""``sktd fit``, what other commands share with it, and the demonstration."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

import sktd
from sktd._cli.arguments import estimator_parameters
from sktd._cli.files import Files
from sktd._cli.log import Log, read_files
from sktd._cli.report import Report, by_output
from sktd._cli.saved_fit import fit_json
from sktd._estimators.inspection import bounded_prediction, forecast_rows
from sktd._extras import import_extra
from sktd._linear.pid import plain_fields
from sktd.datasets import make_second_order
from sktd.datasets._simulated import CASE_1

_ACTUATOR_HEIGHT = 0.8  # Of a fit's, in a picture.
_SNR_DB = 15  # Of the demonstration.


def fit_command(options: Namespace, report: Report, files: Files) -> str | dict[str, Any]:
    """Fit the log, and give its summary."""
    estimator, log = fitted(options, report)
    fits, outputs = getattr(estimator, "estimators_", [estimator]), list(log.outputs.values())
    files.add("--save", lambda: f"{_models_json(fits)}\n")
    files.add("--save-fit", lambda: f"{fit_json(estimator, log, options)}\n")
    files.add_plot(lambda: draw_fits(fits, log.X, outputs))
    if not options.json:
        for fit in fits:
            name_unit(fit, log.table.unit)
        return str(replace(estimator.summary(), warnings=report.for_result))
    return {
        **signal_keys(log, len(fits)),
        "time_unit": log.table.unit,
        **by_output([_figures(fit, log.X, y) for fit, y in zip(fits, outputs)]),
        **({"has_effect": estimator.has_effect_} if len(fits) > 1 else {}),
        "converged": estimator.converged_,
    }


def posed(options: Namespace, report: Report) -> tuple[Any, Log]:
    """The estimator that the flags describe, not yet fitted, and the log for it."""
    log = read_files(options)
    report.follow(log.table)
    parameters: dict[str, Any] = estimator_parameters(options) | log.columns
    estimator = sktd.RedundantDelayEstimator(**parameters)
    return sktd.MultiOutputDelayEstimator(estimator) if len(log.outputs) > 1 else estimator, log


def fitted(options: Namespace, report: Report) -> tuple[Any, Log]:
    """The estimator that the flags describe, fitted, and its log."""
    estimator, log = posed(options, report)
    with redirect_stdout(sys.stderr):  # Progress stays out of the result.
        return estimator.fit(log.X, log.y), log


def name_unit(fit: Any, unit: str | None) -> None:
    """Have a fit's summary and tuning print the log's unit of time.

    Do this last. An estimator knows a unit only from dates, and would then expect those in X.
    """
    if unit:
        fit._fitted = replace(fit._fitted, quality=replace(fit._fitted.quality, time_unit=unit))


def signal_keys(log: Log, n_outputs: int) -> dict[str, Any]:
    """The keys that begin the JSON of a log's result. An output that the log lacks is null."""
    found = dict(zip(log.outputs, log.labels.get("--output", ())))
    outputs = [found.get(k) for k in range(n_outputs)]
    named = {"outputs": outputs} if n_outputs > 1 else {"output": outputs[0]}
    return {"inputs": log.labels["--input"], **named, "unreadable_cells": log.unreadable_cells}


def _models_json(fits: Sequence[Any]) -> str:
    """The model as `from_json` reads it; or an array by input; or such arrays by output."""

    def array(texts: list[str]) -> str:
        """A JSON array of these JSON texts, one to a line."""
        return "[\n" + ",\n".join(texts) + "\n]"

    rows = [[model.to_json() for model in fit.models_] for fit in fits]
    if len(rows) > 1:
        return array(list(map(array, rows)))
    return array(rows[0]) if len(rows[0]) > 1 else rows[0][0]


def _figures(estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    """What the JSON has of one output. Lists have one entry for each input."""
    measured = y.dropna()
    residuals = (y - bounded_prediction(estimator, X)).dropna()
    forecast = forecast_rows(estimator, X, y)
    mean_square = np.mean(residuals**2)
    flow = getattr(estimator, "reference_flow_", None)
    return {
        "delays": estimator.delays_,
        "delay_intervals": estimator.delay_interval(),
        "gains": [model.gain for model in estimator.models_],
        "gain_intervals": estimator.gain_interval(),
        "gain_status": estimator.gain_status_,
        "actuators": [each and {"kind": each.kind, **vars(each)} for each in estimator.actuators_],
        "integrators": estimator.integrator_,
        "holds": estimator.hold_,
        "controller": estimator.controller_ and plain_fields(estimator.controller_),
        "controller_input": estimator.controller_input_,
        "controller_r2": estimator.controller_r2_,
        "volumes": estimator.volumes_ if flow else None,
        "volume_intervals": estimator.volume_interval() if flow else None,
        "reference_flow": flow,
        "models": [json.loads(model.to_json()) for model in estimator.models_],
        "intercept": estimator.intercept_,
        "disturbance": estimator.disturbance_,
        "r2": 1 - mean_square / measured.var(ddof=0),
        "rmse": np.sqrt(mean_square),
        "n_samples": len(measured),
        "forecast_score": forecast.score,
        "horizon": forecast.horizon,
    }


def draw_fits(
    fits: Sequence[Any], X: Any, outputs: Sequence[Any], horizon: float | None = None
) -> Any:
    """A display of each output, measured against simulated, above its inputs and actuators."""
    from sktd.plotting import ActuatorDisplay, FitDisplay

    valves = any(fits[0].actuators_)
    if len(fits) == 1 and not valves:
        return FitDisplay.from_estimator(fits[0], X, outputs[0], horizon=horizon)
    pyplot = import_extra("matplotlib.pyplot", "plot", "--plot")
    heights = [1.0, _ACTUATOR_HEIGHT][: 1 + valves] * len(fits)
    figure, axes = pyplot.subplots(len(heights), height_ratios=heights, layout="constrained")
    shapes = []
    for fit, y, panels in zip(fits, outputs, axes.reshape(len(fits), -1)):
        display = FitDisplay.from_estimator(fit, X, y, horizon=horizon, ax=panels[0])
        shapes.append(display.axes_.shape)
        if valves:
            shapes.append(ActuatorDisplay.from_estimator(fit, X, ax=panels[1]).axes_.shape)
    n_rows, n_columns = map(max, zip(*shapes))
    figure.set_size_inches(5 + 3 * n_columns, (2 + n_rows) * sum(heights))
    return display


def demonstrate() -> str:
    """What ``sktd`` prints with no arguments: a fit to a simulated record, beside the truth."""
    X, y = make_second_order(sampling="irregular", snr_db=_SNR_DB, held_input=True, random_state=0)
    estimator = sktd.RedundantDelayEstimator().fit(X, y)
    low, high = estimator.delay_interval()[0]
    return (
        f"A simulated record: {len(y)} samples on an irregular clock, with noise {_SNR_DB} dB "
        "below the signal.\n"
        "The fit is told neither the plant's form nor its delay.\n\n"
        f"True model:       {_formula(CASE_1)}\n"
        f"Estimated model:  {_formula(estimator.model_)}\n"
        f"Estimated delay:  {estimator.delay_:.3f} s (95% interval {low:.3f} to {high:.3f})\n\n"
        "To fit a log of your own: sktd fit FILE --input COL --output COL"
    )


def _formula(model: sktd.DelayedTransferFunction) -> str:
    """A second-order model, scaled so that its gain can be read off."""
    a2, a1, _ = (coefficient / model.den[-1] for coefficient in model.den)
    return f"{model.gain:.3f} exp(-{model.delay:.3f} s) / ({a2:.3f} s^2 + {a1:.3f} s + 1)"
