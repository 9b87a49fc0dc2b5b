"""What a check of the rows gets to look at, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktd._diagnostic import Severity
from sktd._identification.data.record import Record
from sktd._identification.inference.readings import without_tremor
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.first_fit import quick_fit
from sktd._identification.selection.structure import IdentificationProblem
from sktd._rows.columns import Table
from sktd._rows.preparation import Prepared
from sktd._rows.runs import measured_rows
from sktd._typing import Array

_NEGLIGIBLE = 2e-3  # Of the output's second differences.


@dataclass(frozen=True)
class Rows:
    """A table and its output, and the way to `scale` them into a record and a question."""

    table: Table
    y: Array
    scale: Callable[[Table, Array], tuple[Prepared, IdentificationProblem]]

    @cached_property
    def posed(self) -> tuple[Prepared, IdentificationProblem]:
        """The rows and the question, in the units of the algorithms."""
        return self.scale(self.table, self.y)

    @property
    def data(self) -> Prepared:
        """The rows, cut into runs and scaled."""
        return self.posed[0]

    @property
    def problem(self) -> IdentificationProblem:
        """What is asked about them."""
        return self.posed[1]

    @property
    def record(self) -> Record:
        """The scaled record."""
        return self.data.record

    @cached_property
    def measured(self) -> Array:
        """For each of the record's outputs, its position in the table."""
        return measured_rows(self.data.runs, self.y)

    @cached_property
    def readings(self) -> Array:
        """The record's outputs, in which those that differ by far less than the noise are equal."""
        y, bends = self.record.y, np.abs(np.diff(self.record.y, 2))
        most = min(np.quantile(bends, 0.95), np.ptp(np.quantile(y, [0.25, 0.75])))
        usual = np.minimum(bends, most)  # A wild reading is not noise.
        grid = _NEGLIGIBLE * np.sqrt(np.mean(usual**2))
        return grid * np.rint(without_tremor(y, 4 * grid) / grid) if grid > 1e-12 else y

    @cached_property
    def fit(self) -> Fit:
        """A first fit, as the judge of what the signals alone leave open.

        It has a usual plant's orders, since automatic ones would fit the fault.
        """
        return quick_fit(self.record, self.problem)

    def response(self, other: "Rows") -> Array:
        """On these rows and in the user's unit, the response that `other` shows without a fault."""
        return other.data.units.y_scale * other.fit.simulate(self.record).sum(axis=0)

    def marked(self, outputs: Array) -> Array:
        """A mask of the table's rows, from one of the record's outputs."""
        mask = np.zeros(len(self.y), dtype=bool)
        mask[self.measured[outputs]] = True
        return mask

    def without(self, mask: Array) -> "Rows":
        """The same with no reading of the output on these rows."""
        return replace(self, y=np.where(mask, np.nan, self.y))

    def with_input(self, index: int, u: Array) -> "Rows":
        """The same with other values of one input."""
        return replace(self, table=with_input(self.table, index, u))

    @property
    def is_fittable(self) -> bool:
        """Whether the rows, and the options with them, still pose a question."""
        try:
            return bool(self.posed)
        except ValueError:
            return False


class Fault(NamedTuple):
    """A fault of the log, and the rows without it.

    Attributes
    ----------
    code, what
        The code of its diagnostic, and what was seen, in words that a place can follow.
    where
        A mask of the table's rows that it concerns.
    mended, how
        The rows without it, and a sentence on how they were made.
    input
        The position of the input that it concerns, if it concerns one.
    severity
        How grave it is once it has been mended.
    """

    code: str
    what: str
    where: Array
    mended: Rows
    how: str = "Those readings were left out."
    input: int | None = None
    severity: Severity = "note"


def with_input(table: Table, index: int, u: Array) -> Table:
    """The table with other values of one input."""
    return replace(table, inputs=[*table.inputs[:index], u, *table.inputs[index + 1 :]])


def throughout(mask: Array) -> Array:
    """The rows from the first that is marked to the last, for a fault that recurs all the time."""
    return np.logical_or.accumulate(mask) & np.logical_or.accumulate(mask[::-1])[::-1]
