"""Sorting the rows into runs: one for each record, cut wherever the log pauses."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from sktd._linear.rounding import SAME_TIME
from sktd._rows.columns import Table
from sktd._typing import Array

GAP_STEPS = 20.0  # A longer pause is a break in the log, and not a few lost rows.
_BURST_SHARE = 0.1  # If more of the steps are long, they are the clock's beat and not pauses.
_LONE_PAUSE = 5  # Times the steps around it: a pause that stands out less is a slower clock.


@dataclass(frozen=True)
class Run:
    """Rows of one record without a long pause, in the order of time.

    `t` counts from `origin`, which is exact. Each input has times and values of its own, without
    repeats or NaN, and may have none. So has the `flow`, if a column holds one.
    """

    label: Hashable
    rows: Array | slice
    origin: Fraction
    t: Array
    inputs: list[tuple[Array, Array]]
    opens_record: bool
    flow: tuple[Array, Array] | None = None

    @property
    def end(self) -> Fraction:
        """The time of the last row."""
        return self.origin + Fraction(float(self.t[-1]))

    @property
    def positions(self) -> Array:
        """The position of each row in the table: `rows`, but never as a slice."""
        return np.r_[self.rows]

    def measured(self, column: Array) -> tuple[Array, Array]:
        """The times and the values of a column on those of the run's rows where it is not NaN."""
        return _samples(self.t, column[self.rows], distinct=True)


def measured_rows(runs: list[Run], column: Array) -> Array:
    """The positions of the rows where a column is not NaN, run by run in the order of time."""
    rows = np.concatenate([run.positions for run in runs])
    return rows[~np.isnan(column[rows])]


def measured_step(runs: list[Run], column: Array) -> float:
    """The `typical_step` between the rows of a run on which a column is not NaN."""
    return typical_step(np.concatenate([np.diff(run.measured(column)[0]) for run in runs]))


def of_record(label: Hashable) -> str:
    """The words that name a record in a message; none if the log has no labels."""
    return "" if label is None else f" of record {label!r}"


def records(table: Table) -> list[tuple[Hashable, Array | slice]]:
    """Each record's label and its rows that have a time, in the order of the labels."""
    if len(table.timeless) == 0:
        return _by_label(table)
    every = np.arange(len(table.ticks))
    timed = [(label, np.setdiff1d(every[rows], table.timeless)) for label, rows in _by_label(table)]
    return [(label, rows) for label, rows in timed if len(rows)]


def _by_label(table: Table) -> list[tuple[Hashable, Array | slice]]:
    """Each label with all its rows, in the order of the labels as text."""
    if table.labels is None:
        return [(None, slice(None))]
    if table.labels.dtype.kind == "O":
        numbers: dict[Hashable, int] = {}
        codes = np.array([numbers.setdefault(label, len(numbers)) for label in table.labels])
        labels = list(numbers)
    else:
        distinct, codes = np.unique(table.labels, return_inverse=True)
        labels = distinct.tolist()
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return sorted(zip(labels, rows), key=lambda pair: str(pair[0]))


def records_in_order(table: Table) -> Iterator[tuple[Hashable, Array | slice]]:
    """Each record's label, and its rows that have a time, in the order of time."""
    for label, rows in records(table):
        ticks = table.ticks[rows]
        if (ticks[1:] < ticks[:-1]).any():
            order = np.argsort(ticks, kind="stable")
            rows = order if isinstance(rows, slice) else rows[order]
        yield label, rows


def measured_in_order(table: Table, values: Array) -> list[Array]:
    """For each record, the rows that have a value, in order of time."""
    every = np.arange(len(values))
    return [every[rows][~np.isnan(values[rows])] for _, rows in records_in_order(table)]


def typical_step(steps: Array) -> float:
    """The median step. If rows come in bursts, it is the step from one burst to the next."""
    steps = steps[steps > 0]
    if len(steps) == 0:
        return 0.0
    step = float(np.median(steps))
    long = steps[steps > GAP_STEPS * step]
    return float(np.median(long)) if len(long) > max(_BURST_SHARE * len(steps), 4) else step


