"""Moves of an input that fell in a hole of its log, timed by the output.

An input that is not measured is held, so such a move would come late and shorten the delay.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import diagnostic
from sktd._results.fitted import Fitted
from sktd._results.history import Memory, Predictor
from sktd._rows.columns import Table
from sktd._rows.labels import label_key
from sktd._rows.places import some_rows
from sktd._rows.runs import Run, measured_rows
from sktd._typing import Array

_HOLE = 1.5  # Times the input's usual step.
_MIN_SIZE = 0.1  # Of the input's range: a smaller move hardly shifts the delay.
_MIN_SHIFT = 0.05  # In steps. If the moves cannot shorten a delay by more, they are left alone.
_MAX_MOVES, _MAX_PLACES = 20, 8  # Each place of each move costs a simulation.
_MAX_ROUNDS = 3  # Each costs a fit.
_CLEAR = 25  # A fall in deviance that chance does not give.


class _Move(NamedTuple):
    """A large move of an input, made at some row of a hole in its log."""

    share: float  # Of the squares of all the moves of its input.
    length: float  # Of the hole, in the input's usual steps.
    input: int
    rows: Array  # Those of the hole, in the order of time.
    level: float  # The input after them.


def fit_across_holes(fit: Callable[[Table], Fitted], table: Table, y: Array) -> Fitted:
    """The `fit` with each such move at the row that the output shows, if it shows one."""
    fitted = fit(table)
    if not any(np.isnan(u).any() for u in table.inputs):
        return fitted
    runs, held = fitted.predictor.runs(table), fitted.predictor.plant.holds
    moves = [m for k, hold in enumerate(held) if hold == "zoh" for m in _moves(table, runs, k)]
    moves = sorted(moves, key=lambda move: -move.share)[:_MAX_MOVES]
    if sum(move.share * move.length for move in moves) < _MIN_SHIFT:
        return fitted
    best = table
    for _ in range(_MAX_ROUNDS):
        trial = _best_places(fitted.predictor, best, y, moves)
        if all(np.array_equal(*pair, equal_nan=True) for pair in zip(trial.inputs, best.inputs)):
            break
        refit = fit(trial)
        to_beat = _step_misfit(fitted.predictor, best, y) - _CLEAR
        if _step_misfit(refit.predictor, trial, y) > to_beat:
            break
        fitted, best = refit, trial
    found = filter(None, (_diagnostic(table, best, moves, k) for k in range(len(held))))
    predictor = fitted.predictor if best is table else _with_training_runs(fitted.predictor, runs)
    return replace(fitted, predictor=predictor, diagnostics=(*found, *fitted.diagnostics))


def _moves(table: Table, runs: list[Run], index: int) -> Iterator[_Move]:
    """One input's large moves across holes; none if it is logged only when it changes."""
    column = table.inputs[index]
    changes = np.concatenate([np.diff(run.inputs[index][1]) for run in runs])
    if not changes.any() or (np.isnan(column).mean() > 0.5 and np.mean(changes != 0) > 0.5):
        return
    step = np.median(np.concatenate([np.diff(run.inputs[index][0]) for run in runs]))
    span = np.nanmax(column) - np.nanmin(column)
    total = np.sum((changes / span) ** 2)
    for run in runs:
        (t, u), rows = run.inputs[index], run.positions
        sizes, lengths = np.abs(np.diff(u)) / span, np.diff(t) / step
        for k in np.flatnonzero((sizes >= _MIN_SIZE) & (lengths > _HOLE)):
            hole = rows[np.searchsorted(run.t, t[k], "right") : np.searchsorted(run.t, t[k + 1])]
            if len(hole):
                yield _Move(sizes[k] ** 2 / total, lengths[k] - 1, index, hole, u[k + 1])


def _best_places(predictor: Predictor, table: Table, y: Array, moves: list[_Move]) -> Table:
    """The table with each move where the model fits best."""
    table = replace(table, inputs=[u.copy() for u in table.inputs])
    for *_, index, rows, level in moves:
        u = table.inputs[index]
        u[rows] = np.nan
        misfits = {None: _refitted_misfit(predictor, table, y)}
        for row in rows[:: -(-len(rows) // _MAX_PLACES)]:
            u[row] = level
            misfits[row] = _refitted_misfit(predictor, table, y)
            u[row] = np.nan
        if (best := min(misfits, key=misfits.__getitem__)) is not None:
            u[best] = level
    return table


def _outputs(predictor: Predictor, table: Table, y: Array) -> tuple[Array, Array]:
    """The output as measured and as simulated, in the order of time."""
    runs = predictor.runs(table)
    simulated = _with_training_runs(predictor, runs).predict(table, runs, bounded=True)
    rows = measured_rows(runs, y)
    rows = rows[np.isfinite(y - simulated)[rows]]
    return y[rows], simulated[rows]


def _with_training_runs(predictor: Predictor, runs: list[Run]) -> Predictor:
    """A predictor that takes these for its training runs, though their inputs differ a little."""
    by_start = {(label_key(run.label), run.origin): run for run in runs}
    memories: dict[str, list[Memory]] = {key: [] for key in predictor.memories}
    for key, known in predictor.memories.items():
        for old in known:
            if run := by_start.get((key, old.origin)):
                at_rest = old.fingerprint is None
                memories[key].append(Memory.of(run, old.start, predictor.plant, at_rest))
    return replace(predictor, memories=memories)


def _deviance(error: Array) -> float:
    """n log(sum of squares): minus twice the Gaussian log-likelihood, up to a constant."""
    return len(error) * np.log(error @ error + np.finfo(float).tiny)


def _step_misfit(predictor: Predictor, table: Table, y: Array) -> float:
    """The deviance of the error's changes from row to row, which a slow load leaves alone."""
    return _deviance(np.diff(np.subtract(*_outputs(predictor, table, y))))


def _refitted_misfit(predictor: Predictor, table: Table, y: Array) -> float:
    """The deviance, were level, gain, delay and lag fitted again to first order.

    The model has bent to the late moves, and would otherwise favour them.
    """
    y, simulated = _outputs(predictor, table, y)
    slope = np.gradient(simulated)
    effects = np.column_stack([simulated, slope, np.gradient(slope)])
    effects, y = effects - effects.mean(axis=0), y - y.mean()
    return _deviance(y - effects @ np.linalg.lstsq(effects, y, rcond=None)[0])


def _diagnostic(table: Table, placed: Table, moves: list[_Move], index: int) -> Diagnostic | None:
    """The diagnostic on one input's hidden moves, given the table in which they were `placed`.

    The output can only time a move against others that were seen, so with none it is a doubt.
    """
    of_input = [move for move in moves if move.input == index]
    n_placed = sum(not np.isnan(placed.inputs[index][move.rows]).all() for move in of_input)
    unchecked = sum(move.share for move in of_input) > 1 - _MIN_SIZE
    if not (n_placed or unchecked):
        return None
    name = table.names[index]
    place = some_rows(table, np.array([move.rows[0] for move in of_input]))
    message = f"The input {name!r} moved while it was not measured, from {place}."
    if n_placed:
        message += f" Took the time of {n_placed} move{'s' * (n_placed > 1)} from the output."
    if not unchecked:
        return diagnostic("hidden_move", message, name, place)
    message += " No large move was seen, which may shorten the delay. Fill in when it moved."
    return replace(diagnostic("hidden_move", message, name, place), severity="doubtful")
