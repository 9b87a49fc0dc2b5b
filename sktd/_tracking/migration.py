"""Bringing the state of a tracker that an earlier release pickled up to date."""

from fractions import Fraction
from typing import Any

import numpy as np

from sktd._diagnostic import SEVERITIES, Diagnostic
from sktd._rows.columns import NANOSECOND, Table


def with_layout(state: dict[str, Any]) -> dict[str, Any]:
    """Up to 0.3.0, a `form` described X, and the streams kept the signals in the order of X."""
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


def with_diagnostics(state: dict[str, Any]) -> dict[str, Any]:
    """Release 0.2.0 kept only a message for each code."""

    def as_data(messages: dict[str, str]) -> dict[str, Diagnostic]:
        return {code: Diagnostic(code, text, SEVERITIES[code]) for code, text in messages.items()}

    fits = [fit | {"warnings": as_data(fit["warnings"])} for fit in state["fits"]]
    return state | {"fits": fits, "diagnostics": as_data(state["doubts"])}
