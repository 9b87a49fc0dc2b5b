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
from sktd._identification.search.valve_grid import around, coarse_valves
from sktd._linear.actuator_paths import play
from sktd._typing import Array

_CELLS = 1000  # Rows are merged down to this many cells, unless that leaves
_CELLS_A_CYCLE = 40  # fewer than this in a cycle of the command.
_MOST_CELLS = 2500  # The rest of the record is left to the exact fit.
_FEWEST_CELLS = 20
_STARTS = (-0.7, 0.0, 0.7)
_LAGS = (0.5, 2.5, 10.0, 40.0, np.inf)  # In cells.
# A load that has this many integrators, and sinks into the sensor's noise at this pole.
_LOADS = ((1, 0.9), (1, 0.4), (2, 0.85), (2, 0.4))
_DELAY_RATIO = 1.25  # A somewhat wider band makes up for a delay that is short by less.
_LONGEST_DELAY = 1 / 3  # Of a loop's cycle. A longer one passes this slip off as the last one's.
_WIDE = 0.25  # Of the command's range.
_KEPT = 2  # Filters behind which the search goes on after the grid.


class Filter(NamedTuple):
    """The plant's lag, and a load of `order` integrators that sinks into the noise at `pole`."""

    lag: float
    order: int
    pole: float

    def white(self, rows: Array) -> Array:
        """Without the load's colour."""
        return lfilter(*self._whitening, rows)

    def plant(self, rows: Array) -> Array:
        """The same for the response to valve positions."""
        num, den = self._whitening
        return lfilter([0.0, *num], np.convolve(den, [1.0, -np.exp(-1 / self.lag)]), rows)

    @property
    def _whitening(self) -> tuple[list[float], list[float]]:
        if self.order == 1:
            return [1.0, -1.0], [1.0, -self.pole]
        return [1.0, -2.0, 1.0], [1.0, -2 * self.pole, self.pole**2]

    def starts(self, count: int) -> Array:
        """Orthonormal rows for the output's level, and for where the valve stood before."""
        ones = np.ones(count)
        return np.linalg.qr(np.column_stack([self.white(ones), self.plant(ones)]))[0].T


class ValveStart(NamedTuple):
    """A valve's values, the lag and the delay behind it in rows, and what it leaves in the scan."""

    values: Array
    lag: float
    delay: float
    cost: float


def cycle_length(idle: StictionModel) -> float:
    """Twice the mean time between the command's large turns."""
    turns = duration = 0.0
    for held, _ in idle.logged:
        width = np.ptp(np.quantile(held.u, [0.05, 0.95])) / 2
        moves = np.sign(np.diff(play(held.u, float(width), held.u[0])))
        turns += np.count_nonzero(np.diff(moves[moves != 0]))
        duration += held.times[-1]
    return 2 * duration / max(turns, 1)


