"""A few windows of a long record, for comparing models where all of it would take too long."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Record, Segment
from sktd._linear.held_input import HeldInput
from sktd._linear.transport import FlowClock
from sktd._typing import Array

_WINDOWS = 8  # One from each of so many parts, so that a change of the plant still shows.
_WINDOW_ROWS = 1500
_MEMORIES = 2  # The least length of a window. In a longer one, only every so many rows are kept.
LONG = 2 * _WINDOWS * _WINDOW_ROWS  # Rows. A shorter record is used whole.


@dataclass(frozen=True)
class Excerpt:
    """Each window's segment and its rows there, and all those `rows` as positions in the record.

    A window becomes a segment that starts at rest, `memory` before its first output.
    """

    windows: list[tuple[int, Array]]
    rows: Array
    memory: float

    @classmethod
    def busiest(cls, record: Record, activity: Array, memory: float) -> "Excerpt":
        """The windows with the most `activity`, which is given for each row."""
        count = len(activity)
        stride = int(np.ceil(_MEMORIES * memory / _WINDOW_ROWS)) or 1
        length, chosen = min(stride * _WINDOW_ROWS, count // _WINDOWS), []
        for part in np.array_split(np.arange(count), _WINDOWS):
            # The middle half is judged, so that a window holds what leads up to a move and its end.
            sums = np.cumsum(np.append(0.0, activity[part]))
            middle = int(np.argmax(sums[length // 2 :] - sums[: -(length // 2)]))
            first = min(max(middle - length // 4, 0), len(part) - length)
            chosen.append(part[first : first + length : -(-length // _WINDOW_ROWS)])
        rows, windows = np.concatenate(chosen), []
        starts = np.cumsum([0, *(len(segment.t) for segment in record.segments)])
        owners = np.searchsorted(starts, rows, side="right") - 1
        apart = np.diff(rows) > memory + stride
        cuts = np.flatnonzero(apart | (np.diff(owners) > 0)) + 1
        for window, owner in zip(np.split(rows, cuts), owners[np.append(0, cuts)].tolist()):
            windows.append((owner, window - starts[owner]))
        return cls(windows, rows, memory)

    def __call__(self, record: Record) -> Record:
        """These windows of a record, which must have the rows that they were chosen from."""
        cut = (self._cut(record.segments[number], rows) for number, rows in self.windows)
        return replace(record, segments=tuple(cut))

    def _cut(self, segment: Segment, rows: Array) -> Segment:
        """A segment with only these output rows, whose time starts `memory` before the first."""
        t, flow = segment.t[rows], segment.flow
        since = float(flow.reaching(flow(t[0]) - self.memory)) if flow else t[0]
        since = max(float(np.floor(min(since, t[0] - self.memory))), 0.0)
        times = t - since

        def cropped(held: HeldInput) -> tuple[HeldInput, float]:
            """A signal within the window, less its level at the start; and that level."""
            level = float(held.at(np.array([since]))[0]) if since else 0.0
            first, last = np.searchsorted(held.t, [since, t[-1]], side="right")
            knots = np.append(since, held.t[first : last + 1])
            return HeldInput(knots - since, held.at(knots) - level, held.hold, times), level

        inputs, levels = zip(*map(cropped, segment.inputs))
        if flow:
            kept = flow.since(since)
            flow = FlowClock(np.maximum(kept.t - since, 0.0), kept.rates)
        setpoint = segment.setpoint and cropped(segment.setpoint)[0]
        cycles = None if segment.cycles is None else segment.cycles[:, rows]
        y, before = segment.y[rows], segment.levels + levels
        return Segment(times, y, inputs, before, setpoint, flow, cycles=cycles)
