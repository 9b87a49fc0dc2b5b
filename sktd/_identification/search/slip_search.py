"""A real valve, whose slips never come just when the textbook's do: the output must time them.

The slips and the plant behind them are estimated in turn, from several starts.
"""

from itertools import product

import numpy as np

from sktd._identification.prediction_error.actuator_model import MOST_POSITIONS
from sktd._identification.prediction_error.stiction_model import Slips
from sktd._identification.search.slip_beam import Paths, Valves, likeliest_slips
from sktd._identification.search.stiction_scan import Filter, ValveScan, ValveStart
from sktd._typing import Array

# The gap at a slip and the distance after it, as shares of the band. In a limit cycle, that is
# about the command's swing.
_SHARES = ((0.85, 0.0), (0.6, 0.0), (0.6, 0.25), (0.3, 0.0))
_ROUNDS = 3
_SCATTER = (0.02, 0.12, 0.2)  # Of the gap: the least, the first and the greatest logistic scale.
_FEWEST_SLIPS = 3
_CLEARLY = 10  # In deviance, over the textbook's valve.


class SlipSearch:
    """The valves that are being followed, each with its plant and its path in each part."""

    def __init__(self, scan: ValveScan, textbook: ValveStart) -> None:
        self.scan, self.textbook = scan, textbook
        swing = np.ptp(np.quantile(np.concatenate(scan.commands()), [0.02, 0.98]))
        band, jump = textbook.values[:2]
        gaps = [((band + jump) / 2, (band - jump) / 2)]
        gaps += [size * np.array(pair) for size in (swing, band or swing) for pair in _SHARES]
        starts = np.array([(*pair, follows) for pair, follows in product(gaps, (0, 1))])
        self.static, self.sliding, self.follows = starts.T
        self.scale = _SCATTER[1] * self.static
        values = np.zeros((len(starts), 2 + MOST_POSITIONS))
        values[:, 0], values[:, 1] = self.static + self.sliding, self.static - self.sliding
        self.positions = scan.positions(values)
        self.paths: list[Paths] = []
        self.earlier: list[Paths] = []

    def best(self, whole: ValveScan) -> tuple[ValveStart, Slips] | None:
        """The likeliest, on all the cells of `whole`. None if the textbook's valve is as good."""
        for _ in range(_ROUNDS):
            self._follow(self.scan, *self._plants()[1:])
        costs, filters, delays = self._plants()
        count = sum(len(y) for _, _, y in self.scan.parts)
        scores = count * np.log(costs / self.textbook.cost) + sum(p.penalty for p in self.paths)
        scores[np.count_nonzero(self._gaps(), axis=1) < _FEWEST_SLIPS] = np.inf
        k = int(scores.argmin())
        if scores[k] > -_CLEARLY:
            return None
        start = self.scan.start(
            self.sliding[[k]], [v[[k]] for v in self.positions], self.scan.coarse_delays
        )
        if sum(len(y) for _, _, y in whole.parts) > count:
            self._follow(whole, filters, delays)
        return start, self._slips(whole, k)

    def _gaps(self) -> Array:
        return np.hstack([path.gaps for path in self.paths])

    def _plants(self) -> tuple[Array, list[Filter], Array]:
        """For each valve, the least cost, and the filter and the delay that give it."""
        scan = self.scan
        table = scan.costs(self.positions, scan.filters, scan.coarse_delays)
        flat = table.reshape(len(table), -1)
        filters, delays = np.unravel_index(flat.argmin(axis=1), table.shape[1:])
        return (
            flat.min(axis=1) + 1e-300,
            [scan.filters[k] for k in filters],
            scan.coarse_delays[delays],
        )

    def _regression(self, k: int, own: Filter, delay: int) -> tuple[float, float]:
        """One valve's gain and noise. If its path shows it, its sliding distance moves too."""
        blocks = []
        for number, ((_, _, y), v) in enumerate(zip(self.scan.parts, self.positions)):
            ways = self.paths[number].ways[k] if self.paths else 0 * y
            x = np.pad(own.plant(np.array([v[k], -ways])), ((0, 0), (delay, 0)))[:, : len(y)]
            rows, starts = np.vstack([x, own.white(y - y[0])]), own.starts(len(y))
            blocks.append(rows - rows @ starts.T @ starts)
        x, further, y = np.hstack(blocks)
        gain = x @ y / (x @ x + 1e-300)
        new = further - x * (x @ further) / (x @ x + 1e-300)
        noise = np.sqrt(np.mean((y - gain * x) ** 2)) + 1e-150
        if gain:  # A weak prior holds the distance where the gain can make up for it.
            step = gain * (new @ y) / (gain**2 * (new @ new) + (10 * noise / self.static[k]) ** 2)
            step = np.clip(self.sliding[k] + step, 0, 0.8 * self.static[k]) - self.sliding[k]
            self.sliding[k], x = self.sliding[k] + step, x + step * further
        return float(x @ y / (x @ x + 1e-300)), float(noise)

    def _follow(self, scan: ValveScan, filters: list[Filter], delays: Array) -> None:
        """Time the slips anew, and take each valve's friction from them."""
        fits = [self._regression(k, *each) for k, each in enumerate(zip(filters, delays))]
        (gains, noises), (lags, orders, poles) = np.array(fits).T, np.array(filters).T
        plants = gains / noises, np.exp(-1 / lags), poles, orders == 2
        valves = Valves(self.static, self.scale, self.sliding, self.follows, *plants)
        known, self.earlier, self.paths = self.positions, self.paths, []
        for number, ((_, _, y), u) in enumerate(zip(scan.parts, scan.commands())):
            targets = np.zeros((len(gains), len(y)))
            for k, (own, delay) in enumerate(zip(filters, delays)):
                white, v = own.white(y - y[0]), known[number][k] if number < len(known) else 0 * y
                x = np.pad(gains[k] * own.plant(v), (delay, 0))[: len(v)]
                starts = np.array([own.white(np.ones(len(y))), own.plant(np.ones(len(y)))])
                white -= np.linalg.lstsq(starts[:, : len(v)].T, white[: len(v)] - x)[0] @ starts
                targets[k, : max(len(y) - delay - 1, 0)] = white[delay + 1 :] / noises[k]
            first = self._first_position(number, u)
            self.paths.append(likeliest_slips(u, targets, valves, first))
        self.positions = [path.positions - path.positions[:, :1] for path in self.paths]
        for k, gaps in enumerate(self._gaps()):
            if len(gaps := gaps[gaps > 0]) >= _FEWEST_SLIPS:
                self.static[k] = np.median(gaps)
                scale = np.mean(np.abs(gaps - self.static[k])) / np.log(4)
                self.scale[k] = np.clip(scale / self.static[k], *_SCATTER[::2]) * self.static[k]

    def _first_position(self, number: int, u: Array) -> Array:
        """Where the valve stood, if its first slip was like the others."""
        if number >= len(self.earlier):
            return np.full(len(self.static), u[0])
        path = self.earlier[number]
        first = (path.gaps > 0).argmax(axis=1)
        ways = path.ways[np.arange(len(first)), first]
        return np.clip(u[first] - ways * self.static, u[0] - self.static, u[0] + self.static)

    def _slips(self, scan: ValveScan, k: int) -> Slips:
        """One valve's moves at the logged samples. In a segment too short to scan, it follows."""
        tracks = [np.array([held.u, 0 * held.u]) for held, _ in scan.idle.logged]
        speeds = []
        for (number, ticks, _), path, u in zip(scan.parts, self.paths, scan.commands()):
            cell = (scan.idle.logged[number][0].t - ticks[0] + 1e-6) // scan.step
            commands = path.positions[k] + path.ways[k] * self.sliding[k]
            tracks[number] = np.array([commands, path.ways[k]])[
                :, cell.clip(0, len(u) - 1).astype(int)
            ]
            speeds.append(np.ptp(np.quantile(u, [0.02, 0.98])) / (scan.cycle / 2))
        count = int(np.count_nonzero(self._gaps()[k]))
        static_std = np.pi * self.scale[k] / np.sqrt(3 * max(count, 1))
        timing = max(scan.step / 2, static_std / (max(speeds) + 1e-300))
        penalty = float(sum(path.penalty[k] for path in self.paths))
        return Slips(
            tracks, float(self.static[k]), float(static_std), count, penalty, float(timing)
        )
