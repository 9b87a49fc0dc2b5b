"""What it takes to open the fits and the pickles of earlier releases.

A field or a parameter that was added later takes its default, or else `EARLIER_DEFAULTS`.
A pickle of 0.1.0 goes through `plain_fit_of_0_1`, and every stored fit then goes through
`upgraded`. A tracker's state goes through `upgraded_track`.

Some pickles name private classes, which must stay importable from where they were:

- 0.1.0: `_estimators.fitting.Fitted`, and the modules of `register_old_modules`.
- 0.2.0 on: the actuators in `_linear.actuators`, `summary.Summary` and `path_table.PathTable`.
- 0.3.0 on: a `Tuning`, `Margins` or `Survey` holds `tuning._plant.Plant`, with a whole `Fitted` and
  every class within it.
"""

import re
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from sktd._diagnostic import SEVERITIES, Diagnostic
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._results import estimates, history, quality, simulation, summary
from sktd._results.fitted import Fitted
from sktd._results.plain import to_plain
from sktd._results.search_report import OrderTrial, PathStep, SearchReport
from sktd._rows.columns import NANOSECOND, Table
from sktd._rows.labels import label_key

# The code of each warning of 0.1.0, by how it began or ended. A column's name may stand between.
CODES_OF_0_1 = {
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


# What a release did that lacked one of these parameters, where today's default is otherwise.
EARLIER_DEFAULTS: dict[str, Any] = {"actuator": None, "unstable": False, "mend": False}


def register_old_modules() -> None:
    """Let pickle find the modules that 0.1.0 had in `_estimators`."""
    for module in estimates, history, quality, simulation, summary:
        sys.modules[module.__name__.replace("._results.", "._estimators.")] = module


def plain_fit_of_0_1(state: dict[str, Any]) -> dict[str, Any]:
    """The fit in an estimator's pickled attributes, as the plain data that 0.2.0 would have stored.

    Pickle has filled today's classes with the fields of 0.1.0. The rest were attributes then.
    """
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
    """The code that later releases give to a warning of 0.1.0."""
    return next((code for text, code in CODES_OF_0_1.items() if re.search(text, message)), "other")


def upgraded(fit: Any) -> Any:
    """A fit's plain data in today's form. Up to 0.2.0, a warning was only a code and a message."""
    if not isinstance(fit, dict) or "doubts" not in fit:
        return fit
    empty = all(float(part["evidence"]) < SIGNIFICANT for part in fit["estimates"]["parts"])
    found = []
    for old in fit["doubts"]:
        named = [name for name in fit["input_names"] if repr(name) in old["message"]]
        severity = SEVERITIES.get(old["code"], "doubtful")
        severity = "unusable" if empty and severity == "doubtful" else severity
        found.append(old | {"severity": severity, "input": named[0] if len(named) == 1 else None})
    return {key: value for key, value in fit.items() if key != "doubts"} | {"diagnostics": found}


def mean_step(fitted: Fitted) -> float:
    """The mean time between the training rows. Up to 0.2.0, a fit did not keep its typical step."""
    runs = [memory for known in fitted.predictor.memories.values() for memory in known]
    return float(sum(run.end - run.origin for run in runs) / sum(run.n_rows - 1 for run in runs))


def without_input_named_index(X: Any, fitted: Fitted) -> Any:
    """X with an input called "index" renamed, so that it is not taken for the time.

    With ``time_column="index"``, 0.2.0 read the frame's index, and such a column was an input.
    """
    is_input = fitted.time_column == "index" and "index" in fitted.input_names
    return X.rename(columns={"index": ""}) if is_input else X


def lacks_diagnostics(attributes: dict[str, Any]) -> bool:
    """Whether these are the attributes of a tracker, or of several outputs, fitted by 0.2.0."""
    is_fitted = "estimators_" in attributes or "_state" in attributes
    return is_fitted and "diagnostics_" not in attributes


def upgraded_track(state: dict[str, Any]) -> dict[str, Any]:
    """A tracker's state in today's form."""
    state = state if "layout" in state else _with_layout(state)
    return state if "diagnostics" in state else _with_diagnostics(state)


def _with_layout(state: dict[str, Any]) -> dict[str, Any]:
    """A tracker's state with a `layout`, and with each stream's inputs before its other signals.

    Up to 0.3.0, a `form` described X, and the streams kept the signals in the order of X.
    """
    form, clock, no_rows = state["form"], state["form"]["clock"], np.zeros(0)
    has_records = len(form["signals"]) + (form["time"] is not None) < len(form["columns"])
    layout = Table(
        ticks=no_rows,
        tick=Fraction(1) if clock == "numbers" else NANOSECOND,
        dated=clock != "numbers",
        labels=no_rows if has_records else None,
        inputs=[no_rows] * len(form["inputs"]),
        names=form["input_names"],
        time_name=form["time_name"],
        others=dict.fromkeys(form["others"], no_rows),
        elapsed=clock == "durations",
        zone=form["zone"],
    )
    order = [*form["inputs"], *form["others"].values()]
    streams = {key: s | {"signals": s["signals"][:, order]} for key, s in state["streams"].items()}
    return state | {"layout": vars(layout), "streams": streams}


def _with_diagnostics(state: dict[str, Any]) -> dict[str, Any]:
    """A tracker's state with `Diagnostic`s, where 0.2.0 kept only a message for each code."""

    def as_data(messages: dict[str, str]) -> dict[str, Diagnostic]:
        """A diagnostic of the usual severity for each code and message."""
        return {code: Diagnostic(code, text, SEVERITIES[code]) for code, text in messages.items()}

    fits = [fit | {"warnings": as_data(fit["warnings"])} for fit in state["fits"]]
    return state | {"fits": fits, "diagnostics": as_data(state["doubts"])}
