"""The delay of a plant whose output jumps with its held input.

Its cost changes only where a jump crosses a row, so no derivative leads to the minimum, and the
minimum is a stretch of delays: on a regular clock, a whole step.
"""

import numpy as np

from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import evaluate
from sktd._linear.transport import on_clock
from sktd._typing import Array

_REACHES = (2, 8, 32, 128)  # In steps to each side, while the best delays touch the window's end.
_RESOLUTION = 8  # The stretch's ends are found to within its length over this.
_ROUNDING = 1e-7  # In steps: crossings that are closer are one.


def _edges(objective: Objective, index: int, low: float, high: float) -> Array:
    """The delays from `low` to `high` at which a jump of the output crosses a row.

    Between two of them the cost is constant: that is a stair. It includes its upper end.
    """
    found = [np.array([low, high])]
    for segment in objective.record.segments:
        held = segment.inputs[index]
        if segment.flow and objective.channels[index].flow:
            held = on_clock(held, segment.flow)
        moves = held.t[np.diff(held.u, prepend=0.0) != 0]
        first, end = (np.searchsorted(held.times, moves + x) for x in (low - _ROUNDING, high))
        counts = end - first
        rows = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        found.append(held.times[rows] - np.repeat(moves, counts))
    edges = np.clip(np.sort(np.concatenate(found)), low, high)
    starts_on_edge = edges[1] - edges[0] < _ROUNDING  # The least delay is then a stair of its own.
    return edges[np.append([True, starts_on_edge], np.diff(edges[1:]) > _ROUNDING)]


def lowest_stairs(
    objective: Objective, dens: list[Array], delays: Array, index: int, bounds: Array, margin: float
) -> tuple[float, float, float]:
    """The middle of the lowest stair nearby, and the ends of those within `margin` of its cost."""
    delays = delays.copy()
    for reach in _REACHES:
        window = np.clip([delays[index] - reach, delays[index] + reach], *bounds)
        edges = _edges(objective, index, *window)
        if len(edges) < 2:
            return delays[index], delays[index], delays[index]
        middles, costs = (edges[1:] + edges[:-1]) / 2, {}
        last = len(middles) - 1
        wanted = {min(int(np.searchsorted(edges[1:], delays[index])), last)}
        while wanted:  # Bisection at both ends of the good stairs.
            for k in sorted(wanted):
                delays[index] = middles[k]
                costs[k] = evaluate(objective, dens, delays).cost
            best = min(costs, key=costs.__getitem__)
            good = sorted(k for k in costs if costs[k] <= costs[best] + margin)
            below = max((k for k in costs if k < good[0]), default=-1)
            above = min((k for k in costs if k > good[-1]), default=last + 1)
            fine = 1 + (good[-1] - good[0]) // _RESOLUTION
            gaps = [(below, good[0]), (good[-1], above)]
            wanted = {(a + b) // 2 for a, b in gaps if b - a > fine}
        delays[index] = middles[best]
        if not ((below < 0 and window[0] > bounds[0]) or (above > last and window[1] < bounds[1])):
            break
    return float(middles[best]), float(edges[below + 1]), float(edges[above])
