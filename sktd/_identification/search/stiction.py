"""A sticky valve and the plant behind it: the scan's best, narrowed on the exact likelihood."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.normal_equations import orthonormalizer
from sktd._identification.data.record import Channel, Settings
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.load_model import MOST_SHARED
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, contributions, evaluate
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    confined,
    refine,
)
from sktd._identification.prediction_error.response import Response
from sktd._identification.prediction_error.stiction_model import (
    ObservedStictionModel,
    StictionModel,
    allowed_valves,
)
from sktd._identification.prediction_error.whitening import whitened, with_load
from sktd._identification.search.backfitting import left_for, swapped
from sktd._identification.search.slip_search import SlipSearch
from sktd._identification.search.stiction_scan import ValveScan, ValveStart, narrowed
from sktd._linear.polynomials import from_roots
from sktd._typing import Array

_OFFSETS = np.geomspace(0.002, 1.0, 10)  # Of the band, for the profile of the cost.
_SHORTEST_CYCLE = 8  # In rows. In a faster one, no valve can be seen to stand still.
_FURTHER_GAIN = 1.5  # Times the fit's, in one round of narrowing.
_BURST = 16  # Rows whose errors go together.
_MOST_VALUES = 2**21  # Of the paths that are held at once.


def sticky_fits(
    fit: Fit, idle: StictionModel, settings: Settings, effort: int
) -> Iterator[RefinementResult]:
    """Rough fits behind a sticky valve: the textbook's, and perhaps one whose slips are observed.

    Of `fit`, only the other inputs' models count. Its cycles and colour may be the valve's.
    """
    objective = replace(fit.objective, record=fit.objective.record.with_cycles(()), whiten=None)
    record, channel = objective.record, objective.channels[idle.index]
    if len(objective.channels) > 1:
        record = left_for(record, contributions(fit), idle.index)
    scan = ValveScan(record, channel, idle)
    if (
        len(idle.levels) <= 2
        or not scan.parts
        or (channel.feedback and scan.cycle < _SHORTEST_CYCLE)
    ):
        return
    start, before = scan.best(), (fit.dens, fit.delays)
    guess = swapped(before, idle.index, *_plant(start, channel))
    yield _textbook(objective, guess, replace(idle, values=start.values), settings, effort)
    if len(record.y) <= LONG and (
        found := SlipSearch(scan, start).best(ValveScan(record, channel, idle, True))
    ):
        start, slips = found
        valve = ObservedStictionModel(
            idle.index, idle.logged, idle.levels, start.values, slips=slips
        )
        guess = swapped(before, idle.index, *_plant(start, channel))
        behind = replace(_sized(objective, valve, guess), actuators=objective.actuators)
        yield refine(behind.with_actuator(valve), guess, settings.rough())


def _textbook(
    objective: Objective, guess: Guess, valve: StictionModel, settings: Settings, effort: int
) -> RefinementResult:
    """The scan's valve, narrowed on the exact likelihood."""
    best = refine(_sized(objective, valve, guess), guess, settings.rough())
    for spread in (0.06, 0.02, 0.02)[: 1 + min(effort, 2)]:
        profile = _Profile(best.fit, valve)
        own = valve.values[None]
        valves, costs = narrowed(profile.costs, own, profile.costs(own), spread, 2)
        if costs[0] > best.fit.cost - 4 * best.fit.variance:
            break
        other = replace(valve, values=valves[0])
        behind = replace(best.fit.objective, record=other.driven(best.fit.objective.record))
        found = refine(behind, best.guess, settings.rough())
        if found.fit.cost < best.fit.cost:
            best, valve = found, other
    valve = _Profile(best.fit, valve).with_spreads()
    joined = replace(best.fit.objective, actuators=objective.actuators).with_actuator(valve)
    return replace(best, fit=evaluate(joined, *best.guess))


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


