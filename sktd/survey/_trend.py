"""A loop's log on a regular clock, and the state that the loop was in at each tick.

The screening works on this view. Models are fitted to the rows as they were logged.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktd._identification.inference.readings import flat_spells, robust_std, span_mask, spans
from sktd._rows.columns import Table
from sktd._rows.runs import held, measured_step, split_runs
from sktd._times import time_text
from sktd._typing import Array

_SHORTEST_SPELL = 30  # In rows: a signal that stands for less may just be quiet.
_CHANCE = 15  # Times a signal's usual wait for a change: noise never keeps it still so long.
_SHORTEST_STOP = 5  # In rows: a valve that only touches its stop is not saturated.
_NEAR = 1e-3  # Of the valve's range.


@dataclass(frozen=True)
class Trend:
    """Each signal is held at every `step`. Pauses are cut out, and `starts` follow them.

    `table` and `y` are the log, and `rows` are its rows that the ticks fall on, or just after.
    """

    table: Table
    y: Array
    step: float
    rows: Array
    starts: Array
    pv: Array
    op: Array
    sp: Array | None
    mode: Array | None

    def __len__(self) -> int:
        """The number of ticks."""
        return len(self.pv)

    def time_text(self, row: int) -> str:
        """The time of a row of the log, with its unit. A date is cut to whole seconds."""
        time: Any = self.table.time(row)
        return time_text(time.astype("M8[s]") if self.table.has_dates else time, self.table.unit)

    @cached_property
    def error(self) -> Array:
        """The distance from the set-point; without one, from the reading's median."""
        return self.pv - (np.median(self.pv) if self.sp is None else self.sp)

    @cached_property
    def noise(self) -> float:
        """The sensor's standard deviation, at least half its resolution."""
        steps = np.abs(np.diff(self.pv))
        resolution = steps[steps > 0].min() if steps.any() else 0.0
        return max(robust_std(np.diff(self.pv, 2)) / 6**0.5, resolution / 2)

    @cached_property
    def frozen(self) -> Array:
        """Where the reading stands still, though it should have moved."""
        return span_mask((span for span in _standing(self.pv) if self._is_frozen(*span)), len(self))

    @cached_property
    def saturated(self) -> Array:
        """Where the controller holds its output at an end, and the error stays to one side."""
        automatic = np.ones(len(self), dtype=bool) if self.mode is None else self.mode
        ends = [self.op[automatic].min(), self.op[automatic].max()] if automatic.any() else []
        near = [automatic & (np.abs(self.op - end) <= _NEAR * np.ptp(self.op)) for end in ends]
        stops = (span for rows in near for span in spans(rows) if self._is_stop(*span))
        return span_mask(stops, len(self)) & ~self.frozen  # A controller that cannot see winds up.

    @cached_property
    def manual(self) -> Array:
        """Where the mode says so; without a mode, where the controller's output stands still."""
        if self.mode is not None:
            return ~self.mode
        left = (span for span in _standing(self.op) if not self._is_on_target(*span))
        return span_mask(left, len(self)) & ~self.saturated & ~self.frozen

    @cached_property
    def in_control(self) -> Array:
        """Where the controller can see and act."""
        return ~(self.manual | self.saturated | self.frozen)

    def pieces(self, chosen: Array) -> list[slice]:
        """The unbroken spans of the `chosen` ticks."""
        ends = [*self.starts[1:], len(self)]
        return [
            slice(start + first, start + last)
            for start, end in zip(self.starts, ends)
            for first, last in spans(chosen[start:end])
        ]

    @cached_property
    def _changes(self) -> Array:
        """The ticks after which the reading changes."""
        return np.flatnonzero(np.diff(self.pv))

    def _is_frozen(self, first: int, last: int) -> bool:
        """Whether a reading that stands still over these ticks should have moved.

        It should if it was noisy just before, and now stands far longer than it used to. A reading
        that is rounded or compressed also stands, but not after a spell of noise.
        """
        if self.pv[first] == 0 and self.op[first:last].max() <= 0:  # behind a shut valve
            return False
        count = int(np.searchsorted(self._changes, first))
        changes = self._changes[max(count - _SHORTEST_SPELL, 0) :][:_SHORTEST_SPELL]
        if len(changes) < _SHORTEST_SPELL:
            return last - first > len(self) / 2
        turns = np.diff(self.pv[changes + 1] > self.pv[changes])
        return bool(turns.mean() > 0.2 and last - first > _CHANCE * np.median(np.diff(changes)))

    def _is_on_target(self, first: int, last: int) -> bool:
        """Whether the error over these ticks is only noise, so that a controller need not move.

        An error of exactly 0 does not count, since in manual the set-point may track the reading.
        """
        error = np.sqrt(np.mean(self.error[first:last] ** 2))
        return bool(self.sp is not None and 0 < error < 2 * self.noise and self.op.std() > 0)

    def _is_stop(self, first: int, last: int) -> bool:
        """Whether an output that stands at its extreme is held there by the controller."""
        if last - first < _SHORTEST_STOP:
            return False
        if np.abs(self.op[first] - np.array([0, 100])).min() <= 10 * _NEAR * np.ptp(self.op):
            return True
        if self.sp is None:
            return self.mode is not None and last - first >= _SHORTEST_SPELL
        # In manual it would have been left just anywhere, and not driven there.
        is_driven = self.mode is not None or np.count_nonzero(np.diff(self.op[:first][-4:])) == 3
        error = self.error[first:last]
        is_one_sided = abs(np.sign(error).mean()) > 0.8
        return bool(is_driven and is_one_sided and abs(np.median(error)) > 2 * self.noise)


