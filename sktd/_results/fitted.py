"""Everything that a fitted estimator keeps.

It is saved field by field, as the annotations say, under the keys in `schema`. A new field needs a
default, which a fit that was saved without it takes.
"""

from dataclasses import dataclass, field

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._results.disturbance import Disturbance
from sktd._results.estimates import Estimates
from sktd._results.history import Predictor
from sktd._results.operation import Operation
from sktd._results.quality import Quality
from sktd._results.search_report import SearchReport
from sktd._rows.columns import Table
from sktd._rows.runs import Run
from sktd._rows.wraps import Wraps
from sktd._typing import Array


@dataclass(frozen=True)
class Fitted:
    """The source of every fitted attribute. Its size does not depend on the number of rows."""

    time_column: int | str
    record_column: int | str | None
    input_names: list[str]
    time_name: str
    predictor: Predictor
    estimates: Estimates
    quality: Quality
    noise_coefs: Array
    search: SearchReport
    diagnostics: tuple[Diagnostic, ...]
    other_columns: dict[str, int | str] = field(default_factory=dict)
    disturbance: Disturbance = field(default_factory=Disturbance)
    operation: Operation = field(default_factory=Operation)
    wraps: Wraps = field(default_factory=Wraps)


def settled_outputs(fitted: Fitted, table: Table, runs: list[Run], y: Array) -> tuple[Array, Array]:
    """The measured and simulated outputs after the delay, the state at that moment being fitted."""
    predictor, plant = fitted.predictor, fitted.predictor.plant
    known = [k for k, part in enumerate(fitted.estimates.parts) if part.status != "undetermined"]
    measured, simulated = [], []
    for run, levels in zip(runs, predictor.levels(runs)):
        predictor.require_inputs(levels, run, table.names)
        head = max((plant.arrival(k, run) for k in known), default=0.0)
        late = np.where(run.t >= head, y[run.rows], np.nan)
        start, _ = plant.fitted_start(run, late, plant.steady(levels), [head])
        measured.append(late[~np.isnan(late)])
        simulated.append(plant.response(run, start)[~np.isnan(late)])
    return np.concatenate(measured), np.concatenate(simulated)
