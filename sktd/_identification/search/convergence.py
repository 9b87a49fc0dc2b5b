"""The ground around a known best fit: which starting delays lead to it, and what others cost."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Record, Settings
from sktd._identification.prediction_error.output_error import Fit, contributions, evaluate
from sktd._identification.prediction_error.refinement import confined, refine
from sktd._identification.prediction_error.whitening import whitened_record
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.search import Solver, search
from sktd._linear.polynomials import total_lag
from sktd._typing import Array

_TIE = 10  # In noise variances: a fit that is no worse than this is as good as the best.
_SAME_DELAY = 0.5  # In steps. Without noise, no descent ends within a few variances of the best.
_UNSEEN = 2e-3  # Of the cost above the best: a descent that promises less would not move a curve.
_CREEPING = 0.05  # Of the same: two steps that gain less end a descent.


def _as_searched(best: Fit, index: int) -> Record:
    """One input, with what the others leave of the output, whitened and past the burn-in."""
    objective = best.objective
    record = left_for(objective.record, contributions(best), index)
    if objective.load:
        record = whitened_record(objective, best.dens, record)
    return record.after(objective.burn_in)


def reaches(
    best: Fit, index: int, starts: Array, settings: Settings, solver: Solver | None
) -> Array:
    """Search one input's delay from each start, with the others as fitted, and refine the end."""
    objective, record, found = best.objective, _as_searched(best, index), []
    channel, enough = objective.channels[index], best.cost + _TIE * best.variance
    for start in starts.tolist():
        asked = replace(channel.stable(), initial_delay=start)
        den, delay = search(record, asked, settings, solver).guesses[0]
        den = best.dens[index] if channel.unstable else den
        guess = swapped((best.dens, best.delays), index, den, delay)
        end = refine(objective, guess, settings.rough(), enough).fit
        found.append(end.cost <= enough or abs(end.delays - best.delays)[index] < _SAME_DELAY)
    return np.array(found)


def variances_at(best: Fit, index: int, delays: Array, settings: Settings) -> Array:
    """The least variance of the error with one input at each delay, and the others' delays held.

    Each descent starts from its neighbour's end, with the same lags or with lags that make up
    for the change of delay.
    """
    variances = np.zeros(len(delays))
    for side in delays >= best.delays[index], delays < best.delays[index]:
        fit, places = best, np.flatnonzero(side)
        for at in places[np.argsort(np.abs(delays[places] - best.delays[index]))]:
            objective, den, starts = fit.objective, fit.dens[index], []
            for lags in den, _stretched(den, fit.delays[index] - delays[at]):
                dens, moved = swapped((fit.dens, fit.delays), index, lags, delays[at])
                starts.append(evaluate(objective, confined(objective, dens), moved))
            fit = _descended(min(starts, key=lambda start: start.cost), best, settings)
            variances[at] = fit.variance
    return variances


def _stretched(den: Array, longer: float) -> Array:
    """The denominator with its lags longer by so much in all, or as much shorter as is likely."""
    factor = max(1 + longer / (total_lag(den) or np.inf), 1 / 3)
    return den / factor ** np.arange(len(den))


def _descended(fit: Fit, best: Fit, settings: Settings) -> Fit:
    """A descent with the delays held, which ends once it gains next to nothing.

    At a wrong delay, a lag may otherwise shrink for ever.
    """
    held = np.array([fit.delays, fit.delays])
    while True:
        height = max(fit.cost - best.cost, 0.0) + _TIE * best.variance
        tol = np.sqrt(10 * _UNSEEN * height / (fit.variance or 1.0))
        short = replace(settings, tol=tol, max_iter=2)
        end = refine(fit.objective, (fit.dens, fit.delays), short, bounds=held)
        if end.converged or not fit.cost - end.fit.cost > _CREEPING * height:
            return end.fit
        fit = end.fit