def _standing(values: Array) -> Array:
    """The spans in which a signal keeps one value for far longer than it usually does."""
    waits = np.diff(np.flatnonzero(np.diff(values)))
    # With few changes, there is no usual wait: they are an operator's, or a sensor's last gasps.
    usual = np.quantile(waits, 0.9) if len(waits) > _SHORTEST_SPELL else 1.0
    shortest = min(max(_SHORTEST_SPELL, _CHANCE * usual), len(values))
    return flat_spells(values, shortest)


def make_trend(table: Table, y: Array) -> Trend:
    """The trend of a log with one input, and perhaps a set-point and a mode."""
    signals: dict[str, Array | None] = {"pv": y, "op": table.inputs[0]}
    signals |= {"sp": table.others.get("setpoint_column"), "mode": table.others.get("mode_column")}
    present = {role: values for role, values in signals.items() if values is not None}
    runs = split_runs(table, None)[0]
    if not (step := measured_step(runs, y)):
        raise ValueError("The measurement has values at fewer than two times. Export a longer log.")

    ticks = [
        rows[np.searchsorted(t, step * (np.arange(t[-1] // step + 1) + 1e-6), side="right") - 1]
        for t, rows in ((run.t, run.positions) for run in runs)
    ]
    order, filled = np.concatenate([run.positions for run in runs]), {}
    for role, values in present.items():
        filled[role] = np.full(len(y), np.nan)
        filled[role][order] = held(values[order])
    known = np.asarray(~np.isnan(list(filled.values())).any(axis=0))
    ticks = [rows[known[rows]] for rows in ticks if known[rows].any()]
    rows = np.concatenate(ticks or [np.zeros(0, dtype=int)])
    if len(rows) < _SHORTEST_SPELL:
        raise ValueError(
            f"The signals have only {len(rows)} rows in common, and {_SHORTEST_SPELL} are the "
            "least. Export them all for the same, longer time."
        )
    return Trend(
        table,
        y,
        step,
        rows,
        np.cumsum([0, *map(len, ticks[:-1])]),
        filled["pv"][rows],
        filled["op"][rows],
        filled["sp"][rows] if "sp" in filled else None,
        filled["mode"][rows] != 0 if "mode" in filled else None,
    )
