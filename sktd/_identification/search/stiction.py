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
from sktd._identification.prediction_error.stiction_model import (
    ObservedStictionModel,
    StictionModel,
)
from sktd._identification.prediction_error.whitening import with_load
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.slip_search import SlipSearch
from sktd._identification.search.stiction_scan import ValveScan, ValveStart
from sktd._identification.search.valve_grid import around, coarse_valves, narrowed
from sktd._identification.search.valve_profile import ValveProfile
from sktd._linear.polynomials import from_roots
from sktd._typing import Array

_SHORTEST_CYCLE = 8  # In rows. In a faster one, no valve can be seen to stand still.
_HINTED = 10  # In noise variances: what the best of the coarse valves gains if there is one.
_SPREADS = (0.06, 0.02, 0.02)  # Of the band, in each round of narrowing.


def scan_gain(fit: Fit, idle: StictionModel) -> float:
    """A score test that does not rest on the fit's plant: the deviance that a valve may save."""
    scan = ValveScan(_own_record(fit, idle.index), fit.objective.channels[idle.index], idle)
    return scan.gain() if len(idle.levels) > 2 and scan.parts else 0.0


def _own_record(fit: Fit, index: int) -> Record:
    record = fit.objective.record.with_cycles(())
    return left_for(record, contributions(fit), index) if len(fit.delays) > 1 else record


def sticky_fits(
    fit: Fit, idle: StictionModel, settings: Settings, near: bool, blind: bool
) -> Iterator[RefinementResult]:
    """Rough fits behind a sticky valve: the textbook's, and perhaps one whose slips are observed.

    The search is `near` the plant of `fit`, whose cycles and colour may be the valve's, or `blind`,
    or both. If it is not blind, it ends as soon as that plant has no use for a valve.
    """
    objective = replace(fit.objective, record=fit.objective.record.with_cycles(()), whiten=None)
    index, before = idle.index, (fit.dens, fit.delays)
    record, channel = _own_record(fit, index), objective.channels[index]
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
        starts.append((around(profile.costs, valves, costs), before))
    if blind or not starts:
        starts += [
            (own.values, swapped(before, index, *_plant(own, channel))) for own in scan.best()
        ]
    textbook = _textbook(objective, idle, starts, settings)
    yield textbook
    if blind and is_short:
        whole = ValveScan(record, channel, idle, whole=True)
        yield from _observed(objective, textbook, scan, whole, settings)


def _textbook(
    objective: Objective,
    idle: StictionModel,
    starts: list[tuple[Array, Guess]],
    settings: Settings,
) -> RefinementResult:
    """The best of some valves, each with a guess of its plant, narrowed on the exact likelihood."""
    fits = []
    for values, guess in starts:
        valve = replace(idle, values=values)
        fits.append((refine(_sized(objective, valve, guess), guess, settings.rough()), valve))
    best, valve = min(fits, key=lambda each: (not each[0].fit.is_held, each[0].fit.cost))
    for spread in _SPREADS:
        profile, own = ValveProfile(best.fit, valve), valve.values[None]
        valves, costs = narrowed(profile.costs, own, profile.costs(own), spread, 2)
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


def _observed(
    objective: Objective,
    textbook: RefinementResult,
    scan: ValveScan,
    whole: ValveScan,
    settings: Settings,
) -> Iterator[RefinementResult]:
    """The fit with each slip where the output shows it, if that is clearly better in the scan."""
    fit, idle = textbook.fit, scan.idle
    (values,) = (each.values for each in fit.objective.actuators if each.index == idle.index)
    error = fit.objective.record.y - contributions(fit).sum(axis=0)
    start = scan.simplify(whole, values, fit.objective.record.split(error))
    if found := SlipSearch(scan, start).best(whole):
        start, slips = found
        valve = ObservedStictionModel(
            idle.index, idle.logged, idle.levels, start.values, slips=slips
        )
        guess = swapped(textbook.guess, idle.index, *_plant(start, scan.channel))
        behind = replace(_sized(objective, valve, guess), actuators=objective.actuators)
        yield best_of(behind.with_actuator(valve), [guess, textbook.guess], settings.rough())


def _plant(start: ValveStart, channel: Channel) -> tuple[Array, float]:
    """The scan's lag, and any further poles at the cost of part of its delay."""
    n_more = channel.n_poles - (not channel.integrator)
    short = min(start.delay / 2 + 0.25, start.lag) / max(n_more, 1) / 2
    lags = np.array([start.lag] * (not channel.integrator) + [short] * n_more)[: channel.n_poles]
    return from_roots(-1 / lags), max(start.delay - short * max(n_more, 0), 0.0)


def _sized(objective: Objective, valve: ActuatorModel, guess: Guess) -> Objective:
    """The problem behind this valve, with any load sized anew: it had to stand in for the slips."""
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
