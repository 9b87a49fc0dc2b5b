"""What moves the output besides the inputs: seen in new rows, and carried ahead in a forecast."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Polynomial

from sktd._identification.data.record import Cycle
from sktd._identification.prediction_error.objective import Kind
from sktd._identification.prediction_error.output_error import NOISELESS, Fit
from sktd._linear.cycle import n_coefficients, smoothed_cycle, tracked_amplitude
from sktd._linear.load import UNKNOWN, Load, LoadFilter
from sktd._linear.rounding import ROUNDING
from sktd._results.history import Predictor
from sktd._results.operation import SAMPLED_ROWS
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._typing import Array

_FORGETTING = 8  # Times the rate of a cycle's spline, since a forecast sees only one side.
_STILL = 1e-12  # The drive of a level or a slope that is unknown but constant.
_COLOURED_SIGMAS = 4  # White noise hardly ever has so large a correlation at lag one.
_LEAST_WHITE = 1e-3  # Of a smooth error's variance: a forecast must not trust one reading fully.


@dataclass(frozen=True)
class Disturbance:
    """The choice made, and the `Load` that forecasts what the inputs leave, with time in `step`s.

    `rates` has a row for the real parts and one for the imaginary. With no rates, nothing is left
    but white noise. The amplitude of each of `cycles` is a multiple of a forecast's usual error.
    """

    kind: Kind = "none"
    step: float = 1.0
    rates: Array = field(default_factory=lambda: np.zeros((2, 0)))
    drives: Array = field(default_factory=lambda: np.zeros(0))
    priors: Array = field(default_factory=lambda: np.zeros(0))
    cycles: tuple[Cycle, ...] = ()

    @classmethod
    def of(cls, fit: Fit, step: float, slope: float) -> "Disturbance":
        """The disturbance of a fit. `slope` is the usual size of a trend, scaled like the fit."""
        load = _fitted_load(fit) if fit.objective.load else _quiet_load(fit, slope)
        rates = np.array([load.rates.real, load.rates.imag])
        noise, cycles = fit.variance**0.5, fit.objective.record.cycles
        cycles = tuple(each._replace(amplitude=each.amplitude / noise) for each in cycles)
        return cls(fit.objective.disturbance, step, rates, load.process_noises, load.priors, cycles)

    def _filter(self, t: Array) -> LoadFilter:
        """The load's Kalman filter on these times, which are in the user's unit."""
        load = Load(self.rates[0] + 1j * self.rates[1], self.drives, self.priors)
        return LoadFilter(load, t / self.step)

    def estimate(self, predictor: Predictor, table: Table, runs: list[Run], y: Array) -> Array:
        """The load at each row, from all the measured outputs of its segment."""
        load = np.zeros(len(y))
        if self.kind == "none":
            return load
        error = y - predictor.predict(table, runs, bounded=True, baselines=False)
        for run in runs:
            t, e = run.measured(error)
            if len(t) == 0:
                continue
            if self.kind == "drift":
                kalman, cycles = self._filter(t), np.zeros(len(t))
                for omega, rate, *_ in self.cycles:
                    count = n_coefficients(kalman.t, 3 * rate)
                    wave = smoothed_cycle(kalman, kalman.t, e - cycles, omega * kalman.t, count)
                    cycles += wave.real
                load[run.rows] = np.interp(run.t, t, cycles + kalman.smoothed(e - cycles))
                continue
            sloped = (self.kind == "trend" or predictor.plant.integrates) and t[-1] > t[0]
            load[run.rows] = Polynomial.fit(t, e, 1)(run.t) if sloped else e.mean()
        return load

    def forecast(
        self, predictor: Predictor, table: Table, runs: list[Run], y: Array, horizon: float
    ) -> Array:
        """The simulation, plus what its errors up to `horizon` earlier say of its error now."""
        forecast = predictor.predict(table, runs, bounded=True)
        if len(self.drives) == 0 and not predictor.plant.integrates:
            return forecast
        model = self if len(self.drives) else _UNKNOWN_LEVEL
        error = y - forecast
        for run in runs:
            t, e = run.measured(error)
            origins = last_known(t, run.t, horizon)
            known = origins >= 0
            if known.any():
                ahead = np.zeros(len(run.t))
                times = run.t[known] / model.step
                kalman = model._filter(t)
                for omega, rate, size, _ in self.cycles:
                    a = tracked_amplitude(kalman, kalman.t, e, omega, _FORGETTING * rate, size)
                    e = e - (a * np.exp(1j * omega * kalman.t)).real
                    ahead[known] += (a[origins[known]] * np.exp(1j * omega * times)).real
                ahead[known] += kalman.forecast(e, origins[known], times)
                forecast[run.rows] += ahead
        return forecast


_UNKNOWN_LEVEL = Disturbance(rates=np.zeros((2, 1)), drives=np.r_[_STILL], priors=np.r_[UNKNOWN])


def last_known(measured: Array, times: Array, horizon: float) -> Array:
    """For each time, the position of the last measurement at least `horizon` before; or -1."""
    slack = min(ROUNDING * (times[-1] + 1e3 * min(horizon, times[-1])), horizon / 2)
    return np.searchsorted(measured, times - horizon + slack, side="right") - 1


def _fitted_load(fit: Fit) -> Load:
    """The fit's load. New rows start at an unknown level, and otherwise as the load usually is."""
    objective = fit.objective
    assert objective.load is not None
    load = objective.load.without_jumps().load(objective.channels, fit.dens)
    t, error = max(zip(objective.times, objective.split(fit.error)), key=lambda part: len(part[0]))
    kalman, error = LoadFilter(load, t[:SAMPLED_ROWS]), error[:SAMPLED_ROWS]
    usual = np.mean(np.abs(kalman.states(error)[:, len(error) // 10 :]) ** 2, axis=1)
    noise = max(np.mean(kalman(error) ** 2), NOISELESS)
    return replace(load, priors=np.append(UNKNOWN, usual[1:] / noise))


def _quiet_load(fit: Fit, slope: float) -> Load:
    """The load with which to forecast, for a fit that modelled none.

    It is a first-order lag with the autocorrelation of the fit's error, if that is coloured; or, if
    each segment has a baseline, a level and perhaps a slope that new rows must reveal.
    """
    error, objective = fit.error, fit.objective
    variance = max(error @ error / len(error), NOISELESS)
    rate, drive, share = 0.0, _STILL, 0.0
    if variance > NOISELESS and fit.lag_one > _COLOURED_SIGMAS / len(error) ** 0.5:
        lag, later = 1, fit.lag_one
        while later > fit.lag_one / 2 and 4 * lag < len(error):
            lag *= 2
            later = error[lag:] @ error[:-lag] / len(error) / variance
        rate = -np.log(np.clip(later / fit.lag_one, 0.05, 0.9)) / max(lag - 1, 1)
        share = min(fit.lag_one * np.exp(rate), 1 - _LEAST_WHITE)
        drive = 2 * rate * share / (1 - share)
    if objective.baseline == "none" and not objective.record.drifts:
        chain = [(rate, drive, share / (1 - share))] if share else []
    else:
        chain = [(0.0, drive, UNKNOWN)]
        chain += [(0.0, _STILL, slope**2 / (variance * (1 - share)))] * (objective.n_baseline == 2)
    return Load(*np.reshape(chain, (-1, 3)).T)
