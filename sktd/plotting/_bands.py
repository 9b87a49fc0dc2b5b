"""Pointwise confidence bands for a model's responses, from its plausible models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from sktd._estimators.base import BaseDelayEstimator
from sktd._linear.arguments import confidence_level
from sktd._linear.model import DelayedTransferFunction
from sktd._results.draws import draw_models
from sktd._typing import Array

_N_DRAWS = 1024
_N_SIMULATED = 256  # A step response costs several times as much as a frequency response.
_TAIL = 0.025  # Farther out, so few draws give no quantile: they are spread wider instead.
_AROUND = np.linspace(0.6, 1.45, 7)  # Of that tail: the mean of these quantiles is steadier.


@dataclass(frozen=True)
class UncertainModel:
    """One input's model, and draws whose central 95% make a band; None if it is undetermined."""

    model: DelayedTransferFunction
    draws: list[DelayedTransferFunction] | None

    @classmethod
    def of(cls, estimator: BaseDelayEstimator, index: int, confidence: float) -> Self:
        """The model from one of an estimator's inputs."""
        estimates = estimator._fitted.estimates
        levels = (1 + confidence_level(confidence)) / 2, 1 - _TAIL
        asked, drawn = stdtrit(estimates.degrees_of_freedom, levels)
        draws = draw_models(estimates, index, _N_DRAWS, np.random.default_rng(0), asked / drawn)
        return cls(estimator.models_[index], draws)

    def band(
        self, response: Callable[[DelayedTransferFunction], Array], count: int = _N_DRAWS
    ) -> Array | None:
        """The lower and the upper edge of a response. They enclose the fitted model's."""
        if self.draws is None:
            return None
        every = [response(model) for model in self.draws[:count]]
        levels = [_TAIL * _AROUND, 1 - _TAIL * _AROUND]
        low, high = np.quantile(every, levels, axis=0, method="hazen").mean(axis=1)
        own = response(self.model)
        return np.array([np.minimum(low, own), np.maximum(high, own)])

    def step_band(self, t: Array) -> Array | None:
        """The band of the step response."""
        return self.band(lambda model: model.step_response(t), _N_SIMULATED)
