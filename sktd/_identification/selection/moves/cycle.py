"""A cycle in the load or on the sensor, with its harmonics.

Its waveform is estimated from the output error. Any multiple of that, at any phase, is then a
nuisance of the fit, so the plant is not asked to explain a controller's answer to it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Record, Settings
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import is_misfit, is_slow
from sktd._identification.inference.periodicity import sharp_peak
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import Fit, unexplained
from sktd._identification.prediction_error.refinement import RefinementResult, confined, refine
from sktd._identification.prediction_error.whitening import Innovations, with_load
from sktd._identification.search.waveforms import HARMONICS, Waveforms
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.load_families import for_comparison, likeliest_family
from sktd._identification.selection.noise_model import alternate
from sktd._identification.selection.structure import Candidate
from sktd._identification.selection.under_load import is_clear, scanned_again, under_load
from sktd._typing import Array

_ROUNDS = 3  # Of estimating the waveform and the plant in turn.


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether a load, or a slow error that is no misfit, has a sharp peak in its spectrum."""
    fit = best.fit
    loaded = fit.objective.load or (is_slow(fit) and not is_misfit(fit))
    return bool(loaded and fit.objective.is_ample and _peak(fit)[0] > 1)


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """The fit under a load with one more cycle, at the sharpest peak."""
    fit, settings = best.fit, best.settings
    omegas = [*_fundamentals(fit.objective.record), _peak(fit)[1]]
    whole = replace(fit.objective, burn_in=None, baseline="none", whiten=None)
    error = unexplained(fit)
    if any(has_feedback(fit)) and not whole.record.cycles:  # The plant may have taken it.
        error = whole.record.y
    record = _with_cycles(with_load(whole, fit.dens, error, 1), fit.dens, error, omegas)
    starts, searches = [], best.searches
    if fit.objective.load:
        near = replace(whole, record=record)
        starts.append(refine(near, best.result.guess, for_comparison(settings)))
    if not (starts and (whole.record.cycles or is_clear(starts[0]))):
        channels = tuple(channel.stable() for channel in best.problem.channels)
        plain = replace(whole, record=record, channels=channels, load=None)
        found = under_load(plain, best.problem, [(confined(plain, fit.dens), fit.delays)])
        starts, searches = [*starts, found.best], found.searches
    result = min(starts, key=lambda each: criterion(each.fit))
    result = alternate(result, partial(_one_round, settings), _ROUNDS, np.log(len(fit.error)))
    result = likeliest_family(result, settings)
    result = refine(result.fit.objective, result.guess, settings)
    yield best.with_fit(result, searches=searches, guesses=())


def _one_round(settings: Settings, last: RefinementResult) -> RefinementResult:
    """Scan for a delay that the cycles may have hidden, then estimate their waveforms anew."""
    if len(last.fit.error) <= LONG:
        last = scanned_again(last, settings)
    fit, omegas = last.fit, _fundamentals(last.fit.objective.record)
    record = _with_cycles(fit.objective, fit.dens, unexplained(fit), omegas)
    again = refine(replace(fit.objective, record=record), last.guess, for_comparison(settings))
    return min(last, again, key=lambda each: criterion(each.fit))


def _fundamentals(record: Record) -> list[float]:
    """The frequencies of the record's cycles that are no harmonics of others."""
    omegas = [cycle.omega for cycle in record.cycles]
    return [omega for omega in omegas if not any(omega == m * x for x in omegas for m in HARMONICS)]


@once_per_fit
def _peak(fit: Fit) -> tuple[float, float]:
    """The height and the frequency of the sharpest peak in the longest segment's error.

    In a loop with no known cycle, the plant may have taken it, so the output is searched too.
    """
    objective = fit.objective
    signals = [fit.error]
    if any(has_feedback(fit)) and not objective.record.cycles:
        signals.append(objective.record.y[objective.counted])
    longest = int(np.argmax([len(t) for t in objective.times]))
    return max(sharp_peak(objective.times[longest], objective.split(x)[longest]) for x in signals)


def _with_cycles(
    objective: Objective, dens: list[Array], error: Array, omegas: list[float]
) -> Record:
    """The record with the cycles that an error holds near these frequencies."""
    assert objective.load is not None
    record, filters = objective.record, Innovations(objective, objective.load, dens)
    return record.with_cycles(*Waveforms(record, filters).fit(error, omegas))
