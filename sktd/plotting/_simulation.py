"""What the fit's picture and the residual's share: some rows, measured and simulated."""

from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import bounded_prediction
from sktd._rows.runs import Run, earlier_levels
from sktd._typing import Array


@dataclass(frozen=True)
class Simulation:
    """Both outputs in the order of the rows, and each run with the inputs' levels before it."""

    measured: Array
    simulated: Array
    starts: list[tuple[Run, Array]]
    holds: list[str]

    @classmethod
    def of(cls, estimator: BaseDelayEstimator, X: ArrayLike, y: ArrayLike) -> Self:
        """Simulate rows that have passed through any Pipeline."""
        table, predictor = estimator._read(X), estimator._fitted.predictor
        measured = table.timed(estimator._read_output(y, table))
        simulated = bounded_prediction(estimator, X)
        runs = predictor.runs(table)
        starts = list(zip(runs, earlier_levels(runs, predictor.initial_inputs)))
        return cls(measured, simulated, starts, predictor.plant.holds)
