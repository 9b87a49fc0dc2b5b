"""A sticky valve and the plant behind it: a search over valves, narrowed on the exact likelihood.

A valve that is small beside the moves is sought behind the linear fit, since only an exact plant
shows it. A large one spoils that fit, so a scan seeks it blindly, together with a rough plant.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.load_model import MOST_SHARED
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, contributions, evaluate
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    confined,
    refine,
)
from sktd._identification.prediction_error.stiction_model import StictionModel
from sktd._identification.prediction_error.whitening import with_load
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.slip_search import SlipSearch
from sktd._identification.search.stiction_scan import ValveGuess, ValveScan
from sktd._identification.search.valve_grid import best_near_grid, coarse_valves, random_search
from sktd._identification.search.valve_profile import ValveProfile
from sktd._linear.polynomials import from_roots
from sktd._typing import Array

_SHORTEST_CYCLE = 8  # In rows. In a faster one, no valve can be seen to stand still.
_HINTED = 10  # In noise variances: what the best of the coarse valves gains if there is one.
_SPREADS = (0.06, 0.02, 0.02)  # Of the band, in each round of narrowing.


def scan_gain(fit: Fit, idle: StictionModel) -> float:
    """A score test for stiction: the deviance that a valve saves in the blind scan.

    It does not rest on the fit's plant for this input, which a large valve may have spoilt.
    """
    scan = ValveScan(
        _single_input_record(fit, idle.index), fit.objective.channels[idle.index], idle
    )
    return scan.deviance_saved() if len(idle.levels) > 2 and scan.parts else 0.0


def _single_input_record(fit: Fit, index: int) -> Record:
    """The fit's record with only input `index`: the others' responses are taken off y."""
    record = fit.objective.record.with_cycles(())
    return left_for(record, contributions(fit), index) if len(fit.delays) > 1 else record


def sticky_fits(
    fit: Fit, idle: StictionModel, settings: Settings, near: bool, blind: bool
) -> Iterator[RefinementResult]:
    """Rough fits behind a sticky valve: the textbook one, then perhaps one with timed slips.

    The search is `near` the plant of `fit`, whose cycles and colour may be the valve's, or `blind`,
    or both. If it is not blind, it yields nothing unless a coarse valve improves that fit.
    """
    objective = replace(fit.objective, record=fit.objective.record.with_cycles(()), whiten=None)
    index, before = idle.index, (fit.dens, fit.delays)
    record, channel = _single_input_record(fit, index), objective.channels[index]
    scan = ValveScan(record, channel, idle)
    is_fast = channel.feedback and scan.cycle < _SHORTEST_CYCLE
    if len(idle.levels) <= 2 or not scan.parts or is_fast:
        return
    is_short = len(record.y) <= LONG
    starts = []
    if near and is_short:
        valves = coarse_valves(idle)
        profile = ValveProfile(fit, replace(idle, values=0 * valves[0]))
        costs = profile.costs(valves)
        if not blind and costs.min() > fit.cost - _HINTED * fit.variance:
            return
        starts.append((best_near_grid(profile.costs, valves, costs), before))
    if blind or not starts:
        for found in scan.best():
            starts.append((found.values, swapped(before, index, *_plant_guess(found, channel))))
    textbook = _textbook_fit(objective, idle, starts, settings)
    yield textbook
    if blind and is_short:
        yield from _observed_fits(objective, textbook, scan, settings)


def _textbook_fit(
    objective: Objective, idle: StictionModel, starts: list[tuple[Array, Guess]], settings: Settings
) -> RefinementResult:
    """The best fit from `starts`, each a valve's values with a guess of its plant.

    The best start's valve and plant are then improved in turn, on the exact likelihood.
    """
    fits = []
    for values, guess in starts:
        valve = replace(idle, values=values)
        fits.append(
            (refine(_objective_behind(objective, valve, guess), guess, settings.rough()), valve)
        )
    best, valve = min(fits, key=lambda each: (not each[0].fit.is_held, each[0].fit.cost))
    for spread in _SPREADS:
        profile, current = ValveProfile(best.fit, valve), valve.values[None]
        valves, costs = random_search(profile.costs, current, profile.costs(current), spread, 2)
        if costs[0] > best.fit.cost - 4 * best.fit.variance:
            break
        other = replace(valve, values=valves[0])
        behind = replace(best.fit.objective, record=other.driven(best.fit.objective.record))
        found = refine(behind, best.guess, settings.rough())
        if found.fit.cost < best.fit.cost:
            best, valve = found, other
    valve = ValveProfile(best.fit, valve).with_spreads()
    joined = replace(best.fit.objective, actuators=objective.actuators).with_actuator(valve)
    return replace(best, fit=evaluate(joined, *best.guess))


def _observed_fits(
    objective: Objective, textbook: RefinementResult, scan: ValveScan, settings: Settings
) -> Iterator[RefinementResult]:
    """The fit with slips timed from the output, if the scan clearly prefers it to `textbook`."""
    fit, idle = textbook.fit, scan.idle
    (values,) = (each.values for each in fit.objective.actuators if each.index == idle.index)
    error = fit.objective.record.y - contributions(fit).sum(axis=0)
    whole = ValveScan(scan.record, scan.channel, idle, whole=True)
    start = scan.substitute_plant(whole, values, fit.objective.record.split(error))
    if found := SlipSearch(scan, start).best(whole):
        start, valve = found
        guess = swapped(textbook.guess, idle.index, *_plant_guess(start, scan.channel))
        behind = replace(_objective_behind(objective, valve, guess), actuators=objective.actuators)
        yield best_of(behind.with_actuator(valve), [guess, textbook.guess], settings.rough())


def _plant_guess(start: ValveGuess, channel: Channel) -> tuple[Array, float]:
    """A denominator of the channel's order and a delay, from the scan's lag and delay.

    Any further poles are fast, and their lags are taken out of the delay.
    """
    n_more = channel.n_poles - (not channel.integrator)
    short = min(start.delay / 2 + 0.25, start.lag) / max(n_more, 1) / 2
    lags = np.array([start.lag] * (not channel.integrator) + [short] * n_more)[: channel.n_poles]
    return from_roots(-1 / lags), max(start.delay - short * max(n_more, 0), 0.0)


def _objective_behind(objective: Objective, valve: ActuatorModel, guess: Guess) -> Objective:
    """The objective with the valve's position as its input, and any load model guessed anew.

    The earlier load cannot be kept, since it had to stand in for the slips.
    """
    load, index = objective.load, valve.index
    behind = replace(objective, record=valve.driven(objective.record), actuators=(), load=None)
    if load is None:
        return behind
    dens = confined(behind, guess[0])
    family = (1, index) if objective.channels[index].n_poles <= MOST_SHARED else (2, None)
    loaded = with_load(behind, dens, behind.record.y[behind.counted], *family)
    assert loaded.load is not None
    held = replace(loaded, load=replace(loaded.load, held=True))
    return with_load(behind, dens, evaluate(held, dens, guess[1]).error, *family)
