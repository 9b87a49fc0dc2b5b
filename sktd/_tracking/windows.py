"""Cutting one record into windows, the same however its rows arrive."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from sktd._linear.rounding import SAME_TIME
from sktd._rows.columns import Table
from sktd._rows.runs import held_from
from sktd._typing import Array


@dataclass(frozen=True)
class Grid:
    """Window k covers [k step, k step + window), and sees the inputs for `history` before it."""

    window: float
    step: float
    history: float

    def start(self, number: int) -> float:
        """The time from which rows belong to a window."""
        return number * self.step - SAME_TIME * min(self.window, self.step)

    def follows(self, earlier: float, later: float) -> bool:
        """Whether the windows with these starts share no time, and come in this order."""
        return later - earlier >= (1 - SAME_TIME) * self.window


class Window(NamedTuple):
    """A window's rows after those of its history, where y is NaN.

    The table's times are numbers, which count from the tick `origin` of the log's own clock.
    """

    number: int
    table: Table
    y: Array
    opens_record: bool
    origin: float


def ticks_after(layout: Table, origins: Any, since: Any) -> Any:
    """The ticks of the log's clock that lie so many units of time after `origins`."""
    if not layout.dated:
        return origins + since
    return np.asarray(origins, np.int64) + np.rint(since * float(1 / layout.tick)).astype(np.int64)


@dataclass(frozen=True)
class Stream:
    """The rows of one record that later windows need, in the order of time.

    A pickled tracker stores these fields. `signals` has a column for each input, and then for each
    other signal. `number` is the next window. `origin` is the record's first tick and `closed` the
    tick of the row that last completed a window; both are None until there is one. `dropped` says
    whether rows have been forgotten.
    """

    ticks: Array
    signals: Array
    y: Array
    number: int = 0
    origin: float | None = None
    closed: float | None = None
    dropped: bool = False

    @classmethod
    def of(cls, table: Table, y: Array, rows: Array | slice) -> Self:
        """A copy of one record's rows of a table, which are given in the order of time."""
        signals = [values[rows] for values in (*table.inputs, *table.others.values())]
        return cls(table.ticks[rows].copy(), np.column_stack(signals), y[rows].copy())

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

    def cut(self, grid: Grid, layout: Table) -> tuple[list[tuple[int, slice]], Self]:
        """The number and the rows of each complete window that has any, and the stream past them.

        A window is complete at the first row after which the next is due beyond its end. That
        depends on no later row, and a log that fills its last window exactly does not lose it.
        """
        t = (self.ticks - self.first_tick) / float(1 / layout.tick)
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

    def window(self, number: int, rows: slice, grid: Grid, layout: Table) -> Window:
        """One of the windows that `cut` found."""
        first = self._first_needed(number, rows.stop, grid, layout)
        t = (self.ticks[first : rows.stop] - self.first_tick) / float(1 / layout.tick)
        signals, n = [held_from(x[: rows.stop], first) for x in self.signals.T], len(layout.names)
        others = dict(zip(layout.others, signals[n:]))
        table = Table(t, Fraction(1), False, None, signals[:n], layout.names, "time", others=others)
        y = np.append(np.full(rows.start - first, np.nan), self.y[rows])
        return Window(number, table, y, first == 0 and not self.dropped, self.first_tick)

    def trimmed(self, grid: Grid, layout: Table) -> Self:
        """Without the rows that no later window needs, but for two that tell `cut` the step."""
        if self.origin is None:
            return self
        first = max(self._first_needed(self.number, len(self.ticks), grid, layout) - 2, 0)
        return replace(
            self,
            ticks=self.ticks[first:].copy(),
            signals=np.column_stack([held_from(values, first) for values in self.signals.T]),
            y=self.y[first:].copy(),
            dropped=self.dropped or first > 0,
        )

    def _first_needed(self, number: int, stop: int, grid: Grid, layout: Table) -> int:
        """The row before `stop` whose inputs hold when the history of this window begins."""
        earliest = self.first_tick + (grid.start(number) - grid.history) * float(1 / layout.tick)
        if earliest < self.ticks[0]:
            return 0
        key = self.ticks.dtype.type(min(earliest, self.ticks[stop - 1]))
        return max(int(np.searchsorted(self.ticks[:stop], key, side="right")) - 1, 0)
