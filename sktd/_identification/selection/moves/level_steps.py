"""Abrupt steps of the output itself, as when a sensor is zeroed.

They mislead the search, so it runs again without them. If that fit has no load, they are put back
as the jumps of one.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from sktd._identification.data.record import Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.readings import robust_std, without_spikes
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.load_model import Jumps, LoadModel
from sktd._identification.prediction_error.output_error import Fit, unexplained
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.selection.plain_fit import NEARLY_ALL
from sktd._identification.selection.structure import Candidate
from sktd._typing import Array

_ABRUPT = 4  # Times the steps around it. A lag of half a row or more moves less abruptly.
_SIGMAS = 16  # Of the usual step. A load's own jumps take what is smaller,
_PLAIN_SIGMAS = 8  # but beside a plain response no load is wanted.
_MOST_LEVELS = 12  # Steps. With more, it is the plant that jumps.
_SLOWEST_RATE, _FAINT_NOISE = 1e-6, 1e-3  # Where a load starts that hardly moves between steps.


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether the output has abrupt steps that the fit leaves in its error."""
    return _is_worth_trying(best, _late_steps)


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """A whole new search on the output less those steps."""
    record, steps = best.fit.objective.record, _late_steps(best.fit)
    objective = replace(best.fit.objective, record=without_steps(record, steps))
    other = best.refit(best.with_fit(replace(best.fit, objective=objective)), [])
    yield with_steps_as_load(other, record, steps)


def sensor_jumps(first: Candidate) -> Array:
    """The abrupt steps that are plainly no response, and so can go before any model is weighed.

    That is so if the plain fit explains nearly everything, and none is the first thing that the
    output does after a move of an input. A plant with a zero may jump there too.
    """
    fit, record = first.fit, first.fit.objective.record
    is_plain = first.plain_error < NEARLY_ALL and not any(has_feedback(fit))
    if not (is_plain and _is_worth_trying(first, _plain_steps)):
        return np.zeros(len(record.y))
    steps = _plain_steps(fit)
    noise = max(_ABRUPT * robust_std(np.diff(fit.error)), record.resolution)
    for segment, sizes in zip(record.segments, record.split(steps)):
        levels = [held.at(segment.t) for held in segment.inputs]
        moves = np.flatnonzero(np.diff(levels, prepend=0.0).any(axis=0))
        for row in np.flatnonzero(sizes):
            last = moves[moves <= row][-1:]
            if (np.abs(segment.y[row - 1] - segment.y[last]) <= noise).any():
                return 0 * steps
    return steps


def _is_worth_trying(best: Candidate, find: Callable[[Fit], Array]) -> bool:
    """Whether the fit leaves more than noise, no steps were taken out yet, and `find` has some."""
    fit, objective = best.fit, best.fit.objective
    white = objective.load is None and sandwich_errors(fit).noise_spectrum.is_white
    if white or fit.is_exact or not objective.is_ample or objective.record.n_level_steps:
        return False
    steps = find(fit)
    returns = abs(steps.sum()) < np.abs(steps).max() / 2  # Then they may be a dropout's.
    return bool(steps.any()) and not (returns and best.settings.loss == "huber")


def _late_steps(fit: Fit) -> Array:
    """The output's own abrupt steps, where the error has them too. The fit may be far off."""
    return _shared_steps(fit.objective.record, fit.objective.record.y, unexplained(fit), _SIGMAS)


def _plain_steps(fit: Fit) -> Array:
    """The error's abrupt steps, where the output has them too. A close fit takes out any slope.

    It also lays bare each count of a coarse sensor, so a step must span several.
    """
    record = fit.objective.record
    sizes = np.abs(np.diff(record.y))
    count = sizes[sizes > 0].min(initial=np.inf)
    return _shared_steps(record, unexplained(fit), record.y, _PLAIN_SIGMAS, _ABRUPT * count)


def without_steps(record: Record, steps: Array) -> Record:
    """The record with these steps taken out of its output, and counted."""
    level = record.with_output(record.y - steps.cumsum())
    return replace(level, n_level_steps=int(np.count_nonzero(steps)))


def _shared_steps(
    record: Record, signal: Array, other: Array, sigmas: float, smallest: float = 0.0
) -> Array:
    """For each row, a lasting step of `signal` of which `other` has at least half; or else 0.

    It must be far sharper than the steps around it, `sigmas` times the usual one, and `smallest`.
    """
    found = []
    for values, others in zip(record.split(signal), record.split(other)):
        steps = np.diff(values, prepend=values[0])
        lasting = np.abs(np.diff(without_spikes(values), prepend=values[0]))
        around = maximum_filter(np.abs(steps), footprint=[1, 1, 0, 1, 1])
        least = np.maximum(_ABRUPT * around, max(sigmas * robust_std(steps), smallest))
        is_shared = np.abs(np.diff(others, prepend=others[0])) > np.abs(steps) / 2
        found.append(steps * (is_shared & (np.minimum(lasting, np.abs(steps)) > least)))
    steps = np.concatenate(found)
    return steps * (np.count_nonzero(steps) <= _MOST_LEVELS)


def with_steps_as_load(found: Candidate, record: Record, steps: Array) -> Candidate:
    """From a fit to `record` less these steps, to one under a load that takes them at once.

    That load stands still between them, unless it must also replace a free start or baseline. A
    fit that has a load already is left as it is, but Huber's loss needs the true rows.
    """
    level, settings = found.fit, found.settings
    if level.objective.load and settings.loss != "huber":
        return found
    whole = replace(level.objective.record.with_output(record.y), n_level_steps=0)
    objective = replace(level.objective, record=whole, burn_in=None, baseline="none")
    is_still = found.structure.start == "rest" and found.structure.disturbance == "none"
    times = [t[sizes != 0] for t, sizes in zip(objective.times, objective.split(steps))]
    energy, count = steps @ steps / level.variance, int(np.count_nonzero(steps))
    noise = _SLOWEST_RATE**2 if is_still else _FAINT_NOISE
    quiet = LoadModel(np.zeros(2), held=is_still).at(np.log([_SLOWEST_RATE, noise]))
    smooth = quiet.at(np.log([_SLOWEST_RATE, energy / len(steps)]))
    load = replace(quiet, jumps=Jumps(times, count, energy / count, smooth.values))
    return found.with_fit(refine(replace(objective, load=load), found.result.guess, settings))