class ValveScan:
    """A record with one output on a grid of cells, and the valves of `idle`'s input before it.

    Unless it is to be `whole`, only the start of a long record is taken.
    """

    def __init__(
        self, record: Record, channel: Channel, idle: StictionModel, whole: bool = False
    ) -> None:
        self.idle, self.cycle, self.channel = idle, cycle_length(idle), channel
        self._times = [segment.t for segment in record.segments]
        total = sum(segment.t[-1] - segment.t[0] for segment in record.segments)
        self.step = float(max(int(min(total / _CELLS, self.cycle / _CELLS_A_CYCLE)), 1))
        self.parts: list[tuple[int, Array, Array]] = []
        room = len(record.y) * 100 if whole else _MOST_CELLS
        for number, segment in sorted(enumerate(record.segments), key=lambda s: -len(s[1].t)):
            count = min(int((segment.t[-1] - segment.t[0] + 1) / self.step), room)
            is_dense = count * self.step < PAUSE * len(segment.t)
            if count >= _FEWEST_CELLS and is_dense and (whole or len(self.parts) < MOST_POSITIONS):
                ticks = segment.t[0] + np.arange(count * self.step)
                self.parts.append((number, ticks, self._cells(ticks, segment.t, segment.y)))
                room -= count
        longest = _LONGEST_DELAY * self.cycle if channel.feedback else np.inf
        low = int(channel.min_delay / self.step)
        cells = max((len(y) for _, _, y in self.parts), default=0)
        high = max(int(min(channel.max_delay / self.step, longest / self.step, cells / 2)), low)
        self.delays = np.arange(low, high + 1)
        octaves = np.log1p(self.delays - self.delays[0]) / np.log(_DELAY_RATIO)
        self.coarse_delays = self.delays[np.unique(octaves.round(), return_index=True)[1]]
        self.lags = (np.inf,) if channel.integrator else _LAGS if channel.n_poles else (0.01,)
        self._known: dict[float, Array] = {}
        self.filters = [Filter(lag, *load) for lag in self.lags for load in _LOADS]

    def _cells(self, ticks: Array, t: Array, values: Array) -> Array:
        return np.interp(ticks, t, values).reshape(-1, int(self.step)).mean(axis=1)

    def commands(self) -> list[Array]:
        """In each part, the mean command in each cell."""
        held = (self.idle.logged[number][0] for number, _, _ in self.parts)
        return [
            own.at(t).reshape(len(y), -1).mean(axis=1) for own, (_, t, y) in zip(held, self.parts)
        ]

    def positions(self, valves: Array) -> list[Array]:
        """In each part, the mean position of each valve (rows) in each cell, less the first."""
        found = []
        for number, ticks, y in self.parts:
            samples = np.searchsorted(self.idle.logged[number][0].t, ticks, side="right")
            paths = self.idle.paths(valves, number, slice(samples[-1]))
            means = paths[:, samples].reshape(len(valves), len(y), -1).mean(axis=2)
            found.append(means - paths[:, :1])
        return found

    def costs(self, positions: list[Array], filters: list[Filter], delays: Array) -> Array:
        """The sum of squared prediction errors, by valve, filter and delay."""
        costs, shifted = [], [np.arange(len(y))[:, None] + delays for *_, y in self.parts]
        kept = [(rows < len(rows)) * 1.0 for rows in shifted]
        for own in filters:
            cross = energy = total = 0.0
            for (_, _, y), v, rows, inside in zip(self.parts, positions, shifted, kept):
                starts, errors = own.starts(len(y)), own.white(y - y[0])
                errors -= (starts @ errors) @ starts
                x = own.plant(v)
                products = x @ (np.vstack([errors, starts]).take(rows, 1, mode="clip") * inside)
                energy = energy + np.square(x, out=x) @ inside - np.sum(products[1:] ** 2, axis=0)
                cross, total = cross + products[0], total + errors @ errors
            energy = np.maximum(energy, 1e-12)
            most = self._greatest_gains(own.lag)[delays - self.delays[0]]
            gains = np.clip(cross * (cross * self.channel.sign >= 0) / energy, -most, most)
            costs.append(total - gains * (2 * cross - gains * energy))
        # A delay is as likely to lie in one octave as in another.
        return np.stack(costs, axis=1) * (1 + delays) ** (2 / sum(len(y) for *_, y in self.parts))

    def _greatest_gains(self, lag: float) -> Array:
        """At each delay, the greatest multiple of `Filter.plant` that a controller could hold."""
        if lag not in self._known:
            self._known[lag] = np.full(len(self.delays), np.inf)
            if feedback := self.channel.feedback:
                integrates, delays = lag == np.inf, self.step * self.delays
                most = feedback.greatest_gains(
                    0 if integrates else self.step * lag, delays, integrates
                )
                self._known[lag] = most * (self.step if integrates else -np.expm1(-1 / lag))
        return self._known[lag]

    def gain(self) -> float:
        """The deviance that the best of a few valves saves over none."""
        valves = coarse_valves(self.idle)
        positions = self.positions(np.vstack([0 * valves[0], valves]))
        linear = self.costs([each[:1] for each in positions], self.filters, self.coarse_delays)
        load = self.filters[linear.min(axis=2).argmin()]
        filters = [load._replace(lag=lag) for lag in self.lags]
        none, *others = self.costs(positions, filters, self.coarse_delays).min(axis=(1, 2))
        count = sum(len(y) for *_, y in self.parts)
        return float(count * np.log((none + 1e-300) / (max(min(others), 0.0) + 1e-300)))

    def best(self) -> list[ValveStart]:
        """The best of a grid, narrowed; and if that is small, the best of the wide valves too.

        A valve that hardly holds passes the controller's noise on, and so matches the output at no
        delay better than the grid's nearest to the true one does.
        """
        valves = coarse_valves(self.idle, _STARTS)
        table = self.costs(self.positions(valves), self.filters, self.coarse_delays)
        starts, wide = [self._narrowed(valves, table)], valves[:, 0] > _WIDE * self.idle.span
        if self.channel.feedback and starts[0].values[0] < _WIDE * self.idle.span:
            starts.append(self._narrowed(valves[wide], table[wide]))
        return starts

    def _narrowed(self, valves: Array, table: Array) -> ValveStart:
        filters = [self.filters[k] for k in np.argsort(table.min(axis=(0, 2)))[:_KEPT]]
        delay = self.coarse_delays[table.min(axis=(0, 1)).argmin()]
        near = self.delays[np.argsort(np.abs(self.delays - delay))[: len(self.coarse_delays)]]
        delays = np.union1d(self.coarse_delays, near)

        def lowest(valves: Array) -> Array:
            return self.costs(self.positions(valves), filters, delays).min(axis=(1, 2))

        values = around(lowest, valves, table.min(axis=(1, 2)))
        return self.start(values, self.positions(values[None]), delays)

    def simplify(self, whole: "ValveScan", values: Array, errors: list[Array]) -> ValveStart:
        """Put a plant that the scan can match in place of an exact fit's, here and in `whole`.

        The fit has a valve with `values`, and leaves `errors` in each segment. What then differs
        from the scan's model is the valve's doing or the load's, and not a second lag's.
        """
        positions = self.positions(values[None])
        start = self.start(values, positions, self.delays)
        lag, delay = start.lag / self.step, round((start.delay + 0.5) / self.step - 0.5)

        def pairs(scan: ValveScan) -> Iterator[tuple[Array, Array]]:
            for (number, ticks, _), (v,) in zip(scan.parts, scan.positions(values[None])):
                x = lfilter([0.0, 1.0], [1.0, -np.exp(-1 / lag)], v)
                error = scan._cells(ticks, scan._times[number], errors[number])
                yield np.pad(x, (delay, 0))[: len(v)], error

        steps = [np.diff([x, y - error]) for (x, error), (*_, y) in zip(pairs(self), self.parts)]
        x, response = np.hstack(steps)
        gain = x @ response / (x @ x + 1e-300)
        for scan in self, whole:
            scan.parts = [(*old[:2], gain * x + e) for old, (x, e) in zip(scan.parts, pairs(scan))]
        self.coarse_delays = np.union1d(self.coarse_delays, [delay])
        self.filters += [Filter(lag, *load) for load in _LOADS if lag not in self.lags]
        cost = self.costs(positions, self.filters, self.coarse_delays).min()
        return start._replace(cost=float(cost))

    def start(self, values: Array, positions: list[Array], delays: Array) -> ValveStart:
        """The best lag and delay behind one valve."""
        best = self.filters[int(self.costs(positions, self.filters, delays).min(axis=2).argmin())]
        lags = np.geomspace(0.3, 200, 14) if len(self.lags) > 1 else self.lags
        (table,) = self.costs(positions, [best._replace(lag=lag) for lag in lags], delays)
        lag, delay = np.unravel_index(table.argmin(), table.shape)
        times = self.step * lags[lag], self.step * (delays[delay] + 0.5) - 0.5
        return ValveStart(values, float(times[0]), float(times[1]), float(table.min()))
