"""What is wrong with a loop: what its log shows by itself, and what its model adds."""

from typing import NamedTuple

import numpy as np

from sktd.survey._charts import duration_text, number_text
from sktd.survey._model import Model
from sktd.survey._oscillation import Cycle
from sktd.survey._trend import Trend

# The shares of the time from which a state is a fault.
FROZEN, MANUAL, SATURATED, OFFSET = 0.05, 0.25, 0.15, 0.75
CAUSES = ("stiction", "aggressive")  # What can start a cycle.
AGGRESSIVE = 2.0  # The peak of the sensitivity.
SLUGGISH = 4.0, 2.8  # The error after a load and the time of response, over the best tuning's.
_LASTING = 1 / 8  # Of the time in control: no integral action leaves an error for so long,
_INTEGRAL_TIMES = 5  # unless it is so slow that this many of its own times are longer.
_PASSING = 1 / 64  # Without it, an error that changes sides sooner is only noise.


class Finding(NamedTuple):
    """A fault, the share of the loop's performance that it costs, and what shows it."""

    code: str
    impact: float
    evidence: str


def find_faults(trend: Trend, cycle: Cycle | None, model: Model | None) -> list[Finding]:
    """The findings, the root cause first. A symptom that a cause explains is left out."""
    states = _states(trend)
    cause = model and (_stiction(trend, cycle, model) or _aggressive(model))
    if cause:
        return [*states, cause]
    cycle = cycle if cycle and cycle.is_significant else None
    sluggish = _sluggish(model) if model else None
    others = [_oscillating(cycle, trend.table.unit) if cycle else None, sluggish]
    return [*states, *filter(None, [*others, None if sluggish else _offset(trend, cycle, model)])]


def _states(trend: Trend) -> list[Finding]:
    manual = "The loop is in manual" if trend.mode is not None else "The valve is left standing"
    states = [
        ("frozen", trend.frozen, FROZEN, "The reading stands still or is missing"),
        ("manual", trend.manual, MANUAL, manual),
        ("saturated", trend.saturated, SATURATED, "The controller's output is at a limit"),
    ]
    return [
        Finding(code, float(ticks.mean()), f"{what} for {ticks.mean():.0%} of the time.")
        for code, ticks, least, what in states
        if ticks.mean() >= least
    ]


def _stiction(trend: Trend, cycle: Cycle | None, model: Model) -> Finding | None:
    if model.is_stuck:
        return Finding("stiction", 1.0, "The controller's output ramps, and nothing answers.")
    if not model.band:
        return None
    travel = max(np.ptp(np.quantile(trend.op, [0.05, 0.95])), model.band)
    return Finding(
        "stiction",
        max(float(model.band / travel), cycle.share if cycle else 0.0),
        f"The controller's output must go back by {number_text(model.band)} before the valve "
        f"follows, which is {model.band / travel:.0%} of its usual travel.",
    )


def _aggressive(model: Model) -> Finding | None:
    now = model.max_sensitivity
    if now is None or now <= AGGRESSIVE:
        return None
    evidence = f"The loop amplifies some disturbances {now:.1f} times, where 1.4 to 1.8 is usual."
    if np.isinf(now):
        evidence = "With these settings the loop is unstable, or very nearly."
    return Finding("aggressive", 1 - 1.6 / now, evidence)


def _oscillating(cycle: Cycle, unit: str | None) -> Finding:
    size, period = number_text(cycle.amplitude), duration_text(cycle.period, unit)
    return Finding("oscillating", cycle.share, f"The measurement swings by ±{size} every {period}.")


def _sluggish(model: Model) -> Finding | None:
    if model.slowness is None or np.less(model.slowness, SLUGGISH).any():
        return None
    ratio = model.slowness[0]
    evidence = f"An upset leaves {number_text(ratio)} times the error that the best tuning would."
    return Finding("sluggish", 1 - 1 / ratio, evidence)


def _offset(trend: Trend, cycle: Cycle | None, model: Model | None) -> Finding | None:
    """An error that keeps its side. Without integral action, each move may change the side."""
    error = trend.error[trend.in_control]
    if trend.sp is None or len(error) < MANUAL * len(trend):
        return None
    integral_time = model.controller.integral_time if model and model.controller else 0.0
    is_proportional = bool(np.isinf(integral_time))
    if is_proportional:
        shortest = cycle.period / trend.step if cycle else _PASSING * len(error)
    else:
        shortest = max(_LASTING * len(error), _INTEGRAL_TIMES * integral_time / trend.step)
    runs = np.diff(np.flatnonzero(np.diff(error > 0)) + 1, prepend=0, append=len(error))
    size = float(np.median(np.abs(error)))
    if size <= 3 * trend.noise or runs[runs > shortest].sum() < OFFSET * len(error):
        return None
    return Finding(
        "offset",
        float(1 - trend.noise / size),
        f"The measurement stays about {number_text(size)} from its set-point"
        + ", and the controller shows no integral action" * is_proportional
        + ".",
    )
