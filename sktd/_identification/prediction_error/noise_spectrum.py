"""How much noise lies along a given direction, when the noise is not white."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.output_error import LEAST_VARIANCE, Fit
from sktd._typing import Array

_BURST = 16  # Rows: about as long as the errors of a prediction last after the load has stepped.
_BLOCK = 8  # Rows to a mean, at each coarser level.
_PENALTY = 4.0  # For each lag: twice Akaike's, so that white noise is seldom taken for coloured.
_NEARLY_WHITE = 1.5  # Rows to an independent reading.
_FEWEST_BLOCKS = 40  # Fewer means give too rough a spectrum.
# A coarser level takes over only with this many times the power, which chance seldom gives.
_MORE_POWER = 2


def by_burst(values: Array) -> Array:
    """Along the last axis, sums over runs of rows that are long enough to be nearly independent."""
    return np.add.reduceat(values, np.arange(0, values.shape[-1], _BURST), axis=-1)


class NoiseSpectrum:
    """The spectrum of a fit's residual, by row.

    An autoregression of modest order misses slow drift under white noise, so means over ever
    longer blocks take over the low frequencies where they show clearly more power.
    """

    def __init__(self, fit: Fit) -> None:
        """Fit an autoregression to the residual, and to its means over ever longer blocks."""
        self._split = fit.objective.split
        self.variance = fit.variance
        parts = self._split(fit.residual)
        self._models = [(1, Autoregression.select(parts, _PENALTY))]
        size = _BLOCK
        while sum(len(part) // _BLOCK for part in parts) >= _FEWEST_BLOCKS:
            parts = [p[: len(p) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1) for p in parts]
            coarse = Autoregression.select(parts, 2 * _PENALTY)
            if size * coarse.spectrum(np.zeros(1))[0] > _MORE_POWER * self.spectrum(np.zeros(1))[0]:
                self._models.append((size, coarse))
            size *= _BLOCK
        self.is_white = len(self._models) == 1 and self._models[0][1].order == 0
        self.is_white |= self.variance == LEAST_VARIANCE

    def spectrum(self, omega: Array) -> Array:
        """The power at ascending frequencies in radians a row; for white noise, its variance."""
        power = self._models[0][1].spectrum(omega)
        for size, model in self._models[1:]:
            low = omega[omega * size < np.pi / 2]
            power[: len(low)] = size * model.spectrum(low * size)
        return power

    def covariance(self, rows: Array) -> Array:
        """The covariance of the noise's products with `rows`."""
        if self.is_white:
            return self.variance * (rows @ rows.T)
        total = np.zeros((len(rows), len(rows)))
        for part in self._split(rows):
            length = next_fast_len(part.shape[1] + part.shape[1] // 2, real=True)
            weight = 2 * self.spectrum(2 * np.pi * np.arange(length // 2 + 1) / length) / length
            weight[0] /= 2
            coefficients = rfft(part, length)
            coefficients *= np.sqrt(weight)
            total += coefficients.view(float) @ coefficients.view(float).T
        return total

    def along(self, direction: Array) -> float:
        """The noise's variance along one direction."""
        energy = float(direction @ direction)
        if self.is_white or energy == 0:
            return self.variance
        return max(float(self.covariance(direction[None])[0, 0]) / energy, LEAST_VARIANCE)

    @property
    def is_nearly_white(self) -> bool:
        """Whether there is no misfit to speak of, though many rows may show some colour."""
        return self.redundancy < _NEARLY_WHITE

    @property
    def redundancy(self) -> float:
        """How many rows make one independent reading of the noise's energy."""
        if self.is_white:
            return 1.0
        omega = np.append(0.0, np.geomspace(1e-6, np.pi, 400))
        power = self.spectrum(omega)
        return float(np.pi * np.trapezoid(power**2, omega) / np.trapezoid(power, omega) ** 2)
