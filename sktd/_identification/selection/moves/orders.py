"""Other orders: all that are automatic, or higher ones than the user has set."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Channel
from sktd._identification.inference.misfit import SHOWS, is_slow
from sktd._identification.inference.scores import Scores
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.prediction_error.whitening import whitened_record, with_load
from sktd._identification.search.backfitting import left_for, swapped, with_short_delays
from sktd._identification.search.search import search
from sktd._identification.selection.adequacy import mimics_load, will_do
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.moves.shared import hints_at, is_faint, is_firm, starting_fits
from sktd._identification.selection.nested_orders import contains, from_poorer, resized, settling
from sktd._identification.selection.structure import (
    Automatic,
    Candidate,
    IdentificationProblem,
    changed,
)
from sktd._identification.selection.under_load import dipping_starts
from sktd._linear.polynomials import is_stable, total_lag
from sktd._typing import Array

AUTO_MAX_POLES = 6  # Plant records seldom determine more, and each order costs a search.
AUTO_MAX_ZEROS = 3
_NO_LAG = 2  # In rows. A longer lag is no pure gain, however little the log says of it.
_MOST_LEFT = 0.25  # Of the variance. No drift or cycle is so much of an ordinary error.
_ROWS_PER_PARAMETER = 4  # With fewer, the criterion's penalty is too weak to stop overfitting.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the poles or the zeros to the data."""
    automatic = problem.automatic[index]
    return automatic.poles or automatic.zeros


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits of the neighbouring orders: upwards while that helps, and then downwards.

    A faint input gets one lag, which can follow the least of any other error.
    """
    if best.fit.objective.load:  # It may have lost its jumps, and must be on a par with the others.
        best = best.with_fit(
            refine(best.fit.objective, best.result.guess, best.settings.rough()).fit
        )
    ladder = _Ladder(best, index, best.problem.automatic[index])
    if len(best.fit.delays) > 1 and not best.fit.objective.is_ample:  # The inputs would trade.
        return iter([best])
    if is_faint(best, index):
        return iter(ladder.neighbours(best, (1 - best.structure.forms[index].n_poles, 0)) or [best])
    ladder.descend(ladder.climb())
    return iter(ladder.fits.values())


def may_lack(best: Candidate, index: int) -> bool:
    """Whether the residual hints at dynamics that the orders cannot follow."""
    leaves_slow_error = best.fit.objective.is_plain and is_slow(best.fit)
    return leaves_slow_error or hints_at(best, index, Scores.lacks_dynamics)


def _may_gain(best: Candidate, index: int) -> bool:
    """Whether a fit leaves a slow error that matters, or one that more poles or zeros follow."""
    is_material = best.fit.objective.is_plain and best.fit.variance > SHOWS**2 and is_slow(best.fit)
    return is_material or hints_at(best, index, Scores.lacks_dynamics)


def higher(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits with more poles or zeros than the user has set, from each of the starting fits."""
    automatic = best.problem.automatic[index]
    for base in [] if automatic.poles and automatic.zeros else starting_fits(best):
        ladder = _Ladder(best.with_fit(base), index, Automatic(poles=True, zeros=True))
        ladder.climb()
        yield from list(ladder.fits.values())[1:]


class _Ladder:
    """The fits of one input by their poles and zeros, each made from a neighbour."""

    def __init__(self, first: Candidate, index: int, automatic: Automatic) -> None:
        self.index, self.automatic, self.first = index, automatic, first
        self.fits = {self._orders(first): first}

    def climb(self) -> Candidate:
        """Add poles and zeros while they are likelier, and return the last fit that needed them.

        The climb ends when nothing material is left, or after two steps of which the fit before
        `will_do`. A resonance needs two poles at once.
        """
        needed = leader = self.first
        misses = 0
        if leader.fit.objective.load:  # It hides an inverse response from the score tests.
            leader = self._likeliest(leader, (0, 1))
            needed = needed if will_do(needed.fit, leader.fit, self.index) else leader
        while misses < 2 and (self._has_grown(needed, leader) or _may_gain(leader, self.index)):
            richer = self._likeliest(leader, (1, 0), (0, 1), (1, 1))
            if richer is leader and hints_at(leader, self.index, Scores.lacks_dynamics):
                richer = self._likeliest(leader, (2, 0), (2, 2))
            if richer is leader:
                break
            leader, misses = richer, misses + 1
            if not will_do(needed.fit, leader.fit, self.index):
                needed, misses = leader, 0
        return needed

    def _has_grown(self, needed: Candidate, leader: Candidate) -> bool:
        """Whether the last step was needed. The next may be too, whatever the score tests say."""
        return leader is needed and leader is not self.first

    def descend(self, start: Candidate) -> None:
        """Take poles and zeros away while the fit is likelier, or will do."""
        while others := self.neighbours(start, (0, -1), (-1, 0), (-1, -1)):
            leader = min(self.fits.values(), key=_criterion)
            others = [o for o in others if o is leader or will_do(o.fit, leader.fit, self.index)]
            if not others:
                return
            start = min(others, key=_criterion)

    def _likeliest(self, base: Candidate, *steps: tuple[int, int]) -> Candidate:
        """The likeliest of a fit and its neighbours by these changes of the poles and the zeros."""
        return min([base, *self.neighbours(base, *steps)], key=_criterion)

    def neighbours(self, base: Candidate, *steps: tuple[int, int]) -> list[Candidate]:
        """The fits with those of the changes that are allowed, and that show no mere load."""
        found = []
        for n, m in np.add(self._orders(base), steps).tolist():
            integrates = base.problem.channels[self.index].integrator
            if self.automatic.zeros:  # Only a gain or one lag passes a step on at once.
                m = min(m, AUTO_MAX_ZEROS, n if integrates or n < 2 else n - 1)
            if (n, m) not in self.fits and self._may_try(base, n, m):
                other = _with_orders(base, self.index, n, m)
                if not _is_a_load(other.fit, base.fit, self.index):
                    self.fits[n, m] = other
            found += [self.fits[n, m]] if (n, m) in self.fits.keys() - {self._orders(base)} else []
        return found

    def _may_try(self, base: Candidate, n: int, m: int) -> bool:
        """Whether the options and the rows allow these orders next to a fit's."""
        given, (poles, zeros) = self.first.problem.channels[self.index], self._orders(base)
        if (n != poles and not self.automatic.poles) or (m != zeros and not self.automatic.zeros):
            return False
        if n + given.integrator == 0 and total_lag(base.fit.dens[self.index]) > _NO_LAG:
            return False
        has_rows = _ROWS_PER_PARAMETER * (n + m + 3) <= len(base.logged.y) or n + m < poles + zeros
        is_proper = 0 <= m <= n + given.integrator
        return has_rows and is_proper and given.unstable <= n <= max(AUTO_MAX_POLES, m + 2)

    def _orders(self, candidate: Candidate) -> tuple[int, int]:
        """The poles and the zeros of a fit."""
        return candidate.structure.forms[self.index][:2]


