"""Abrupt steps of the output itself, as when a sensor is zeroed.

They mislead the search, so it runs again without them. If that fit has no load, they are put back
as the jumps of one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from sktd._identification.data.record import Record, Settings
from sktd._identification.inference.readings import robust_std, without_spikes
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.load_model import Jumps, LoadModel
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.selection.structure import Candidate
from sktd._typing import Array

_ABRUPT = 4  # Times the steps around it. A lag of half a row or more moves less abruptly.
_MOST_LEVELS = 12  # Steps. With more, it is the plant that jumps.
_SLOWEST_RATE, _FAINT_NOISE = 1e-6, 1e-3  # Where a load starts that hardly moves between steps.


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether the fit leaves abrupt steps in its error, and none has been taken out yet."""
    fit, objective = best.fit, best.fit.objective
    white = objective.load is None and sandwich_errors(fit).noise_spectrum.is_white
    if white or fit.is_exact or not objective.is_ample or objective.record.n_level_steps:
        return False
    steps = _unexplained_steps(fit)
    returns = abs(steps.sum()) < np.abs(steps).max() / 2  # Then they may be a dropout's.
    return bool(steps.any()) and not (returns and best.settings.loss == "huber")


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """A whole new search on the output less those steps."""
    record = best.fit.objective.record
    steps = _unexplained_steps(best.fit)
    level = record.with_output(record.y - steps.cumsum())
    level = replace(level, n_level_steps=int(np.count_nonzero(steps)))
    objective = replace(best.fit.objective, record=level)
    other = best.refit(best.with_fit(replace(best.fit, objective=objective)), [])
    # Under a load the steps can stay out, but Huber's loss needs the true rows.
    if other.fit.objective.load is None or best.settings.loss == "huber":
        other = other.with_fit(_with_level_steps(other.fit, record, steps, best.settings))
    yield other


def _unexplained_steps(fit: Fit) -> Array:
    """The abrupt steps that the fit leaves in its error. A fast plant makes some of its own."""
    steps, counted = _abrupt_steps(fit.objective.record), fit.objective.counted
    steps[counted] *= np.abs(np.diff(fit.error, prepend=0.0)) > np.abs(steps[counted]) / 2
    return steps


def _abrupt_steps(record: Record) -> Array:
    """For each row, a lasting step of the output that is far sharper than its neighbours, or 0."""
    found = []
    for segment in record.segments:
        steps = np.diff(segment.y, prepend=segment.y[0])
        lasting = np.abs(np.diff(without_spikes(segment.y), prepend=segment.y[0]))
        around = maximum_filter(np.abs(steps), footprint=[1, 1, 0, 1, 1])
        least = np.maximum(_ABRUPT * around, _ABRUPT**2 * robust_std(steps))
        found.append(steps * (np.minimum(lasting, np.abs(steps)) > least))
    steps = np.concatenate(found)
    return steps * (np.count_nonzero(steps) <= _MOST_LEVELS)


def _with_level_steps(
    level: Fit, record: Record, steps: Array, settings: Settings
) -> RefinementResult:
    """From a fit to the record less these steps, to one under a load that takes them at once."""
    objective = replace(level.objective, record=record, burn_in=None, baseline="none")
    times = [t[sizes != 0] for t, sizes in zip(objective.times, objective.split(steps))]
    energy, count = steps @ steps / level.variance, int(np.count_nonzero(steps))
    quiet = LoadModel(np.zeros(2)).at(np.log([_SLOWEST_RATE, _FAINT_NOISE]))
    smooth = quiet.at(np.log([_SLOWEST_RATE, energy / len(steps)]))
    load = replace(quiet, jumps=Jumps(times, count, energy / count, smooth.values))
    return refine(replace(objective, load=load), (level.dens, level.delays), settings)
