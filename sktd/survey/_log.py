"""Joining the parts of a loop's log, from however many files, into one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import GAP_STEPS, held, typical_step
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.io._columns import folded
from sktd.survey._sources import AUTOMATIC_WORD, MANUAL_WORD, Part
from sktd.survey._tags import TaggedLoop
from sktd.survey._trend import Trend, make_trend

_PARAMETERS = {"sp": "setpoint_column", "mode": "mode_column"}
_UNREAD = "holds no readable value", "holds neither words such as MAN and AUTO nor 0 and 1"


@dataclass(frozen=True)
class LoopLog:
    """A row for each instant of any tag. `t` counts from `origin`. All but the PV are held."""

    tags: dict[str, str]  # by role
    origin: float
    is_dated: bool
    time_unit: str | None
    t: Array
    signals: dict[str, Array]  # by role
    notes: list[str]

    @property
    def others(self) -> dict[str, str]:
        """The roles of the set-point and the mode, if there are such, by their parameters."""
        return {name: role for role, name in _PARAMETERS.items() if role in self.signals}

    def times(self, rows: Array) -> Any:
        """The times of some rows, as the log has them."""
        if not self.is_dated:
            return self.origin + self.t[rows]
        return (round(self.origin * 1e6) + np.rint(self.t[rows] * 1e6).astype(int)).astype("M8[us]")

    def trend(self) -> Trend:
        """The log on a regular clock."""
        inputs = [self.signals["op"]]
        others = {name: self.signals[role] for name, role in self.others.items()}
        table = Table(self.t, Fraction(1), False, None, inputs, ["OP"], "time", others=others)
        return make_trend(table, self.signals["pv"])

    def clock(self, row: int) -> str:
        """The time of a row, as the log has it."""
        if self.is_dated:
            return str(self.times(np.array(row)).astype("M8[s]")).replace("T", " ")
        return f"{self.origin + self.t[row]:.10g} {self.time_unit or ''}".strip()


def join_parts(loop: TaggedLoop, parts: Sequence[Part]) -> LoopLog:
    """The loop's log. Where two parts have a value for one instant, the later part's is kept."""
    parts = [part for part in parts if np.isfinite(part.end)]
    parts.sort(key=lambda part: (part.end, part.record))
    units = {part.time_unit for part in parts} - {None}
    if len({part.is_dated for part in parts}) > 1 or len(units) > 1:
        raise ValueError("Its files count time in different ways. Export them all alike.")
    shifts, series, ends, notes = _shifts(parts, folded(loop.tags["pv"])), {}, {}, []
    for role, tag in loop.tags.items():
        own = [part for part in parts if folded(tag) in part.values]
        t = np.concatenate([[], *(part.t + shifts.get(part.record, 0.0) for part in own)])
        values = np.concatenate([[], *(part.values[folded(tag)] for part in own)])
        values = _modes(values) if role == "mode" else _readings(values)
        if (measured := ~np.isnan(t + values)).any():
            series[role] = t[measured], values[measured]
            ends[role] = max(part.end + shifts.get(part.record, 0.0) for part in own)
            continue
        problem = f"The tag {quoted(tag)} {_UNREAD[role == 'mode'] if own else 'is in no log'}"
        if role in ("pv", "op"):
            raise ValueError(f"{problem}. Check its name, and export it again.")
        notes.append(f"{problem}, and is left out.")

    t = np.unique(np.concatenate([times for times, _ in series.values()]))
    known = t <= min(ends["pv"], ends["op"])  # Beyond the end of either export, nothing is.
    signals = {}
    for role, (times, values) in series.items():
        column = np.full(len(t), np.nan)
        column[np.searchsorted(t, times)] = values
        signals[role] = (column if role == "pv" else held(column))[known]
    is_dated, elapsed = parts[0].is_dated, t[known] - t[0]
    elapsed = np.round(elapsed, 6) if is_dated else elapsed  # As exact as a float holds a date.
    return LoopLog(loop.tags, t[0], is_dated, next(iter(units), None), elapsed, signals, notes)


def _readings(values: Array) -> Array:
    return np.where(np.isin(values, (MANUAL_WORD, AUTOMATIC_WORD)), np.nan, values)


def _modes(values: Array) -> Array:
    """1 in automatic and 0 in manual. Among codes that never show 0, any could mean manual."""
    modes = np.select([values == MANUAL_WORD, values == AUTOMATIC_WORD], [0, 1], values)
    is_unclear = (modes > 1).any() and not (modes == 0).any()
    return np.full(len(modes), np.nan) if is_unclear else np.sign(np.abs(modes))


def _shifts(parts: Sequence[Part], pv: str) -> dict[tuple[str, str], float]:
    """Records that have no dates and whose clocks overlap are laid end to end, a pause apart."""
    shifts, end = {}, -np.inf
    for part in parts:
        if pv in part.values and not part.is_dated:
            start, step = np.nanmin(part.t), typical_step(np.diff(np.sort(part.t)))
            shifts[part.record] = end + 10 * GAP_STEPS * step - start if start < end else 0.0
            end = part.end + shifts[part.record]
    return shifts
