"""A logged signal as one line: broken at its gaps, and thinned to what a picture can show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sktd._rows.runs import GAP_STEPS, typical_step
from sktd._typing import Array


@dataclass(frozen=True)
class Trace:
    """Times, values, and the number of the unbroken piece that each belongs to."""

    t: Array
    values: Array
    piece: Array

    @classmethod
    def joined(cls, pieces: list[tuple[Array, Array]]) -> Self:
        """From pieces of times and values, each in the order of time."""
        t, values = map(np.concatenate, zip(*pieces))
        return cls(t, values, np.repeat(np.arange(len(pieces)), [len(t) for t, _ in pieces]))

    def measured(self) -> "Trace":
        """Without the NaNs, and broken where they leave a long pause."""
        kept = ~np.isnan(self.values)
        if kept.all():
            return self
        t, piece = self.t[kept], self.piece[kept]
        steps = np.diff(t, prepend=t[:1])
        skips = np.diff(np.flatnonzero(kept), prepend=0) > 1
        pauses = skips & (steps > GAP_STEPS * typical_step(steps))
        return Trace(t, self.values[kept], piece + np.cumsum(pauses))

    def thinned(self, max_points: int | None) -> "Trace":
        """The first, last, least and greatest sample in each of ``max_points / 4`` time slots."""
        if max_points is None or len(self.t) <= max_points:
            return self
        edges = np.linspace(self.t.min(), self.t.max(), max_points // 4 + 1)[1:-1]
        changes = (np.diff(np.searchsorted(edges, self.t)) != 0) | (np.diff(self.piece) != 0)
        starts = np.flatnonzero(np.append(True, changes))
        counts = np.diff(starts, append=len(self.t))
        kept = [starts, starts + counts - 1]
        for extreme in np.fmin, np.fmax:
            values = np.repeat(extreme.reduceat(self.values, starts), counts)
            hits = np.flatnonzero((self.values == values) | np.isnan(values))
            kept.append(hits[np.searchsorted(hits, starts)])
        rows = np.unique(np.concatenate(kept))
        return Trace(self.t[rows], self.values[rows], self.piece[rows])

    def line(self) -> tuple[Array, Array]:
        """Times and values, with a NaN between one piece and the next."""
        breaks = np.flatnonzero(np.diff(self.piece)) + 1
        return np.insert(self.t, breaks, self.t[breaks - 1]), np.insert(self.values, breaks, np.nan)


def isolated(values: Array) -> Array:
    """Which points of a line have no neighbour, so that only a marker can show them."""
    missing = np.isnan(np.concatenate([[np.nan], values, [np.nan]]))
    return missing[:-2] & ~missing[1:-1] & missing[2:]
