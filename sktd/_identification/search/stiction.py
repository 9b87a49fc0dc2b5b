"""The search for a sticky valve and the plant behind it. `sticky_fits` is its entry.

Valves are scored in two ways, and each is needed. One that is small beside the input's moves shows
only behind an exact plant, so `ValveProfile` scores it near the linear fit. A large one spoils that
fit, so `ValveScan` seeks it blindly, together with a rough plant. Either start is then improved on
the exact likelihood. At last `SlipSearch` may let the output time each slip.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.normal_equations import orthonormalizer
from sktd._identification.data.record import Channel, Settings
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.load_model import MOST_SHARED
from sktd._identification.prediction_error.noise_spectrum import by_burst
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import (
    Fit,
    contributions,
    evaluate,
    unexplained,
)
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    confined,
    refine,
)
from sktd._identification.prediction_error.stiction_model import StictionModel, allowed_valves
from sktd._identification.prediction_error.whitening import whitened, with_load
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.slip_search import SlipSearch
from sktd._identification.search.stiction_scan import ValveGuess, ValveScan
from sktd._identification.search.valve_grid import best_near_grid, coarse_valves, random_search
from sktd._linear.polynomials import from_roots
from sktd._linear.rounding import TINY
from sktd._typing import Array

_SHORTEST_CYCLE = 8  # In rows. In a faster one, no valve can be seen to stand still.
_RIPPLE = 4  # Periods to one of the command's cycle: a faster cycle is not the valve's doing.
_HINTED = 10  # In noise variances: what the best of the coarse valves gains if there is one.
_SPREADS = (0.06, 0.02, 0.02)  # Of the band, in each round of narrowing.
_OFFSETS = np.geomspace(0.002, 1.0, 10)  # Of the band, for the profile of the cost.
_FURTHER_GAIN = 1.5  # Times the fit's, in one round of narrowing.
_MOST_VALUES = 2**21  # Of the paths that are held at once.


def scan_gain(fit: Fit, idle: StictionModel) -> float:
    """A score test for stiction: the deviance that a valve saves in the blind scan.

    It does not rest on the fit's plant for this input, which a large valve may have spoilt.
    """
    scan = _scan_of(fit, idle)
    return scan.deviance_saved() if len(idle.levels) > 2 and scan.parts else 0.0


def _scan_of(fit: Fit, idle: StictionModel) -> ValveScan:
    """The blind scan for `idle`'s input, on the output less the other inputs' fitted responses."""
    record = fit.objective.record.with_cycles(())
    record = left_for(record, contributions(fit), idle.index) if len(fit.delays) > 1 else record
    return ValveScan(record, fit.objective.channels[idle.index], idle)


def sticky_fits(
    fit: Fit, idle: StictionModel, settings: Settings, near: bool, blind: bool
) -> Iterator[RefinementResult]:
    """Rough fits behind a sticky valve: the textbook one, then perhaps one with timed slips.

    The search is `near` the plant of `fit`, whose slow cycles and colour may be the valve's, or
    `blind`, or both. If it is not blind, it yields nothing unless a coarse valve improves the fit.
    """
    index, before = idle.index, (fit.dens, fit.delays)
    scan, channel = _scan_of(fit, idle), fit.objective.channels[index]
    record = fit.objective.record.with_cycles_above(_RIPPLE * 2 * np.pi / scan.cycle)
    objective = replace(fit.objective, record=record, whiten=None)
    is_fast = channel.feedback and scan.cycle < _SHORTEST_CYCLE
    if len(idle.levels) <= 2 or not scan.parts or is_fast:
        return
    is_short = len(scan.record.y) <= LONG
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
        behind = _objective_behind(objective, valve, guess)
        fits.append((refine(behind, guess, settings.rough()), valve))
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
    error = unexplained(fit)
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


class ValveProfile:
    """The exact cost of other valves, with the rest of a fit adapted to each to first order.

    `valve` is the one behind which `fit` was made. For a linear fit its band is 0.
    """

    def __init__(self, fit: Fit, valve: StictionModel) -> None:
        objective, index = fit.objective, valve.index
        self.fit, self.valve, self.response = fit, valve, fit.responses()[index]
        self.plant = fit.plant(index)
        gain = objective.layout.nums[index].stop - 1
        others = np.delete(fit.jacobian[: objective.layout.load.start], gain, axis=0)
        if objective.record.cycles:
            cycles = [s.cycles for s in objective.record.segments if s.cycles is not None]
            others = np.vstack([others, self._whiten(np.hstack(cycles))])
        self.other_effects = orthonormalizer(others) @ others
        self.target = self._project_out(fit.residual + self.response)

    def _whiten(self, rows: Array) -> Array:
        """Signals (rows) on the rows that count, detrended and whitened as the fit's error is."""
        objective = self.fit.objective
        rows = rows[:, objective.counted]
        if objective.n_baseline:
            rows = objective.filtered(lambda t, x: _detrended(t, x, objective.n_baseline), rows)
        return whitened(objective, self.fit.dens, rows)

    def _project_out(self, rows: Array) -> Array:
        """Signals (rows) less what the cycles and the parameters besides the gain can explain."""
        return rows - (rows @ self.other_effects.T) @ self.other_effects

    def _residuals(self, valves: Array) -> tuple[Array, Array]:
        """For each valve (rows): the residual at its best gain, and that gain over the fit's."""
        valve, num, parts = self.valve, self.fit.nums[self.valve.index], []
        for number, segment in enumerate(self.fit.objective.record.segments):
            paths = valve.paths(np.vstack([valve.values, valves]), number)
            alone = replace(segment, inputs=(valve.logged[number][0],))
            parts.append(self.plant.outputs(num, alone, paths[1:] - paths[0]))
        x = self._project_out(self.response + self._whiten(np.hstack(parts)))
        gains = np.maximum(x @ self.target, 0.0) / (np.einsum("ij,ij->i", x, x) + TINY)
        return self.target - gains[:, None] * x, gains

    def _burst_costs(self, valves: Array) -> tuple[Array, Array]:
        """For each valve: the sum of squares in each burst of rows, and the relative gain."""
        n_batches = min(len(valves), 1 + len(valves) * len(self.target) // _MOST_VALUES)
        found = map(self._residuals, np.array_split(valves, n_batches))
        sums, gains = zip(*((by_burst(errors**2), gains) for errors, gains in found))
        return np.vstack(sums), np.concatenate(gains)

    def costs(self, valves: Array) -> Array:
        """Each valve's sum of squares; infinite if it needs a much higher gain than the fit's.

        A valve that hardly moves could otherwise match anything, at a huge gain.
        """
        sums, gains = self._burst_costs(valves)
        return np.where(gains < _FURTHER_GAIN, sums.sum(axis=1), np.inf)

    def with_spreads(self) -> StictionModel:
        """The valve, with how far the band, the jump and the gain can go with a fit as good.

        A real valve leaves errors at each slip, so a rise of the cost is also compared with its
        scatter from burst to burst. For an exact model, the two rules agree.
        """
        values = self.valve.values
        offsets = values[0] * np.append(_OFFSETS, -_OFFSETS)
        directions = np.pad([[1, 0], [0, 1], [1, -1]], ((0, 0), (0, len(values) - 2)))
        valves = allowed_valves(
            values + np.vstack([np.outer(offsets, each) for each in directions])
        )
        (fitted, *others), gains = self._burst_costs(np.vstack([values, valves]))
        rises = np.array(others) - fitted
        chance = np.maximum(4 * self.fit.variance, rises.std(axis=1) * np.sqrt(len(fitted)))
        alike = rises.sum(axis=1) < chance
        reach = np.abs(valves - values)[alike, :2].max(axis=0, initial=0.0)
        reach = np.maximum(np.sqrt(_OFFSETS[1] / _OFFSETS[0]) * reach, _OFFSETS[0] * values[0])
        spreads = np.append(reach, np.full(len(values) - 2, 0.1))
        gain_spread = float(np.abs(gains[1:][alike] - 1).max(initial=0.0))
        return replace(self.valve, spreads=spreads, gain_std=gain_spread / 2)


def _detrended(t: Array, rows: Array, count: int) -> Array:
    """Each row less its least-squares polynomial in `t` of `count` terms."""
    basis = np.linalg.qr(np.vander(t - t.mean(), count))[0]
    return rows - (rows @ basis) @ basis.T
