"""Readings that wrap: angles, and signed registers that were logged as unsigned."""

from dataclasses import dataclass, field, replace

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import records
from sktd._typing import Array

_ANGLES = (360.0, 2 * np.pi)
_REGISTERS = [(2.0**bits / 10**digits, 10.0**-digits) for bits in (16, 32) for digits in range(4)]
_NEAR = 1 / 8  # Of the period: how close to 0 or to its end a signed register's readings lie.
_SMOOTH = 3  # Times the other large steps: what may be left of a wrap.
_ROUND = 50  # In counts. Levels such as 65,000 are a user's choice, and no negative number.


@dataclass(frozen=True)
class Wraps:
    """The period of the output, or 0; and of each input that wraps, by its position."""

    output: float = 0.0
    inputs: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, y: Array) -> "Wraps":
        """What these rows show."""
        periods = enumerate(map(_register, table.inputs))
        return cls(_register(y) or _turn(table, y), {k: own for k, own in periods if own})

    def table(self, table: Table) -> Table:
        """The rows with their inputs signed."""
        inputs = [_signed(u, self.inputs.get(k, 0.0)) for k, u in enumerate(table.inputs)]
        return replace(table, inputs=inputs) if self.inputs else table

    def signal(self, table: Table, y: Array) -> Array:
        """The output, continuous in time."""
        if not self.output:
            return y
        y = y.copy() if self.output in _ANGLES else _signed(y, self.output)
        for rows in _in_order(table, y):
            y[rows] = np.unwrap(y[rows], period=self.output)
        return y

    def with_setpoint(self, table: Table, logged: Array) -> Table:
        """The rows with any set-point on the turn that the `logged` output has reached."""
        if not self.output or "setpoint_column" not in table.others:
            return table
        y, setpoint = self.signal(table, logged), table.others["setpoint_column"].copy()
        for _, rows in records(table):
            t, known = table.ticks[rows], ~np.isnan(y[rows])
            order = np.argsort(t[known], kind="stable")
            near = np.interp(t, t[known][order], y[rows][known][order]) if known.any() else 0.0
            setpoint[rows] += self.output * np.rint((near - setpoint[rows]) / self.output)
        return replace(table, others=table.others | {"setpoint_column": setpoint})


def _in_order(table: Table, y: Array) -> list[Array]:
    measured = (np.arange(len(y))[own][~np.isnan(y[own])] for _, own in records(table))
    return [rows[np.argsort(table.ticks[rows], kind="stable")] for rows in measured]


def _signed(values: Array, period: float) -> Array:
    return values - period * (values >= period / 2) if period else values


def _register(values: Array) -> float:
    """The period of a register whose readings are whole counts just above 0 or below its end."""
    top = np.fmax.reduce(values, initial=-np.inf)
    for period, count in _REGISTERS:
        if (1 - _NEAR) * period < top < period and np.nanmin(values) >= 0:
            counts = np.unique(values[~np.isnan(values)]) / count
            high = np.rint(counts[counts > _NEAR * period / count])
            is_whole = np.abs(counts - np.rint(counts)).max() < 0.05
            below = np.rint(period / count) - high  # All bits set is also full scale, or no value.
            is_negative = ((high % _ROUND != 0) & (below > 1)).any()
            is_split = len(high) < len(counts) and below.max() < _NEAR * period / count
            return period * bool(is_whole and is_negative and is_split)
    return 0.0


def _turn(table: Table, y: Array) -> float:
    """The period of an output that leaps from one end of it to the other, and carries on."""
    span = np.fmax.reduce(y, initial=-np.inf) - np.fmin.reduce(y, initial=np.inf)
    periods = [*_ANGLES, *(period for period, _ in _REGISTERS)]
    for period in (own for own in periods if (1 - _NEAR) * own < span <= 1.02 * own):
        steps = np.abs(np.concatenate([np.diff(y[rows]) for rows in _in_order(table, y)]))
        leaps, others = steps[steps > period / 2], steps[steps <= period / 2]
        if len(leaps) and np.count_nonzero(others) > max(2 * len(leaps), 10):
            usual = np.quantile(others[others > 0], 0.99)
            return period * bool(np.abs(period - leaps).max() <= _SMOOTH * usual < period / 2)
    return 0.0
