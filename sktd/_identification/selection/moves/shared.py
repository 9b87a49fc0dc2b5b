"""What the moves on one input's form share: score tests, the fits to start from, and a search."""

from collections.abc import Callable
from dataclasses import replace

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import leaves_much, load_follows_inputs
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, best_of
from sktd._identification.search.backfitting import guesses_for
from sktd._identification.selection.criterion import DECISIVE
from sktd._identification.selection.structure import Candidate


def is_faint(best: Candidate, index: int) -> bool:
    """Whether the log shows too little of an input to choose a form for it.

    The strongest input is never faint, since its first form may be what hides it.
    """
    wald = sandwich_errors(best.fit).wald
    is_driven = best.fit.objective.channels[index].feedback is not None
    return bool(wald[index] < SIGNIFICANT and index != wald.argmax() and not is_driven)


def is_firm(fit: Fit, index: int) -> bool:
    """Whether a fit shows an input's response too clearly for a search to end elsewhere."""
    return bool(fit.is_held and sandwich_errors(fit).wald[index] > DECISIVE)


def hints_at(best: Candidate, index: int, *tests: Callable[[Scores, int], object]) -> bool:
    """Whether a score test fires for an input, or the fit is too poor for such tests to tell."""
    fit = best.fit
    if (
        sandwich_errors(fit).wald[index] < SIGNIFICANT
        or load_follows_inputs(fit)
        or leaves_much(fit)
    ):
        return True
    return any(scores(best).answer(test, index) for test in tests)


@once_per_fit
def scores(best: Candidate) -> Scores:
    """The score tests of a candidate's fit."""
    return Scores(best.fit)


@once_per_fit
def starting_fits(best: Candidate) -> list[Fit]:
    """The fit, and the same without its load or free start, which take up nearly any fault."""
    fit, objective = best.fit, best.fit.objective
    plain = replace(objective, load=None, whiten=None, burn_in=None, baseline="none")
    plain = replace(plain, baseline="offset") if len(objective.rows) > 1 else plain
    biased = any(has_feedback(fit)) and not load_follows_inputs(fit)
    if plain == objective or biased or any(c.unstable for c in plain.channels):
        return [fit]
    fit = evaluate(plain, fit.dens, fit.delays)
    for index in range(len(fit.delays)):
        fit = searched(best, fit, fit.objective, index)
    return [best.fit, fit]


def searched(best: Candidate, base: Fit, objective: Objective, index: int, *more: Guess) -> Fit:
    """A rough fit to another objective, with one input's delay sought anew from `base`.

    It also descends from the guesses `more`, or else from `base` itself.
    """
    settings = best.settings.rough()
    found = guesses_for(replace(base, objective=objective), index, settings)[:1]
    return best_of(objective, [*found, *(more or [(base.dens, base.delays)])], settings).fit