def split_runs(
    table: Table, max_gap: float | None, least_gap: float = 0.0
) -> tuple[list[Run], float]:
    """The runs, and the longest pause within one. None is 20 typical steps, or `least_gap`."""
    ordered, tick = list(records_in_order(table)), float(table.tick)
    all_steps = [np.diff(table.ticks[rows]) for _, rows in ordered]
    longest = max(steps.max(initial=0) for steps in all_steps) * tick
    automatic = max_gap is None
    if max_gap is None:
        max_gap = least_gap
        if longest > least_gap:
            max_gap = max(GAP_STEPS * tick * typical_step(np.concatenate(all_steps)), least_gap)

    runs, flow = [], table.others.get("flow_column")
    for (label, rows), steps in zip(ordered, all_steps):
        ticks, distinct = table.ticks[rows], steps.min(initial=1) > 0
        gaps = _gaps(steps * tick, max_gap, automatic) if longest > max_gap else ()
        for first, end in pairwise([0, *gaps, len(ticks)]):
            run_rows = slice(first, end) if isinstance(rows, slice) else rows[first:end]
            t = ticks[first:end] - ticks[first] if ticks[first] else ticks[first:end]
            if t.dtype != float or table.tick != 1:
                t = t * float(table.tick.numerator) / table.tick.denominator
            inputs = [_samples(t, u[run_rows], distinct) for u in table.inputs]
            origin = Fraction(ticks[first].item()) * table.tick
            flows = None if flow is None else _samples(t, flow[run_rows], distinct)
            runs.append(Run(label, run_rows, origin, t, inputs, first == 0, flows))
    return runs, max_gap


def holes(run: Run, t: Array, max_gap: float) -> Array:
    """The positions in `t` that a pause follows, for a signal that is logged on most rows."""
    if not len(run.t) > len(t) > len(run.t) / 2:
        return np.zeros(0, dtype=int)
    return np.flatnonzero(np.diff(t, append=run.t[-1]) > max_gap)


def outages(runs: list[Run], max_gap: float, measured: Array) -> Array:
    """The rows of each of the inputs' `holes` across which the input moved.

    Only those holes count in which no output was `measured` either.
    """
    found = [np.zeros(0, dtype=int)]
    for run in runs:
        for t, u in run.inputs:
            for k in holes(run, t, max_gap):
                if k + 1 < len(t) and u[k + 1] != u[k]:
                    rows = run.positions[(run.t > t[k]) & (run.t < t[k + 1])]
                    found += [] if measured[rows].any() else [rows]
    return np.concatenate(found)


def held(values: Array) -> Array:
    """The values, with each NaN replaced by the last number before it."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    return values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]


def held_from(values: Array, first: int) -> Array:
    """A copy of the values from row `first` on, which starts with the last one measured by then."""
    return np.append(held(values[: first + 1])[-1], values[first + 1 :])


def samples_of(run: Run, column: Array) -> tuple[Array, Array]:
    """The times and the values of any signal within a run, like those of its inputs."""
    return _samples(run.t, column[run.rows], False)


def _gaps(steps: Array, max_gap: float, automatic: bool) -> Array:
    """The rows that follow a pause longer than `max_gap`.

    With an `automatic` limit, several long steps in a row are a slower clock, and no pauses.
    """
    long = steps > max_gap * (
        1 + SAME_TIME
    )  # A pause of just the limit must not depend on rounding.
    if automatic and long.any():
        around = median_filter(steps[steps > 0], 5, mode="constant")
        long[steps > 0] &= steps[steps > 0] > _LONE_PAUSE * around
    return np.flatnonzero(long) + 1


def _samples(t: Array, u: Array, distinct: bool) -> tuple[Array, Array]:
    """The times and values where a signal is not NaN. The same arrays, if it never is.

    Unless the times are to be taken as `distinct`, the last value at a repeated time wins.
    """
    missing = np.isnan(u)
    if missing.any():
        t, u = t[~missing], u[~missing]
    if not distinct and len(t):
        last = np.append(t[1:] > t[:-1], True)
        if not last.all():
            t, u = t[last], u[last]
    return t, u


def earlier_levels(runs: list[Run], initial_inputs: list[float | None]) -> Array:
    """Each input (columns) before each run (rows); NaN if its record never measures it.

    That is `initial_input` for a record's first run, and otherwise the run's first value. Until
    an input is measured again after a pause, it keeps its last value.
    """
    levels = np.full((len(runs), len(initial_inputs)), np.nan)
    for index, given in enumerate(initial_inputs):
        last = np.nan
        for row, run in enumerate(runs):
            t, u = run.inputs[index]
            if run.opens_record:
                last = np.nan if given is None else given
            fresh = len(t) and (np.isnan(last) or (t[0] == 0 and not run.opens_record))
            levels[row, index] = u[0] if fresh else last
            last = u[-1] if len(t) else last
        for row in range(len(runs) - 2, -1, -1):
            if np.isnan(levels[row, index]) and not runs[row + 1].opens_record:
                levels[row, index] = levels[row + 1, index]
    return levels


def require_inputs(levels: Array, run: Run, names: list[str]) -> None:
    """Refuse a run for which an input is nowhere to be found."""
    for level, name in zip(levels, names):
        if np.isnan(level):
            raise ValueError(
                f"The input {name!r} is NaN on every row{of_record(run.label)}. Give it at least "
                "one value, or drop the column."
            )
