"""Algorithm IV: a bank of low-pass filters, whose costs share only the global minimum."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sktd._identification.paper.delay_newton import Outcome, Problem, gauss_newton, unfiltered
from sktd._identification.paper.redundancy import redundant_descent
from sktd._linear.rounding import TINY
from sktd._typing import Array

_PATH_ITERATIONS = 10  # As in the paper. A path that needs more goes on in the next round.
_JUDGED_HOPS = 5  # Only the best ends of a round of hops are worth a fit for every filter.
_PLATEAU = 50.0  # In percent: a fit that leaves more than this is taken to be far from the delay.
_SAME_END = 0.15  # In radians at a filter's cut-off: closer ends lie in one basin of its cost.


class Stop(NamedTuple):
    """A delay, the filter whose path ended there (-1: none), J_0, and each filter's fit."""

    delay: float
    filter: int
    j0: float
    fits: Array


class FilterBank:
    """Butterworth filters with ascending `cutoffs`, and the paths that they give."""

    def __init__(self, problem: Problem, cutoffs: Array) -> None:
        """Compute the output's energy behind each filter, which `errors` divides by."""
        self.problem, self.cutoffs = problem, cutoffs
        self._max_iter = min(problem.settings.max_iter, _PATH_ITERATIONS)
        spectrum = problem.spectrum
        weights = spectrum.weights(cutoffs, problem.settings.filter_order)
        self._energies = weights**2 @ np.abs(spectrum.y[: weights.shape[1]]) ** 2 + TINY

    def errors(self, fits: Array) -> Array:
        """100 |y - x| / |y - mean(y)| behind each filter; J_0 is their mean."""
        return 100 * np.sqrt(fits["cost"] / self._energies)

    def estimate(self, delays: Array) -> Array:
        """Every filter's fit (columns) at every delay (rows)."""
        grid = np.repeat(delays, len(self.cutoffs)), np.tile(self.cutoffs, len(delays))
        return self.problem.estimate(*grid).reshape(len(delays), -1)

    def judge(self, delays: Array, filters: Array) -> Stop:
        """The stop at whichever of these delays has the least J_0. `filters` led to each."""
        fits = self.estimate(delays)
        j0 = self.errors(fits).mean(axis=1)
        best = int(j0.argmin())
        return Stop(float(delays[best]), int(filters[best]), float(j0[best]), fits[best])

    def descend(self, stop: Stop) -> Stop:
        """Step 2: run Algorithm II behind every filter, and take the end with the least J_0."""
        ends, _ = gauss_newton(self.problem, stop.fits, self._max_iter)
        return self._best_end(stop, ends["delay"][::-1], np.arange(len(ends))[::-1], len(ends))

    def hop(self, stop: Stop, n_hops: int) -> Stop:
        """Restart every filter's path up to `n_hops` of its half-periods away, on each side."""
        return self._restart(stop, np.arange(len(self.cutoffs)), np.arange(1, n_hops + 1))

    def leave_plateau(self, stop: Stop, n_hops: int) -> Stop:
        """Restart the lowest filter's path up to 8 `n_hops` half-periods away, if its fit is poor.

        Far from the delay every cost is flat, so no descent leads there.
        """
        if self.errors(stop.fits)[0] < _PLATEAU:
            return stop
        return self._restart(stop, np.zeros(1, dtype=int), np.arange(1, 8 * n_hops + 1))

    def _restart(self, stop: Stop, filters: Array, counts: Array) -> Stop:
        """The best end of these filters' paths, restarted `counts` half-periods to each side."""
        channel = self.problem.spectrum.channel
        jumps = np.outer(np.pi / self.cutoffs[filters], np.concatenate([-counts, counts])).ravel()
        delays = np.clip(stop.delay + jumps, channel.min_delay, channel.max_delay)
        delays, filters = np.unique([delays, np.repeat(filters, 2 * len(counts))], axis=1)
        filters = filters.astype(int)
        costs = stop.fits["cost"][filters] + TINY
        starts = self.problem.estimate(delays, self.cutoffs[filters])
        ends, _ = gauss_newton(self.problem, starts, self._max_iter, to_beat=costs)
        # The global minimum is lowest for every filter, so an end that is higher is not it.
        order = np.argsort(ends["cost"] / costs, kind="stable")[: (ends["cost"] < costs).sum()]
        return self._best_end(stop, ends["delay"][order], filters[order], _JUDGED_HOPS)

    def _best_end(self, stop: Stop, delays: Array, filters: Array, most: int) -> Stop:
        """Of the first `most` distinct new delays, the stop with the least J_0; else `stop`.

        J_0 costs a fit for every filter, so it is computed only where the paths disagree.
        """
        seen = [stop.delay]
        chosen: list[int] = []
        for row, (delay, cutoff) in enumerate(zip(delays, self.cutoffs[filters])):
            if (
                len(chosen) < most
                and min(abs(delay - other) for other in seen) * cutoff > _SAME_END
            ):
                seen.append(delay)
                chosen.append(row)
        return self.judge(delays[chosen], filters[chosen]) if chosen else stop


def redundant_filters(problem: Problem, delay: float, cutoffs: Array, n_hops: int) -> Outcome:
    """Algorithm IV from `delay`; with `n_hops`, it hops when every path has stalled."""
    bank, settings = FilterBank(problem, cutoffs), problem.settings
    paths: list[Callable[[Stop], Stop]] = [bank.descend]
    if n_hops:
        paths += [partial(bank.leave_plateau, n_hops=n_hops), partial(bank.hop, n_hops=n_hops)]
    start = bank.judge(np.array([delay]), np.array([-1]))
    stops, converged = redundant_descent(
        start, paths, lambda stop: stop.j0, settings.tol, settings.max_iter
    )
    fit, _ = unfiltered(problem, stops[-1].delay, stops[-1].fits["den"][-1:])
    path = tuple((stop.delay, stop.filter, stop.j0) for stop in stops)
    return Outcome(float(fit["delay"]), fit["den"], len(stops) - (not converged), converged, path)
