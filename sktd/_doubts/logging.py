"""Doubts about how the signals were logged."""

import numpy as np

from sktd._rows.runs import Run
from sktd._typing import Array


def logging_doubts(runs: list[Run], y: Array, names: list[str], max_gap: float) -> list[str]:
    """Messages for an output filled forward from a slower clock, and for holes in an input."""
    longest, found = max(runs, key=lambda run: len(run.t)), []
    output = y[longest.rows]
    jumps = np.abs(np.diff(output[~np.isnan(output)]))
    spells, jumps = np.diff(np.flatnonzero(jumps)), jumps[jumps > 0]
    # A quantised ramp also moves at a steady beat, but always by one step.
    if 20 <= len(spells) < len(output) / 2 and jumps.mean() > 1.3 * jumps.min():
        usual = int(np.median(spells))
        if usual >= 3 and np.mean(np.abs(spells - usual) <= usual // 8) > 0.7:
            found.append(
                f"y changes only every {usual} rows, as if filled forward from a slower clock. "
                "That adds half its period to the delay. Put NaN in place of the repeated values."
            )
    for index, name in enumerate(names):
        for run in runs:
            t = run.inputs[index][0]
            hole = np.diff(t, append=run.t[-1]).max() if len(run.t) > len(t) > len(run.t) / 2 else 0
            if hole > max_gap:
                found.append(
                    f"The input {name!r} is missing for a time of {hole:.4g}, and is taken to have "
                    "stood still. If it may have moved, drop those rows to start a new segment."
                )
                break
    return found
