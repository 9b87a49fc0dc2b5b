"""A load that steps now and then, and is otherwise quiet.

A Gaussian load spreads the variance of a few steps over the whole record, and so blurs every move
of the input. Once the steps are found, the load may jump there and is fitted anew between them.
A step in the output itself, as when a sensor is zeroed, misleads the search, so it is found first.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from sktd._identification.data.record import Record, Settings
from sktd._identification.inference.readings import robust_std, without_spikes
from sktd._identification.prediction_error.load_model import Jumps, LoadModel
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.prediction_error.whitening import load_filters
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.soundness import is_clearer
from sktd._typing import Array

_JUMP_SIGMAS = 4.5  # A Gaussian load hardly ever moves so sharply, in millions of rows.
_EDGE_SIGMAS = 2.5  # The rows around a jump that may belong to it.
_MOST_ROWS = 0.1  # A load that jumps on a larger share of the rows is no quieter between them.
_ABRUPT = 4  # Times the steps around it. A lag of half a row or more moves less abruptly.
_MOST_LEVELS = 12  # Steps. With more, it is the plant that jumps.
_SLOWEST_RATE, _FAINT_NOISE = 1e-6, 1e-3  # Where a load starts that hardly moves between steps.
_ROUNDS = 3  # Each finds steps that the larger ones hid.


def with_jumps(best: RefinementResult, settings: Settings) -> RefinementResult:
    """Let a load jump, if the plant is then seen more clearly."""
    smooth, trial = best.fit.objective.load, best
    if smooth is None or not smooth.n_own:
        return best
    rows = np.zeros(len(best.fit.error), dtype=bool)
    for _ in range(_ROUNDS):
        found = rows | _sharp_rows(trial.fit)
        if found.sum() == rows.sum() or found.mean() > _MOST_ROWS:
            break
        rows, objective = found, trial.fit.objective
        times = [t[own] for t, own in zip(objective.times, objective.split(rows))]
        count = int(np.count_nonzero(np.diff(rows, prepend=False) & rows))
        process_noise = float(
            smooth.load(objective.channels, trial.fit.dens).process_noises[-1] / rows.mean()
        )
        jumps = Jumps(times, count, process_noise, smooth.values)
        assert objective.load is not None
        load = objective.load.with_jumps(jumps, objective.channels, trial.fit.dens)
        guess, trial = trial.guess, best  # Each fit is as large as the record.
        trial = refine(replace(objective, load=load), guess, settings.rough())
    if trial is best or criterion(trial.fit) > criterion(best.fit):
        return best
    if not is_clearer(best.fit, trial.fit):
        return best
    objective, guess = trial.fit.objective, trial.guess
    del trial
    return refine(objective, guess, settings)


def level_steps(record: Record) -> Array:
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


def with_level_steps(
    level: Fit, record: Record, steps: Array, settings: Settings
) -> RefinementResult:
    """From a fit to the record less these steps, to one under a load that takes them at once."""
    objective = replace(level.objective, record=record, burn_in=None, baseline="none")
    times = [t[own != 0] for t, own in zip(objective.times, objective.split(steps))]
    energy, count = steps @ steps / level.variance, int(np.count_nonzero(steps))
    quiet = LoadModel(np.zeros(2)).at(np.log([_SLOWEST_RATE, _FAINT_NOISE]))
    smooth = quiet.at(np.log([_SLOWEST_RATE, energy / len(steps)]))
    load = replace(quiet, jumps=Jumps(times, count, energy / count, smooth.values))
    return refine(replace(objective, load=load), (level.dens, level.delays), settings)


def _sharp_rows(fit: Fit) -> Array:
    """The runs of rows in which the load's drive stands out from its usual size."""
    parts = zip(load_filters(fit.objective, fit.dens), fit.objective.split(fit.error))
    process_noise = np.abs(np.concatenate([own.process_noise(error) for own, error in parts]))
    process_noise /= robust_std(process_noise)
    edged = process_noise > _EDGE_SIGMAS
    runs = np.cumsum(np.diff(edged, prepend=False)) * edged
    return np.isin(runs, runs[process_noise > _JUMP_SIGMAS])
