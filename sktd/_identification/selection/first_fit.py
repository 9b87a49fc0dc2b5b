"""Where the stepwise search begins: the simplest start and disturbance that the options allow.

With one input, two common cases show early, and begin where the steps would have led them.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import is_misfit, is_slow, leaves_only_noise
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.objective import Kind, Objective
from sktd._identification.prediction_error.output_error import MODEL_ERROR, Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, best_of, confined, refine
from sktd._identification.search.backfitting import (
    MultistartResult,
    has_few_moves,
    is_as_good,
    locate,
    located_by,
)
from sktd._identification.search.search import search
from sktd._identification.selection.moves.start import after_burn_in, has_another_level
from sktd._identification.selection.nested_orders import past_poorer_orders
from sktd._identification.selection.plain_fit import left_by_plant
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._identification.selection.under_load import from_new_starts, is_clear, under_load
from sktd._linear.polynomials import roots

_BASELINES: dict[str, Kind] = {"offset": "offset", "trend": "trend"}
_FAR_ABOVE = 10  # Times the variance of a prediction: no start or trend leaves so much.


def first_fit(record: Record, problem: IdentificationProblem, hints: list[Guess]) -> Candidate:
    """The global search for the problem's orders. `hints` are more guesses."""
    settings, objective = problem.settings, _simplest(record, problem)
    settings.report("searching for the delay")
    found = _in_a_loop(objective, problem, hints) or _without_load(objective, problem, hints)
    if found.best.fit.objective.load:
        return Candidate(found.best, problem, record, found.searches)
    may_be_local = _may_be_local(found.best.fit)
    if may_be_local and (damped := _without_swings(found.best.fit, problem, hints)):
        found, objective = damped, replace(objective, channels=damped.best.fit.objective.channels)
    best = best_of(objective, hints, settings, found.best)
    # A hint has come by way of other orders.
    if may_be_local and not (hints or _is_close_lag(best.fit)):
        best = past_poorer_orders(best, settings)
    error = left_by_plant(best.fit, problem)
    return Candidate(
        best, problem, record, found.searches, (*found.guesses, *hints), plain_error=error
    )


def quick_fit(record: Record, problem: IdentificationProblem) -> Fit:
    """A first fit that is good for its response alone, in which several inputs get fewer starts."""
    problem, objective = replace(problem, solver=None), _simplest(record, problem)
    found = _in_a_loop(objective, problem, []) or _without_load(objective, problem, [], False)
    return found.best.fit


def _simplest(record: Record, problem: IdentificationProblem) -> Objective:
    """The objective with the simplest start and disturbance that the options allow."""
    return Objective(
        record,
        tuple(channel.stable() for channel in problem.channels),
        burn_in=0.0 if problem.settings.initial_state == "estimate" else None,
        baseline=_BASELINES.get(problem.settings.disturbance, "none"),
    )


def _is_close_lag(fit: Fit) -> bool:
    """Whether at most two lags of an only input explain all but a model's usual error."""
    channel, *others = fit.objective.channels
    return not (others or channel.n_zeros) and channel.n_poles <= 2 and fit.variance < MODEL_ERROR


def _is_mostly_response(fit: Fit) -> bool:
    """Whether the inputs explain over half of the output, beyond what the start could."""
    return bool(2 * sandwich_errors(fit).removed.sum() > len(fit.error))


def _may_be_local(fit: Fit) -> bool:
    """Whether a search from no guess, in open loop, has left a slow error."""
    guessed = any(channel.initial_delay is not None for channel in fit.objective.channels)
    return fit.objective.is_ample and not guessed and is_slow(fit) and not any(has_feedback(fit))


def _without_swings(
    fit: Fit, problem: IdentificationProblem, hints: list[Guess]
) -> MultistartResult | None:
    """The search with real poles, if a fit's resonances only follow the turns of a slow error.

    They do if the log is shorter than their period, or if a few moves fit as well without them.
    """
    objective, poles = fit.objective, np.concatenate([roots(den) for den in fit.dens])
    swings = poles.imag[poles.imag > -2 * poles.real]
    is_unseen = swings.max(initial=0.0) * objective.record.duration < 2 * np.pi
    may_patch = fit.variance < MODEL_ERROR and has_few_moves(fit)
    if len(swings) == 0 or not (is_unseen or may_patch):
        return None
    real = tuple(replace(c, bounds=replace(c.bounds, real=True)) for c in objective.channels)
    found = _without_load(replace(objective, channels=real), problem, hints)
    other = found.best.fit
    is_alike = other.objective.burn_in == objective.burn_in and is_as_good(other, fit)
    return found if is_unseen or is_alike else None


def _in_a_loop(
    objective: Objective, problem: IdentificationProblem, hints: list[Guess]
) -> MultistartResult | None:
    """The fit under a load, if a controller is on and the load is large.

    The output error would then find the controller, at length, only to be thrown away.
    """
    (channel, *others), settings = objective.channels, problem.settings
    allowed = objective.is_ample and settings.disturbance in ("auto", "drift")
    if others or not allowed or channel.feedback is None:
        return None
    loaded = under_load(objective, problem, hints)
    best = loaded.best
    if np.var(best.fit.error) <= _FAR_ABOVE * best.fit.variance:
        return None
    if not is_clear(best):  # A guess from the output error may yet do better.
        den, delay = search(objective.record, channel, settings, None, False).guesses[0]
        best = from_new_starts(best, 0, [(den, delay)], settings)
        best = replace(best, fit=refine(best.fit.objective, best.guess, settings).fit)
    return replace(loaded, best=best)


def _without_load(
    objective: Objective, problem: IdentificationProblem, hints: list[Guess], thorough: bool = True
) -> MultistartResult:
    """The search on the output error.

    If an only input's first rows are amiss and the rest leaves only noise, no other start could
    win, so the fit is made after an unknown history at once.
    """
    settings = problem.settings
    if len(problem.channels) > 1:
        return locate(objective, settings, problem.solver, thorough)
    found = search(objective.record, objective.channels[0], settings, problem.solver)
    den, delay = found.guesses[0]
    guess = confined(objective, [den]), np.array([delay])
    allowed = settings.initial_state != "rest" and objective.is_ample and found.clear and not hints
    first = None if found.needs_burn_in else evaluate(objective, *guess)
    if allowed and (first is None or (has_another_level(first) and not is_misfit(first))):
        del first  # It is as large as the record.
        moving = after_burn_in(objective, guess, settings)
        if moving and leaves_only_noise(moving.fit) and _is_mostly_response(moving.fit):
            return MultistartResult(moving, [], [found])
    return located_by(objective, found, settings)
