"""Other orders: all that are automatic, or higher ones than the user has set."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.misfit import is_slow
from sktd._identification.inference.scores import Scores
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.prediction_error.whitening import whitened_record, with_load
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.search import search
from sktd._identification.selection.criterion import CLEARLY, PENALTY, criterion
from sktd._identification.selection.moves.shared import hints_at, starting_fits
from sktd._identification.selection.nested_orders import contains, from_poorer, resized, settling
from sktd._identification.selection.structure import Candidate, IdentificationProblem, changed
from sktd._linear.polynomials import is_stable

AUTO_MAX_POLES = 6  # Plant records seldom determine more, and each order costs a search.
AUTO_MAX_ZEROS = 3
_ROWS_PER_PARAMETER = 4  # With fewer, the criterion's penalty is too weak to stop overfitting.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the poles or the zeros to the data."""
    automatic = problem.automatic[index]
    return automatic.poles or automatic.zeros


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits with ever more poles, and each with ever fewer zeros, until two more poles do not help.

    A resonance needs two at once.
    """
    given, automatic = best.problem.channels[index], best.problem.automatic[index]
    count, poles = len(best.logged.y), [given.n_poles]
    low, high = (0, AUTO_MAX_ZEROS) if automatic.zeros else (given.n_zeros, given.n_zeros)
    if automatic.poles:
        fewest = max(low - given.integrator, int(given.unstable))
        poles = list(range(fewest, min(max(AUTO_MAX_POLES, fewest + 2), 10) + 1))
    leader, misses = None, 0
    for n in poles:
        misses += 1
        most = min(high, n + given.integrator, max(count // _ROWS_PER_PARAMETER - n - 3, low))
        for m in range(most, low - 1, -1):
            other = _with_orders(best, best.fit, index, n, m, leader)
            yield other
            if leader is None or criterion(other.fit) < criterion(leader):
                leader, misses = other.fit, 0
            # Fewer zeros cannot fit better, so they win only by what they save in penalty.
            if criterion(other.fit) - PENALTY * np.log(count) * (m - low) > criterion(leader):
                break
        if misses == 2 or _ROWS_PER_PARAMETER * (n + low + 4) > count:
            break


def may_lack(best: Candidate, index: int) -> bool:
    """Whether the residual hints at dynamics that the orders cannot follow."""
    leaves_slow_error = best.fit.objective.is_plain and is_slow(best.fit)
    return leaves_slow_error or hints_at(best, index, Scores.lacks_dynamics)


def higher(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits with one more pole, zero or both, for as long as each beats the last clearly."""
    automatic, leaders = best.problem.automatic[index], starting_fits(best)
    while not (automatic.poles and automatic.zeros):
        found = []
        for base in leaders:
            given = base.objective.channels[index]
            for n, m in np.add([(0, 1), (1, 0), (1, 1)], (given.n_poles, given.n_zeros)).tolist():
                if m <= n + given.integrator and n <= AUTO_MAX_POLES:
                    found.append(_with_orders(best, base, index, n, m, base))
        richer = min(found, key=lambda each: criterion(each.fit), default=None)
        if richer is None or criterion(richer.fit) > min(map(criterion, leaders)) - CLEARLY:
            return
        yield richer
        leaders = [richer.fit]


def _with_orders(
    best: Candidate, base: Fit, index: int, n_poles: int, n_zeros: int, leader: Fit | None
) -> Candidate:
    """The whole model with new orders for one input. `leader` has the best orders so far."""
    objective, settings = base.objective, best.settings
    settings.report(f"input {index + 1}: trying {n_poles} poles and {n_zeros} zeros")
    record, load = objective.record, objective.load
    if len(objective.channels) > 1:
        record = left_for(record, contributions(base), index)
    if load:
        record = whitened_record(objective, base.dens, record)
    channels = changed(objective.channels, index, n_poles=n_poles, n_zeros=n_zeros)
    hints = [] if leader is None else [(leader.dens[index], leader.delays[index])]
    hints = [hint for hint in hints if is_stable(hint[0])]
    channel = replace(channels[index], initial_delay=None) if leader is base else channels[index]
    found = search(record.after(objective.burn_in), channel, settings, None, False, hints)
    objective, starts = replace(objective, channels=channels), found.guesses[:1]
    if load or leader is base:  # The search's copy is rough, and cannot show instability.
        starts.append(
            resized(
                base.dens[index],
                base.delays[index],
                n_poles,
                n_zeros > base.objective.channels[index].n_zeros,
                record.duration,
            )
        )
    fits = []
    for start in starts:
        guess = swapped((base.dens, base.delays), index, *start)
        if load:
            objective = with_load(objective, guess[0], base.error, load.n_own, load.through)
        fits.append(refine(objective, guess, settings.rough()))
    result = min(fits, key=lambda each: each.fit.cost)
    if leader and not load:
        if leader.cost < result.fit.cost and contains(objective, leader):
            result = from_poorer(objective, leader, settings.rough())
        result = settling(result, leader, settings.rough())
    problem = best.problem.with_channel(index, n_poles=n_poles, n_zeros=n_zeros)
    return best.with_fit(result.fit, problem=problem)
