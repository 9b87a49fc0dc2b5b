"""Whether the paper's algorithm, with no scan, leads from a starting delay to a known best fit."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.prediction_error.whitening import whitened_record
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.search import Solver, search
from sktd._typing import Array

_TIE = 10  # In noise variances: a fit that is no worse than this is as good as the best.
_SAME_DELAY = 0.5  # In steps. Without noise, no descent ends within a few variances of the best.


def reaches(
    best: Fit, index: int, starts: Array, settings: Settings, solver: Solver | None
) -> Array:
    """Search one input's delay from each start, with the others as fitted, and refine the end."""
    objective, found = best.objective, []
    record = left_for(objective.record, contributions(best), index)
    if objective.load:
        record = whitened_record(objective, best.dens, record)
    channel, enough = objective.channels[index], best.cost + _TIE * best.variance
    for start in starts.tolist():
        asked = replace(channel.stable(), initial_delay=start)
        den, delay = search(record, asked, settings, solver).guesses[0]
        den = best.dens[index] if channel.unstable else den
        guess = swapped((best.dens, best.delays), index, den, delay)
        end = refine(objective, guess, settings.rough(), enough).fit
        found.append(end.cost <= enough or abs(end.delays - best.delays)[index] < _SAME_DELAY)
    return np.array(found)
