"""The errors from the cost's profile along the delay, where its curvature says too little.

With very few rows, each bends the cost where an edge of the input crosses it. And under a load, a
second lag may trade with the delay along a curved valley.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy.special import stdtrit

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Settings
from sktd._identification.inference.ambiguity import TIE
from sktd._identification.inference.uncertainty import SIGNIFICANT, Uncertainty
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import delay_bounds, refine
from sktd._typing import Array

_LOOSE = 0.5  # In steps: with a narrower half-interval, the valley is as good as straight.
_BRACKETS = np.array([1.0, 2.0, 4.0])  # In steps.
# The delays that are tried, in half-widths of the interval.
_REACHES = np.array([1.3, 1.8, 2.5, 4, 7, 12])


def along_the_profile(uncertainty: Uncertainty, fit: Fit, settings: Settings) -> Uncertainty:
    """The errors, corrected by fits with each delay held away from its estimate."""
    uncertainty = _stretched(uncertainty, fit, settings)
    for index, at in enumerate(fit.objective.layout.delays):
        is_flat = uncertainty.undetermined[at] and uncertainty.wald[index] >= SIGNIFICANT
        if is_flat and fit.objective.is_ample:
            uncertainty = _bracketed(uncertainty, fit, index, settings)
    return uncertainty


def _profile(
    fit: Fit, index: int, offsets: Array, limit: float, settings: Settings
) -> Iterator[Fit]:
    """Fits with one delay held at each offset, within its bounds, each from the one before.

    A descent is given up once it cannot bring the cost down to `limit`.
    """
    last, bounds = fit, delay_bounds(fit.objective)
    for delay in np.clip(fit.delays[index] + offsets, *bounds[:, index]):
        if delay == last.delays[index]:
            return
        delays = last.delays.copy()
        delays[index] = bounds[:, index] = delay
        yield (
            last := refine(fit.objective, (last.dens, delays), settings.rough(), limit, bounds).fit
        )


def _bracketed(uncertainty: Uncertainty, fit: Fit, index: int, settings: Settings) -> Uncertainty:
    """Bound a delay that moves the cost nowhere within a row, but clearly a few rows on."""
    limit, at = (
        fit.cost + TIE * uncertainty.noise_spectrum.variance,
        fit.objective.layout.delays[index],
    )
    sides = (_profile(fit, index, side * _BRACKETS, limit, settings) for side in (-1, 1))
    for reach, *ends in zip_longest(_BRACKETS, *sides):
        if any(ends) and all(end.cost > limit for end in ends if end):
            covariance, undetermined = (
                uncertainty.covariance.copy(),
                uncertainty.undetermined.copy(),
            )
            covariance[at], covariance[:, at] = 0.0, 0.0
            covariance[at, at], undetermined[at] = (reach / 2) ** 2, False
            return replace(uncertainty, covariance=covariance, undetermined=undetermined)
    return uncertainty


def _stretched(uncertainty: Uncertainty, fit: Fit, settings: Settings) -> Uncertainty:
    """Stretch the 95% intervals over the farthest model that an F test at 5% does not reject."""
    objective, freedom = fit.objective, uncertainty.degrees_of_freedom
    several = len(objective.channels) > 1 or objective.actuators or objective.stepped.any()
    if several or fit.is_exact or uncertainty.undetermined.any():
        return uncertainty
    at, quantile = objective.layout.delays[0], stdtrit(freedom, 0.975)
    half = quantile * abs(uncertainty.covariance[at, at]) ** 0.5
    trades = objective.load and objective.channels[0].n_poles > 1 and half > _LOOSE
    if objective.is_ample and not (trades and len(objective.record.y) <= LONG):
        return uncertainty
    limit, farthest = fit.cost * (1 + quantile**2 / freedom), np.zeros(len(fit.parameters))
    for side in -half, half:
        for other in _profile(fit, 0, side * _REACHES, limit, settings):
            if other.cost <= limit:
                farthest = max(
                    farthest, other.parameters - fit.parameters, key=lambda d: abs(d[at])
                )
            elif objective.is_ample:
                break
    if abs(farthest[at]) <= half:
        return uncertainty
    more = np.outer(farthest, farthest) * (1 - (half / farthest[at]) ** 2) / quantile**2
    return replace(uncertainty, covariance=uncertainty.covariance + more)
