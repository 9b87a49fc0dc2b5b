"""Everything that a fitted estimator keeps.

It is saved field by field, as the annotations say, under the keys in `schema`. A new field needs a
default, which a fit that was saved without it takes.
"""

from dataclasses import dataclass, field

from sktd._diagnostic import Diagnostic
from sktd._results.disturbance import Disturbance
from sktd._results.estimates import Estimates
from sktd._results.history import Predictor
from sktd._results.operation import Operation
from sktd._results.quality import Quality
from sktd._results.search_report import SearchReport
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
