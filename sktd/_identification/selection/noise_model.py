"""Refined instrumental variables: fit the plant and an autoregressive noise model in turns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from sktd._identification.data.record import Record, Settings
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
)
from sktd._identification.prediction_error.whitening import whitened
from sktd._identification.selection.criterion import criterion
from sktd._linear.load import SHORTEST_STEP
from sktd._linear.rounding import TINY
from sktd._typing import Array

_LOAD_TOL = 0.02  # A load can trade colour with the noise for ever, to no effect on the plant.
_EVEN_SPREAD = 0.1  # The steps' range over their mean: a logger's jitter, but no missing row.


def is_evenly_sampled(record: Record) -> bool:
    """Whether a lag of one row means one length of time, to within 5%."""
    steps = np.concatenate([np.diff(segment.t) for segment in record.segments])
    return len(steps) == 0 or bool(np.ptp(steps) <= _EVEN_SPREAD * steps.mean())


@dataclass(frozen=True)
class ExponentialMemory:
    """First-order noise in continuous time: its correlation over a step h is exp(-rate h)."""

    rate: float

    @classmethod
    def fit(cls, times: list[Array], parts: list[Array]) -> "ExponentialMemory":
        """The rate of greatest Gaussian likelihood."""
        steps = np.concatenate([np.diff(t, prepend=-np.inf) for t in times])
        error = np.concatenate(parts)

        def deviance(log_rate: float) -> float:
            """-2 log L, less a constant, with the variance eliminated."""
            memory, spread = cls(np.exp(log_rate))._over(steps)
            white = (error - memory * np.roll(error, 1)) / spread
            return len(error) * np.log(white @ white + TINY) + 2 * np.log(spread).sum()

        best = minimize_scalar(deviance, bounds=(-12, 5), method="bounded", options={"xatol": 1e-4})
        return cls(float(np.exp(best.x)))

    def _over(self, steps: Array) -> tuple[Array, Array]:
        """The noise's correlation over each step, and the spread of what is new in it."""
        memory = np.exp(-np.minimum(self.rate * np.maximum(steps, SHORTEST_STEP), 300))
        return memory, np.sqrt(1 - memory**2)

    @property
    def coefficients(self) -> Array:
        """The correlation over one typical step."""
        return np.exp([-self.rate])

    def __call__(self, t: Array, rows: Array) -> Array:
        """The innovations along the last axis, all with the same variance."""
        memory, spread = self._over(np.diff(t, prepend=-np.inf))
        return (rows - memory * np.roll(rows, 1, axis=-1)) / spread


NoiseModel = Autoregression | ExponentialMemory


def load_innovations(fit: Fit) -> list[Array]:
    """Each segment's error behind the filter of any load, but not that of the noise's colour."""
    objective = replace(fit.objective, whiten=None)
    return objective.split(whitened(objective, fit.dens, fit.error))


def alternate(
    best: RefinementResult,
    one_round: Callable[[RefinementResult], RefinementResult],
    most_rounds: int,
    least_gain: float,
) -> RefinementResult:
    """Estimate a nuisance and the plant in turn, while the criterion falls by `least_gain`."""
    for _ in range(most_rounds):
        again = one_round(best)
        if criterion(again.fit) > criterion(best.fit) - least_gain:
            break
        best = again
    return best


def noise_model(fit: Fit, order: int) -> NoiseModel:
    """The noise model that suits this fit's output error and clock."""
    parts = load_innovations(fit)
    if is_evenly_sampled(fit.objective.record):
        return Autoregression.fit(parts, order)
    return ExponentialMemory.fit(fit.objective.times, parts)


def with_noise_model(
    best: RefinementResult, guesses: list[Guess], settings: Settings
) -> RefinementResult:
    """Alternate between the two models until the noise model stands still.

    Whitening can change which minimum is lowest, so the search's other `guesses` get one more try.
    """
    previous = np.full(settings.noise_order, np.inf)
    tol = max(settings.tol, _LOAD_TOL * bool(best.fit.objective.load))
    for _ in range(settings.max_iter):
        model = noise_model(best.fit, settings.noise_order)
        if np.abs(model.coefficients - previous).max() < tol:
            return best
        previous = model.coefficients
        objective = replace(best.fit.objective, whiten=model)
        rivals = [(rival.dens, rival.delays) for rival in best.other_minima]
        best, guesses = best_of(objective, [best.guess, *rivals, *guesses], settings), []
    return replace(best, converged=False)
