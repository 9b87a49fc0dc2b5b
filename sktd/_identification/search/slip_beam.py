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
    """One entry for each valve: its friction, whether it slides on after a slip, and its plant.

    `kept` is the lag's pole. The load's filter is a high pass with `pole`, `twice` or once.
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
    """By valve and cell: the position, the sign of the last move, and the gap at a slip or 0."""

    positions: Array
    ways: Array
    gaps: Array
    penalty: Array


def likeliest_slips(u: Array, targets: Array, valves: Valves, start: Array) -> Paths:
    """`targets` is what each valve's response must match, in units of the noise, with no delay."""
    static, scale, sliding, follows, gain, kept, pole, twice = (x[:, None] for x in valves)
    count, every = len(start), np.arange(len(start))
    state = np.zeros((9, count, _WIDTH))
    v, way, moving, survival, prior, cost, lagged, first, second = state
    v[:], survival[:], cost[:, 1:] = start[:, None], 1.0, np.inf
    history, swaps = np.zeros((len(u), 2, count, _WIDTH), np.float32), []
    for k, (command, move) in enumerate(zip(u.tolist(), np.diff(u, prepend=u[0]).tolist())):
        moving *= follows * (way * move > 0)
        v += moving * (command - way * sliding - v)
        gap = command - v
        holds = np.minimum(expit((static - np.abs(gap)) / scale) / survival, 1.0)
        holds = np.maximum(holds, np.maximum(moving, _OUT_OF_TURN))
        if_slips = -2 * np.log(1 + _OUT_OF_TURN - holds)
        if_holds = -2 * np.log(holds)
        parent = (cost + if_slips + 1e9 * moving).argmin(axis=1)
        worst = (cost + if_holds).argmax(axis=1)
        child, own = state[:, every, parent], gap[every, parent]
        survival[:] = np.maximum(survival * holds, 1e-200)
        state[4:6] += if_holds
        child[1] = np.sign(own)
        child[0], child[2:4] = command - child[1] * valves.sliding, 1.0
        child[4:6] += if_slips[every, parent]
        state[:, every, worst] = child
        swaps.append((worst, parent, np.abs(own)))
        history[k] = state[:2]

        change = (kept - 1) * lagged + gain * (v - start[:, None])
        lagged += change
        change += (pole - 1) * first
        first += change
        second[:] = pole * second + change
        cost += (targets[:, k, None] - np.where(twice, second, first)) ** 2
    slot, found = cost.argmin(axis=1), np.zeros((3, count, len(u)))
    penalty = prior[every, slot]
    for k in range(len(u) - 1, -1, -1):
        worst, parent, gap = swaps[k]
        found[:2, :, k], found[2, :, k] = history[k][:, every, slot], gap * (slot == worst)
        slot = np.where(slot == worst, parent, slot)
    return Paths(found[0], found[1], found[2], penalty)
