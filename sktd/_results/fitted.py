"""Everything that a fitted estimator keeps."""

from dataclasses import dataclass
from typing import Any

from sktd._results.estimates import Estimates
from sktd._results.history import Predictor
from sktd._results.quality import Quality


@dataclass(frozen=True)
class Fitted:
    """What an estimator keeps. Its size does not depend on the number of rows."""

    time_column: Any
    record_column: Any
    input_names: list[str]
    time_name: str
    predictor: Predictor
    estimates: Estimates
    quality: Quality
