"""Minima close by that only the raw rows can show, and that descent cannot reach."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import inverse
from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import (
    RefinementResult,
    best_of,
    delay_bounds,
    refine,
)
from sktd._linear.polynomials import from_roots, roots, total_lag
from sktd._linear.rounding import ROUNDING
from sktd._typing import Array

_LOW_NOISE = 2e-3  # A share of the output's variance. More noise hides what the copy blurs.
_FAST_POLE = 1.1  # In radians a step: the search's copy cannot place a faster pole.
_NOTICEABLE = 0.05  # Of the noise's variance: a weaker response cannot show one sample of delay.
_SHARP = 1.5  # In radians a step: a faster pole does not round off an edge between two samples.
_REACH = 16  # In variances of the delay.
_MOST_KINKS = 8  # In each direction. Farther minima are the search's to find.


def with_poles_recalled(best: RefinementResult, settings: Settings) -> RefinementResult:
    """The best of the fit and of refits in which its fastest poles start slower.

    The delay starts shorter by the lag that this adds. The band-limited search cannot place poles
    near the sampling rate, which matters only if there is very little noise.
    """
    if best.fit.variance > _LOW_NOISE or not best.fit.objective.is_ample:
        return best
    for index in range(len(best.fit.objective.channels)):
        poles = roots(best.fit.dens[index])
        fast = np.abs(poles) > _FAST_POLE
        if not fast.any():
            continue
        guesses = []
        for speed in 0.6, 0.2:
            dens, delays = best.fit.dens, best.fit.delays.copy()
            dens[index] = from_roots(np.where(fast, -speed * 1.2 ** np.arange(len(poles)), poles))
            delays[index] -= total_lag(dens[index]) + np.sum(1 / poles).real
            guesses.append((dens, delays))
        better = best_of(best.fit.objective, guesses, settings, best)
        best = replace(better, other_minima=best.other_minima)
    return best


def _is_noticeable(fit: Fit, index: int) -> bool:
    """Whether an input's response stands out enough for one sample of delay to count."""
    if len(fit.objective.channels) == 1:
        return True
    return fit.objective.is_ample and bool(
        np.var(fit.responses()[index]) > _NOTICEABLE * fit.variance
    )


def _is_out_of_reach(fit: Fit, index: int, bounds: Array) -> bool:
    """Whether a fit under a load has its delay many standard errors from these bounds.

    Without a load, refits are cheap, and nothing is out of reach.
    """
    layout = fit.objective.layout
    if fit.objective.load is None:
        return False
    variance = (
        fit.variance * inverse(fit.reduced[0]).diagonal()[layout.delays[index] - layout.n_linear]
    )
    return bool(np.abs(bounds[:, index] - fit.delays[index]).min() ** 2 > _REACH * variance)


def past_kinks(best: RefinementResult, settings: Settings) -> RefinementResult:
    """Look for lower minima between the neighbouring multiples of the step.

    If a plant's step response starts with a slope, or as good as, the cost has a kink wherever an
    edge of the held input crosses a sample, and a minimum may lie on each side of it.
    """
    objective = best.fit.objective
    for index, channel in enumerate(objective.channels):
        slow_poles = (np.abs(roots(best.fit.dens[index])) < _SHARP).sum() + channel.integrator
        smooth = slow_poles - channel.n_zeros > 1 or channel.flow
        has_kinks = not (channel.fixed or objective.stepped[index] or smooth)
        if not (has_kinks and _is_noticeable(best.fit, index)):
            continue
        for direction in (-1, 1):
            for _ in range(_MOST_KINKS):
                fit = best.fit
                bounds, delays = delay_bounds(objective), fit.delays.copy()
                edge = np.floor(delays[index] - 0.02 * direction) + direction
                bounds[:, index] = np.clip(
                    [edge + ROUNDING, edge + 1 - ROUNDING], *bounds[:, index]
                )
                if bounds[0, index] == bounds[1, index] or _is_out_of_reach(fit, index, bounds):
                    break
                delays[index] = bounds[:, index].mean()
                to_beat = fit.cost - 1e-3 * fit.variance
                other = refine(fit.objective, (fit.dens, delays), settings, to_beat, bounds)
                if other.fit.cost >= to_beat:
                    break
                other = refine(other.fit.objective, other.guess, settings)
                best = replace(other, other_minima=best.other_minima)
    return best
