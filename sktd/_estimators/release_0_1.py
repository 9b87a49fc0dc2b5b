"""What it takes to load the pickles of release 0.1.0, which name private classes.

Pickle fills today's classes with the fields of that release, and `plain_fit` goes on from there.
"""

import re
import sys
from types import ModuleType
from typing import Any

import numpy as np

from sktd._results import estimates, history, quality, simulation, summary
from sktd._results.plain import to_plain
from sktd._results.search_report import OrderTrial, PathStep, SearchReport
from sktd._rows.labels import label_key

# The pickles also name `fitting.Fitted`, which that module still has.
_MOVED: dict[str, ModuleType] = {
    "estimates": estimates,
    "history": history,
    "quality": quality,
    "simulation": simulation,
    "summary": summary,
}
# How each message began or ended. A column's name may stand anywhere between.
_CODES = {
    "^The time column": "not_a_clock",
    r"^The clock in|^\d+ rows repeat": "clock_restart",
    r"^\d+ rows have only": "coarse_clock",
    "^y changes only": "filled_forward",
    "start a new segment.$": "missing_input",
    "^The inputs ": "collinear",
    "before the log began.$": "constant_input",
    "changes to it in a new experiment.$": "no_effect",
    "^There are signs of feedback": "feedback",
    r"^\d+ measured rows": "too_few_rows",
    "(Lower min|Raise max)_delay.$": "delay_at_bound",
    "that changes more often.$": "undetermined_delay",
    "^Another delay fits as well: the input": "periodic_input",
    "^Another delay fits as well: for": "rival_delay",
    "or sample faster.$": "too_fast",
    "^The model for": "spare_pole",
    "if it never settles.$": "too_slow",
    "^For ": "cancellation",
}


def register_old_modules() -> None:
    """Let pickle find the classes under the names of the modules that once held them."""
    for name, module in _MOVED.items():
        sys.modules[f"sktd._estimators.{name}"] = module


def plain_fit(state: dict[str, Any]) -> dict[str, Any]:
    """The plain form of the fit in an estimator's pickled attributes."""
    fitted = state["_fitted"]
    search = SearchReport(
        bandwidth=state["bandwidth_"],
        cutoffs=np.atleast_1d(state.get("cutoffs_", state.get("cutoff_", 0.0))),
        path=[PathStep(*row) for row in state.get("path_", ())],
        orders=[OrderTrial(*row) for row in state.get("order_table_", ())],
        n_iter=state["n_iter_"],
        converged=state["converged_"],
    )
    doubts = [{"code": _code(message), "message": message} for message in state["warnings_"]]
    added = {"noise_coefs": state["noise_coefs_"], "search": search, "doubts": doubts}
    plain = to_plain(fitted) | to_plain(added)
    memories = {label_key(label): known for label, known in fitted.predictor.memories.items()}
    plain["predictor"]["memories"] = to_plain(memories)
    return plain


def _code(message: str) -> str:
    return next((code for text, code in _CODES.items() if re.search(text, message)), "other")
