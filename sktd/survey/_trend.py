"""A loop's log on a regular clock, with its state at each tick.

The screening works on this view. Models are fitted to the rows as they were logged.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktd._identification.inference.readings import span_mask, spans
from sktd._linear.rounding import SAME_TIME
from sktd._rows.columns import Table
from sktd._rows.runs import held, measured_step, split_runs
from sktd._times import time_text
from sktd._typing import Array
from sktd.survey._states import SHORTEST_SPELL, States

STATUS = "running"  # Its key among a table's other signals.
_LONG_STOP = 200  # In ticks. Only a load far beyond the valve's reach keeps it at a limit so long.


@dataclass(frozen=True)
class Trend(States):
    """Each signal is held at every `step`. Pauses are cut out, and `starts` follow them.

    `table` and `y` are the log, and `rows` are its rows that the ticks fall on, or just after.
    """

    table: Table
    y: Array
    step: float
    rows: Array
    starts: Array

    def __len__(self) -> int:
        """The number of ticks."""
        return len(self.pv)

    def time_text(self, row: int) -> str:
        """The time of a row of the log, with its unit. A date is cut to whole seconds."""
        time: Any = self.table.time(row)
        return time_text(time.astype("M8[s]") if self.table.has_dates else time, self.table.unit)

    def share(self, ticks: Array) -> float:
        """The share of the running time that these ticks take."""
        return float(ticks[self.running].mean()) if self.running.any() else 0.0

    @cached_property
    def can_show_plant(self) -> Array:
        """Where a model may be fitted: the plant runs, is seen, and is not long beyond control."""
        beyond = (span for span in spans(self.saturated) if np.ptp(span) > _LONG_STOP)
        return ~(self.off | self.frozen | span_mask(beyond, len(self)))

    def pieces(self, chosen: Array) -> list[slice]:
        """The unbroken spans of the `chosen` ticks."""
        ends = [*self.starts[1:], len(self)]
        return [
            slice(start + first, start + last)
            for start, end in zip(self.starts, ends)
            for first, last in spans(chosen[start:end])
        ]


def make_trend(table: Table, y: Array) -> Trend:
    """The trend of a log with one input, and perhaps a set-point, a mode and a status."""
    signals: dict[str, Array | None] = {"pv": y, "op": table.inputs[0]}
    signals |= {"sp": table.others.get("setpoint_column"), "mode": table.others.get("mode_column")}
    signals["status"] = table.others.get(STATUS)
    present = {role: values for role, values in signals.items() if values is not None}
    runs = split_runs(table, None)[0]
    if not (step := measured_step(runs, y)):
        raise ValueError("The measurement has values at fewer than two times. Export a longer log.")

    ticks = [
        rows[
            np.searchsorted(t, step * (np.arange(t[-1] // step + 1) + SAME_TIME), side="right") - 1
        ]
        for t, rows in ((run.t, run.positions) for run in runs)
    ]
    order, filled = np.concatenate([run.positions for run in runs]), {}
    for role, values in present.items():
        filled[role] = np.full(len(y), np.nan)
        filled[role][order] = held(values[order])
    known = np.asarray(~np.isnan(list(filled.values())).any(axis=0))
    ticks = [rows[known[rows]] for rows in ticks if known[rows].any()]
    rows = np.concatenate(ticks or [np.zeros(0, dtype=int)])
    if len(rows) < SHORTEST_SPELL:
        raise ValueError(
            f"The signals have only {len(rows)} rows in common, and {SHORTEST_SPELL} are the "
            "least. Export them all for the same, longer time."
        )
    on_ticks = {role: filled[role][rows] if role in filled else None for role in signals}
    starts = np.cumsum([0, *map(len, ticks[:-1])])
    return Trend(**on_ticks, table=table, y=y, step=step, rows=rows, starts=starts)  # type: ignore[arg-type]
