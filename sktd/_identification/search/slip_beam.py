"""The likeliest slips of a valve whose friction is random: a beam search along the record.

At each stop the valve draws the gap at which it will break free, from a logistic distribution. Each
hypothesis is one history of slips, with the plant's state after it. On every cell the likeliest to
slip does so, and takes the place of the worst. Many valves are followed at once, as rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktd._typing import Array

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
    ways: Array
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
    position, way, moving, survival, prior, cost, lagged, once_filtered, twice_filtered = state
    position[:], survival[:], cost[:, 1:] = start[:, None], 1.0, np.inf
    history, swaps = np.zeros((len(u), 2, count, _WIDTH), np.float32), []
    for k, (command, move) in enumerate(zip(u.tolist(), np.diff(u, prepend=u[0]).tolist())):
        # Valves in mid-stroke slide on. The others may hold or slip, each at a cost of -2 log p.
        moving *= follows * (way * move > 0)
        position += moving * (command - way * sliding - position)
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
        child[1] = np.sign(slip_gap)  # Its rows are those of `state`: this is `way`,
        child[0], child[2:4] = command - child[1] * valves.sliding, 1.0
        child[4:6] += if_slips[every, parent]  # and these are `prior` and `cost`.
        state[:, every, worst] = child
        swaps.append((worst, parent, np.abs(slip_gap)))
        history[k] = state[:2]

        # Advance the plant's lag and the whitening filter, and charge the prediction error.
        change = (kept - 1) * lagged + gain * (position - start[:, None])
        lagged += change
        change += (pole - 1) * once_filtered
        once_filtered += change
        twice_filtered[:] = pole * twice_filtered + change
        cost += (targets[:, k, None] - np.where(twice, twice_filtered, once_filtered)) ** 2

    # Trace each valve's best hypothesis back through the replacements.
    slot, found = cost.argmin(axis=1), np.zeros((3, count, len(u)))
    penalty = prior[every, slot]
    for k in range(len(u) - 1, -1, -1):
        worst, parent, gap = swaps[k]
        found[:2, :, k], found[2, :, k] = history[k][:, every, slot], gap * (slot == worst)
        slot = np.where(slot == worst, parent, slot)
    return Paths(found[0], found[1], found[2], penalty)
