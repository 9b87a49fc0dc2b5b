"""All inputs together: search for each on what the others leave, then refine them jointly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Record, Settings
from sktd._identification.paper.srivc import state_variable_filter
from sktd._identification.prediction_error.noise_spectrum import NoiseSpectrum
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import MODEL_ERROR, Fit, contributions
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    distinct_guesses,
    is_same,
    refine,
)
from sktd._identification.prediction_error.whitening import whitened_record
from sktd._identification.search.pursuit import pursuit
from sktd._identification.search.search import SearchResult, Solver, search
from sktd._linear.polynomials import bandwidth
from sktd._linear.rounding import TINY
from sktd._typing import Array

_SPREAD = 6  # Starting delays on a record of very few rows.
_MAX_SWEEPS = 3  # By then the joint refinement gains more than another search would.
_MOST_TRIED_JOINTLY = 3  # Inputs. Refining all for each one's spares costs their number squared.
_MUCH_EXPLAINED = 0.3  # The share of the variance left, below which the inputs' fits interact.
_SOME_EXPLAINED = 0.7  # With more left, a smooth error is a disturbance and not a crossed input.
FEW_MOVES = 12  # An input with fewer can match another's response by chance, at some delay.
_SWEEP_GAIN = 5  # In noise variances: a sweep that gains less has found no new minimum.
_SWEEP_SHARE = 0.002  # Of the cost, added for long records, where any polish gains that much.
_TIE = 3  # In noise variances: the data do not choose between fits as close as this.
_CLEARLY_SHORTER = 0.1  # Of the record: delays that differ by less are judged by their cost alone.


@dataclass(frozen=True)
class MultistartResult:
    """The best fit, the seeds worth trying under another objective, and each input's search."""

    best: RefinementResult
    guesses: list[Guess]
    searches: list[SearchResult]


def locate(
    objective: Objective, settings: Settings, solver: Solver | None, thorough: bool = True
) -> MultistartResult:
    """The lowest minimum of the output error that the search can find."""
    if len(objective.channels) == 1:
        record = objective.record.after(objective.burn_in)
        found = search(record, objective.channels[0], settings, solver, thorough)
        return located_by(objective, found, settings)

    thorough = thorough and objective.is_ample
    scanned = all(channel.initial_delay is None for channel in objective.channels)
    best = _first_sweep(objective, settings)
    bands = [bandwidth(num, den) for num, den in zip(best.fit.nums, best.fit.dens)]
    bandwidths = np.clip(bands, 1 / objective.record.duration, 1.0)
    if settings.bandwidth is None:  # From here on, all inputs share one bank of filters.
        shares = contributions(best.fit).var(axis=1) + TINY
        mean = np.average(np.log(bandwidths), weights=shares)
        settings = replace(settings, bandwidth=float(np.exp(mean)))
    best, searches = _sweeps(best, settings, solver, thorough)
    if thorough and scanned and _may_be_crossed(best.fit):
        fits = [best.fit, *best.other_minima]
        for guess in _other_beginnings(objective, settings):
            other = refine(objective, guess, settings.rough())
            if not is_same(other.fit.delays, best.fit.delays):
                fits += [other.fit, _sweeps(other, settings, None, False)[0].fit]
        chosen = with_short_delays(fits)
        if chosen is not best.fit:
            searches = _sweeps(RefinementResult(chosen), settings, solver, False)[1]
        best = RefinementResult(
            chosen, other_minima=tuple(fit for fit in fits if fit is not chosen)
        )
    if not objective.is_ample:
        settings = replace(settings, tol=settings.rough().tol)
    best = replace(refine(objective, best.guess, settings), other_minima=best.other_minima)
    return MultistartResult(best, [best.guess], searches)


def located_by(objective: Objective, found: SearchResult, settings: Settings) -> MultistartResult:
    """The fit to the raw rows from the search for an only input."""
    guesses, (channel,) = _guesses(found.guesses), objective.channels
    if not objective.is_ample and channel.initial_delay is None and not channel.fixed:
        # So few rows have no spectrum to speak of, and cost little to fit from all over the range.
        (den,) = state_variable_filter(np.array([5 / objective.record.duration]), channel.n_poles)
        delays = np.linspace(channel.min_delay, channel.max_delay, 2 * _SPREAD + 1)[1::2]
        guesses += _guesses([(den, delay) for delay in delays])
    best = refine(objective, guesses[0], settings)
    if len(objective.record.y) > LONG:  # Copies of the same minimum are dear there.
        guesses[1:] = distinct_guesses(guesses[1:], [best.guess])
    return MultistartResult(best_of(objective, guesses[1:], settings, best), guesses, [found])


def _first_sweep(objective: Objective, settings: Settings) -> RefinementResult:
    """A rough joint fit, from matching pursuit's fit for each input."""
    fits = pursuit(objective, settings)
    guess = [fit.dens[0] for fit in fits], np.hstack([fit.delays for fit in fits])
    return refine(objective, guess, settings.rough())


