"""Pointwise confidence bands for a model's responses, from its parameters' covariance."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from sktd._estimators.base import BaseDelayEstimator
from sktd._linear.arguments import confidence_level
from sktd._linear.model import DelayedTransferFunction
from sktd._typing import Array

_N_DELAYS = 21


@dataclass(frozen=True)
class UncertainModel:
    """One input's model, and the covariance of its numerator, denominator and delay.

    The covariance is scaled so that one standard deviation is the half-width of a band. It is
    None if a parameter is undetermined. `n_poles` leaves out an integrator.
    """

    model: DelayedTransferFunction
    n_zeros: int
    n_poles: int
    covariance: Array | None
    delay_bounds: tuple[float, float]

    @classmethod
    def of(cls, estimator: BaseDelayEstimator, index: int, confidence: float) -> Self:
        """The model from one of an estimator's inputs."""
        estimates = estimator._fitted.estimates
        part = estimates.parts[index]
        own = slice(part.num.start, part.delay + 1)
        covariance = estimator.covariance_[own, own]
        scale = stdtrit(estimates.degrees_of_freedom, (1 + confidence_level(confidence)) / 2)
        return cls(
            estimator.models_[index],
            int(estimator.n_zeros_[index]),
            int(estimator.n_poles_[index]),
            scale**2 * covariance if np.isfinite(covariance).all() else None,
            part.bounds,
        )

    def _derivatives(self) -> list[tuple[Array, Array]]:
        """The rational part's derivative by each coefficient, as a numerator and a denominator."""
        num, den = self.model.num, self.model.den
        by_num = [(np.append(1.0, np.zeros(k)), den) for k in range(self.n_zeros, -1, -1)]
        powers = len(den) - 2 - np.arange(self.n_poles)
        return by_num + [(np.append(-num, np.zeros(k)), np.convolve(den, den)) for k in powers]

    def step_band(self, t: Array) -> Array | None:
        """The least and the greatest step response over the confidence ellipsoid.

        The response is linearised in the coefficients but shifted exactly by each delay. A
        linearised delay would claim certainty about everything before the fitted one.
        """
        if self.covariance is None:
            return None
        std = np.sqrt(self.covariance[-1, -1])
        along = self.covariance[:-1, -1] / (std or 1.0)
        across = self.covariance[:-1, :-1] - np.outer(along, along)
        shares = np.zeros(1)
        if std:
            limits = (np.array(self.delay_bounds) - self.model.delay) / std
            shares = np.clip(np.sin(np.linspace(-np.pi / 2, np.pi / 2, _N_DELAYS)), *limits)
        shifted = t - (self.model.delay + std * shares[:, None])
        rational = [(self.model.num, self.model.den), *self._derivatives()]
        responses = np.array([DelayedTransferFunction(*g).step_response(shifted) for g in rational])
        centre = responses[0] + shares[:, None] * np.tensordot(along, responses[1:], 1)
        half = np.sqrt(1 - shares[:, None] ** 2) * _std(responses[1:], across)
        return np.array([(centre - half).min(axis=0), (centre + half).max(axis=0)])

    def frequency_errors(self, omega: Array) -> tuple[Array, Array] | None:
        """Half-widths of the magnitude, as a share of it, and of the phase in radians."""
        if self.covariance is None or not self.model.num.any():
            return None
        s = 1j * omega
        response = np.polyval(self.model.num, s) / np.polyval(self.model.den, s)
        slopes = [np.polyval(num, s) / np.polyval(den, s) for num, den in self._derivatives()]
        of_logarithm = np.vstack([np.array(slopes) / response, -s])
        return _std(of_logarithm.real, self.covariance), _std(of_logarithm.imag, self.covariance)


def _std(gradients: Array, covariance: Array) -> Array:
    variance = (gradients * np.tensordot(covariance, gradients, 1)).sum(axis=0)
    return np.sqrt(np.maximum(variance, 0.0))
