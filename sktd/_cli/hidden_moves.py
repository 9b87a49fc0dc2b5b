"""Moves of an input that fell on values dropped as bad.

An input that is not measured is held, so such a move would come late and shorten the delay.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sktd._cli.signals import Signals
from sktd._estimators.inspection import bounded_prediction
from sktd.io._cells import counted, quoted

_MIN_SIZE = 0.1  # of the input's range; a smaller move hardly shifts the delay
_MAX_MOVES, _MAX_PLACES = 20, 8  # each place of each move costs a simulation
_MAX_ROUNDS = 3  # each costs a fit
_CLEAR = 25  # a fall in deviance that chance does not give


class _Move(NamedTuple):
    size: float
    column: int
    rows: np.ndarray  # the dropped rows, in order of time
    level: float  # the input after them


def place_hidden_moves(estimator: Any, signals: Signals) -> Signals:
    """The signals with each such move at the row that the output shows, if it shows one."""
    moves = sorted(_hidden_moves(signals), key=lambda move: -move.size)
    if not moves:
        return signals
    from sklearn.base import clone

    def fitted(X: Any) -> Any:
        return clone(estimator).fit(X, signals.y)

    X, n_placed = signals.X, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit that counts gives its own
        model = fitted(X)
        for _ in range(_MAX_ROUNDS):
            placed, count = _best_places(model, X, moves[:_MAX_MOVES], signals)
            if placed.equals(X):
                break
            rival = fitted(placed)
            if _misfit(rival, placed, signals) > _misfit(model, X, signals) - _CLEAR:
                break
            model, X, n_placed = rival, placed, count
    _, column, rows, _ = moves[0]
    sentences = [
        f"An input moved {counted(len(moves), 'time')} while its values were dropped, as "
        f"{quoted(X.columns[column])} did at {X.iloc[rows[0], 0]}."
    ]
    if n_placed:
        sentences.append(f"Took the time of {counted(n_placed, 'move')} from the output.")
    if late := len(moves) - n_placed:
        sentences.append(
            f"Counted {counted(late, 'move')} from the next good value, which may shorten the "
            "delay."
        )
    warnings.warn(" ".join(sentences), stacklevel=2)
    return signals._replace(X=X)


def _best_places(model: Any, X: Any, moves: list[_Move], signals: Signals) -> tuple[Any, int]:
    """X with each move where the model fits best, and how many are then on a dropped row."""
    X, count = X.copy(), 0
    for _, column, rows, level in moves:
        X.iloc[rows, column] = np.nan
        errors = {None: _adjusted_misfit(model, X, signals)}
        for row in rows[:: -(-len(rows) // _MAX_PLACES)]:
            X.iloc[row, column] = level
            errors[row] = _adjusted_misfit(model, X, signals)
            X.iloc[row, column] = np.nan
        if (best := min(errors, key=errors.__getitem__)) is not None:
            X.iloc[best, column], count = level, count + 1
    return X, count


def _in_order(signals: Signals) -> tuple[np.ndarray, np.ndarray]:
    """The rows by record and time, and the record of each."""
    X, record = signals.X, signals.record_column
    records = np.zeros(len(X)) if record is None else X.iloc[:, record].factorize()[0]
    order = np.lexsort((X.iloc[:, 0].rank().to_numpy(), records))
    return order, records[order]


def _hidden_moves(signals: Signals) -> list[_Move]:
    if signals.dropped_inputs is None or not signals.dropped_inputs.any():
        return []
    order, records = _in_order(signals)
    moves = []
    for column, dropped in enumerate(signals.dropped_inputs[order].T, start=1):
        u = signals.X.iloc[:, column].to_numpy()[order]
        known = np.flatnonzero(~np.isnan(u))
        sizes = np.abs(np.diff(u[known])) / (np.ptp(u[known]) or 1)
        hides = (np.diff(np.cumsum(dropped)[known]) > 0) & (np.diff(records[known]) == 0)
        for k in np.flatnonzero(hides & (sizes >= _MIN_SIZE)):
            gap = slice(known[k], known[k + 1])
            moves.append(_Move(sizes[k], column, order[gap][dropped[gap]], u[known[k + 1]]))
    return moves


def _outputs(model: Any, X: Any, signals: Signals) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each output as measured and as simulated, in order of time."""
    order = _in_order(signals)[0]
    measured = np.asarray(signals.y, dtype=float).reshape(len(X), -1)[order]
    for y, fit in zip(measured.T, getattr(model, "estimators_", [model])):
        simulated = bounded_prediction(fit, X)[order]
        known = np.isfinite(y - simulated)
        yield y[known], simulated[known]


def _deviance(error: np.ndarray) -> float:
    return len(error) * np.log(error @ error + np.finfo(float).tiny)


def _misfit(model: Any, X: Any, signals: Signals) -> float:
    """The deviance of the error's changes from row to row, which a slow load leaves alone."""
    return sum(_deviance(np.diff(y - simulated)) for y, simulated in _outputs(model, X, signals))


def _adjusted_misfit(model: Any, X: Any, signals: Signals) -> float:
    """The deviance, were level, gain, delay and lag fitted again to first order.

    The model has bent to the late moves, and would otherwise favour them.
    """
    total = 0.0
    for y, simulated in _outputs(model, X, signals):
        slope = np.gradient(simulated)
        effects = np.column_stack([simulated, slope, np.gradient(slope)])
        effects, y = effects - effects.mean(axis=0), y - y.mean()
        total += _deviance(y - effects @ np.linalg.lstsq(effects, y)[0])
    return total
