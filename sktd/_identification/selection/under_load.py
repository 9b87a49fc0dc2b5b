"""The global search under a load.

A scan behind a rough filter gives starts, which race on the exact likelihood. The winner's own
filter is sharper, so the scan looks again behind that, and so does Algorithm II or IV, for which
the filtered record is that of a quiet plant.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from sktd._identification.data.excerpt import LONG, Excerpt
from sktd._identification.data.record import Channel, Settings
from sktd._identification.inference.excitation import shared_variance
from sktd._identification.inference.residual_checks import inputs_at_residual
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.paper.srivc import state_variable_filter
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, contributions, evaluate
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    confined,
    delay_bounds,
    distinct_guesses,
    is_near,
    is_new,
)
from sktd._identification.prediction_error.whitening import whitened, whitened_record, with_load
from sktd._identification.search.backfitting import MultistartResult, left_for, swapped
from sktd._identification.search.load_scan import Start, load_scan
from sktd._identification.search.search import SearchResult, Solver, search
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.load_families import (
    first_family,
    for_comparison,
    in_family,
    likeliest_family,
)
from sktd._identification.selection.structure import IdentificationProblem
from sktd._linear.load import Whitener
from sktd._linear.polynomials import from_roots, is_stable, roots, total_lag
from sktd._linear.rounding import TINY
from sktd._typing import Array

_N_STARTS = 2  # From each scan.
_CLEAR = 100  # In noise variances: more than a wrong delay gains from the turns of a load.
_SOMETHING = 8  # A score of the scan that noise alone reaches about once in ten times.
_ROUNDS = 3  # Of scanning again, while that finds a better minimum.
_ALIKE = 0.1  # Of the variance of two inputs' steps. If they share less, neither is the other.
_EXCERPT_MEMORY = 750.0  # In steps. A plant with a longer delay needs the whole record.
_LEFT_OVER = 0.02  # Of the evidence: a load's imperfect model may leave so much to another delay.
_DIPS = (0.15, 0.4)  # Of the lag: for how long a response may first go the wrong way.
_GROWTH_RATES = (0.3, 0.1, 0.03, 0.01, 0.003)  # Of an unstable start, over the delay and a step.


def under_load(
    objective: Objective, problem: IdentificationProblem, hints: list[Guess]
) -> MultistartResult:
    """The global search under a load, with unstable poles where they are allowed."""
    settings, asked = problem.settings, problem.channels
    plain = replace(objective, record=objective.record.acyclic(), baseline="none")
    found = locate_under_load(plain, hints, settings, problem.solver)
    best = found.best
    if objective.record.cycles:
        guesses = [(fit.dens, fit.delays) for fit in (best.fit, *best.other_minima)]
        best = best_of(
            replace(best.fit.objective, record=objective.record), guesses, settings.rough()
        )
    if any(c.unstable for c in asked) and (wild := with_unstable_poles(best.fit, asked, settings)):
        # Without a load of its own, the filter still has to follow the plant's state.
        sizes = {"auto": (0, 1, 2), "drift": (1, 2)}.get(settings.disturbance, (0,))
        fit = replace(wild.fit, objective=replace(wild.fit.objective, baseline=objective.baseline))
        families = [in_family(replace(wild, fit=fit), size, None, settings) for size in sizes]
        best = min(families + [best] * (max(sizes) > 0), key=lambda each: criterion(each.fit))
    final = best_of(best.fit.objective, [best.guess], settings)
    return replace(found, best=replace(final, other_minima=best.other_minima))


def locate_under_load(
    objective: Objective, hints: list[Guess], settings: Settings, solver: Solver | None
) -> MultistartResult:
    """The likeliest stable plant under a load. `hints` are more starts."""
    settings.report("searching under a load")
    if len(objective.record.y) > LONG and (early := _from_excerpt(objective, settings, solver)):
        return early
    record, inputs = objective.record, range(len(objective.channels))
    y = record.y[objective.counted]
    dens = [state_variable_filter(np.ones(1), c.n_poles)[0] for c in objective.channels]
    guess = hints[0] if hints else (dens, delay_bounds(objective)[0])
    rough = with_load(objective, guess[0], y, 2)
    scanned = [k for k in inputs if objective.channels[k].initial_delay is None]

    others, innovations = [], whitened(rough, guess[0], y - y.mean())[None]
    for index in inputs:
        starts = [start for _, start in _scan(rough, guess, index, innovations)[0]]
        if index not in scanned:  # Only the solver may lead away from a guess.
            found = _prewhitened_search(
                rough, guess, np.zeros((len(inputs), len(record.y))), index, settings, solver
            )
            starts += found.guesses + found.spares
        guess = swapped(guess, index, *starts[0])
        others += [(index, start) for start in starts[1:]]
    guesses = [swapped(guess, index, *start) for index, start in others]
    guesses += [
        hint for hint in hints if len(scanned) == len(inputs) and is_new(hint, [guess, *guesses])
    ]
    best = _rescan_until_stable(_multistart(objective, [guess], None, settings), settings)
    clear = len(inputs) == 1 and is_clear(best)
    if not clear:
        guesses = [each for each in guesses[: len(others) + 1] if is_new(each, [best.guess])]
        before, best = (
            best,
            _multistart(objective, guesses + _with_models_exchanged(best.fit), best, settings),
        )
        best = _rescan_until_stable(best, settings) if _has_moved(before, best) else best
    searches = []
    for index in inputs:
        fit = best.fit
        parts = contributions(fit) if len(inputs) > 1 else np.zeros((1, len(record.y)))
        searches.append(
            _prewhitened_search(fit.objective, best.guess, parts, index, settings, solver, clear)
        )
        starts = searches[-1].guesses[:1] + _inverse_responses(best.fit, index)
        before, best = best, from_new_starts(best, index, starts, settings)
        best = likeliest_family(best, settings) if _has_moved(before, best) else best
    return MultistartResult(best, [best.guess], searches)


def _from_excerpt(
    objective: Objective, settings: Settings, solver: Solver | None
) -> MultistartResult | None:
    """The plant that a long record's sharpest moves show, if all its rows then bear that out."""
    record, channels = objective.record, objective.channels
    if len(channels) > 1 or channels[0].min_delay > _EXCERPT_MEMORY:
        return None
    activity = np.zeros(len(record.y))
    for signals in zip(*((s.inputs[0], s.setpoint or s.inputs[0]) for s in record.segments)):
        values = (held.at(s.t) for held, s in zip(signals, record.segments))
        moves = np.concatenate([np.diff(signal, prepend=signal[0]) for signal in values]) ** 4
        activity += moves / (moves.sum() + TINY)
    excerpt = Excerpt.busiest(record, activity, _EXCERPT_MEMORY)
    near = replace(channels[0], max_delay=min(channels[0].max_delay, _EXCERPT_MEMORY))
    short = replace(objective, record=excerpt(record), channels=(near,))
    found = locate_under_load(short, [], settings, solver)
    if sandwich_errors(found.best.fit).wald[0] < SIGNIFICANT:
        return None
    # The windows say little of the load, so it is sized anew.
    best = likeliest_family(_multistart(objective, [found.best.guess], None, settings), settings)
    (left,) = _scan(best.fit.objective, best.guess, 0, best.fit.residual[None])
    unexplained = max(_CLEAR, _LEFT_OVER * sandwich_errors(best.fit).wald[0])
    # The scan's grid is coarser than the rows, so a controller leaks into it at no delay.
    if not is_clear(best) or any(score > unexplained and delay for score, (_, delay) in left):
        return None
    return MultistartResult(best, [best.guess], found.searches)


