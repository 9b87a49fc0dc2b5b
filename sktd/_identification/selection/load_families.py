"""The way in which a load enters: with an input, or at the output through lags of its own."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.load_model import MOST_SHARED
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.refinement import RefinementResult, best_of, is_new
from sktd._identification.prediction_error.whitening import with_load
from sktd._identification.selection.criterion import PENALTY, criterion

_COMPARED_ITERATIONS = 20  # The load's parameters move by a bounded step, and may start far off.
_SPARE_RATE = 0.2  # In radians a step: a load's pole so fast hardly shapes it.
_LOAD_PENALTY = 4  # Of a load's parameter. Noise repays two of them about once in fifty times.
_ROUNDS = 3  # Of trying the families in turn, while that moves the plant.


def in_family(
    best: RefinementResult, n_own: int, through: int | None, settings: Settings
) -> RefinementResult:
    """The fit under another family of loads."""
    fit, load = best.fit, best.fit.objective.load
    assert load is not None
    if (load.n_own, load.through) == (n_own, through):
        return best
    objective = with_load(fit.objective, fit.dens, fit.error, n_own, through)
    return best_of(objective, [best.guess], for_comparison(settings))


def likeliest_family(best: RefinementResult, settings: Settings) -> RefinementResult:
    """A load with two poles of its own, or with one that enters with the strongest input.

    In a loop, one with a pole to spare may be one lag at the output, to which the plant was bent.
    """
    strongest = int(np.argmax(np.var(best.fit.responses(), axis=1)))
    families = [(2, None), first_family(best.fit.objective, strongest)]
    found = []
    for _ in range(_ROUNDS):  # If one family moves the plant, the other may do better from there.
        found += [in_family(best, *family, settings) for family in dict.fromkeys(families)]
        before, best = best, min(found, key=_as_a_nuisance)
        if not is_new(best.guess, [before.guess]):
            break
    load = best.fit.objective.load
    if load is not None and np.exp(load.values[0]) > _SPARE_RATE and any(has_feedback(best.fit)):
        found.append(in_family(found[0], 1, None, settings))
    return min(found, key=_as_a_nuisance)


def _as_a_nuisance(best: RefinementResult) -> float:
    """The criterion with a smaller penalty for each parameter of the load.

    One too many costs the plant little, but one too few bends the poles that the load shares.
    """
    fit, load = best.fit, best.fit.objective.load
    assert load is not None
    return criterion(fit) - len(load.values) * max(
        PENALTY * np.log(len(fit.error)) - _LOAD_PENALTY, 0
    )


def first_family(objective: Objective, index: int) -> tuple[int, int | None]:
    """A load that enters with this input, unless that has too many poles to share."""
    return (1, index) if objective.channels[index].n_poles <= MOST_SHARED else (2, None)


def for_comparison(settings: Settings) -> Settings:
    """For fits under a load that are only compared."""
    return replace(settings.rough(), max_iter=min(settings.max_iter, _COMPARED_ITERATIONS))
