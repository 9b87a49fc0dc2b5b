"""Cutting one record into windows, the same however its rows arrive."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sktd._typing import Array

_ROUNDING = 1e-6  # Of a step. A row this close before a window's edge was meant to be on it.


@dataclass(frozen=True)
class Grid:
    """Window k covers [k step, k step + window), and sees the inputs for `history` before it."""

    window: float
    step: float
    history: float

    def start(self, number: int) -> float:
        """The time from which rows belong to a window."""
        return number * self.step - _ROUNDING * min(self.window, self.step)

    def follows(self, earlier: float, later: float) -> bool:
        """Whether the windows with these starts share no time, and come in this order."""
        return later - earlier >= (1 - _ROUNDING) * self.window


@dataclass(frozen=True)
class Window:
    """A window's rows after its history, where y is NaN. `t` counts from the tick `origin`."""

    number: int
    t: Array
    signals: Array
    y: Array
    opens_record: bool
    origin: float


@dataclass(frozen=True)
class Stream:
    """The rows of one record that later windows need, in the order of time.

    `number` is the next window. `origin` is the record's first tick and `closed` the tick of the
    row that last completed a window; both are None until there is one. `dropped` says whether
    rows have been forgotten.
    """

    ticks: Array
    signals: Array
    y: Array
    number: int = 0
    origin: float | None = None
    closed: float | None = None
    dropped: bool = False

    @property
    def first_tick(self) -> float:
        """The record's earliest tick so far."""
        return self.ticks[0].item() if self.origin is None else self.origin

    def joined(self, other: Self) -> Self:
        """With more rows, none of them before `closed`."""
        ticks = np.concatenate([self.ticks, other.ticks])
        order = np.argsort(ticks, kind="stable")
        signals, y = np.vstack([self.signals, other.signals]), np.append(self.y, other.y)
        return replace(self, ticks=ticks[order], signals=signals[order], y=y[order])

    def cut(self, grid: Grid, per_unit: float) -> tuple[list[tuple[int, slice]], Self]:
        """The number and the rows of each complete window that has any, and the stream past them.

        A window is complete at the first row after which the next is due beyond its end. That
        depends on no later row, and a log that fills its last window exactly does not lose it.
        """
        t = (self.ticks - self.first_tick) / per_unit
        steps = np.diff(t, prepend=t[0])
        due = t + np.minimum(steps, np.append(0.0, steps[:-1]))  # One long step is only a pause.
        found, number, closed = [], self.number, self.closed
        while True:
            start = grid.start(number)
            first, stop = np.searchsorted(t, [start, start + grid.window]).tolist()
            closing = np.flatnonzero(due[first : stop + 1] >= start + grid.window)
            if len(closing) == 0:
                break
            last = first + int(closing[0])
            if first == stop:  # A pause in the log, however long, is passed in one move.
                number = max(number + 1, int((t[first] - grid.window) // grid.step))
            else:
                found.append((number, slice(first, min(last + 1, stop))))
                number += 1
            closed = self.ticks[last].item()
        origin = None if closed is None else self.first_tick
        return found, replace(self, number=number, origin=origin, closed=closed)

    def window(self, number: int, rows: slice, grid: Grid, per_unit: float) -> Window:
        """One of the windows that `cut` found."""
        origin = self.first_tick
        earliest = origin + (grid.start(number) - grid.history) * per_unit
        first = self._first_needed(earliest, rows.stop)
        y = np.append(np.full(rows.start - first, np.nan), self.y[rows])
        t = (self.ticks[first : rows.stop] - origin) / per_unit
        signals = _held_from(self.signals[: rows.stop], first)
        return Window(number, t, signals, y, first == 0 and not self.dropped, origin)

    def trimmed(self, grid: Grid, per_unit: float) -> Self:
        """Without the rows that no later window needs."""
        if self.origin is None:
            return self
        earliest = self.origin + (grid.start(self.number) - grid.history) * per_unit
        first = max(self._first_needed(earliest, len(self.ticks)) - 2, 0)  # Two give `due`.
        return replace(
            self,
            ticks=self.ticks[first:].copy(),
            signals=_held_from(self.signals, first),
            y=self.y[first:].copy(),
            dropped=self.dropped or first > 0,
        )

    def _first_needed(self, earliest: float, stop: int) -> int:
        """The last row up to a tick, whose inputs hold at that moment."""
        if earliest < self.ticks[0]:
            return 0
        key = self.ticks.dtype.type(min(earliest, self.ticks[stop - 1]))
        return max(int(np.searchsorted(self.ticks[:stop], key, side="right")) - 1, 0)


def _held_from(signals: Array, first: int) -> Array:
    """A copy of the rows from `first` on, starting with each signal's last measured value."""
    kept = signals[first:].copy()
    for column in np.flatnonzero(np.isnan(kept[0])):
        known = np.flatnonzero(~np.isnan(signals[:first, column]))
        if len(known):
            kept[0, column] = signals[known[-1], column]
    return kept
