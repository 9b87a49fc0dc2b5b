"""A fitted model as JSON."""

import json
import math
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sktd._cli.arguments import in_flags
from sktd._cli.signals import Signals
from sktd._estimators.inspection import bounded_prediction, forecast_rows


class Reported(str):
    """A warning's text in the command line's words, which also knows its code."""

    code: str

    @classmethod
    def of(cls, warning: Warning | str) -> Self:
        """Besides the estimator's doubts, only its solver and the reading of the log warn."""
        text = cls(in_flags(str(warning)))
        usual = "not_converged" if isinstance(warning, ConvergenceWarning) else "reading"
        text.code = getattr(warning, "code", None) or usual
        return text


def models_json(estimator: Any) -> str:
    """The model as `from_json` reads it, in an array by input, in an array by output."""
    if hasattr(estimator, "estimators_"):
        return _array([_array([model.to_json() for model in row]) for row in estimator.models_])
    texts = [model.to_json() for model in estimator.models_]
    return texts[0] if len(texts) == 1 else _array(texts)


def _array(texts: list[str]) -> str:
    return "[\n" + ",\n".join(texts) + "\n]"


def result_json(estimator: Any, signals: Signals, doubts: list[Reported]) -> str:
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
        "warnings": doubts,
        "warning_codes": [doubt.code for doubt in doubts],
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


def output_columns(y: Any) -> list[Any]:
    """A Series for each output in `Signals.y`."""
    if y is None:
        return []
    return [y] if y.ndim == 1 else [column for _, column in y.items()]


def by_output(figures: list[dict[str, Any]]) -> dict[str, Any]:
    """One output's figures as they are; several outputs' as a list under each key."""
    if len(figures) == 1:
        return figures[0]
    return {key: [own[key] for own in figures] for key in figures[0]}


def strict(value: Any) -> Any:
    """Plain Python values, with None for the numbers that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
