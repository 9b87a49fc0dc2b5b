"""An unmeasured load under white sensor noise: its likelihood, its estimate and its forecast.

The load is the output of a chain of first-order lags in continuous time, each driven by the next
and by white noise, and each seeing its driver as held from row to row. Undoing a lag takes two
neighbouring rows, so undoing them all, by a banded operator D, leaves noise with a banded
covariance. Its Cholesky factor then gives the Kalman filter's innovations on any clock, in time
linear in the rows and with no Python loop over them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.signal import lfilter

from sktd._linear.filtering import impulse_responses
from sktd._linear.polynomials import from_roots
from sktd._typing import Array

SHORTEST_STEP = 0.02  # In typical steps: two readings at one instant still differ.
UNKNOWN = 1e30  # The variance of a state about which nothing is known.
_LARGEST_GROWTH = 20.0  # E-foldings of an unstable lag in one step: past it, all is forgotten.
_FIRST_TRY = 256  # Rows, within which most filters settle.
_SETTLED = 3e-5  # If the factor changes by less over half the rows, the rest is its square.


@dataclass(frozen=True)
class Load:
    """The lags from the output inwards, in units where the step and the sensor's noise are 1.

    A lag is (1 + |rate|) / (p + rate); complex rates come in neighbouring pairs.
    `process_noises` are the intensities of the white noise at each, which only the last two have,
    and `priors` the variances of their first states.
    """

    rates: Array
    process_noises: Array
    priors: Array


def _decay(rate: complex, steps: Array) -> tuple[Array, Array]:
    """For the lag 1 / (p + rate) over each step: exp(-rate step), and its step response."""
    if rate == 0:
        return np.ones(len(steps)), steps
    if rate.real < 0:
        steps = np.minimum(steps, _LARGEST_GROWTH / -rate.real)
    lost = np.expm1(-rate * steps)
    return 1 + lost, lost / -rate


def shifted_later(values: Array, count: int = 1) -> Array:
    """`values` shifted `count` rows later along the last axis, with zeros before."""
    shifted = np.zeros_like(values)
    shifted[..., count:] = values[..., : max(values.shape[-1] - count, 0)]
    return shifted


class LoadFilter:
    """The Kalman filter of a load on the clock `t`.

    `extra` is added, row by row, to the intensity of the noise at the innermost lag.
    """

    def __init__(self, load: Load, t: Array, extra: Array | None = None) -> None:
        self.load, self.t, self.order = load, t, len(load.rates)
        clock = np.append(0.0, np.cumsum(np.maximum(np.diff(t), SHORTEST_STEP)))
        self._stages: list[tuple[Array, Array]] = []
        self._noises = np.zeros((self.order, len(t)))  # The variance that each stage adds.
        bands = [np.ones(len(t))]  # Entry k of band d is the covariance of rows k and k - d.
        for j, (rate, process_noise, prior) in enumerate(
            zip(load.rates, load.process_noises, load.priors), 1
        ):
            rate = rate if rate.imag else rate.real
            steps = (clock[j:] - clock[: max(len(t) - j, 0)]) / j
            kept, scale = np.zeros(len(t), type(rate)), np.ones(len(t), type(rate))
            kept[j:], gained = _decay(rate, steps)
            scale[j:] = 1 / (gained * (1 + abs(rate)))
            bands = _differenced_covariance(bands, kept, scale)
            if j == self.order and extra is not None:
                process_noise = process_noise + extra[j:]
            if np.any(process_noise):
                variance = process_noise * _decay(2 * rate.real, steps)[1] * np.abs(scale[j:]) ** 2
                self._noises[j - 1, j:] = variance
                bands[0][j:] += variance
            bands[0][j - 1 : j] += prior
            self._stages.append((kept, scale))
        self._factor = _cholesky(bands)

    @cached_property
    def spreads(self) -> Array:
        """The standard deviation of each row's one-step prediction error."""
        return self._factor[0] / np.abs(np.prod([scale for _, scale in self._stages], axis=0))

    def _invert_lags(self, rows: Array) -> Array:
        """Apply the banded operator D, the inverse of all the lags, along the last axis."""
        for kept, scale in self._stages:
            rows = (rows - kept * shifted_later(rows)) * scale
        return rows.real

    def __call__(self, rows: Array) -> Array:
        """The innovations along the last axis, each over its standard deviation."""
        return dtbtrs(self._factor, self._invert_lags(rows).T, uplo="L", overwrite_b=1)[0].T

    def process_noise(self, values: Array) -> Array:
        """The likeliest noise at the innermost lag, given all of `values`, over its variance."""
        return dtbtrs(self._factor, self(values), uplo="L", trans="T")[0]

    def smoothed(self, values: Array) -> Array:
        """The load's likeliest path, given all of `values`."""
        noise = self.process_noise(values)
        for kept, scale in self._stages[::-1]:
            noise = noise * scale
            noise = noise - shifted_later((kept * noise)[::-1])[::-1]
        return values - noise.real

    def _band(self, d: int) -> Array:
        """Band `d` of the Cholesky factor: entry k is that in row k and column k - d."""
        return shifted_later(self._factor[d], d)

    @cached_property
    def _operator(self) -> list[Array]:
        """The bands of the operator D: entry k of band d weighs row k - d in row k."""
        bands = [np.ones(len(self.t))]
        for kept, scale in self._stages:
            pairs = zip([*bands, 0.0], [0.0, *map(shifted_later, bands)])
            bands = [(band - kept * before) * scale for band, before in pairs]
        return [band.real for band in bands]

    def states(self, values: Array) -> Array:
        """Each lag's output (rows) at each instant, given `values` up to that instant."""
        white, noise = self(values), np.zeros(len(values))
        weights: list[Array] = []  # Entry k of band d is innovation k's weight on row k - d.
        recent = []  # Entry k of item d is the load on row k - d, given the rows up to k.
        for d in range(self.order):
            used = sum(self._band(c) * shifted_later(weights[d - c], c) for c in range(1, d + 1))
            weights.append((self._operator[d] - used) / self._factor[0])
            noise = shifted_later(noise) + weights[d] * white
            recent.append(shifted_later(values, d) - noise)
        states = []
        for j, (kept, scale) in enumerate(self._stages):
            states.append(recent[0] * (np.arange(len(values)) >= j))
            pairs = enumerate(zip(recent, recent[1:]))
            recent = [
                (a - shifted_later(kept, d) * b) * shifted_later(scale, d) for d, (a, b) in pairs
            ]
            if len(recent) == 1:  # Part of what drove this lag was its own noise, not the next lag.
                share = self._noises[j] * self._stages[-1][1].conj() / self._factor[0]
                recent[0] = recent[0] - share * white
        return np.array(states)

    def forecast(self, values: Array, origins: Array, times: Array) -> Array:
        """The load at `times`, each given `values` up to its row in `origins`."""
        rates, ahead = self.load.rates, times - self.t[origins]
        nums = np.zeros((self.order, self.order), dtype=complex)
        for j in range(self.order):
            nums[j, j:] = np.prod(1 + np.abs(rates[:j])) * np.poly(-rates[j + 1 :])
        distinct, position = np.unique(ahead, return_inverse=True)
        poles = -rates.astype(complex)
        modes = impulse_responses(np.eye(self.order), from_roots(poles), distinct, poles)
        return np.sum((nums.T @ self.states(values)).real[:, origins] * modes[:, position], axis=0)


