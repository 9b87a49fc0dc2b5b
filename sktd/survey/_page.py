"""What the report shows of one loop: its charts, its model, and its settings."""

from typing import Any

import numpy as np

from sktd._linear.loop import Loop
from sktd._linear.loop_response import response_time, step_responses
from sktd._linear.pid import PID
from sktd._linear.pid_forms import label
from sktd._results.actuators import actuator_lines
from sktd.plotting._tuning import loop_responses
from sktd.survey._charts import Chart, number_text, response_chart, rounded_duration, trend_charts
from sktd.survey._model import Model
from sktd.survey._report import Page, sensitivity_text
from sktd.survey._tags import TaggedLoop
from sktd.survey._trend import Trend
from sktd.tuning import Tuning

_POINTS = 256


def make_page(
    loop: TaggedLoop, trend: Trend, focus: slice, model: Model | None, tuning: Tuning | None
) -> Page:
    """What the report shows of a loop. `focus` holds the ticks of a long log's close-up."""
    charts, unit = trend_charts(trend, focus), trend.table.unit
    charts |= _response_charts(model, tuning, unit) if model else {}
    ticks, tick = trend.table.ticks, float(trend.table.tick)
    times = float(ticks.min() * tick), float(ticks.max() * tick)
    dates = (trend.time_text(0), trend.time_text(-1)) if trend.table.has_dates else None
    settings = _settings(loop, model, tuning, unit)
    return Page(times, dates, unit, charts, _facts(model, unit), settings, (*loop.tags.values(),))


def _response_charts(model: Model, tuning: Tuning | None, unit: str | None) -> dict[str, Chart]:
    """Charts of a set-point step and a load step, under the present and proposed settings."""
    if tuning:
        t, responses = loop_responses(tuning)
        outputs = {key.replace("present", "now"): pair[0] for key, pair in responses.items()}
    elif model.controller and model.current and model.current.stable:
        plant, pid = model.plant.models[0], model.controller
        horizon = 12 * response_time(Loop(plant.num, plant.den, plant.delay, pid))
        steps = [step_responses(plant, pid, horizon, _POINTS, load=x) for x in (False, True)]
        t, outputs = steps[0][0], {"now": np.array([step.output for step in steps])}
    else:
        return {}
    return {
        name: response_chart(t, {key: y[row] for key, y in outputs.items()}, unit)
        for row, name in enumerate(("setpoint", "load"))
    }


def _facts(model: Model | None, unit: str | None) -> list[tuple[str, str]]:
    """The model's verdict, gain, delay, lags and valve, as pairs of a label and a text."""
    if not (model and model.shows_plant):
        return [("Model", "none: this log does not determine one")]
    fit = model.estimator
    lags = [abs(lag) for lag in fit.model_.time_constants if abs(lag) < float("inf")]
    gain = number_text(fit._fitted.estimates.gain(0).value)
    facts = [
        ("Model", fit.verdict_),
        ("Slope", f"{gain} per {unit or 'unit of time'}") if fit.integrator_[0] else ("Gain", gain),
        ("Delay", rounded_duration(fit.delay_, unit)),
        ("Lag", ", ".join(rounded_duration(lag, unit) for lag in lags) or "none"),
    ]
    lines = actuator_lines(fit.actuators_[0], unit or "") if fit.actuators_[0] else []
    return facts + [(name.capitalize(), text) for name, text in lines]


def _settings(
    loop: TaggedLoop, model: Model | None, tuning: Tuning | None, unit: str | None
) -> list[list[str]]:
    """The table of the present and the proposed settings; empty if neither is known."""
    columns: dict[str, tuple[PID, float | None]] = {}
    if model and model.controller:
        columns["Now"] = model.controller, model.max_sensitivity
    if tuning:
        columns["Proposed"] = tuning.pid, tuning.margins.max_sensitivity
    if not columns:
        return []
    spans: dict[str, Any] = loop.spans
    forms = [pid.to_form(**spans) for pid, _ in columns.values()]
    rows = [["Standard form", *columns]]
    for name, own_unit in (forms[0].units | forms[-1].units).items():
        values = [each.get(name, 0.0) for each in forms]
        if any(values) or name == "setpoint_weight":
            own_unit = (unit or "log's time") if "time" in own_unit else own_unit
            cells = ("none" if x == float("inf") else number_text(x) for x in values)
            heading = label(name)[0].upper() + label(name)[1:]
            rows.append([heading + f" ({own_unit})" * bool(own_unit), *cells])
    ways = {"reverse": "falls (reverse)", "direct": "rises (direct)"}
    rows.append(["If PV rises, OP", *(ways[each.action] for each in forms)])
    peaks = ["–" if peak is None else sensitivity_text(peak) for _, peak in columns.values()]
    return [*rows, ["Ms", *peaks]]
