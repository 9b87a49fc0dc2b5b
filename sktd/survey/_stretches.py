"""Screening a long log for the stretches that can give a model.

The tests come cheapest first, after Bittencourt, Isaksson, Peretzki and Forsman (Processes, 2015):
something other than the output moves the input, and then the output answers it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

from sktd._estimators.validation import as_rows, read_output
from sktd._identification.inference.readings import robust_std
from sktd._linear.rounding import TINY
from sktd._rows.columns import NANOSECOND, other_columns, read_table
from sktd._typing import Array, Features, Target
from sktd.survey._trend import Trend, make_trend

_KICK_SIGMAS = 8  # A controller that only answers noise makes no such step.
_RISE_TIMES = 12  # After a move, a stretch goes on for so many, and within these rows:
_SHORTEST, _LONGEST = 300, 8000
_LARGEST_MOVES = 15  # Those that give the rise time.
_PAST_OUTPUTS = 4
SIGNIFICANT = 35.0  # Chi-squared for half a dozen terms, with room for thousands of stretches.


class Stretch(NamedTuple):
    """Ticks of a trend, and the Wald statistic of the output's answer to the moves in them."""

    ticks: slice
    score: float


def informative_stretches(
    X: Features,
    y: Target,
    *,
    time_column: int | str = 0,
    setpoint_column: int | str | None = None,
    mode_column: int | str | None = None,
    record_column: int | str | None = None,
) -> np.recarray:
    """List the spans of a long log that can give a model, the best first.

    A span holds moves of the set-point, or of the input in manual, and the output's answer to them.
    Without a set-point, the input's sudden steps count. Spans avoid pauses, a frozen reading and
    a plant that is switched off.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_columns)
        The time, one input, and the columns named below.
    y : array-like of shape (n_samples,)
        The output, with NaN where it was not measured.
    time_column, setpoint_column, mode_column, record_column : int or str
        As for the estimators.

    Returns
    -------
    record array
        The times of each span's `start` and `end`, with `record_column` its `record`, and its
        `score`: the output's answer to the moves, in variances of the noise. Times with a zone are
        given in UTC.

    Examples
    --------
    >>> from sktd.datasets import make_loop
    >>> from sktd.survey import informative_stretches
    >>> X, y = make_loop(20_000, n_moves=2, random_state=0)
    >>> len(informative_stretches(X, y, setpoint_column=2))
    2
    """
    others = other_columns({"setpoint_column": setpoint_column, "mode_column": mode_column})
    table = read_table(as_rows(X), time_column, record_column, **others)
    if len(table.inputs) > 1:
        raise ValueError(
            f"X must have one input; got {table.names}. Name the set-point in setpoint_column and "
            "the mode in mode_column, and drop the other columns."
        )
    trend = make_trend(table, table.timed(read_output(y, len(table.ticks))))
    found = [stretch for stretch in find_stretches(trend) if stretch.score > SIGNIFICANT]
    first = trend.rows[[stretch.ticks.start for stretch in found]]
    last = trend.rows[[stretch.ticks.stop - 1 for stretch in found]]
    table = table.with_tick(NANOSECOND)
    fields = {"start": table.times(table.ticks[first]), "end": table.times(table.ticks[last])}
    if table.labels is not None:
        fields["record"] = table.labels[first]
    fields["score"] = np.array([stretch.score for stretch in found])
    return np.rec.fromarrays(list(fields.values()), names=",".join(fields))  # type: ignore[call-overload]


def find_stretches(trend: Trend) -> list[Stretch]:
    """The stretches that hold moves, first those whose output answers most clearly."""
    moves = _outside_moves(trend)
    if not moves.any():
        return []
    after = int(np.clip(_RISE_TIMES * _rise_time(trend, moves), _SHORTEST, _LONGEST))
    before = after // 4
    width = before + after
    near = maximum_filter1d(
        moves.any(axis=0), width, mode="constant", origin=after - 1 - width // 2
    )
    found = []
    for piece in trend.pieces(near & trend.can_show_plant):
        count = max(1, round((piece.stop - piece.start) / (3 * width)))
        edges = np.linspace(piece.start, piece.stop, count + 1).astype(int).tolist()
        for ticks in map(slice, edges, edges[1:]):
            found.append(Stretch(ticks, _wald_statistic(moves[:, ticks], trend.pv[ticks], after)))
    return sorted(found, key=lambda stretch: -stretch.score)


def _outside_moves(trend: Trend) -> Array:
    """The steps of the set-point in automatic, and those of the input that no controller made."""
    op, sp = (
        np.diff(x, prepend=x[0]) for x in (trend.op, trend.op if trend.sp is None else trend.sp)
    )
    by_hand = trend.manual & np.roll(trend.manual, 1)
    if trend.sp is None:
        usual = robust_std(op[~trend.manual]) if not trend.manual.all() else 0.0
        sp = op * (np.abs(op) > _KICK_SIGMAS * usual)
    # In manual a set-point may track the output.
    moves = np.array([sp * ~(trend.manual | np.roll(trend.manual, 1)), op * by_hand])
    moves[:, trend.starts] = 0.0
    return moves * (trend.can_show_plant & np.roll(trend.can_show_plant, 1))


def _rise_time(trend: Trend, moves: Array) -> float:
    """In rows, how long the output takes for most of its way after one of the largest moves."""
    sizes = (np.abs(moves) / (np.abs(moves).max(axis=1, keepdims=True) + TINY)).max(axis=0)
    moved, times = np.flatnonzero(sizes), []
    for row in moved[np.argsort(-sizes[moved])[:_LARGEST_MOVES]]:
        later = np.flatnonzero(sizes[row + 1 : row + _LONGEST] > sizes[row] / 3)
        way = np.abs(trend.pv[row : row + 1 + later.min(initial=_LONGEST)] - trend.pv[row - 1])
        times.append(np.argmax(way >= 0.63 * np.quantile(way, 0.9)))
    return float(np.median(times))


def _wald_statistic(moves: Array, y: Array, reach: int) -> float:
    """The Wald statistic of the moves, in a regression of the output on them and on its past.

    The moves enter through lags of many lengths, up to a quarter of `reach`.
    """
    lags = np.geomspace(1, reach / 4, 6)
    answers = [
        lfilter([0, 1 / lag], [1, 1 / lag - 1], steps.cumsum() / np.abs(steps).max())
        for steps in moves
        if steps.any()
        for lag in lags
    ]
    if not answers or len(y) < 4 * len(answers) or not y.std():
        return 0.0
    y = (y - y.mean()) / y.std()
    past = [np.roll(y, lag) for lag in range(1, _PAST_OUTPUTS + 1)]
    baseline = [np.ones(len(y)), np.linspace(0, 1, len(y)), *past]

    def misfit(terms: list[Array]) -> float:
        """The sum of squares that a regression of the output on these terms leaves."""
        matrix, target = np.column_stack(terms)[_PAST_OUTPUTS:], y[_PAST_OUTPUTS:]
        return float(np.sum((target - matrix @ np.linalg.lstsq(matrix, target)[0]) ** 2)) + 1e-12

    freedom = len(y) - len(baseline) - len(answers)
    return freedom * (misfit(baseline) / misfit(baseline + answers) - 1)
