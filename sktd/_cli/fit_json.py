"""A fitted model as JSON."""

import json
from typing import Any

import numpy as np

from sktd._cli.report import Report, by_output, output_columns, strict
from sktd._cli.signals import Signals
from sktd._estimators.inspection import bounded_prediction, forecast_rows
from sktd._linear.pid import plain_fields


def models_json(estimator: Any) -> str:
    """The model as `from_json` reads it, in an array by input, in an array by output."""
    if hasattr(estimator, "estimators_"):
        return _array([_array([model.to_json() for model in row]) for row in estimator.models_])
    texts = [model.to_json() for model in estimator.models_]
    return texts[0] if len(texts) == 1 else _array(texts)


def _array(texts: list[str]) -> str:
    return "[\n" + ",\n".join(texts) + "\n]"


def result_json(estimator: Any, signals: Signals, report: Report) -> str:
    """The object that ``--json`` prints. Lists have one entry per input."""
    fits = getattr(estimator, "estimators_", [estimator])
    figures = [_figures(fit, signals.X, y) for fit, y in zip(fits, output_columns(signals.y))]
    several = len(fits) > 1
    result = {
        "inputs": signals.inputs,
        **({"outputs": signals.outputs} if several else {"output": signals.output}),
        "time_unit": signals.time_unit,
        **by_output(figures),
        **({"has_effect": estimator.has_effect_} if several else {}),
        "unreadable_cells": signals.unreadable_cells,
        "converged": estimator.converged_,
        **report.keys(),
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)


def _figures(estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    """What is reported of one output."""
    measured = y.dropna()
    residuals = (y - bounded_prediction(estimator, X)).dropna()
    forecast = forecast_rows(estimator, X, y)
    mean_square = np.mean(residuals**2)
    flow = getattr(estimator, "reference_flow_", None)
    return {
        "delays": estimator.delays_,
        "delay_intervals": estimator.delay_interval(0.95),
        "gains": [model.gain for model in estimator.models_],
        "gain_intervals": estimator.gain_interval(0.95),
        "gain_status": estimator.gain_status_,
        "actuators": [own and {"kind": own.kind, **vars(own)} for own in estimator.actuators_],
        "integrators": estimator.integrator_,
        "controller": estimator.controller_ and plain_fields(estimator.controller_),
        "controller_input": estimator.controller_input_,
        "controller_r2": estimator.controller_r2_,
        "volumes": estimator.volumes_ if flow else None,
        "volume_intervals": estimator.volume_interval(0.95) if flow else None,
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
