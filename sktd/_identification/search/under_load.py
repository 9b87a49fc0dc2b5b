"""The global search under a load: scan the increments, and race the best starts on the likelihood.

Algorithm II or IV then looks again behind the load's own whitening filter, where the record is
like that of a quiet plant.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.exact.objective import Objective
from sktd._identification.exact.output_error import Fit, contributions, evaluate
from sktd._identification.exact.refinement import Refined, Seed, best_of, confined
from sktd._identification.exact.whitening import whitened_record, with_load
from sktd._identification.search.backfitting import Located, left_for, swapped
from sktd._identification.search.load_scan import load_scan
from sktd._identification.search.search import Found, Solver, search
from sktd._linear.polynomials import from_roots, is_stable, roots
from sktd._typing import Array

_RACED = 3  # Starts. In a loop the controller's inverse often looks best until the load is fitted.
_RACE_ITERATIONS = 20  # The load's parameters move by a bounded step, and may start far off.
_SAME_DELAY = 0.1  # Starts whose delays differ by a smaller share, and two steps, share a basin.

Start = tuple[Array, float]  # One input's denominator and delay.


def locate_under_load(
    objective: Objective, hints: list[Seed], settings: Settings, solver: Solver
) -> Located:
    """The likeliest plant under a load with two poles of its own. `hints` are more starts."""
    settings.report("searching under a load")
    record, racing = objective.record, _racing(settings)
    loaded = with_load(objective, hints[0][0], record.y, 2)
    count, seed = len(objective.channels), hints[0]
    best, parts = None, np.zeros((count, len(record.y)))

    def behind_the_load(index: int, known: list[Start]) -> Found:
        white = whitened_record(loaded, seed[0], left_for(record, parts, index))
        return search(white, objective.channels[index], settings, solver, False, known)

    def ranked(index: int) -> list[Fit]:
        channel = objective.channels[index]
        if channel.initial_delay is not None:  # Only the solver may lead away from a guess.
            found = behind_the_load(index, [])
            return _ranked(loaded, parts, index, found.seeds + found.spares)
        starts = load_scan(left_for(record, parts, index), channel)
        return _ranked(loaded, parts, index, starts + [(h[0][index], h[1][index]) for h in hints])

    if count > 1:  # Each input is first placed alone, on what the earlier ones leave.
        for index in range(count):
            fit = ranked(index)[0]
            seed, parts[index] = swapped(seed, index, *_start(fit)), contributions(fit)[0]
        best = best_of(loaded, [seed, *hints], racing)
    searches = []
    for index in range(count):
        if best:
            loaded, seed, parts = best.fit.objective, best.seed, contributions(best.fit)
        best = _raced(loaded, seed, index, list(map(_start, ranked(index))), racing, best)
        loaded, seed = best.fit.objective, best.seed
        searches.append(behind_the_load(index, [_start(best.fit, index)]))
        best = _raced(loaded, seed, index, searches[-1].seeds[:1], racing, best)
    assert best is not None
    return Located(best, [best.seed], searches)


def with_unstable_poles(best: Fit, allowed: list[bool], settings: Settings) -> Refined | None:
    """The likeliest plant from starts in which one of the `allowed` inputs is unstable."""
    seed, parts, found = (best.dens, best.delays), contributions(best), None
    plain = replace(best.objective, whiten=None)
    if plain.load is None or plain.load.through is not None:
        plain = with_load(plain, best.dens, best.error, 2)
    channels = tuple(replace(c, unstable=own) for c, own in zip(plain.channels, allowed))
    for index in np.flatnonzero([c.unstable and c.n_poles > 0 for c in channels]).tolist():
        poles = roots(seed[0][index])
        mirrored = np.where(poles.real == poles.real.max(), -poles.conj(), poles)
        starts = load_scan(left_for(plain.record, parts, index), channels[index])
        starts = [each for each in starts if not is_stable(each[0])]
        starts.append((from_roots(mirrored), seed[1][index]))
        for fit in _ranked(plain, parts, index, starts, unstable=True):
            start = swapped(seed, index, *_start(fit))
            loaded = with_load(replace(plain, channels=channels), start[0], fit.error, 1)
            found = best_of(loaded, [start], _racing(settings), found)
    return found


def _racing(settings: Settings) -> Settings:
    return replace(settings.rough(), max_iter=min(settings.max_iter, _RACE_ITERATIONS))


def _start(fit: Fit, index: int = 0) -> Start:
    return fit.dens[index], float(fit.delays[index])


def _is_near(delay: float, other: float) -> bool:
    return abs(delay - other) <= 2 + _SAME_DELAY * other


def _ranked(
    loaded: Objective, parts: Array, index: int, starts: list[Start], unstable: bool = False
) -> list[Fit]:
    """The best of one input's starts, at distinct delays, under the load as it stands."""
    assert loaded.load is not None
    channel = replace(loaded.channels[index], unstable=False)
    record, held = left_for(loaded.record, parts, index), replace(loaded.load, held=True)
    own = replace(loaded, record=record, channels=(channel,), load=held)
    allowed = replace(own, channels=(replace(channel, unstable=unstable),))
    kept: list[Fit] = []
    for den, delay in starts:
        fits, kept = [*kept, evaluate(own, confined(allowed, [den]), np.array([delay]))], []
        for fit in sorted(fits, key=_improbability):
            if len(kept) < _RACED and not any(_is_near(fit.delays[0], k.delays[0]) for k in kept):
                kept.append(fit)
    return kept


def _raced(
    loaded: Objective,
    seed: Seed,
    index: int,
    starts: list[Start],
    settings: Settings,
    known: Refined | None,
) -> Refined:
    """The best of what is `known`, and of `seed` with each new start for one input."""
    if known is not None:
        starts = [start for start in starts if not _is_near(start[1], known.fit.delays[index])]
    best = best_of(loaded, [swapped(seed, index, *start) for start in starts], settings, known)
    fits = sorted([best.fit, *best.rivals], key=_improbability)
    return replace(best, fit=fits[0], rivals=tuple(fits[1:]))


def _improbability(fit: Fit) -> float:
    """-2 log of the posterior, where a delay is as likely to lie in one octave as in another.

    Among the many long delays, one will match some move of the input to a turn of the load.
    """
    return float(len(fit.error) * np.log(fit.variance) + 2 * np.log1p(fit.delays).sum())
