"""Pointwise confidence bands for a model's responses, from its plausible models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._linear.arguments import input_position
from sktd._linear.model import DelayedTransferFunction
from sktd._results.draws import draw_models
from sktd._typing import Array
from sktd.plotting._panels import fill_band
from sktd.plotting._text import Entries, band_label, note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        scale = estimates.quantile(confidence) / estimates.quantile(1 - 2 * _TAIL)
        draws = draw_models(estimates, index, _N_DRAWS, np.random.default_rng(0), scale)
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
        fitted = response(self.model)
        return np.array([np.minimum(low, fitted), np.maximum(high, fitted)])

    def step_band(self, t: Array) -> Array | None:
        """The band of the step response."""
        return self.band(lambda model: model.step_response(t), _N_SIMULATED)


def chosen_models(
    estimator: BaseDelayEstimator, input: int | str | None, confidence: float
) -> tuple[list[int], list[UncertainModel]]:
    """The positions and the models of all inputs, or of the one asked for."""
    names = estimator._fitted.input_names
    inputs = list(range(len(names))) if input is None else [input_position(names, input)]
    return inputs, [UncertainModel.of(estimator, index, confidence) for index in inputs]


def longest_segment(estimator: BaseDelayEstimator) -> float:
    """The duration of the longest training segment: the data say little about slower things."""
    memories = estimator._fitted.predictor.memories.values()
    return max(float(memory.end - memory.origin) for known in memories for memory in known)


def draw_banded(
    ax: Axes, x: Array, y: Array, band: Array | None, name: str | None, confidence: float
) -> Entries:
    """Draw a curve and its band, or dash it and say why it has none. Returns legend entries."""
    (line,) = ax.plot(x, y, ls="--" if band is None else "-")
    entries: Entries = [(line, "model" if name is None else str(name))]
    if band is None:
        subject = "this model" if name is None else name
        note(ax, f"No band: the data leave {subject} undetermined.\nDo not rely on its curve.")
    else:
        entries.append((fill_band(line, x, *band), band_label(confidence)))
    return entries
