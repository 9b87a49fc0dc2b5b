"""Huber's loss, by least squares on pseudo-observations: the fit plus the clipped residual."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from sktd._identification.record import Record, Settings
from sktd._identification.refinement import Refined, refine
from sktd._typing import Array

HUBER_THRESHOLD = 1.345  # In standard deviations: 95% efficiency under Gaussian noise.


def robust_std(values: Array) -> float:
    """The standard deviation of Gaussian noise with this median size."""
    size = np.abs(values)
    typical = np.median(size)
    # A coarsely quantised signal repeats itself exactly more often than not.
    return float(1.4826 * typical if typical else max(np.quantile(size, 0.9), 1e-12))


def despiked(record: Record) -> list[Record]:
    """Outputs to start from: without short spikes, and, if it differs, without long dropouts."""
    short, long = [], []
    for segment in record.segments:
        local = median_filter(segment.y, 7, mode="mirror")
        noise = robust_std(np.diff(segment.y, prepend=segment.y[0]))
        short.append(np.where(np.abs(segment.y - local) > 4 * noise, local, segment.y))
        low, high = np.quantile(short[-1], [0.1, 0.9])
        usual = np.abs(short[-1] - (low + high) / 2) <= 2.5 * (high - low)
        long.append(
            np.interp(segment.t, segment.t[usual], short[-1][usual]) if usual.any() else local
        )
        long[-1][usual] = short[-1][usual]
    first, second = np.concatenate(short), np.concatenate(long)
    outputs = [first] if np.array_equal(first, second) else [first, second]
    return [record.with_output(y) for y in outputs]


def true_error(best: Refined, y: Array) -> Array:
    """The error against the measured `y`, for a fit to a stand-in for it."""
    objective = best.fit.objective
    return best.fit.error + (y - objective.record.y)[objective.counted]


def with_huber_loss(best: Refined, y: Array, settings: Settings) -> Refined:
    """From a fit to a cleaned output to the M-estimate for the measured `y`.

    Dividing the clipped residual by the share of rows not clipped makes each round a Newton
    step, and makes the least-squares covariance that of the M-estimate.
    """
    for _ in range(settings.max_iter):
        objective, error = best.fit.objective, true_error(best, y)
        limit = HUBER_THRESHOLD * robust_std(error)
        clipped = np.clip(error, -limit, limit) / np.mean(np.abs(error) <= limit)
        pseudo = objective.record.y.copy()
        pseudo[objective.counted] += clipped - best.fit.error
        objective = replace(objective, record=objective.record.with_output(pseudo))
        best = replace(refine(objective, best.seed, settings), rivals=())
        moved = best.fit.error - clipped
        if moved @ moved <= settings.tol * best.fit.variance:
            return best
    return replace(best, converged=False)
