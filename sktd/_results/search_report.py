"""How the search went, in the user's units."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sktd._identification.identify import IdentificationResult
from sktd._identification.selection.criterion import RULED_OUT
from sktd._identification.selection.proposals import Trial
from sktd._rows.scaling import Units
from sktd._typing import Array


class OrderTrial(NamedTuple):
    """A row of `order_table_`."""

    input: int
    n_poles: int
    n_zeros: int
    delay: float
    fit_percent: float
    criterion: float


class StructureTrial(NamedTuple):
    """A row of `selection_table_`."""

    step: str
    input: int
    n_poles: int
    n_zeros: int
    integrator: bool
    actuator: str
    start: str
    disturbance: str
    jumps: bool
    n_cycles: int
    delay: float
    n_rows: int
    criterion: float
    taken: bool


class PathStep(NamedTuple):
    """A row of `path_`."""

    input: int
    delay: float
    filter: int
    j0: float


@dataclass(frozen=True)
class SearchReport:
    """The filters, the delays and structures that were tried, and how the longest stage ended."""

    bandwidth: float
    cutoffs: Array
    path: list[PathStep]
    orders: list[OrderTrial]
    n_iter: int
    converged: bool
    structures: list[StructureTrial] = field(default_factory=list)


def report_search(
    result: IdentificationResult, units: Units, bandwidth: float, cutoffs: Array
) -> SearchReport:
    """What a search tried. `bandwidth` and `cutoffs` are in the user's units already."""
    outcomes = {index: each.outcome for index, each in zip(units.active, result.chosen.searches)}
    path = [
        PathStep(index, delay * units.step, int(position), j0)
        for index, outcome in outcomes.items()
        for delay, position, j0 in (outcome.path if outcome else ())
    ]
    structures: list[StructureTrial] = []
    ladders: dict[int, dict[Any, OrderTrial]] = {}  # Each input's last comparison of orders.
    for (step, k), group in groupby(result.selection.trials, lambda t: (t.step, t.index)):
        trials, index = list(group), units.active[k]
        rows = [_row(trial, index, units.step) for trial in trials]
        structures += rows
        if step == "orders":
            fits = [100 * (1 - np.sqrt(trial.variance)) for trial in trials]
            ladders[index] = {
                row[2:4]: OrderTrial(index, row.n_poles, row.n_zeros, row.delay, fit, row.criterion)
                for row, fit in zip(rows, fits)
            }
    orders = sorted(row for ladder in ladders.values() for row in ladder.values())
    stages: list[Any] = [result.best, *filter(None, outcomes.values())]
    n_iter = max(1, *(stage.n_iter for stage in stages))
    converged = all(stage.converged for stage in stages)
    return SearchReport(bandwidth, cutoffs, path, orders, n_iter, converged, structures)


def _row(trial: Trial, index: int, step: float) -> StructureTrial:
    """A trial as a row of `selection_table_`, for the input at `index` among all the inputs."""
    forms, *others = trial.structure
    *form, actuator = forms[trial.index][:4]
    criterion = trial.criterion if trial.criterion < RULED_OUT / 2 else np.inf
    figures = float(trial.delays[trial.index] * step), trial.n_rows, criterion, trial.taken
    cells: list[Any] = [trial.step, index, *form, actuator or "none", *others, *figures]
    return StructureTrial(*cells)


def record_array(rows: list[Any], row_type: type) -> np.recarray:
    """Named tuples as one array, with a field for each of theirs."""
    dtype = [
        (name, "U16" if kind is str else kind) for name, kind in row_type.__annotations__.items()
    ]
    return np.array([tuple(row) for row in rows], dtype=dtype).view(np.recarray)
