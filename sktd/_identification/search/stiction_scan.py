"""The scan for a sticky valve: what each valve would explain behind each lag, delay and load.

It needs no earlier fit, since one that took the valve for linear may be nonsense. The command's and
the output's means over a few rows are enough, and are kind to a real valve, whose slips never come
just when the model's do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from sktd._identification.data.record import PAUSE, Channel, Record
from sktd._identification.prediction_error.actuator_model import MOST_POSITIONS
from sktd._identification.prediction_error.stiction_model import StictionModel
from sktd._identification.search.valve_grid import best_near_grid, coarse_valves
from sktd._linear.actuator_paths import play
from sktd._linear.load import shifted_later
from sktd._linear.rounding import TINY
from sktd._typing import Array

_CELLS = 1000  # Rows are merged down to this many cells, unless that leaves
_CELLS_A_CYCLE = 40  # fewer than this in a cycle of the command.
_MOST_CELLS = 2500  # The rest of the record is left to the exact fit.
_FEWEST_CELLS = 20  # A segment with fewer is left out.
_STARTS = (-0.7, 0.0, 0.7)  # First positions, as shares of the gap at which a valve breaks free.
_LAGS = (0.5, 2.5, 10.0, 40.0, np.inf)  # In cells.
# A load that has this many integrators, and sinks into the sensor's noise at this pole.
_LOADS = ((1, 0.9), (1, 0.4), (2, 0.85), (2, 0.4))
_DELAY_RATIO = 1.25  # A somewhat wider band makes up for a delay that is short by less.
_LONGEST_DELAY = 1 / 3  # Of a loop's cycle. A longer one passes this slip off as the last one's.
_WIDE = 0.25  # Of the command's range: a band beyond it counts as wide.
_KEPT = 2  # Scan models behind which the search goes on after the grid.


class ScanModel(NamedTuple):
    """A rough plant and load, in discrete time with the cell as its step.

    The plant is one `lag`. The load has `order` integrators and sinks into the noise at `pole`.
    """

    lag: float
    order: int
    pole: float

    def whiten(self, rows: Array) -> Array:
        """Signals (rows) passed through the inverse of the load's model."""
        return lfilter(*self._whitening, rows)

    def response(self, rows: Array) -> Array:
        """The whitened, undelayed response to valve positions (rows), up to a gain."""
        num, den = self._whitening
        return lfilter([0.0, *num], np.convolve(den, [1.0, -np.exp(-1 / self.lag)]), rows)

    @property
    def _whitening(self) -> tuple[list[float], list[float]]:
        """The numerator and the denominator of the filter that whitens the load."""
        if self.order == 1:
            return [1.0, -1.0], [1.0, -self.pole]
        return [1.0, -2.0, 1.0], [1.0, -2 * self.pole, self.pole**2]

    def nuisance(self, count: int) -> Array:
        """Orthonormal regressors (rows) for the output's level and the valve's first position."""
        ones = np.ones(count)
        return np.linalg.qr(np.column_stack([self.whiten(ones), self.response(ones)]))[0].T


class Part(NamedTuple):
    """One segment in the scan: its number, evenly spaced times, and the mean output by cell."""

    segment: int
    ticks: Array
    y: Array


class ValveGuess(NamedTuple):
    """A valve's values, its plant's lag and delay in rows, and their cost in the scan."""

    values: Array
    lag: float
    delay: float
    cost: float


def _cycle_length(idle: StictionModel) -> float:
    """The period of the command's cycle: twice the mean time between its large turns."""
    turns = duration = 0.0
    for held, _ in idle.logged:
        width = np.ptp(np.quantile(held.u, [0.05, 0.95])) / 2
        moves = np.sign(np.diff(play(held.u, float(width), held.u[0])))
        turns += np.count_nonzero(np.diff(moves[moves != 0]))
        duration += held.times[-1]
    return 2 * duration / max(turns, 1)


