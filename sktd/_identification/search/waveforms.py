"""The waveforms of the cycles in an output error, each as steady as the data allow."""

from functools import partial

import numpy as np

from sktd._identification.data.record import Cycle, Record
from sktd._identification.prediction_error.whitening import Innovations
from sktd._linear.cycle import n_coefficients, smoothed_cycle, smoothed_phase
from sktd._linear.rounding import TINY
from sktd._typing import Array

HARMONICS = (2, 3, 4, 5)
_FEWEST_PERIODS = 2.5  # To each coefficient of the amplitude. With fewer, it is no steady cycle.
_GROWTH = 1.8  # Of the number of those coefficients, from one try to the next.


class Waveforms:
    """Fits periodic disturbances to a record's output error, whitened by the load's `filters`."""

    def __init__(self, record: Record, filters: Innovations) -> None:
        self._record, self._filters = record, filters
        self._times = [segment.t for segment in record.segments]
        self._penalty = np.log(len(record.y))

    def fit(self, error: Array, omegas: list[float]) -> tuple[tuple[Cycle, ...], Array]:
        """The cycles in `error` near the frequencies `omegas`, and two regressors for each.

        A harmonic is kept as a further cycle if it lowers Schwarz's criterion. The regressors are
        the rows of the second result: each cycle's waveform, and the same a quarter period later.
        """
        parts = zip(self._times, self._record.split(error))
        # An integrator's drift may have added a straight line.
        error = np.hstack([x - np.interp(t, t[[0, -1]], x[[0, -1]]) for t, x in parts])
        cycles: list[Cycle] = []
        rows: list[Array] = []
        for omega in omegas:
            cycle, wave = self._fundamental(error, omega)
            error, cycles, rows = error - wave.real, [*cycles, cycle], [*rows, wave.real, wave.imag]
            for m in (each for each in HARMONICS if each * cycle.omega < np.pi):
                harmonic = np.abs(wave) * np.exp(1j * m * np.angle(wave))
                pair = np.array([harmonic.real, harmonic.imag])
                weights = np.linalg.lstsq(self._whiten(pair).T, self._whiten(error))[0]
                n_free, size = 2 * len(self._times), cycle.amplitude * float(np.hypot(*weights))
                if self._criterion(error - weights @ pair, n_free) < self._criterion(error, 0):
                    cycles.append(Cycle(m * cycle.omega, m * cycle.rate, size, n_free))
                    error, rows = error - weights @ pair, [*rows, *pair]
        return tuple(cycles), np.array(rows)

    def _whiten(self, rows: Array) -> Array:
        """Signals (rows) over the whole record, whitened segment by segment."""
        return np.hstack([self._filters(k, x) for k, x in enumerate(self._record.split(rows))])

    def _criterion(self, residual: Array, n_free: int) -> float:
        """Schwarz's criterion of a residual that `n_free` parameters leave."""
        deviance = len(residual) * np.log(np.sum(self._whiten(residual) ** 2) + TINY)
        return float(deviance + self._penalty * n_free)

    def _fundamental(self, error: Array, omega: float) -> tuple[Cycle, Array]:
        """The best cycle near `omega` by Schwarz's criterion, and its complex waveform.

        Amplitudes that may change ever faster are tried first, which can follow a wandering
        frequency. Steadier amplitudes are then tried on the phase of the best.
        """
        duration = self._record.duration
        most = max(omega * duration / (2 * np.pi * _FEWEST_PERIODS), 1.0)
        rates = _GROWTH ** np.arange(int(np.log(most) / np.log(_GROWTH)) + 1) / duration
        tries = [self._fit_cycle(error, omega, rate) for rate in rates]
        best = min(tries, key=lambda each: each[0])
        _, cycle, wave = best
        for rate in rates[rates <= cycle.rate][::-1]:
            guide = self._fit_cycle(error, omega, rate, wave)[2]
            score, cycle, wave = self._fit_cycle(error, omega, rate, guide)
            if score > best[0] + self._penalty * cycle.n_free:
                break
            best = min(best, (score, cycle, wave), key=lambda each: each[0])
        return best[1:]

    def _fit_cycle(
        self, error: Array, omega: float, rate: float, guide: Array | None = None
    ) -> tuple[float, Cycle, Array]:
        """The criterion, the cycle and its complex waveform, for an amplitude changing at `rate`.

        The phase is `omega` t, or the smoothed phase of the waveform `guide`.
        """
        waves, n_free, turned = [], 0, 0.0
        for k, (t, part) in enumerate(zip(self._times, self._record.split(error))):
            count, phase = n_coefficients(t, rate), omega * t
            if guide is not None and len(t) > count:
                phase = smoothed_phase(t, self._record.split(guide)[k], omega, max(count, 2))
            waves.append(smoothed_cycle(partial(self._filters, k), t, part, phase, count))
            n_free, turned = n_free + 2 * count, turned + phase[-1] - phase[0]
        wave, length = np.hstack(waves), sum(t[-1] - t[0] for t in self._times)
        cycle = Cycle(float(turned / length), float(rate), float(np.abs(wave).mean()), n_free)
        return self._criterion(error - wave.real, n_free), cycle, wave