def _with_models_exchanged(fit: Fit) -> list[Guess]:
    """Starts in which two inputs that move alike, as under feedforward, trade their models."""
    if len(fit.delays) == 1:
        return []
    moves = np.array([np.diff(np.concatenate(parts)) for parts in inputs_at_residual(fit)])
    guesses, dens, delays = [], fit.dens, fit.delays
    for a, b in combinations(range(len(delays)), 2):
        if len(dens[a]) == len(dens[b]) and shared_variance(moves[[a, b]])[0] > _ALIKE:
            guess = swapped((dens, delays), a, dens[b], delays[b])
            guesses.append(swapped(guess, b, dens[a], delays[a]))
    return guesses


def _inverse_responses(fit: Fit, index: int) -> list[Start]:
    """Starts for a model with zeros: with a dip, and with each zero mirrored."""
    num, den, delay = fit.nums[index], fit.dens[index], fit.delays[index]
    if len(num) == 1 or not is_stable(den):
        return []
    mirrored = [(den, max(delay + 2 * (1 / zero).real, 0.0)) for zero in np.roots(num) if zero]
    return dipping_starts(den, delay, len(den) - 1) + mirrored


def dipping_starts(den: Array, delay: float, n_poles: int) -> list[Start]:
    """Starts for a response that first goes the wrong way, which lags alone take for delay."""
    if len(den) == 1 or n_poles == 0 or not is_stable(den):
        return []
    dips = total_lag(den) * np.array(_DIPS)
    return list(zip(state_variable_filter(0.5 / dips, n_poles), np.maximum(delay - dips, 0.0)))


