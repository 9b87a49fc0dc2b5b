"""The linear plant of a record: its orders, the search, and the start and the disturbance."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.inference.loop import is_controlled
from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.neighbours import past_kinks, with_poles_recalled
from sktd._identification.prediction_error.objective import Kind, Objective
from sktd._identification.prediction_error.output_error import evaluate
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    confined,
)
from sktd._identification.search.backfitting import MultistartResult, locate, located_by
from sktd._identification.search.search import SearchResult, Solver, search
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.disturbance import explain, plainly_loaded
from sktd._identification.selection.jumps import level_steps, with_jumps, with_level_steps
from sktd._identification.selection.orders import Candidate, select_orders
from sktd._identification.selection.soundness import is_clearer
from sktd._identification.selection.starts import has_another_level, plainly_moving, with_best_start

_BASELINES: dict[str, Kind] = {"offset": "offset", "trend": "trend"}


@dataclass(frozen=True)
class IdentificationProblem:
    """What is asked of each input, whose poles and zeros are `automatic`, and how to search."""

    channels: tuple[Channel, ...]
    automatic: list[tuple[bool, bool]]
    settings: Settings
    solver: Solver | None


@dataclass(frozen=True)
class SelectionResult:
    """A fit, each input's search, and the orders that were tried."""

    best: RefinementResult
    searches: list[SearchResult]
    candidates: list[Candidate]


def _explained(
    objective: Objective,
    asked: tuple[Channel, ...],
    hints: list[Guess],
    problem: IdentificationProblem,
) -> MultistartResult:
    """The winner of the contest. Under a load, its start and its steps are settled afterwards."""
    located, settings = _contest(objective, asked, hints, problem), problem.settings
    if located.best.fit.objective.load is None:
        return located
    return replace(located, best=with_jumps(with_best_start(located.best, [], settings), settings))


def _contest(
    objective: Objective,
    asked: tuple[Channel, ...],
    hints: list[Guess],
    problem: IdentificationProblem,
) -> MultistartResult:
    """The search for given orders, and then the start and the disturbance.

    With one input, two common cases show early, and are spared the contest of all the others.
    """
    settings, solver = problem.settings, problem.solver
    if len(asked) > 1:
        located = locate(objective, settings, solver)
    elif objective.is_ample and (loaded := plainly_loaded(objective, asked, settings, solver)):
        return loaded
    else:
        found = search(objective.record, objective.channels[0], settings, solver)
        den, delay = found.guesses[0]
        guess = confined(objective, [den]), np.array([delay])
        first = None if found.needs_burn_in else evaluate(objective, *guess)
        simple = found.clear and not (hints or asked[0].unstable or settings.disturbance == "drift")
        amiss = simple and (first is None or has_another_level(first))
        if amiss and (moving := plainly_moving(objective, guess, settings)):
            return MultistartResult(moving, [moving.guess], [found])
        located = located_by(objective, found, settings)
        del first  # It is as large as the record.
    best = best_of(objective, hints, settings, located.best)
    located = replace(located, best=best, guesses=located.guesses + hints)
    return explain(located, asked, settings, solver)


def _past_level_steps(
    objective: Objective,
    asked: tuple[Channel, ...],
    hints: list[Guess],
    problem: IdentificationProblem,
) -> MultistartResult:
    """The same once more without the output's abrupt steps, if the first fit leaves a doubt."""
    located, settings = _explained(objective, asked, hints, problem), problem.settings
    fit, record = located.best.fit, objective.record
    sound = fit.is_exact or (fit.objective.load is None and assess(fit).noise_spectrum.is_white)
    if sound or settings.disturbance not in ("auto", "drift") or not objective.is_ample:
        return located
    steps = level_steps(record)
    returns = abs(steps.sum()) < np.abs(steps).max() / 2  # Then they may be a dropout's.
    if not steps.any() or (returns and settings.loss == "huber"):
        return located
    level = replace(objective, record=record.with_output(record.y - np.cumsum(steps)))
    other = _explained(level, asked, [], problem)
    best = other.best  # Under a load the steps can stay out, but Huber's loss needs the true rows.
    if best.fit.objective.load is None or settings.loss == "huber":
        best = with_level_steps(best.fit, record, steps, settings)
    better = criterion(best.fit) < criterion(fit) and is_clearer(fit, best.fit)
    return replace(other, best=best) if better else located


def _with_usual_order(channel: Channel) -> Channel:
    """Two poles more than zeros, which will stand in for nearly any plant in a loop."""
    return replace(channel, n_poles=channel.n_zeros + 2 - channel.integrator)


def linear_plant(record: Record, problem: IdentificationProblem) -> SelectionResult:
    """The likeliest fit to the inputs as they stand in the record."""
    settings = problem.settings
    first = Objective(
        record,
        tuple(channel.stable() for channel in problem.channels),
        burn_in=0.0 if settings.initial_state == "estimate" else None,
        baseline=_BASELINES.get(settings.disturbance, "none"),
    )
    choose = any(any(flags) for flags in problem.automatic)
    compared, asked = None, problem.channels
    candidates: list[Candidate] = []
    if choose and is_controlled(record):  # Without the load, the orders would be the controller's.
        pairs = zip(asked, problem.automatic)
        usual = tuple(_with_usual_order(c) if free else c for c, (free, _) in pairs)
        objective = replace(first, channels=tuple(channel.stable() for channel in usual))
        compared = _past_level_steps(objective, usual, [], problem).best.fit
    for _ in range(1 if compared else 2):
        objective, hints = first, []
        if choose:
            chosen, candidates = select_orders(first, problem.automatic, settings, compared)
            both = zip(problem.channels, chosen.objective.channels)
            asked = tuple(replace(c, n_poles=own.n_poles, n_zeros=own.n_zeros) for c, own in both)
            objective = replace(first, channels=tuple(channel.stable() for channel in asked))
            hints = [(chosen.dens, chosen.delays)]
        settings.report("searching for the delay")
        located = _past_level_steps(objective, asked, hints, problem)
        best, found = located.best, located.best.fit.objective
        # Orders that were compared under the wrong start or disturbance may have stood in for it.
        same = (found.burn_in, found.baseline) == (first.burn_in, first.baseline)
        if not choose or (same and found.load is None):
            break
        compared = best.fit
    bounded = tuple(replace(c, bounds=own.bounds) for c, own in zip(found.channels, asked))
    if bounded != found.channels:  # The stand-in for a plant that might have been unstable won.
        best = best_of(replace(found, channels=bounded), [best.guess], settings)
    best = past_kinks(with_poles_recalled(best, settings), settings)
    return SelectionResult(best, located.searches, candidates)