class _Profile:
    """The cost of other valves near a fit's own, once the plant has taken one step to adapt."""

    def __init__(self, fit: Fit, valve: StictionModel) -> None:
        objective, index = fit.objective, valve.index
        self.fit, self.valve, self.response = fit, valve, fit.responses()[index]
        self.plant = Response(objective.channels[index], fit.dens[index], fit.delays[index])
        gain = objective.layout.nums[index].stop - 1
        others = np.delete(fit.jacobian[: objective.layout.load.start], gain, axis=0)
        self.known = orthonormalizer(others) @ others
        self.target = self._new(fit.residual + self.response)

    def _new(self, rows: Array) -> Array:
        return rows - (rows @ self.known.T) @ self.known

    def residuals(self, valves: Array) -> tuple[Array, Array]:
        """What each valve (rows) leaves with its own best gain, and that over the fit's."""
        fit, valve, objective = self.fit, self.valve, self.fit.objective
        parts = []
        for number, segment in enumerate(objective.record.segments):
            paths, held = (
                valve.paths(np.vstack([valve.values, valves]), number),
                valve.logged[number][0],
            )
            rows = []
            for change in paths[1:] - paths[0]:
                inputs = (held.with_values(change[1:] - change[0]),)
                own = replace(segment, inputs=inputs, levels=change[:1])
                rows.append(self.plant.output(fit.nums[valve.index], own, 0))
            parts.append(np.array(rows))
        changes = np.hstack(parts)[:, objective.counted]
        if objective.n_baseline:
            changes = objective.filtered(lambda t, x: _level(t, x, objective.n_baseline), changes)
        x = self._new(self.response + whitened(objective, fit.dens, changes))
        gains = np.maximum(x @ self.target, 0.0) / (np.sum(x**2, axis=1) + 1e-300)
        return self.target - gains[:, None] * x, gains

    def _by_burst(self, valves: Array) -> tuple[Array, Array]:
        n_rows = len(self.target)
        batches = np.array_split(valves, min(len(valves), 1 + len(valves) * n_rows // _MOST_VALUES))
        bursts, found = np.arange(0, n_rows, _BURST), map(self.residuals, batches)
        sums, gains = zip(*((np.add.reduceat(left**2, bursts, 1), own) for left, own in found))
        return np.vstack(sums), np.concatenate(gains)

    def costs(self, valves: Array) -> Array:
        """The sums of squares. A valve that hardly moves could match anything, at a huge gain."""
        sums, gains = self._by_burst(valves)
        return np.where(gains < _FURTHER_GAIN, sums.sum(axis=1), np.inf)

    def with_spreads(self) -> StictionModel:
        """The valve, with how far the band, the jump and the gain can go with a fit as good.

        A real valve leaves errors at each slip, so a rise of the cost is also held against its own
        scatter from burst to burst. For an exact model, the two rules agree.
        """
        values = self.valve.values
        offsets = values[0] * np.append(_OFFSETS, -_OFFSETS)
        ways = np.pad([[1, 0], [0, 1], [1, -1]], ((0, 0), (0, len(values) - 2)))
        valves = allowed_valves(values + np.vstack([np.outer(offsets, way) for way in ways]))
        (own, *others), gains = self._by_burst(np.vstack([values, valves]))
        rises = np.array(others) - own
        chance = np.maximum(4 * self.fit.variance, rises.std(axis=1) * np.sqrt(len(own)))
        alike = rises.sum(axis=1) < chance
        reach = np.abs(valves - values)[alike, :2].max(axis=0, initial=0.0)
        reach = np.maximum(np.sqrt(_OFFSETS[1] / _OFFSETS[0]) * reach, _OFFSETS[0] * values[0])
        spreads = np.append(reach, np.full(len(values) - 2, 0.1))
        gain_spread = float(np.abs(gains[1:][alike] - 1).max(initial=0.0))
        return replace(self.valve, spreads=spreads, gain_spread=gain_spread)


def _level(t: Array, rows: Array, count: int) -> Array:
    """The rows without a polynomial of `count` terms."""
    basis = np.linalg.qr(np.vander(t - t.mean(), count))[0]
    return rows - (rows @ basis) @ basis.T
