"""Readings that wrap: angles, and signed registers that were logged as unsigned."""

from dataclasses import dataclass, field, replace

import numpy as np

from sktd._rows.columns import Table
from sktd._rows.runs import measured_in_order, records
from sktd._typing import Array

_ANGLES = (360.0, 2 * np.pi, 3600.0, 36000.0)  # Also in tenths and hundredths of a degree.
_REGISTERS = [(2.0**bits / 10**digits, 10.0**-digits) for bits in (16, 32) for digits in range(4)]
_PERIODS = (*_ANGLES, *(period for period, _ in _REGISTERS), *2.0 ** np.arange(8, 25))
_NEAR = 1 / 8  # Of the period: how close to 0 or to its end the readings lie around a wrap.
_VERY_NEAR = 1 / 64  # Of the period. Few ordinary levels lie so close below its end.
_SMOOTH = 3  # Times the other large steps: what may be left of a wrap.
_MOST = 0.75  # Of the leaps. One may fall just where the plant starts to move.
_NOISE = 0.01  # Of the period: by so much noise may carry a reading past an end.


@dataclass(frozen=True)
class Wraps:
    """The period of the output, or 0; and of each input that wraps, by its position."""

    output: float = 0.0
    inputs: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, y: Array) -> "Wraps":
        """The periods with which the output and the inputs of these rows wrap."""
        output = _register_period(y) or _wrap_period(table, y)
        periods = [_register_period(u) or _angle_period(table, u, output) for u in table.inputs]
        return cls(output, {k: period for k, period in enumerate(periods) if period})

    def table(self, table: Table) -> Table:
        """The rows with their inputs signed, or continuous if they are angles."""
        inputs = list(table.inputs)
        for k, period in self.inputs.items():
            u = inputs[k]
            inputs[k] = _unwrapped(table, u, period) if period in _ANGLES else _signed(u, period)
        return replace(table, inputs=inputs) if self.inputs else table

    def signal(self, table: Table, y: Array) -> Array:
        """The output, continuous in time."""
        return _unwrapped(table, y, self.output) if self.output else y

    def with_setpoint(self, table: Table, logged: Array) -> Table:
        """The rows with any set-point on the turn that the `logged` output has reached."""
        if not self.output or "setpoint_column" not in table.others:
            return table
        y, setpoint = self.signal(table, logged), table.others["setpoint_column"].copy()
        for (_, rows), known in zip(records(table), measured_in_order(table, y)):
            near = np.interp(table.ticks[rows], table.ticks[known], y[known]) if len(known) else 0.0
            setpoint[rows] += self.output * np.rint((near - setpoint[rows]) / self.output)
        return replace(table, others=table.others | {"setpoint_column": setpoint})


def _unwrapped(table: Table, values: Array, period: float) -> Array:
    """The values with whole periods added, so that no record has leaps."""
    values = values.copy() if period in _ANGLES else _signed(values, period)
    for rows in measured_in_order(table, values):
        values[rows] = np.unwrap(values[rows], period=period)
    return values


def _signed(values: Array, period: float) -> Array:
    """The values, with those in the upper half of the period taken as negative."""
    return values - period * (values >= period / 2)


def _register_period(values: Array) -> float:
    """The size of the register, if the values are its signed counts logged as unsigned; or 0."""
    top = np.fmax.reduce(values, initial=-np.inf)
    for period, count in _REGISTERS:
        if period / 2 < top < period and np.nanmin(values) >= 0:
            counts = np.unique(values[~np.isnan(values)]) / count
            is_whole = np.abs(counts - np.rint(counts)).max() < 0.05
            if is_whole and _are_signed(np.rint(counts).astype(np.int64), round(period / count)):
                return period
    return 0.0


def _are_signed(counts: Array, size: int) -> bool:
    """Whether the large ones among these distinct counts, in rising order, are negative numbers."""
    signed = np.sort(counts - size * (counts >= size // 2))
    negative, unit = signed[signed < 0], np.gcd.reduce(counts)
    # All bits set is also full scale, or no value; and 65,000 is a level that someone chose.
    if len(negative) == len(signed) or negative[0] == -1 or unit % 10 == 0:
        return False
    if np.gcd.reduce(signed) % 100 == 0:  # Only as signed numbers are they round.
        return True
    gaps, at_zero = np.diff(signed), len(negative) - 1
    is_seamless = gaps[at_zero] <= 2 * np.delete(gaps, at_zero).max(initial=0) and at_zero > 1
    is_near = is_seamless or -negative[-1] < _VERY_NEAR * size
    return bool(is_near and np.abs(signed).max() < _NEAR * size)


def _angle_period(table: Table, u: Array, of_output: float) -> float:
    """The period of an input that is an angle; or 0.

    Unless the output has the same period, it must leap both ways, since it might be a sawtooth.
    """
    if (period := _wrap_period(table, u)) not in _ANGLES:
        return 0.0
    steps = _steps(table, u)
    return period * bool(period == of_output or min(steps.max(), -steps.min()) > period / 2)


def _steps(table: Table, values: Array) -> Array:
    """The changes from each measured value to the next in time, within each record."""
    return np.concatenate([np.diff(values[rows]) for rows in measured_in_order(table, values)])


def _wrap_period(table: Table, y: Array) -> float:
    """The period of a signal that leaps from one end of its range to the other; or 0."""
    low, high = np.fmin.reduce(y, initial=np.inf), np.fmax.reduce(y, initial=-np.inf)
    for period in _PERIODS:
        # It runs from 0 to the period, or half as far to either side.
        start = 0.0 if low > -period / 4 else -period / 2
        margins = np.array([low - start, start + period - high]) / period
        fills_range = margins.min() >= -_NOISE and margins.sum() < _NEAR
        if fills_range and _is_smooth_unwrapped(table, y, period):
            return float(period)
    return 0.0


def _is_smooth_unwrapped(table: Table, y: Array, period: float) -> bool:
    """Whether there are leaps, and each, less the period, is like the steps next to it."""
    steps = _steps(table, y)
    leaps = np.abs(steps) > period / 2
    others = np.abs(steps[~leaps & (steps != 0)])
    if not leaps.any() or len(others) <= max(2 * leaps.sum(), 10):
        return False
    steps, largest = steps - period * np.rint(steps / period), _SMOOTH * np.quantile(others, 0.99)
    expected = np.convolve(steps, [0.5, 0, 0.5], "same")[leaps]
    tolerance = 2 * (np.abs(expected) + _SMOOTH * np.median(others))
    is_like = np.abs(steps[leaps] - expected) <= tolerance
    # A signal that only switches between two levels a period apart would be left with its noise.
    moves = np.ptp(np.cumsum(steps)) > largest
    return bool(
        is_like.mean() > _MOST and np.abs(steps[leaps]).max() <= largest < period / 2 and moves
    )
