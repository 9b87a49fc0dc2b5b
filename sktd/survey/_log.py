"""Joining the parts of a loop's log, from however many files, into one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import GAP_STEPS, typical_step
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.io._columns import folded
from sktd.survey._sources import Part
from sktd.survey._tags import TaggedLoop
from sktd.survey._trend import Trend, held, make_trend

_PARAMETERS = {"sp": "setpoint_column", "mode": "mode_column"}


@dataclass(frozen=True)
class LoopLog:
    """A row for each instant of any tag. `t` counts from `origin`. All but the PV are held."""

    origin: float
    is_dated: bool
    time_unit: str | None
    t: Array
    signals: dict[str, Array]  # by role
    notes: list[str]

    @property
    def others(self) -> dict[str, Array]:
        """The set-point and the mode, where there are such, by the estimator's parameter."""
        return {
            name: self.signals[role] for role, name in _PARAMETERS.items() if role in self.signals
        }

    def trend(self) -> Trend:
        """The log on a regular clock."""
        inputs = [self.signals["op"]]
        table = Table(self.t, Fraction(1), False, None, inputs, ["OP"], "time", others=self.others)
        return make_trend(table, self.signals["pv"])

    def clock(self, row: int) -> str:
        """The time of a row, as the log has it."""
        time = self.origin + self.t[row]
        if self.is_dated:
            return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}"
        return f"{time:.10g} {self.time_unit or ''}".strip()


def join_parts(loop: TaggedLoop, parts: Sequence[Part]) -> LoopLog:
    """The loop's log. Where two parts have a value for one instant, the later part's is kept."""
    parts = sorted(parts, key=lambda part: (np.nanmin(part.t), part.record))
    units = {part.time_unit for part in parts} - {None}
    if len({part.is_dated for part in parts}) > 1 or len(units) > 1:
        raise ValueError("Its files count time in different ways. Export them all alike.")
    shifts, series, notes = _shifts(parts, folded(loop.tags["pv"])), {}, []
    for role, tag in loop.tags.items():
        own = [part for part in parts if folded(tag) in part.values]
        t = np.concatenate([[], *(part.t + shifts.get(part.record, 0.0) for part in own)])
        values = np.concatenate([[], *(part.values[folded(tag)] for part in own)])
        if not np.isnan(t + values).all():
            series[role] = t[~np.isnan(t)], values[~np.isnan(t)]
            continue
        problem = f"The tag {quoted(tag)} {'holds no readable value' if own else 'is in no log'}"
        if role in ("pv", "op"):
            raise ValueError(f"{problem}. Check its name, and export it again.")
        notes.append(f"{problem}, and is left out.")

    # Beyond the end of either export, nothing is known of the loop.
    end = min(series[role][0].max() for role in ("pv", "op"))
    t = np.unique(np.concatenate([times for times, _ in series.values()]))
    signals = {}
    for role, (times, values) in series.items():
        column, measured = np.full(len(t), np.nan), ~np.isnan(values)
        column[np.searchsorted(t, times[measured])] = values[measured]
        signals[role] = (column if role == "pv" else held(column))[t <= end]
    return LoopLog(
        t[0], parts[0].is_dated, next(iter(units), None), t[t <= end] - t[0], signals, notes
    )


def _shifts(parts: Sequence[Part], pv: str) -> dict[tuple[str, str], float]:
    """Records that have no dates and whose clocks overlap are laid end to end, a pause apart."""
    shifts, end = {}, -np.inf
    for part in parts:
        if pv in part.values and not part.is_dated:
            start, pause = (
                np.nanmin(part.t),
                10 * GAP_STEPS * typical_step(np.diff(np.sort(part.t))),
            )
            shifts[part.record] = end + pause - start if start < end else 0.0
            end = np.nanmax(part.t) + shifts[part.record]
    return shifts