def is_clear(best: RefinementResult) -> bool:
    """Whether a fit is held, shows its plant firmly, and has no close minimum at another delay."""
    fit = best.fit
    others = [rival for rival in best.other_minima if not is_near(rival.delays[0], fit.delays[0])]
    close = any(rival.cost < fit.cost + _CLEAR * fit.variance for rival in others)
    return bool(fit.is_held and sandwich_errors(fit).wald[0] > _CLEAR and not close)


def _has_moved(before: RefinementResult, after: RefinementResult) -> bool:
    """Whether a fit is in another basin, or clearly lower in the same."""
    gain = before.fit.cost - after.fit.cost
    return is_new(after.guess, [before.guess]) or gain > _SOMETHING * after.fit.variance


def scanned_again(best: RefinementResult, settings: Settings) -> RefinementResult:
    """The best fit, or a better one that a scan behind its own filter finds."""
    for index, channel in enumerate(best.fit.objective.channels):
        if channel.initial_delay is None:
            best = from_new_starts(best, index, _rescanned(best.fit, index), settings)
    return best


def _rescan_until_stable(best: RefinementResult, settings: Settings) -> RefinementResult:
    """Scan behind the best fit's own filter and try the other loads, while either moves it."""
    is_family_known = False
    for _ in range(_ROUNDS):
        before, best = best, scanned_again(best, settings)
        if is_family_known and not _has_moved(before, best):
            break
        found, best = best, likeliest_family(best, settings)
        if best is found and not is_new(best.guess, [before.guess]):
            break
        is_family_known = True
    return best


def with_unstable_poles(
    best: Fit, channels: tuple[Channel, ...], settings: Settings
) -> RefinementResult | None:
    """The likeliest plant from starts in which an input that may be unstable is so."""
    guess, found = (best.dens, best.delays), None
    stable = with_load(replace(best.objective, whiten=None), best.dens, best.error, 2)
    assert stable.load is not None
    wild = replace(stable, channels=channels)
    held = replace(stable, load=replace(stable.load, held=True))
    y = best.error + contributions(best).sum(axis=0)[stable.counted]
    innovations = whitened(stable, best.dens, y - y.mean())[None]
    for index in np.flatnonzero([c.unstable and c.n_poles > 0 for c in channels]).tolist():
        delay = _scan(stable, guess, index, innovations)[0][0][1][1]
        delays = [best.delays[index]] + [delay] * (not is_near(delay, best.delays[index]))
        for delay in delays:
            starts = _unstable_starts(guess[0][index], delay)
            guesses = [swapped(guess, index, *start) for start in starts]
            fits = (evaluate(held, confined(wild, dens), start) for dens, start in guesses)
            fit = min(fits, key=lambda each: each.cost)
            loaded = with_load(wild, fit.dens, fit.error, 1)
            found = best_of(loaded, [(fit.dens, fit.delays)], for_comparison(settings), found)
    return found


