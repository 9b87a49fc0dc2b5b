"""Huber's loss, by least squares on pseudo-observations: the fit plus the clipped residual."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Record, Settings
from sktd._identification.inference.readings import robust_std, without_spikes
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.prediction_error.whitening import smoothed_load
from sktd._typing import Array

HUBER_THRESHOLD = 1.345  # In standard deviations: 95% efficiency under Gaussian noise.
_SENTINEL_JUMP = 1e5  # No reading is this many times farther from the median than the next one.
_SPIKE_SIGMAS = 4  # Of the noise in an increment: Gaussian noise hardly ever strays so far.
_DROPOUT_RANGES = 2.5  # From the middle, in the output's usual range: beyond any overshoot.
_DIFFERENT = 0.02  # Of the output's variance: a start that differs less would end at the same fit.


def without_sentinels(y: Array) -> Array:
    """Pull in values such as 1e30, which stand for "no reading" and would swamp every sum."""
    centre = np.nanmedian(y)
    sizes = np.sort(np.abs(y[~np.isnan(y)] - centre))
    sizes = sizes[int(0.8 * len(sizes)) :]
    jumps = np.flatnonzero(
        (sizes[1:] / _SENTINEL_JUMP > sizes[:-1]) & (sizes[:-1] > 1e-12 * abs(centre))
    )
    if len(jumps) == 0:
        return y
    return np.clip(y, centre - 1e3 * sizes[jumps[-1]], centre + 1e3 * sizes[jumps[-1]])


def _resolution(y: Array) -> float:
    """The step of a quantised signal; 0 if it seldom repeats a value."""
    values = np.unique(y)
    return float(np.median(np.diff(values))) if 2 < len(values) < len(y) / 2 else 0.0


def despiked(record: Record) -> list[Record]:
    """Outputs to start from: without short spikes, also without long dropouts, and as it is.

    The last is there because a fast plant's own peaks look like spikes.
    """
    short, long = [], []
    for segment in record.segments:
        local = without_spikes(segment.y)
        noise = robust_std(np.diff(segment.y, prepend=segment.y[0]))
        short.append(np.where(np.abs(segment.y - local) > _SPIKE_SIGMAS * noise, local, segment.y))
        low, high = np.quantile(short[-1], [0.1, 0.9])
        usual = np.abs(short[-1] - (low + high) / 2) <= _DROPOUT_RANGES * (high - low)
        long.append(
            np.interp(segment.t, segment.t[usual], short[-1][usual]) if usual.any() else local
        )
        long[-1][usual] = short[-1][usual]
    first, second = np.concatenate(short), np.concatenate(long)
    outputs = [first]
    for other in second, record.y:
        if np.sum((other - first) ** 2) > _DIFFERENT * np.sum((first - first.mean()) ** 2):
            outputs.append(other)
    return [record.with_output(y) for y in outputs]


def true_error(best: RefinementResult, y: Array) -> Array:
    """The sensor's error in the measured `y`, for a fit to a stand-in for it."""
    objective = best.fit.objective
    return _noise(best.fit) + (y - objective.record.y)[objective.counted]


def absolute_error(best: RefinementResult, y: Array, less_load: bool) -> float:
    """The mean size of `true_error`, or of the output error with any load still in it."""
    error = true_error(best, y)
    if not less_load:
        error += best.fit.error - _noise(best.fit)
    return float(np.abs(error - np.median(error)).mean())


def _noise(fit: Fit) -> Array:
    """A fit's output error less any load."""
    return fit.error - smoothed_load(fit.objective, fit.dens, fit.error)


def with_huber_loss(best: RefinementResult, y: Array, settings: Settings) -> RefinementResult:
    """From a fit to a cleaned output to the M-estimate for the measured `y`.

    Dividing the clipped residual by the share of rows not clipped makes each round a Newton
    step, and makes the least-squares covariance that of the M-estimate.
    """
    least = _resolution(y)  # An idle, quantised output has no noise to take a scale from.
    for _ in range(settings.max_iter):
        objective, error = best.fit.objective, true_error(best, y)
        limit = max(HUBER_THRESHOLD * robust_std(error), least)
        clipped = np.clip(error, -limit, limit) / np.mean(np.abs(error) <= limit)
        pseudo = objective.record.y.copy()
        pseudo[objective.counted] += clipped - _noise(best.fit)
        objective = replace(objective, record=objective.record.with_output(pseudo))
        best = replace(refine(objective, best.guess, settings), other_minima=())
        moved = _noise(best.fit) - clipped
        if moved @ moved <= max(settings.tol, bool(objective.load)) * best.fit.variance:
            return best
    return replace(best, converged=False)
