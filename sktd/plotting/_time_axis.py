"""Signals over time: the axis, of numbers, durations or dates, and the lines along it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import GAP_STEPS, typical_step
from sktd._typing import Array
from sktd.plotting._panels import matplotlib
from sktd.plotting._text import label_x

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class TimeAxis:
    """The axis' label and whether it shows dates, in `zone` if they have one."""

    label: str
    dates: bool
    zone: datetime.tzinfo | None

    @classmethod
    def of(cls, table: Table, name: str) -> Self:
        """The axis for a table's times, which are called `name`."""
        unit = "s" if table.elapsed else table.zone
        return cls(name if unit is None else f"{name} ({unit})", table.has_dates, table.zone)

    def positions(self, t: Array) -> Array:
        """What to plot for times that, if they are dates, count in seconds from 1970."""
        return np.rint(t * 1e6).astype(np.int64).astype("M8[us]") if self.dates else t

    def annotate(self, column: Array | list[Axes]) -> None:
        """Label a column of panels. Dates are written briefly, on the log's own clock."""
        for ax in column if self.dates else ():
            dates = matplotlib("dates")
            locator = dates.AutoDateLocator(self.zone, minticks=3, maxticks=8)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, self.zone))
        label_x(column, self.label)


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

    def measured(self) -> Trace:
        """Without the NaNs, and broken where they leave a long pause."""
        kept = ~np.isnan(self.values)
        if kept.all():
            return self
        t, piece = self.t[kept], self.piece[kept]
        steps = np.diff(t, prepend=t[:1])
        skips = np.diff(np.flatnonzero(kept), prepend=0) > 1
        pauses = skips & (steps > GAP_STEPS * typical_step(steps))
        return Trace(t, self.values[kept], piece + np.cumsum(pauses))

    def thinned(self, max_points: int | None) -> Trace:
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
