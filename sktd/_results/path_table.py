"""Several outputs' fits as one table of paths, for a terminal or a notebook."""

from collections.abc import Sequence
from itertools import zip_longest

from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._results.fitted import Fitted
from sktd._results.summary import feed_lines, input_lines
from sktd._tables import Summary
from sktd._times import duration_text

PathTable = Summary  # Its name in the pickles of releases 0.2.0 and 0.3.0.

_LAG_PREFIXES = {"time constant": "", "natural frequency": "frequency ", "damping": "damping "}


def has_effect(fitted: Fitted, index: int) -> bool:
    """Whether an input explains more of the output than a search would find in noise."""
    return not fitted.estimates.parts[index].evidence < SIGNIFICANT


def why_empty(fitted: Fitted, index: int) -> str | None:
    """Why the path from an input is not seen to carry anything; None if it does."""
    if not fitted.estimates.model(index).num.any():
        return "input never moves"
    return None if has_effect(fitted, index) else "no effect beyond noise"


def tabulate(
    estimator_name: str, fits: Sequence[Fitted], verdict: str, warnings: tuple[str, ...]
) -> Summary:
    """Gain, lag and delay by output and input, then how well each output is fitted."""
    plants = [fitted.predictor.plant for fitted in fits]
    flows, valves = any(p.flow_scales for p in plants), any(p.actuators for p in plants)
    further = ("Volume",) * flows + ("Actuator",) * valves
    paths = [("Output", "Input", "Gain", "Lag", "Delay", *further)]
    outputs = [("Output", "Fit", "RMSE", "Rows", "Segments", *("Reference flow",) * flows)]
    for fitted, plant in zip(fits, plants):
        quality = fitted.quality
        for index, name in enumerate(fitted.input_names):
            cells = [quality.output_name], [name], *_path_cells(fitted, index)
            feed = _feed_cells(fitted, index)
            paths += zip_longest(*cells, *(feed[key] or ["-"] for key in further), fillvalue="")
        figures = f"{quality.fit_percent:.2f}%", f"{quality.rmse:.5g}"
        counts = str(quality.n_rows), str(quality.n_segments)
        flow = (f"{plant.reference_flow:.5g}" if plant.reference_flow else "-",) * flows
        outputs.append((quality.output_name, *figures, *counts, *flow))
    title = f"{estimator_name} (+/- is one standard error)"
    return Summary(title, (), (tuple(paths), tuple(outputs), (("Verdict", verdict),)), warnings)


def _feed_cells(fitted: Fitted, index: int) -> dict[str, list[str]]:
    """The lines of a path's volume and actuator, by heading. An empty path has none."""
    cells: dict[str, list[str]] = {"Volume": [], "Actuator": []}
    for label, text in feed_lines(fitted, index) if has_effect(fitted, index) else ():
        if label == "volume":
            cells["Volume"].append(text)
        elif label == "actuator curve":
            cells["Actuator"] += ["curve", *text.split(", ")]
        elif label != "reference flow":
            cells["Actuator"].append(f"{label} {text}")
    return cells


def _path_cells(fitted: Fitted, index: int) -> tuple[list[str], list[str], list[str]]:
    """The lines of a path's gain, lags and delay, worded as in its own output's summary."""
    model, reason = fitted.estimates.model(index), why_empty(fitted, index)
    if not model.num.any():
        return ["0"], ["-"], [f"- ({reason})"]
    lines = input_lines(fitted, index)
    texts = dict(lines)
    gain = [texts["gain"]] if "gain" in texts else [texts["integrating gain"], "(integrating)"]
    lags = [_LAG_PREFIXES[label] + text for label, text in lines if label in _LAG_PREFIXES]
    delay = duration_text(model.delay, fitted.quality.time_unit)
    return gain, lags or ["none"], [f"{delay} ({reason})" if reason else texts["delay"]]
