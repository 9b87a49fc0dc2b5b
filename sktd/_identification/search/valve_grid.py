"""A derivative-free search over a sticky valve's band, jump and starts, for any cost.

The cost jumps whenever a slip moves by a row, so it has no slope to descend. Here a valve is a row
of `StictionModel.values`.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from sktd._identification.prediction_error.actuator_model import MOST_POSITIONS
from sktd._identification.prediction_error.stiction_model import StictionModel, allowed_valves
from sktd._typing import Array

_BANDS = np.geomspace(0.02, 1.0, 20) * 0.97  # Of the command's range.
_JUMPS = (0.0, 0.2, 0.45, 0.7, 1.0)  # Of the band.
_DENSE = 500  # Valves around the best of the grid.
_GOLDEN = 0.8191725134  # Its powers spread points evenly in three dimensions.
_KEPT = 6  # Valves that the next round is drawn around.
_DRAWN = 60
_SHRINK = 0.6

Costs = Callable[[Array], Array]  # Of valves, whose values are rows.


def coarse_valves(idle: StictionModel, starts: tuple[float, ...] = (0.0,)) -> Array:
    """A grid of valves: bands up to the command's range, by jumps, by `starts`."""
    n_starts = min(len(idle.logged), MOST_POSITIONS)
    grid = product(idle.span * _BANDS, _JUMPS, starts)
    return np.array([[band, band * share, *[start] * n_starts] for band, share, start in grid])


def best_near_grid(costs_of: Costs, valves: Array, costs: Array) -> Array:
    """The best valve near the best of a grid of `valves`, whose `costs` are known.

    A wrong jump puts every later slip out of step, so the right one is a narrow minimum. It is
    sought among dense quasi-random points, and then by `random_search`.
    """
    shares = (np.arange(_DENSE)[:, None] * _GOLDEN ** np.arange(1, 4) + 0.5) % 1
    bands = valves[costs.argmin(), 0] * 1.6 ** (2 * shares[:, :1] - 1)
    starts = [2 * shares[:, 2:] - 1] * (valves.shape[1] - 2)
    dense = np.hstack([bands, bands * shares[:, 1:2], *starts])
    valves, costs = np.vstack([valves, dense]), np.append(costs, costs_of(dense))
    return random_search(costs_of, valves, costs, 0.05, 3)[0][0]


def random_search(
    costs_of: Costs, valves: Array, costs: Array, spread: float, rounds: int
) -> tuple[Array, Array]:
    """`valves` and more that are drawn ever closer to the best, with their costs, best first.

    In the first of the `rounds`, the draws scatter by `spread` times the band. The seed is fixed.
    """
    rng = np.random.default_rng(0)
    for size in spread * _SHRINK ** np.arange(rounds):
        parents = np.resize(valves[np.argsort(costs)[:_KEPT]], (_DRAWN, valves.shape[1]))
        moves = size * rng.standard_normal(parents.shape)
        moves[:, :2] *= parents[:, :1]
        moves[:, 2:] *= 3
        drawn = allowed_valves(parents + moves * (rng.random(parents.shape) < 0.7))
        valves, costs = np.vstack([valves, drawn]), np.append(costs, costs_of(drawn))
    order = np.argsort(costs, kind="stable")
    return valves[order], costs[order]
