"""Timing the slips of a real valve from the output, as they never come just when a model's do.

At each stop the valve draws the gap at which it will break free, from a logistic distribution.
`likeliest_slips` is a beam search along the record for a known plant. Each hypothesis is one
history of slips, with the plant's state after it. On every cell the likeliest to slip does so, and
takes the place of the worst. Many valves are followed at once, as rows.

`SlipSearch` estimates the slips and the plant behind them in turn, from several starts.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktd._identification.prediction_error.actuator_model import MOST_POSITIONS
from sktd._identification.prediction_error.stiction_model import ObservedStictionModel
from sktd._identification.search.stiction_scan import ScanModel, ValveGuess, ValveScan
from sktd._linear.load import shifted_later
from sktd._linear.rounding import SAME_TIME, TINY
from sktd._typing import Array

# The gap at a slip and the distance after it, as shares of the band. In a limit cycle, that is
# about the command's swing.
_SHARES = ((0.85, 0.0), (0.6, 0.0), (0.6, 0.25), (0.3, 0.0))
_ROUNDS = 3  # Of timing the slips and fitting the plant.
_SCATTER = (0.02, 0.12, 0.2)  # Of the gap: the least, the first and the greatest logistic scale.
_FEWEST_SLIPS = 3  # Fewer say nothing of a valve's friction.
_CLEARLY = 10  # In deviance, over the textbook's valve.
_WIDTH = 20  # Hypotheses. A slip must survive until a slow plant has shown it.
_OUT_OF_TURN = 1e-4  # The chance of a slip at a gap that the valve has withstood before.


class Valves(NamedTuple):
    """The friction and the plant of several valves, with one entry for each.

    The gap at which a valve breaks free is logistic, about `static` with the `scale`. It slips to
    `sliding` behind the command and, if it `follows`, slides on to the end of the stroke. The plant
    is a `gain` and a lag with the discrete pole `kept`. The load is whitened by a high pass with
    `pole`, `twice` or once.
    """

    static: Array
    scale: Array
    sliding: Array
    follows: Array
    gain: Array
    kept: Array
    pole: Array
    twice: Array


class Paths(NamedTuple):
    """By valve and cell: the position, the sign of the last move, and the gap at a slip or 0.

    `penalty` is -2 log of the prior probability of each valve's slips.
    """

    positions: Array
    directions: Array
    gaps: Array
    penalty: Array


def likeliest_slips(u: Array, targets: Array, valves: Valves, start: Array) -> Paths:
    """The likeliest path of each valve under the commands `u`, from the positions `start`.

    Each row of `targets` is the whitened output that one valve's response must match, in units of
    the noise and with the delay taken out.
    """
    static, scale, sliding, follows, gain, kept, pole, twice = (x[:, None] for x in valves)
    count, every = len(start), np.arange(len(start))
    state = np.zeros((9, count, _WIDTH))
    position, direction, moving, survival, prior, cost, lagged, first_pass, second_pass = state
    position[:], survival[:], cost[:, 1:] = start[:, None], 1.0, np.inf
    history, swaps = np.zeros((len(u), 2, count, _WIDTH), np.float32), []
    for k, (command, move) in enumerate(zip(u.tolist(), np.diff(u, prepend=u[0]).tolist())):
        # Valves in mid-stroke slide on. The others may hold or slip, each at a cost of -2 log p.
        moving *= follows * (direction * move > 0)
        position += moving * (command - direction * sliding - position)
        gap = command - position
        holds = np.minimum(expit((static - np.abs(gap)) / scale) / survival, 1.0)
        holds = np.maximum(holds, np.maximum(moving, _OUT_OF_TURN))
        if_slips = -2 * np.log(1 + _OUT_OF_TURN - holds)
        if_holds = -2 * np.log(holds)

        # A copy of the likeliest to slip does so, and replaces the worst of those that hold.
        parent = (cost + if_slips + 1e9 * moving).argmin(axis=1)
        worst = (cost + if_holds).argmax(axis=1)
        child, slip_gap = state[:, every, parent], gap[every, parent]
        survival[:] = np.maximum(survival * holds, 1e-200)
        prior += if_holds
        cost += if_holds
        child[1] = np.sign(slip_gap)  # Its rows are those of `state`: this is `direction`,
        child[0], child[2:4] = command - child[1] * valves.sliding, 1.0
        child[4:6] += if_slips[every, parent]  # and these are `prior` and `cost`.
        state[:, every, worst] = child
        swaps.append((worst, parent, np.abs(slip_gap)))
        history[k] = state[:2]

        # Advance the plant's lag and the whitening filter, and charge the prediction error.
        change = (kept - 1) * lagged + gain * (position - start[:, None])
        lagged += change
        change += (pole - 1) * first_pass
        first_pass += change
        second_pass[:] = pole * second_pass + change
        cost += (targets[:, k, None] - np.where(twice, second_pass, first_pass)) ** 2

    # Trace each valve's best hypothesis back through the replacements.
    slot, found = cost.argmin(axis=1), np.zeros((3, count, len(u)))
    penalty = prior[every, slot]
    for k in range(len(u) - 1, -1, -1):
        worst, parent, gap = swaps[k]
        found[:2, :, k], found[2, :, k] = history[k][:, every, slot], gap * (slot == worst)
        slot = np.where(slot == worst, parent, slot)
    return Paths(found[0], found[1], found[2], penalty)


class SlipSearch:
    """Alternates between timing the slips and fitting the plant, for several valves at once.

    The valves start from the `textbook` one and from shares of the command's swing. `static`,
    `scale`, `sliding` and `follows` have an entry for each, as in `Valves`. `positions` and `paths`
    have an item for each part of the scan.
    """

    def __init__(self, scan: ValveScan, textbook: ValveGuess) -> None:
        self.scan, self.textbook = scan, textbook
        swing = _swing(np.concatenate([scan.commands(part) for part in scan.parts]))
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

    def best(self, whole: ValveScan) -> tuple[ValveGuess, ObservedStictionModel] | None:
        """The likeliest valve's lag and delay, and its model with slips over all of `whole`.

        None if it is not clearly likelier than the textbook valve, once its slips are paid for.
        """
        for _ in range(_ROUNDS):
            self._time_slips(self.scan, *self._best_plants()[1:])
        costs, models, delays = self._best_plants()
        penalties = sum(path.penalty for path in self.paths)
        scores = self.scan.n_cells * np.log(costs / self.textbook.cost) + penalties
        scores[np.count_nonzero(self._gaps(), axis=1) < _FEWEST_SLIPS] = np.inf
        k = int(scores.argmin())
        if scores[k] > -_CLEARLY:
            return None
        positions = [v[[k]] for v in self.positions]
        guess = self.scan.best_plant(self.sliding[[k]], positions, self.scan.coarse_delays)
        if whole.n_cells > self.scan.n_cells:
            self._time_slips(whole, models, delays)
        return guess, self._observed_valve(whole, k, guess.values)

    def _gaps(self) -> Array:
        """By valve and cell, over all parts: the gap at which it slipped, or 0."""
        return np.hstack([path.gaps for path in self.paths])

    def _best_plants(self) -> tuple[Array, list[ScanModel], Array]:
        """For each valve, the least cost, and the scan model and the delay that give it."""
        scan = self.scan
        table = scan.costs(self.positions, scan.models, scan.coarse_delays)
        flat = table.reshape(len(table), -1)
        models, delays = np.unravel_index(flat.argmin(axis=1), table.shape[1:])
        costs = flat.min(axis=1) + TINY
        return costs, [scan.models[k] for k in models], scan.coarse_delays[delays]

    def _gain_and_noise(self, k: int, model: ScanModel, delay: int) -> tuple[float, float]:
        """Regress the output on valve `k`'s response, and return the gain and the noise's size.

        It also updates that valve's sliding distance, as far as its path shows that apart from the
        gain.
        """
        blocks = []
        for number, ((_, _, y), v) in enumerate(zip(self.scan.parts, self.positions)):
            directions = self.paths[number].directions[k] if self.paths else 0 * y
            x = shifted_later(model.response(np.array([v[k], -directions])), delay)
            rows, nuisance = np.vstack([x, model.whiten(y - y[0])]), model.nuisance(len(y))
            blocks.append(rows - rows @ nuisance.T @ nuisance)
        x, by_sliding, y = np.hstack(blocks)
        gain = x @ y / (x @ x + TINY)
        distinct = by_sliding - x * (x @ by_sliding) / (x @ x + TINY)
        noise = np.sqrt(np.mean((y - gain * x) ** 2)) + 1e-150
        if gain:  # A weak prior holds the distance where the gain can make up for it.
            step = (
                gain
                * (distinct @ y)
                / (gain**2 * (distinct @ distinct) + (10 * noise / self.static[k]) ** 2)
            )
            step = np.clip(self.sliding[k] + step, 0, 0.8 * self.static[k]) - self.sliding[k]
            self.sliding[k], x = self.sliding[k] + step, x + step * by_sliding
        return float(x @ y / (x @ x + TINY)), float(noise)

    def _time_slips(self, scan: ValveScan, models: list[ScanModel], delays: Array) -> None:
        """Run the beam search behind each valve's plant, and update its friction from the slips."""
        fits = [self._gain_and_noise(k, *each) for k, each in enumerate(zip(models, delays))]
        (gains, noises), (lags, orders, poles) = np.array(fits).T, np.array(models).T
        plants = gains / noises, np.exp(-1 / lags), poles, orders == 2
        valves = Valves(self.static, self.scale, self.sliding, self.follows, *plants)
        known, earlier, self.paths = self.positions, self.paths, []
        for number, part in enumerate(scan.parts):
            y, u = part.y, scan.commands(part)
            targets = np.zeros((len(gains), len(y)))
            for k, (model, delay) in enumerate(zip(models, delays)):
                white = model.whiten(y - y[0])
                v = known[number][k] if number < len(known) else 0 * y
                x = shifted_later(gains[k] * model.response(v), delay)
                starts = np.array([model.whiten(np.ones(len(y))), model.response(np.ones(len(y)))])
                white -= np.linalg.lstsq(starts[:, : len(v)].T, white[: len(v)] - x)[0] @ starts
                targets[k, : max(len(y) - delay - 1, 0)] = white[delay + 1 :] / noises[k]
            first = np.full(len(gains), u[0])
            if number < len(earlier):
                first = self._first_positions(earlier[number], u)
            self.paths.append(likeliest_slips(u, targets, valves, first))
        self.positions = [path.positions - path.positions[:, :1] for path in self.paths]
        for k, gaps in enumerate(self._gaps()):
            if len(gaps := gaps[gaps > 0]) >= _FEWEST_SLIPS:
                self.static[k] = np.median(gaps)
                scale = np.mean(np.abs(gaps - self.static[k])) / np.log(4)
                self.scale[k] = np.clip(scale / self.static[k], *_SCATTER[::2]) * self.static[k]

    def _first_positions(self, path: Paths, u: Array) -> Array:
        """Where each valve stood at first, if its first slip in `path` came at the usual gap."""
        first = (path.gaps > 0).argmax(axis=1)
        directions = path.directions[np.arange(len(first)), first]
        return np.clip(u[first] - directions * self.static, u[0] - self.static, u[0] + self.static)

    def _observed_valve(self, scan: ValveScan, k: int, values: Array) -> ObservedStictionModel:
        """Valve `k` as a model with these `values`, its moves placed on the logged samples.

        In a segment too short to scan, the valve follows its command.
        """
        idle, speeds = scan.idle, []
        tracks = [np.array([held.u, 0 * held.u]) for held, _ in idle.logged]
        for part, path in zip(scan.parts, self.paths):
            cells = (idle.logged[part.segment][0].t - part.ticks[0] + SAME_TIME) // scan.step
            directions = path.directions[k]
            track = np.array([path.positions[k] + directions * self.sliding[k], directions])
            tracks[part.segment] = track[:, cells.clip(0, len(part.y) - 1).astype(int)]
            speeds.append(_swing(scan.commands(part)) / (scan.cycle / 2))
        count = int(np.count_nonzero(self._gaps()[k]))
        static_std = float(np.pi * self.scale[k] / np.sqrt(3 * max(count, 1)))
        return replace(
            ObservedStictionModel(idle.index, idle.logged, idle.levels, values),
            penalty=float(sum(path.penalty[k] for path in self.paths)),
            n_slips=count,
            timing_std=max(scan.step / 2, static_std / (max(speeds) + TINY)),
            tracks=tuple(tracks),
            static=float(self.static[k]),
            static_std=static_std,
        )


def _swing(commands: Array) -> float:
    """The range of the commands, without the outer 2% at each end."""
    return float(np.ptp(np.quantile(commands, [0.02, 0.98])))
