"""A model's own error, as against a load: it moves only when an input does.

It is found by regressing the output error on each delayed input through lags of every speed, and on
the square of the response through the same, which stands for radiation and the like.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.normal_equations import orthonormalizer
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import MODEL_ERROR, Fit, contributions
from sktd._identification.prediction_error.response import Response
from sktd._linear.polynomials import is_stable
from sktd._typing import Array

SHOWS = 0.07  # A relative change of a response that matters, on decisive evidence.
_SLOW = 4  # An error whose spectrum varies by a smaller factor holds no load to speak of.
_LATENESS = 1 / 3  # The mean square of a random part of a row.
_CHANCE = 3  # In standard errors.
_N_LAGS = 6  # From a few rows to the record's length.
_LARGEST = 0.03  # Of the output's variance. After one step, any smooth error follows the input.
_FOLLOWS = 0.9  # Of the slow part of the error.


@once_per_fit
def leaves_only_noise(fit: Fit) -> bool:
    """Whether the residual is white, or has no more colour than an irregular clock gives it.

    Such a clock sees each move of an input late by an unknown part of a row. To the plant that is
    an impulse of random size.
    """
    objective, count = fit.objective, len(fit.error)
    if sandwich_errors(fit).noise_spectrum.is_white:
        return True
    segments = objective.record.segments
    if not objective.is_plain or objective.record.drifts or all(s.is_regular for s in segments):
        return False
    omega, by_clock = np.geomspace(1e-4, np.pi, 300), 0.0
    for k, (num, den) in enumerate(zip(fit.nums, fit.dens)):
        gains = np.abs(np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega))
        moves = sum(np.sum(np.diff(s.inputs[k].u) ** 2) for s in segments) / count
        by_clock += _LATENESS * moves * np.trapezoid(gains**2, omega) / np.pi
    by_chance = _CHANCE * fit.variance / np.sqrt(count)
    is_faint = abs(fit.lag_one) * fit.variance < min(by_clock, _LARGEST) + by_chance
    return bool(is_faint and sandwich_errors(fit).noise_spectrum.is_nearly_white)


@once_per_fit
def is_slow(fit: Fit) -> bool:
    """Whether the residual has far more power at some frequencies than at others."""
    if leaves_only_noise(fit) or fit.is_exact:
        return False
    return is_coloured(sandwich_errors(fit).noise_spectrum.spectrum)


def is_coloured(spectrum: Callable[[Array], Array]) -> bool:
    """Whether a spectrum has far more power at some frequencies than at others."""
    power = spectrum(np.append(0.0, np.geomspace(1e-3, np.pi, 30)))
    return bool(power.max() > _SLOW * power.min())


def leaves_much(fit: Fit) -> bool:
    """Whether a fit with no load leaves a slow error, too large for a low order's usual misfit."""
    return fit.objective.is_plain and fit.variance > _LARGEST and is_slow(fit)


def is_misfit(fit: Fit) -> bool:
    """Whether a close fit leaves a slow error, nearly all of which follows the inputs."""
    if not fit.objective.is_plain or fit.variance > _LARGEST or len(fit.error) > LONG:
        return False
    white = np.mean(np.diff(fit.error) ** 2) / 2
    return is_slow(fit) and bool(
        fit.variance - _left_on_all_rows(fit) > _FOLLOWS * (fit.variance - white)
    )


def reached_share(fit: Fit, index: int) -> float:
    """The share of the strongest input's gain that the log has shown, if the form is a misfit.

    The rest is extrapolated by a form that is known to be wrong: an oven that radiates settles far
    below where its first rise points. For a form that fits, and for other inputs, this is 1.
    """
    record = fit.objective.record
    if record.drifts or index != sandwich_errors(fit).wald.argmax() or not is_misfit(fit):
        return 1.0
    full = abs(fit.gain(index)) * max(np.ptp(each.inputs[index].u) for each in record.segments)
    return float(min(np.ptp(contributions(fit)[index]) / full, 1.0))


def misses_much(fit: Fit) -> bool:
    """Whether the part of the error that follows the inputs is more than a model's usual error."""
    if len(fit.error) > LONG or not all(map(is_stable, fit.dens)):
        return True
    return bool(np.var(fit.error) - _left_on_all_rows(fit) > MODEL_ERROR)


def load_follows_inputs(fit: Fit) -> bool:
    """Whether the inputs' past foretells a fit's error better than its model of a load does."""
    loaded = fit.objective.load and all(map(is_stable, fit.dens)) and len(fit.error) <= LONG
    is_material = np.var(fit.error) > 2 * fit.variance
    return bool(loaded and is_material and _left_on_all_rows(fit) < fit.variance)


def left_by_inputs(fit: Fit, rows: Array) -> float:
    """The variance that is left of the error on some `rows` of the record.

    It is raised by Schwarz's penalty for the regressors.
    """
    kept = rows[fit.objective.counted]
    count = int(kept.sum())
    return float(_left(fit, kept) * count ** (_N_LAGS * (len(fit.delays) + 1) / count))


@once_per_fit
def _left_on_all_rows(fit: Fit) -> float:
    """The variance of a fit's error after its regression on the inputs."""
    return _left(fit, slice(None))


def _left(fit: Fit, kept: Array | slice) -> float:
    """The variance of the error on the `kept` rows, after its regression on the inputs."""
    objective, record = fit.objective, fit.objective.record
    squares = record.split(contributions(fit).sum(axis=0) ** 2)
    heat = [
        replace(s, inputs=(s.held(square - square[0], "foh"),), levels=np.zeros(1))
        for s, square in zip(record.segments, squares)
    ]
    sources = [(c, fit.delays[k], record.segments, k) for k, c in enumerate(objective.channels)]
    sources.append((replace(objective.channels[0], flow=None), 0.0, tuple(heat), 0))
    rows: list[Array] = []
    for channel, delay, segments, k in sources:
        for rate in np.geomspace(1 / record.duration, 0.3, _N_LAGS):
            lag = Response(replace(channel, integrator=False), np.array([1.0, rate]), delay)
            rows.append(np.concatenate([lag.output(np.array([rate]), s, k) for s in segments]))
    model = fit.jacobian if objective.is_plain else contributions(fit)[:, objective.counted]
    basis = np.vstack([np.array(rows)[:, objective.counted], model])[:, kept]
    basis -= basis.mean(axis=1, keepdims=True)
    error = fit.error[kept]
    explained = np.sum((orthonormalizer(basis) @ (basis @ error)) ** 2)
    left = max(len(error) * np.var(error) - explained, 0.0)
    return float(left / max(len(error) - len(rows), 1))
