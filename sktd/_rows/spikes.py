"""Readings that stand alone, far from those before and after them."""

import numpy as np

from sktd._identification.inference.readings import local_std, robust_std, sudden, without_spikes
from sktd._rows.runs import Run, measured_rows
from sktd._typing import Array

_WILD_SIGMAS = 5  # Of the steps from row to row, which is seven of white noise.
_MOST = 0.05  # Of the readings. More are how the plant moves.


def spike_sizes(y: Array, runs: list[Run]) -> Array:
    """For each row, how far a spike of up to three readings is from its neighbours; else 0.

    A spike must stand out from the steps around it, from those of the whole run, and from the
    smallest step of all, so a coarse sensor's flicker is none.
    """
    sizes = np.zeros(len(y))
    for run in runs:
        rows = measured_rows([run], y)
        if len(rows) * _MOST < 1:
            continue
        off, steps = y[rows] - without_spikes(y[rows]), np.diff(y[rows], append=y[rows[-2]])
        usual = max(robust_std(steps), np.abs(steps[steps != 0]).min(initial=np.inf))
        wild = np.abs(off) > _WILD_SIGMAS * usual
        if wild.any():
            wild &= np.abs(off) > _WILD_SIGMAS * local_std(steps)
        wild = sudden(wild, off, steps[:-1])
        sizes[rows] = np.where(wild & (wild.mean() <= _MOST), off, 0.0)
    return sizes