def _scan(
    objective: Objective, guess: Guess, index: int, innovations: Array
) -> list[list[tuple[float, Start]]]:
    """`load_scan` for one input, behind the filter of the objective's load."""
    assert objective.load is not None
    load = objective.load.load(objective.channels, guess[0])

    def whiten(t: Array, values: Array) -> Array:
        """The load's innovations of a signal on a regular clock."""
        return Whitener(load, t, True)(values)

    return load_scan(objective, whiten, index, innovations, _N_STARTS + 1)


def _rescanned(fit: Fit, index: int) -> list[Start]:
    """New starts: in what the fit leaves, and in the output without this input's part."""
    innovations = np.array([fit.residual, fit.residual + fit.responses()[index]])
    left, whole = _scan(fit.objective, (fit.dens, fit.delays), index, innovations)
    starts = [start for score, start in left[:_N_STARTS] if score > _SOMETHING]
    return starts + [start for score, start in whole if score > whole[0][0] / 2]


def _prewhitened_search(
    objective: Objective,
    guess: Guess,
    parts: Array,
    index: int,
    settings: Settings,
    solver: Solver | None,
    clear: bool = False,
) -> SearchResult:
    """Whiten the input and the output by the load's filter, then run the output-error search.

    `parts` has each input's response, of which the others' are taken out. If the fit is `clear`,
    the search starts from `guess` alone.
    """
    white = whitened_record(objective, guess[0], left_for(objective.record, parts, index))
    hints = [(guess[0][index], float(guess[1][index]))]
    return search(white, objective.channels[index], settings, solver, False, hints, not clear)


def from_new_starts(
    best: RefinementResult, index: int, starts: list[Start], settings: Settings
) -> RefinementResult:
    """The best fit, or a better one from a new start for one input."""
    known = [(fit.dens, fit.delays) for fit in (best.fit, *best.other_minima)]
    guesses = distinct_guesses(
        (swapped(best.guess, index, *start) for start in starts), known, is_near
    )
    return _multistart(best.fit.objective, guesses, best, settings)


def _multistart(
    objective: Objective, guesses: list[Guess], best: RefinementResult | None, settings: Settings
) -> RefinementResult:
    """The most probable of `best` and the minima below `guesses`, each with its load sized anew.

    Under the prior, the delay plus the short lags is as likely in one octave as in another.
    """
    for guess in guesses:
        # A load that shares the plant's poles must be sized anew for each start.
        load = best and best.fit.objective.load
        family = (load.n_own, load.through) if load else first_family(objective, 0)
        error = best.fit.error if best else objective.record.y[objective.counted]
        sized = (
            with_load(objective, guess[0], error, *family)
            if family[1] is not None or not best
            else best.fit.objective
        )
        best = best_of(sized, [guess], for_comparison(settings), best)
    assert best is not None

    def improbability(fit: Fit) -> float:
        """-2 log of the posterior, less a constant."""
        felt = fit.delays + fit.short_lags
        return float(len(fit.error) * np.log(fit.variance) + 2 * np.log1p(felt).sum())

    fits = sorted([best.fit, *best.other_minima], key=improbability)
    return replace(best, fit=fits[0], other_minima=tuple(fits[1:]))


def _unstable_starts(den: Array, delay: float) -> list[Start]:
    """One growing pole of several speeds, with the fit's faster lags or with lags like itself."""
    poles = roots(den)
    others = poles[np.argsort(-poles.real, kind="stable")][1:]
    starts = []
    for rate in np.array(_GROWTH_RATES) / (delay + 1):
        lags = np.minimum(-np.abs(others), -rate)
        starts.append((from_roots(np.append(rate, lags)), delay))
    return starts
