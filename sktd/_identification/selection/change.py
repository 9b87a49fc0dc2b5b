"""A plant that changes once: the record is cut there, and each side has its own model."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.objective import Kind, Objective
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, refine
from sktd._identification.search.backfitting import guesses_for
from sktd._identification.selection.criterion import criterion

_FEWEST_ROWS = 30  # On each side: a search needs as many.
_TRIED = 7  # Rows at each zoom on the time of the change.


def _cut(objective: Objective, row: int, index: int | None = None) -> Objective:
    """A new segment and level from one of the record's rows on; there `index` is a last input."""
    record, channels = objective.record, objective.channels
    early = np.arange(len(record.y)) < row
    sides = [record.where(record.split(rows)) for rows in (early, ~early)]
    if index is not None:
        for k, side in enumerate(sides):
            own = [(s.inputs[index], s.levels[index]) for s in side.segments]
            still = [(held.with_values(0 * held.u), 0.0) for held, _ in own]
            first, last = (still, own) if k else (own, still)
            sides[k] = side.with_input(index, first).with_input(len(channels), last)
        channels += (channels[index],)
    record = replace(record, segments=sides[0].segments + sides[1].segments)
    baseline: Kind = "trend" if objective.baseline == "trend" else "offset"
    return replace(objective, record=record, channels=channels, baseline=baseline, actuators=())


def with_change(fit: Fit, index: int, row: int, settings: Settings) -> tuple[Fit, int] | None:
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


def with_echo(fit: Fit, index: int, guess: Guess, settings: Settings) -> Fit:
    """The best fit in which the two models of a change both act throughout."""
    objective = fit.objective
    again = [(s.inputs[index], s.levels[index]) for s in objective.record.segments]
    record = objective.record.with_input(len(objective.channels), again)
    channels = (*objective.channels, objective.channels[index])
    twice = replace(objective, record=record, channels=channels, actuators=())
    return refine(twice, guess, settings, fit.cost).fit


def _best_row(objective: Objective, index: int, guess: Guess, row: int, low: int, high: int) -> int:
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