def _sweeps(
    best: RefinementResult, settings: Settings, solver: Solver | None, thorough: bool
) -> tuple[RefinementResult, list[SearchResult]]:
    """Search for each input again on what all the others leave, until that stops paying."""
    objective, rough = best.fit.objective, settings.rough()
    for _ in range(_MAX_SWEEPS):
        before, guess, parts, searches = best.fit, best.guess, contributions(best.fit), []
        for index, channel in enumerate(objective.channels):
            settings.report(f"searching again for input {index + 1} of {len(parts)}")
            record = left_for(objective.record, parts, index)
            found = search(record.after(objective.burn_in), channel, settings, solver, thorough)
            searches.append(found)
            # Whether a spare is better depends on how the others adapt, if they explain much.
            affordable = objective.is_ample and len(parts) <= _MOST_TRIED_JOINTLY
            if found.spares and affordable and best.fit.variance < _MUCH_EXPLAINED:
                rates = np.array([found.bandwidth, 4 * found.bandwidth])
                nearest = channel.initial_delay or channel.min_delay
                plain = [(den, nearest) for den in state_variable_filter(rates, channel.n_poles)]
                tries = [
                    swapped(guess, index, *each) for each in found.guesses + found.spares + plain
                ]
                best = best_of(objective, [guess, *tries], rough, best)
                guess, parts = best.guess, contributions(best.fit)
                continue
            alone = replace(objective, record=record, channels=(channel,))
            fit = best_of(
                alone, _guesses([(guess[0][index], guess[1][index]), *found.guesses]), rough
            ).fit
            guess = swapped(guess, index, fit.dens[0], fit.delays[0])
            parts[index] = contributions(fit)[0]
        best = best_of(objective, [guess], rough, best)
        gain = before.cost - best.fit.cost
        if (
            not objective.is_ample
            or gain < _SWEEP_GAIN * best.fit.variance + _SWEEP_SHARE * before.cost
        ):
            break
    return best, searches


def is_as_good(other: Fit, best: Fit) -> bool:
    """Whether noise could put `other` so far behind, or it adds less than the misfit of `best`.

    Several inputs that move seldom can patch each other's misfit, so any usual one is as good.
    """
    if other.cost - best.cost <= _TIE * NoiseSpectrum(best).along(other.error - best.error):
        return True
    if not best.leaves_signal or best.variance > MODEL_ERROR:
        return False
    may_patch = len(best.delays) > 1 and has_few_moves(best)
    return other.cost < 2 * best.cost or (may_patch and other.variance < MODEL_ERROR)


def with_short_delays(fits: list[Fit]) -> Fit:
    """The best fit, unless one with clearly shorter delays `is_as_good`.

    A weak input with a long delay can always patch some of the model's own error.
    """
    best = min(fits, key=lambda fit: fit.cost)
    alike = [fit for fit in fits if fit is best or is_as_good(fit, best)]
    shortest = min(fit.delays.sum() for fit in alike)
    short = [
        fit
        for fit in alike
        if fit.delays.sum() <= shortest + _CLEARLY_SHORTER * best.objective.record.duration
    ]
    return min(short, key=lambda fit: fit.cost)


def _may_be_crossed(fit: Fit) -> bool:
    """Whether one input may have taken the credit for another's response.

    Changing one input at a time cannot undo that. It takes inputs that move seldom.
    """
    return has_few_moves(fit) or (fit.variance < _SOME_EXPLAINED and fit.leaves_signal)


def has_few_moves(fit: Fit) -> bool:
    """Whether any input moves so seldom that it can match another's response by chance."""
    moves = [[held.changes.sum() for held in s.inputs] for s in fit.objective.record.segments]
    return bool(np.sum(moves, axis=0).min() < FEW_MOVES)


def _other_beginnings(objective: Objective, settings: Settings) -> Iterator[Guess]:
    """Guesses from a search among short delays only, and from the shortest delays."""
    reach = objective.record.duration / (3 * len(objective.channels) + 2)
    short = tuple(
        replace(c, max_delay=min(c.max_delay, c.min_delay + reach)) for c in objective.channels
    )
    if short != objective.channels:
        best = _first_sweep(replace(objective, channels=short), settings)
        yield _sweeps(best, settings, None, False)[0].guess
    dens = [state_variable_filter(np.array([4 / reach]), c.n_poles)[0] for c in short]
    yield dens, np.array([channel.min_delay for channel in short])


def _guesses(found: list[tuple[Array, float]]) -> list[Guess]:
    """One input's starts, each as a guess for a whole fit."""
    return [([den], np.array([delay])) for den, delay in found]


def guesses_for(fit: Fit, index: int, settings: Settings, rows: Array | None = None) -> list[Guess]:
    """The fit with one input sought anew, under its load, on some of the record's `rows` or all.

    The fit's record may hold other signals than those that it was made with.
    """
    objective = fit.objective
    record, guess = objective.record, (fit.dens, fit.delays)
    if len(objective.channels) > 1:
        record = left_for(record, contributions(fit), index)
    if objective.load:
        record = whitened_record(objective, fit.dens, record)
    if rows is not None:
        record = record.where(record.split(rows & objective.counted))
    else:
        record = record.after(objective.burn_in)
    channel = replace(objective.channels[index].stable(), initial_delay=None)
    found = search(record, channel, settings, None, False)
    return [swapped(guess, index, *start) for start in found.guesses]


def swapped(guess: Guess, index: int, den: Array, delay: float) -> Guess:
    """A guess with another denominator and delay for one input."""
    dens, delays = list(guess[0]), guess[1].copy()
    dens[index], delays[index] = den, delay
    return dens, delays


def left_for(record: Record, parts: Array, index: int) -> Record:
    """One input, with the output less the other inputs' responses."""
    return record.only(index).with_output(record.y - parts.sum(axis=0) + parts[index])