def _is_a_load(fit: Fit, base: Fit, index: int) -> bool:
    """Whether new orders only mimic a load, and do not explain most of what `base` leaves."""
    explains = fit.variance < _MOST_LEFT * base.variance
    is_real = explains and not fit.objective.channels[index].integrator
    is_poorer = mimics_load(base, index) and fit.objective.layout.size < base.objective.layout.size
    return mimics_load(fit, index) and not (is_real or is_poorer)


def _criterion(candidate: Candidate) -> float:
    """A candidate's criterion."""
    return criterion(candidate.fit)


def _with_orders(base: Candidate, index: int, n_poles: int, n_zeros: int) -> Candidate:
    """The whole model with new orders for one input, from the fit `base`.

    Richer orders may lie anywhere, so they also get a search.
    """
    fit, objective, settings = base.fit, base.fit.objective, base.settings.rough()
    settings.report(f"input {index + 1}: trying {n_poles} poles and {n_zeros} zeros")
    load, own = objective.load, objective.channels[index]
    channels = changed(objective.channels, index, n_poles=n_poles, n_zeros=n_zeros)
    plant, adds_zero = (fit.dens[index], fit.delays[index]), n_zeros > own.n_zeros
    starts = [resized(*plant, n_poles, adds_zero, objective.record.duration)]
    is_clear = is_firm(fit, index) and total_lag(plant[0]) > _NO_LAG
    if adds_zero or n_poles > own.n_poles or not is_clear:
        starts.insert(0, _searched(base, index, channels[index]))
    if load and adds_zero and not own.n_zeros:
        starts += dipping_starts(*plant, n_poles)
    objective, fits = replace(objective, channels=channels), []
    for start in starts:
        guess = swapped(base.result.guess, index, *start)
        if load:
            objective = with_load(objective, guess[0], fit.error, load.n_own, load.through)
        fits.append(refine(objective, guess, settings))
    result = min(fits, key=lambda each: (not each.fit.is_held, each.fit.cost))
    if not load:
        if len(channels) > 1:
            result = RefinementResult(with_short_delays([each.fit for each in fits]))
        if fit.cost < result.fit.cost and contains(objective, fit):
            result = from_poorer(objective, fit, settings)
        result = settling(result, fit, settings)
    problem = base.problem.with_channel(index, n_poles=n_poles, n_zeros=n_zeros)
    return base.with_fit(result.fit, problem=problem)


def _searched(base: Candidate, index: int, channel: Channel) -> tuple[Array, float]:
    """The denominator and the delay that a search finds for one input with other orders.

    The search's copy of the record is rough, and cannot show instability.
    """
    fit, objective = base.fit, base.fit.objective
    record, den = objective.record, fit.dens[index]
    if len(objective.channels) > 1:
        record = left_for(record, contributions(fit), index)
    if objective.load:
        record = whitened_record(objective, fit.dens, record)
    if not is_allowed(base.problem, index):  # It is a check, which the user's start cannot bind.
        channel = replace(channel, initial_delay=None)
    hints = [(den, fit.delays[index])] * bool(is_stable(den) and len(den) <= channel.n_poles + 1)
    found = search(record.after(objective.burn_in), channel, base.settings, None, False, hints)
    return found.guesses[0]
