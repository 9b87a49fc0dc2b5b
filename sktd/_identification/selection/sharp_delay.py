"""The delay of a plant whose model has a slow misfit.

Least squares trades the delay for a little less of that misfit. Behind a filter that takes the
misfit out, the onsets alone place the delay. The rest of the model is then fitted as before, since
behind that filter it would lose its gain.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.inference.misfit import is_misfit
from sktd._identification.prediction_error.refinement import RefinementResult, best_of, refine
from sktd._identification.prediction_error.whitening import whitened_record, with_load
from sktd._identification.search.search import search
from sktd._identification.selection.acceptance import delay_std
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.load_families import for_comparison
from sktd._identification.selection.nested_orders import resized
from sktd._identification.selection.structure import changed

_SHARPER = 4  # Times the standard error. With less to gain, the least-squares fit stays.
_PRECISE = 0.05  # Of the delay: a larger standard error means that the onsets are soft.


def with_sharp_delay(best: RefinementResult, settings: Settings) -> RefinementResult:
    """For one input, and only if the onsets show no lag that the delay stands in for."""
    fit, objective = best.fit, best.fit.objective
    if settings.disturbance != "auto" or len(fit.delays) > 1 or not is_misfit(fit):
        return best
    filtered, rough = with_load(objective, fit.dens, fit.error, 2), for_comparison(settings)
    record = whitened_record(filtered, fit.dens, objective.record)
    ((den, delay), *_) = search(record, objective.channels[0], rough, None, False).guesses
    sharp = best_of(filtered, [best.guess, ([den], np.array([delay]))], rough).fit
    if not 0 < delay_std(sharp, 0) < min(delay_std(fit, 0) / _SHARPER, _PRECISE * sharp.delays[0]):
        return best
    n_poles = objective.channels[0].n_poles + 1
    softer = replace(sharp.objective, channels=changed(objective.channels, 0, n_poles=n_poles))
    den, delay = resized(sharp.dens[0], sharp.delays[0], n_poles)
    if criterion(refine(softer, ([den], np.array([delay])), rough).fit) < criterion(sharp):
        return best
    return refine(
        objective, (fit.dens, sharp.delays), settings, bounds=np.array([sharp.delays] * 2)
    )
