"""How well a model fits its training rows, and what its residual shows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sktd._identification.identify import IdentificationResult
from sktd._identification.inference.residual_checks import (
    correlations,
    inputs_at_residual,
    whiteness,
)
from sktd._identification.prediction_error.objective import Kind
from sktd._linear.rounding import TINY
from sktd._rows.scaling import Units
from sktd._typing import Array

MISSED_SIGMAS = 5  # The largest of many lags' correlations hardly ever reaches this by chance.


@dataclass(frozen=True)
class Quality:
    """How well the model fits its training rows."""

    output_name: str
    time_unit: str
    n_rows: int
    n_segments: int
    start: Literal["rest", "state", "history"]
    rmse: float
    fit_percent: float
    lag_one: float
    whiteness: float
    input_scores: dict[int, float]
    disturbance: Kind = "none"
    step_rmse: float = 0.0  # Of a forecast one row ahead, under a load; otherwise 0.
    instrumental: bool = False


def measure_quality(
    result: IdentificationResult,
    units: Units,
    error: Array,
    spread: float,
    output_name: str,
    time_unit: str,
) -> Quality:
    """A fit's `Quality`, from its error on all measured rows and y's `spread`, both scaled."""
    fit = result.best.fit
    inputs = inputs_at_residual(fit)
    objective, count = fit.objective, len(fit.residual)
    n_lags = int(min(max(50, 2 * fit.delays.max()), count // 4, max(map(len, objective.times)))) + 1
    auto, cross, scatter = correlations(objective.split(fit.residual), inputs, n_lags)
    scores = np.abs(cross[:, n_lags + 1 :]).max(axis=1) / np.maximum(scatter, TINY)
    follows_noise = any(result.loop.feedback) and not result.uncertainty.noise_spectrum.is_white
    if fit.is_exact or follows_noise:
        scores[:] = np.nan  # Rounding follows the input, and a controller follows coloured noise.
    scores *= [np.ptp(np.concatenate(parts)) > 0 for parts in inputs]
    relative = float(np.sqrt(np.mean(error**2)))
    return Quality(
        output_name=output_name,
        time_unit=time_unit,
        n_rows=len(error),
        n_segments=len(objective.record.segments),
        start="rest" if objective.burn_in is None else "history" if objective.burn_in else "state",
        rmse=relative * units.y_scale,
        fit_percent=100 * (1 - relative / spread),
        lag_one=float(auto[1]),
        whiteness=whiteness(auto, count),
        input_scores=dict(zip(units.active, scores.tolist())),
        disturbance=objective.disturbance,
        step_rmse=fit.variance**0.5 * units.y_scale * bool(objective.load),
        instrumental=result.loop.instrumental,
    )
