"""A second model for one input: from some row on, or throughout as an echo."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.inference.misfit import is_misfit
from sktd._identification.inference.scores import Scores
from sktd._identification.prediction_error.objective import Kind, Objective
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, refine
from sktd._identification.search.backfitting import guesses_for
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.moves.shared import hints_at, scores, starting_fits
from sktd._identification.selection.structure import Candidate
from sktd._linear.polynomials import total_lag

_FEWEST_ROWS = 30  # On each side: a search needs as many.
_TRIED = 7  # Rows at each zoom on the time of the change.


def is_indicated(best: Candidate, index: int) -> bool:
    """Whether the residual hints at a change of gain or delay, or at an echo."""
    return hints_at(best, index, Scores.change, Scores.echoes)


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits with a change, whose row is their `place`; and with an echo, whose `place` is 0."""
    fit, settings = best.fit, best.settings.rough()
    if is_misfit(fit):  # Two halves take up any misfit.
        return
    row = scores(best).change(index) or len(fit.error) // 2
    for base in starting_fits(best):
        found = _with_change(base, index, len(best.logged.y) - len(fit.error) + row, settings)
        if found is None:
            continue
        yield best.with_fit(found[0], place=found[1])
        echo = _with_echo(base, index, (found[0].dens, found[0].delays), settings)
        lags = [total_lag(echo.dens[k]) for k in (index, -1)]
        if abs(echo.delays[index] - echo.delays[-1]) > max(*lags, 1):
            yield best.with_fit(echo)


def _cut(objective: Objective, row: int, index: int | None = None) -> Objective:
    """A new segment and level from one of the record's rows on; there `index` is a last input."""
    record, channels = objective.record, objective.channels
    early = np.arange(len(record.y)) < row
    sides = [record.where(record.split(rows)) for rows in (early, ~early)]
    if index is not None:
        for k, side in enumerate(sides):
            moving = [(s.inputs[index], s.levels[index]) for s in side.segments]
            still = [(held.with_values(0 * held.u), 0.0) for held, _ in moving]
            first, last = (still, moving) if k else (moving, still)
            sides[k] = side.with_input(index, first).with_input(len(channels), last)
        channels += (channels[index],)
    record = replace(record, segments=sides[0].segments + sides[1].segments)
    baseline: Kind = "trend" if objective.baseline == "trend" else "offset"
    return replace(objective, record=record, channels=channels, baseline=baseline, actuators=())


def _with_change(fit: Fit, index: int, row: int, settings: Settings) -> tuple[Fit, int] | None:
    """The best fit with a change of one input's model, and its row, from a first guess of that.

    There is none if a step in the output's level at that row explains as much.
    """
    objective, count = fit.objective, len(fit.objective.counted)
    low, high = int((~objective.counted).sum()) + _FEWEST_ROWS, count - _FEWEST_ROWS
    if high <= low:
        return None
    found = []
    for _ in range(2):  # The search on each side is sharper once the time is known.
        row = min(max(row, low), high)
        early = np.arange(count) < row
        (dens, delays), later = (guesses_for(fit, index, settings, k)[0] for k in (early, ~early))
        guess = [*dens, later[0][index]], np.append(delays, later[1][index])
        rough = refine(_cut(objective, row, index), guess, settings).fit
        objective, guess = replace(objective, load=rough.objective.load), (rough.dens, rough.delays)
        first, row = row, _best_row(objective, index, guess, row, low, high)
        found.append((refine(_cut(objective, row, index), guess, settings).fit, row))
        if abs(row - first) < (high - low) / 20:
            break
    best, row = min(found, key=lambda each: each[0].cost)
    same = refine(_cut(fit.objective, row), (fit.dens, fit.delays), settings).fit
    return (best, row) if criterion(best) < criterion(same) else None


def _with_echo(fit: Fit, index: int, guess: Guess, settings: Settings) -> Fit:
    """The best fit in which the two models of a change both act throughout."""
    objective = fit.objective
    again = [(s.inputs[index], s.levels[index]) for s in objective.record.segments]
    record = objective.record.with_input(len(objective.channels), again)
    channels = (*objective.channels, objective.channels[index])
    twice = replace(objective, record=record, channels=channels, actuators=())
    return refine(twice, guess, settings, fit.cost).fit


def _best_row(objective: Objective, index: int, guess: Guess, row: int, low: int, high: int) -> int:
    """The row between `low` and `high` at which the two models of `guess` best change over."""
    held = replace(objective, load=objective.load and replace(objective.load, held=True))
    costs: dict[int, float] = {}
    reach, centre = (high - low) / 2, (high + low) / 2
    while reach > 1:
        for each in {row, *np.clip(centre + np.linspace(-reach, reach, _TRIED), low, high)}:
            if int(each) not in costs:
                costs[int(each)] = evaluate(_cut(held, int(each), index), *guess).cost
        centre = row = min(costs, key=costs.__getitem__)
        reach /= _TRIED // 2 + 1
    return row
