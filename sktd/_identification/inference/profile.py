"""The errors from the cost's profile along the delay, where its curvature says too little.

With very few rows, each bends the cost where an edge of the input crosses it. And under a load, a
second lag may trade with the delay along a curved valley.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Settings
from sktd._identification.inference.uncertainty import SIGNIFICANT, Uncertainty
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import delay_bounds, refine

_LOOSE = 0.5  # In steps: with a narrower half-interval, the valley is as good as straight.
_BRACKETS = (1.0, 2.0, 4.0)  # In steps.
_REJECTED = 6.6  # In noise variances: chi-squared at 1%.
_REACHES = (1.3, 1.8, 2.5, 4, 7, 12)  # The delays that are tried, in half-widths of the interval.


def bracketed(uncertainty: Uncertainty, fit: Fit, settings: Settings) -> Uncertainty:
    """Bound each delay that moves the cost nowhere within a row, but clearly a few rows on."""
    covariance, void = uncertainty.covariance.copy(), uncertainty.undetermined.copy()
    limit = fit.cost + _REJECTED * uncertainty.noise_spectrum.variance
    for k, at in enumerate(fit.objective.layout.delays):
        if not void[at] or uncertainty.wald[k] < SIGNIFICANT or not fit.objective.is_ample:
            continue
        for reach in _BRACKETS:
            ends = []
            for side in -reach, reach:
                bounds, delays = delay_bounds(fit.objective), fit.delays.copy()
                if bounds[0, k] <= delays[k] + side <= bounds[1, k]:
                    delays[k] = bounds[:, k] = delays[k] + side
                    guess = fit.dens, delays
                    ends.append(
                        refine(fit.objective, guess, settings.rough(), limit, bounds).fit.cost
                    )
            if ends and min(ends) > limit:
                covariance[at], covariance[:, at] = 0.0, 0.0
                covariance[at, at], void[at] = (reach / 2) ** 2, False
                break
    return replace(uncertainty, covariance=covariance, undetermined=void)


def profiled(uncertainty: Uncertainty, fit: Fit, settings: Settings) -> Uncertainty:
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
        last = fit
        for delay in np.clip(fit.delays + side * np.array(_REACHES), *delay_bounds(objective)):
            if delay == last.delays[0]:
                break
            held = np.full((2, 1), delay)
            last = refine(objective, (last.dens, held[0]), settings.rough(), limit, held).fit
            if last.cost <= limit:
                farthest = max(farthest, last.parameters - fit.parameters, key=lambda d: abs(d[at]))
            elif objective.is_ample:
                break
    if abs(farthest[at]) <= half:
        return uncertainty
    more = np.outer(farthest, farthest) * (1 - (half / farthest[at]) ** 2) / quantile**2
    return replace(uncertainty, covariance=uncertainty.covariance + more)