class Whitener:
    """A `LoadFilter` for its innovations alone, for a load whose first states are unknown.

    On a regular clock the covariance is then a Toeplitz matrix, and its factor soon settles.
    """

    def __init__(self, load: Load, t: Array, regular: bool, extra: Array | None = None) -> None:
        order = len(load.rates)
        self.n_rows, self._filter = max(len(t) - order, 0), None
        if not regular or self.n_rows == 0:
            self._filter = LoadFilter(load, t, extra)
            self.log_spread = float(np.log(self._filter.spreads[order:]).sum())
            return
        self._taps, bands, share = _stationary(load, max(float(t[1] - t[0]), SHORTEST_STEP))
        count = min(_FIRST_TRY, self.n_rows) if extra is None else self.n_rows
        while True:
            stored = np.empty((order + 1, count), order="F")
            stored[:] = bands[:, None]
            if extra is not None:
                stored[0] += share * extra[order:]
            burn_in = _factor(stored)
            if count == self.n_rows or abs(burn_in[0, count // 2] / burn_in[0, -1] - 1) < _SETTLED:
                break
            count = 4 * count if 8 * count < self.n_rows else self.n_rows
        self._burn_in = burn_in if count == self.n_rows else burn_in[:, :-order]
        later = (self.n_rows - self._burn_in.shape[1]) * math.log(self._burn_in[0, -1])
        self.log_spread = float(np.log(self._burn_in[0]).sum()) + later

    def __call__(self, rows: Array) -> Array:
        """The innovations along the last axis, each over its standard deviation."""
        if self._filter:
            return self._filter(rows)
        burn_in, order = self._burn_in, len(self._taps) - 1
        white, end = np.zeros(rows.shape), order + burn_in.shape[1]
        undone = np.array([np.convolve(row, self._taps, "valid") for row in np.atleast_2d(rows)])
        first = dtbtrs(burn_in, undone[:, : end - order].T, uplo="L")[0].T
        white[..., order:end] = first
        if end < rows.shape[-1]:
            den = burn_in[:, -1]
            state = np.array([first[:, k - order :] @ den[:k:-1] for k in range(order)]).T / -den[0]
            white[..., end:] = lfilter([1.0], den, undone[:, end - order :], zi=state)[0]
        return white


def _stationary(load: Load, step: float) -> tuple[Array, Array, float]:
    """On a regular clock: the taps of the monic D, and the autocovariance of what it leaves.

    The third result is the variance that a unit of intensity at the innermost lag adds to that.
    """
    order, size, taps, power = len(load.rates), 1.0, [1 + 0j], [1 + 0j]
    for rate, process_noise in zip(load.rates.tolist(), load.process_noises.tolist()):
        kept, gained = _decay_once(rate, step)
        share = size * _decay_once(2 * rate.real, step)[1].real
        size *= abs(gained * (1 + abs(rate))) ** 2
        taps = [tap - kept * before for tap, before in zip([*taps, 0], [0, *taps])]
        middle, padded = 1 + abs(kept) ** 2, [0, 0, *power, 0, 0]
        triples = zip(padded[2:], padded[1:], padded)
        power = [middle * b - kept.conjugate() * a - kept * c for a, b, c in triples]
        power[len(power) // 2] += share * process_noise
    return np.array(taps).real, np.array(power[order:]).real, share


def _decay_once(rate: complex, step: float) -> tuple[complex, complex]:
    """`_decay` for one step, at a tenth of its cost."""
    step = min(step, _LARGEST_GROWTH / -rate.real) if rate.real < 0 else step
    lost = complex(np.expm1(-rate * step)) if rate.imag else math.expm1(-rate.real * step)
    return 1 + lost, lost / -rate if rate else step


def _differenced_covariance(bands: list[Array], kept: Array, scale: Array) -> list[Array]:
    """The bands of the covariance of scale[k] (x[k] - kept[k] x[k-1]), from those of x."""
    count, result = len(kept), []
    kept_c, scale_c = kept.conj(), scale.conj()
    for d in range(len(bands) + 1):
        band = np.zeros(count, np.result_type(kept, bands[0]))
        n = max(count - d, 0)
        entries = band[d:]
        if d < len(bands):
            entries += bands[d][d:]
            entries[1:] += kept[d + 1 :] * kept_c[1:n] * bands[d][d:-1]
        if d + 1 < len(bands):
            entries -= kept_c[:n] * bands[d + 1][d:]
        if d:
            entries -= kept[d:] * bands[d - 1][d - 1 : -1]
        elif len(bands) > 1:
            entries -= kept * bands[1].conj()
        entries *= scale[d:] * scale_c[:n]
        result.append(band)
    return result


def _cholesky(bands: list[Array]) -> Array:
    """The lower Cholesky factor of a covariance given by its bands, in LAPACK's band storage."""
    stored = np.zeros((len(bands), len(bands[0])), order="F")
    for d, band in enumerate(bands):
        stored[d, : len(band[d:])] = band[d:].real
    return _factor(stored)


def _factor(stored: Array) -> Array:
    """The lower Cholesky factor of a matrix in LAPACK's band storage.

    Under a faint load it may not be positive to rounding, and its diagonal is then raised in place.
    """
    for ridge in 1e-14, 1e-11, 1e-7, 10.0:
        factor, failed = dpbtrf(stored, lower=1)
        if not failed:
            break
        stored[0] *= 1 + ridge
    return factor
