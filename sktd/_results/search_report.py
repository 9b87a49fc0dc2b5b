"""How the search went, in the user's units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sktd._identification.identify import IdentificationResult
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


class PathStep(NamedTuple):
    """A row of `path_`."""

    input: int
    delay: float
    filter: int
    j0: float


@dataclass(frozen=True)
class SearchReport:
    """The filters, the delays and orders that were tried, and how the longest stage ended."""

    bandwidth: float
    cutoffs: Array
    path: list[PathStep]
    orders: list[OrderTrial]
    n_iter: int
    converged: bool


def report_search(
    result: IdentificationResult, units: Units, bandwidth: float, cutoffs: Array
) -> SearchReport:
    """`bandwidth` and `cutoffs` are in the user's units already."""
    path = [
        PathStep(index, delay * units.step, int(position), j0)
        for index, found in zip(units.active, result.searches)
        for delay, position, j0 in (found.outcome.path if found.outcome else ())
    ]
    orders = [
        OrderTrial(
            input=units.active[tried.input],
            n_poles=tried.channel.n_poles,
            n_zeros=tried.channel.n_zeros,
            delay=tried.delay * units.step,
            fit_percent=100 * (1 - np.sqrt(tried.variance)),
            criterion=tried.criterion,
        )
        for tried in result.candidates
    ]
    stages: list[Any] = [result.best, *(each.outcome for each in result.searches if each.outcome)]
    n_iter = max(1, *(stage.n_iter for stage in stages))
    return SearchReport(bandwidth, cutoffs, path, orders, n_iter, all(s.converged for s in stages))


def record_array(rows: list[Any], row_type: type) -> np.recarray:
    """Named tuples of numbers as one array, with a field for each of theirs."""
    dtype = list(row_type.__annotations__.items())
    return np.array([tuple(row) for row in rows], dtype=dtype).view(np.recarray)
