"""Autoregressive models of a residual that comes in several segments."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from sktd._linear.rounding import TINY
from sktd._typing import Array

MAX_ORDER = 20  # Longer memories are left to the block means of `NoiseSpectrum`.
_ROWS_PER_LAG = 12  # With fewer, the coefficients are mostly noise.


def autocovariance(parts: list[Array], n_lags: int) -> Array:
    """The usual biased estimate at lags 0 to `n_lags`, never reaching across segments."""
    joined = np.concatenate([x for part in parts for x in (part, np.zeros(n_lags))])
    sums = np.correlate(joined, joined[: len(joined) - n_lags])
    return sums / sum(map(len, parts))


@dataclass(frozen=True)
class Autoregression:
    """The prediction-error filters of every order up to the model's, and their variances."""

    filters: list[Array]
    variances: list[float]

    @classmethod
    def fit(cls, parts: list[Array], order: int) -> "Autoregression":
        """Yule-Walker by Levinson's recursion, which is always stable."""
        r, filters = autocovariance(parts, order), np.zeros((order + 1, order + 1))
        filters[:, 0], variances = 1.0, [max(float(r[0]), TINY)]
        for k in range(1, order + 1):
            last = filters[k - 1, : k + 1]
            reflection = min(max(-float(last @ r[k::-1]) / variances[-1], -0.99999), 0.99999)
            filters[k, : k + 1] = last + reflection * last[::-1]
            variances.append(variances[-1] * (1 - reflection**2))
        return cls([row[: k + 1] for k, row in enumerate(filters)], variances)

    @classmethod
    def select(cls, parts: list[Array], penalty: float) -> "Autoregression":
        """The order with the least N log(variance) + penalty * order."""
        count = sum(map(len, parts))
        full = cls.fit(parts, min(MAX_ORDER, count // _ROWS_PER_LAG))
        criterion = count * np.log(full.variances) + penalty * np.arange(len(full.variances))
        end = int(criterion.argmin()) + 1
        return cls(full.filters[:end], full.variances[:end])

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.filters) - 1

    @property
    def coefficients(self) -> Array:
        """phi in e[k] = phi[0] e[k-1] + ... + innovation."""
        return -self.filters[-1][1:]

    def __call__(self, t: Array, rows: Array) -> Array:
        """The innovations along the last axis. The first rows use the shorter filters."""
        if self.order == 0:
            return rows
        white = lfilter(self.filters[-1], 1.0, rows)
        for k in range(min(self.order, len(t))):
            scale = np.sqrt(self.variances[-1] / self.variances[k])
            white[..., k] = scale * (rows[..., : k + 1] @ self.filters[k][::-1])
        return white

    def log_variances(self, count: int) -> Array:
        """The logarithm of the prediction's variance on each row, over that of the later rows."""
        logs = np.zeros(count)
        logs[: self.order] = np.log(np.array(self.variances[:-1]) / self.variances[-1])[:count]
        return logs

    def spectrum(self, omega: Array) -> Array:
        """The power at frequencies in radians a row; for white noise, its variance."""
        return self.variances[-1] / np.abs(np.polyval(self.filters[-1], np.exp(1j * omega))) ** 2
