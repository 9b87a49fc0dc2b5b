"""Algorithm IV: a bank of low-pass filters, whose costs share only the global minimum."""

from typing import NamedTuple

import numpy as np

from sktd._identification.delay_newton import Outcome, Problem, gauss_newton, unfiltered
from sktd._identification.redundancy import redundant_descent
from sktd._typing import Array

_PATH_ITERATIONS = 10  # As in the paper. A path that needs more goes on in the next round.


class Stop(NamedTuple):
    """A delay, the filter whose path ended there (-1: none), J_0, and each filter's fit."""

    delay: float
    filter: int
    j0: float
    fits: Array


class FilterBank:
    """Butterworth filters with ascending `cutoffs`, and the paths that they give."""

    def __init__(self, problem: Problem, cutoffs: Array) -> None:
        self.problem, self.cutoffs = problem, cutoffs
        spectrum = problem.spectrum
        weights = spectrum.weights(cutoffs, problem.settings.filter_order)
        self._energies = weights**2 @ np.abs(spectrum.y[: weights.shape[1]]) ** 2 + 1e-300

    def errors(self, fits: Array) -> Array:
        """100 |y - x| / |y - mean(y)| behind each filter; J_0 is their mean."""
        return 100 * np.sqrt(fits["cost"] / self._energies)

    def estimate(self, delays: Array) -> Array:
        """Every filter's fit (columns) at every delay (rows)."""
        grid = np.repeat(delays, len(self.cutoffs)), np.tile(self.cutoffs, len(delays))
        return self.problem.estimate(*grid).reshape(len(delays), -1)

    def judge(self, delays: Array, filters: Array) -> Stop:
        """The delay with the least J_0."""
        fits = self.estimate(delays)
        j0 = self.errors(fits).mean(axis=1)
        best = int(j0.argmin())
        return Stop(float(delays[best]), int(filters[best]), float(j0[best]), fits[best])

    def descend(self, stop: Stop) -> Stop:
        """Step 2: run Algorithm II behind every filter, and take the end with the least J_0."""
        return self._best_end(stop, stop.fits, np.arange(len(self.cutoffs)))

    def hop(self, stop: Stop, counts: Array) -> Stop:
        """Restart every filter's path `counts` of its half-periods away, on each side."""
        channel = self.problem.spectrum.channel
        filters = np.repeat(np.arange(len(self.cutoffs)), 2 * len(counts))
        jumps = np.outer(np.pi / self.cutoffs, np.concatenate([-counts, counts])).ravel()
        delays = np.clip(stop.delay + jumps, channel.min_delay, channel.max_delay)
        delays, filters = np.unique([delays, filters], axis=1)
        filters = filters.astype(int)
        return self._best_end(stop, self.problem.estimate(delays, self.cutoffs[filters]), filters)

    def _best_end(self, stop: Stop, starts: Array, filters: Array) -> Stop:
        """J_0 costs a fit for every filter, so it is computed only where the paths disagree."""
        max_iter = min(self.problem.settings.max_iter, _PATH_ITERATIONS)
        ends, _ = gauss_newton(self.problem, starts, max_iter)
        seen, chosen = [stop.delay], []
        for row in np.argsort(-filters, kind="stable"):
            if (
                np.abs(ends["delay"][row] - np.array(seen)).min()
                > 0.15 / self.cutoffs[filters[row]]
            ):
                seen.append(ends["delay"][row])
                chosen.append(row)
        return self.judge(ends["delay"][chosen], filters[chosen]) if chosen else stop


def redundant_filters(problem: Problem, delay: float, cutoffs: Array, n_hops: int) -> Outcome:
    """Algorithm IV from `delay`; with `n_hops`, it hops when every path has stalled."""
    bank, settings = FilterBank(problem, cutoffs), problem.settings
    paths = [bank.descend]
    if n_hops:
        paths.append(lambda stop: bank.hop(stop, np.arange(1, n_hops + 1)))
    start = bank.judge(np.array([delay]), np.array([-1]))
    stops, converged = redundant_descent(
        start, paths, lambda stop: stop.j0, settings.tol, settings.max_iter
    )
    fit, _ = unfiltered(problem, stops[-1].delay, stops[-1].fits["den"][-1:])
    path = tuple((stop.delay, stop.filter, stop.j0) for stop in stops)
    return Outcome(fit["delay"], fit["den"], len(stops) - (not converged), converged, path)
