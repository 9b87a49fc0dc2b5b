"""A load that steps now and then, and is otherwise quiet.

A Gaussian load spreads the variance of a few steps over the whole record, and so blurs every move
of the input. Once the steps are found, the load may jump there and is fitted anew between them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.readings import robust_std
from sktd._identification.prediction_error.load_model import Jumps
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.prediction_error.whitening import load_filters
from sktd._identification.selection.structure import Candidate
from sktd._typing import Array

_JUMP_SIGMAS = 4.5  # A Gaussian load hardly ever moves so sharply in
_USUAL_ROWS = 4000  # so many rows. In more, it takes more.
_EDGE_SIGMAS = 2.5  # The rows around a jump that may belong to it.
_MOST_ROWS = 0.1  # A load that jumps on a larger share of the rows is no quieter between them.
_ROUNDS = 3  # Each finds steps that the larger ones hid.


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether the model has a load that cannot jump yet."""
    return best.structure.disturbance == "drift" and not best.structure.jumps


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """The fit under a load that may jump on the rows where it moves most sharply."""
    smooth, trial = best.fit.objective.load, best.result
    rows = np.zeros(len(best.fit.error), dtype=bool)
    for _ in range(_ROUNDS):
        found = rows | _sharp_rows(trial.fit)
        if found.sum() == rows.sum() or found.mean() > _MOST_ROWS:
            break
        rows, objective, guess = found, trial.fit.objective, trial.guess
        assert smooth is not None and objective.load is not None
        times = [t[sharp] for t, sharp in zip(objective.times, objective.split(rows))]
        count = int(np.count_nonzero(np.diff(rows, prepend=False) & rows))
        usual = smooth.load(objective.channels, guess[0]).process_noises[-1]
        jumps = Jumps(times, count, float(usual / rows.mean()), smooth.values)
        load = objective.load.with_jumps(jumps, objective.channels, guess[0])
        del trial  # Each fit is as large as the record.
        trial = refine(replace(objective, load=load), guess, best.settings.rough())
    if rows.any():
        yield best.with_fit(trial)


def finish(winner: Candidate, _: int) -> Candidate:
    """The full descent from the rough fit."""
    return winner.with_fit(refine(winner.fit.objective, winner.result.guess, winner.settings))


def _sharp_rows(fit: Fit) -> Array:
    """The runs of rows in which the load's drive stands out from its usual size."""
    parts = zip(load_filters(fit.objective, fit.dens), fit.objective.split(fit.error))
    process_noise = np.abs(np.concatenate([load.process_noise(error) for load, error in parts]))
    process_noise /= robust_std(process_noise)
    edged = process_noise > _EDGE_SIGMAS
    runs = np.cumsum(np.diff(edged, prepend=False)) * edged
    least = _JUMP_SIGMAS * max(np.log(len(runs)) / np.log(_USUAL_ROWS), 1) ** 0.5
    return np.isin(runs, runs[process_noise > least])