class ValveScan:
    """Scores many valves, lags and delays at once, on a record whose rows are merged into cells.

    The record has one input, that of `idle`. Unless the scan is to be `whole`, only the start of a
    long record is taken. A cell is `step` rows long, and `lags` and `delays` count in cells.
    """

    def __init__(
        self, record: Record, channel: Channel, idle: StictionModel, whole: bool = False
    ) -> None:
        self.record, self.channel, self.idle = record, channel, idle
        self.cycle = _cycle_length(idle)
        total = sum(segment.t[-1] - segment.t[0] for segment in record.segments)
        self.step = float(max(int(min(total / _CELLS, self.cycle / _CELLS_A_CYCLE)), 1))
        self.parts: list[Part] = []
        room = len(record.y) * 100 if whole else _MOST_CELLS
        for number, segment in sorted(enumerate(record.segments), key=lambda s: -len(s[1].t)):
            count = min(int((segment.t[-1] - segment.t[0] + 1) / self.step), room)
            is_dense = count * self.step < PAUSE * len(segment.t)
            if count >= _FEWEST_CELLS and is_dense and (whole or len(self.parts) < MOST_POSITIONS):
                ticks = segment.t[0] + np.arange(count * self.step)
                y = self._cell_means(ticks, segment.t, segment.y)
                self.parts.append(Part(number, ticks, y))
                room -= count
        self.n_cells = sum(len(part.y) for part in self.parts)
        longest = _LONGEST_DELAY * self.cycle if channel.feedback else np.inf
        low = int(channel.min_delay / self.step)
        cells = max((len(part.y) for part in self.parts), default=0)
        high = max(int(min(channel.max_delay / self.step, longest / self.step, cells / 2)), low)
        self.delays = np.arange(low, high + 1)
        octaves = np.log1p(self.delays - self.delays[0]) / np.log(_DELAY_RATIO)
        self.coarse_delays = self.delays[np.unique(octaves.round(), return_index=True)[1]]
        self.lags = (np.inf,) if channel.integrator else _LAGS if channel.n_poles else (0.01,)
        self._gain_limits: dict[float, Array] = {}
        self.models = [ScanModel(lag, *load) for lag in self.lags for load in _LOADS]

    def _cell_means(self, ticks: Array, t: Array, values: Array) -> Array:
        """The mean over each cell of the signal (t, values), interpolated at `ticks`."""
        return np.interp(ticks, t, values).reshape(-1, int(self.step)).mean(axis=1)

    def commands(self, part: Part) -> Array:
        """The mean command in each cell of a part."""
        held, _ = self.idle.logged[part.segment]
        return held.at(part.ticks).reshape(len(part.y), -1).mean(axis=1)

    def positions(self, valves: Array) -> list[Array]:
        """In each part, the mean position of each valve (rows) in each cell, less the first."""
        found = []
        for number, ticks, y in self.parts:
            samples = np.searchsorted(self.idle.logged[number][0].t, ticks, side="right")
            paths = self.idle.paths(valves, number, slice(samples[-1]))
            means = paths[:, samples].reshape(len(valves), len(y), -1).mean(axis=2)
            found.append(means - paths[:, :1])
        return found

    def costs(self, positions: list[Array], models: list[ScanModel], delays: Array) -> Array:
        """The sum of squared prediction errors at the best gain, by valve, model and delay.

        `positions` is what the method of that name gives. The gain is kept to the known sign, and
        to what the controller could hold.
        """
        costs, shifted = [], [np.arange(len(y))[:, None] + delays for *_, y in self.parts]
        kept = [(rows < len(rows)) * 1.0 for rows in shifted]
        for model in models:
            cross = energy = total = 0.0
            for (_, _, y), v, rows, inside in zip(self.parts, positions, shifted, kept):
                nuisance, errors = model.nuisance(len(y)), model.whiten(y - y[0])
                errors -= (nuisance @ errors) @ nuisance
                x = model.response(v)
                products = x @ (np.vstack([errors, nuisance]).take(rows, 1, mode="clip") * inside)
                energy = energy + np.square(x, out=x) @ inside - np.sum(products[1:] ** 2, axis=0)
                cross, total = cross + products[0], total + errors @ errors
            energy = np.maximum(energy, 1e-12)
            most = self._greatest_gains(model.lag)[delays - self.delays[0]]
            gains = np.clip(cross * (cross * self.channel.sign >= 0) / energy, -most, most)
            costs.append(total - gains * (2 * cross - gains * energy))
        # A delay is as likely to lie in one octave as in another.
        return np.stack(costs, axis=1) * (1 + delays) ** (2 / self.n_cells)

    def _greatest_gains(self, lag: float) -> Array:
        """At each delay, the greatest gain on `ScanModel.response` that the controller holds."""
        if not (feedback := self.channel.feedback):
            return np.full(len(self.delays), np.inf)
        if lag not in self._gain_limits:
            integrates, delays = lag == np.inf, self.step * self.delays
            most = feedback.greatest_gains(0 if integrates else self.step * lag, delays, integrates)
            self._gain_limits[lag] = most * (self.step if integrates else -np.expm1(-1 / lag))
        return self._gain_limits[lag]

    def deviance_saved(self) -> float:
        """The deviance that the best valve of a coarse grid saves over no valve."""
        valves = coarse_valves(self.idle)
        positions = self.positions(np.vstack([0 * valves[0], valves]))
        linear = self.costs([each[:1] for each in positions], self.models, self.coarse_delays)
        load = self.models[linear.min(axis=2).argmin()]
        models = [load._replace(lag=lag) for lag in self.lags]
        none, *others = self.costs(positions, models, self.coarse_delays).min(axis=(1, 2))
        return float(self.n_cells * np.log((none + TINY) / (max(min(others), 0.0) + TINY)))

    def best(self) -> list[ValveGuess]:
        """The best valve of a grid, refined; and if it is small, the best wide valve too.

        A valve that hardly holds passes the controller's noise on, and so matches the output at no
        delay better than the grid's nearest to the true one does.
        """
        valves = coarse_valves(self.idle, _STARTS)
        table = self.costs(self.positions(valves), self.models, self.coarse_delays)
        starts, wide = [self._refined(valves, table)], valves[:, 0] > _WIDE * self.idle.span
        if self.channel.feedback and starts[0].values[0] < _WIDE * self.idle.span:
            starts.append(self._refined(valves[wide], table[wide]))
        return starts

    def _refined(self, valves: Array, table: Array) -> ValveGuess:
        """The best valve near the best of `valves`, whose `table` of costs is known."""
        models = [self.models[k] for k in np.argsort(table.min(axis=(0, 2)))[:_KEPT]]
        delay = self.coarse_delays[table.min(axis=(0, 1)).argmin()]
        near = self.delays[np.argsort(np.abs(self.delays - delay))[: len(self.coarse_delays)]]
        delays = np.union1d(self.coarse_delays, near)

        def lowest(valves: Array) -> Array:
            """Each valve's least cost over the kept models and delays."""
            return self.costs(self.positions(valves), models, delays).min(axis=(1, 2))

        values = best_near_grid(lowest, valves, table.min(axis=(1, 2)))
        return self.best_plant(values, self.positions(values[None]), delays)

    def substitute_plant(
        self, whole: "ValveScan", values: Array, errors: list[Array]
    ) -> ValveGuess:
        """Overwrite the output, here and in `whole`, with a one-lag response plus a fit's errors.

        The exact fit has a valve with `values`, and leaves `errors` in each segment. What then
        differs from the scan's model is the valve's doing or the load's, and not a second lag's.
        Returns that valve with its lag, its delay and its cost on the new output.
        """
        positions = self.positions(values[None])
        start = self.best_plant(values, positions, self.delays)
        lag, delay = start.lag / self.step, round((start.delay + 0.5) / self.step - 0.5)

        def responses(scan: ValveScan) -> Iterator[tuple[Part, Array, Array]]:
            """Each part, with the lag's delayed response to the valve and the error, by cell."""
            for part, (v,) in zip(scan.parts, scan.positions(values[None])):
                x = lfilter([0.0, 1.0], [1.0, -np.exp(-1 / lag)], v)
                t = scan.record.segments[part.segment].t
                error = scan._cell_means(part.ticks, t, errors[part.segment])
                yield part, shifted_later(x, delay), error

        steps = [np.diff([x, part.y - error]) for part, x, error in responses(self)]
        x, response = np.hstack(steps)
        gain = x @ response / (x @ x + TINY)
        for scan in self, whole:
            scan.parts = [part._replace(y=gain * x + error) for part, x, error in responses(scan)]
        self.coarse_delays = np.union1d(self.coarse_delays, [delay])
        self.models += [ScanModel(lag, *load) for load in _LOADS if lag not in self.lags]
        cost = self.costs(positions, self.models, self.coarse_delays).min()
        return start._replace(cost=float(cost))

    def best_plant(self, values: Array, positions: list[Array], delays: Array) -> ValveGuess:
        """The best lag and delay behind one valve, on a finer grid of lags."""
        best = self.models[int(self.costs(positions, self.models, delays).min(axis=2).argmin())]
        lags = np.geomspace(0.3, 200, 14) if len(self.lags) > 1 else self.lags
        (table,) = self.costs(positions, [best._replace(lag=lag) for lag in lags], delays)
        lag, delay = np.unravel_index(table.argmin(), table.shape)
        times = self.step * lags[lag], self.step * (delays[delay] + 0.5) - 0.5
        return ValveGuess(values, float(times[0]), float(times[1]), float(table.min()))
