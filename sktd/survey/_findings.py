"""What is wrong with a loop, by its log and by its model, and the one thing to do about it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktd._identification.controller.oscillation import Cycle, find_cycle
from sktd._identification.inference.readings import spans
from sktd._linear.pid import PID
from sktd._linear.pid_forms import action_text
from sktd._times import SECONDS
from sktd._typing import Array
from sktd.survey._charts import number_text, rounded_duration
from sktd.survey._model import AGGRESSIVE, Model, for_the_survey
from sktd.survey._tags import TaggedLoop
from sktd.survey._trend import Trend
from sktd.tuning import Tuning
from sktd.tuning._plan import needs_test, steps_for
from sktd.tuning._refusals import blocker

# The shares of the running time from which a state is a fault.
FROZEN, MANUAL, SATURATED, OFFSET = 0.05, 0.25, 0.15, 0.75
CAUSES = ("stiction", "aggressive")  # What can start a cycle.
SLUGGISH = 4.0, 2.8  # The error after a load and the time of response, over the best tuning's.
_LASTING = 1 / 8  # Of the time in control: no integral action leaves an error for so long,
_INTEGRAL_TIMES = 5  # unless it is so slow that this many of its own times are longer.
_PASSING = 1 / 64  # Without it, an error that changes sides sooner is only noise.
_SAME = 0.1  # The share within which a period is that of a schedule.
_STANDARD_ACTIONS = {
    "frozen": "Mend the sensor or its link, since the controller cannot see the plant.",
    "manual": "Find out why the loop is left in manual, and return it to automatic.",
    "saturated": "Give the valve room: check its size, its supply and the set-point.",
    "stiction": "Mend the valve, since no tuning cures one that sticks.",
}


class Finding(NamedTuple):
    """A fault, the share of the loop's performance that it costs, and what shows it."""

    code: str
    impact: float
    evidence: str
    ticks: slice | None = None  # Where it shows most plainly, if not everywhere.


def find_faults(trend: Trend, cycle: Cycle | None, model: Model | None) -> list[Finding]:
    """The findings, the root cause first. A symptom that a cause explains is left out."""
    states = _states(trend, cycle)
    cause = model and (_stiction(trend, cycle, model) or _aggressive(model))
    cycle = cycle if cycle and (cause or cycle.is_significant) else None
    swing = cause or (_oscillating(cycle, trend.table.unit) if cycle else None)
    if swing and cycle:
        swing = swing._replace(ticks=_some_periods(cycle, trend.step))
    found = [*states, *filter(None, [swing])]
    if cause:
        return found
    sluggish = _sluggish(model) if model else None
    return [*found, *filter(None, [sluggish or _offset(trend, cycle, model)])]


def loop_cycle(trend: Trend) -> Cycle | None:
    """The cycle in the error of the running loop, unless the day or the set-point makes it."""
    acting = trend.can_show_plant & ~trend.manual
    pieces = trend.pieces(acting)
    cycle = find_cycle(trend.error, pieces, trend.step) or _cycle_across(trend, pieces)
    if cycle is None:
        return None
    turns = SECONDS["d"] / cycle.period * (trend.table.unit == "s")
    if any(abs(turns / each - 1) < _SAME for each in (1 / 7, 1, 2)):
        return None
    asked = None if trend.sp is None else find_cycle(trend.sp, [cycle.ticks], trend.step)
    if asked and any(abs(asked.period / cycle.period / each - 1) < _SAME for each in (1, 2)):
        return None
    return cycle


def _cycle_across(trend: Trend, pieces: list[slice]) -> Cycle | None:
    """A cycle of which each run holds too few periods. The runs' own rhythm is no such cycle."""
    if len(pieces) < 2:
        return None
    error = np.concatenate([trend.error[ticks] for ticks in pieces])
    cycle = find_cycle(error, [slice(0, len(error))], trend.step)
    lengths = [ticks.stop - ticks.start for ticks in pieces]
    if cycle is None or 2 * cycle.period > np.median(lengths) * trend.step:
        return None
    return replace(cycle, ticks=pieces[int(np.argmax(lengths))])


def _some_periods(cycle: Cycle, step: float) -> slice:
    """The ticks of a few periods in the middle of those where a cycle is plainest."""
    middle, reach = (cycle.ticks.start + cycle.ticks.stop) // 2, round(6 * cycle.period / step)
    return slice(max(middle - reach, cycle.ticks.start), min(middle + reach, cycle.ticks.stop))


def _states(trend: Trend, cycle: Cycle | None) -> list[Finding]:
    """The findings frozen, manual and saturated, for each state that lasts long enough."""
    manual = "The loop is in manual" if trend.mode is not None else "The valve is left standing"
    saturated = trend.saturated.copy()
    period = cycle.period / trend.step if cycle and cycle.is_significant else 0.0
    for first, end in spans(saturated):
        saturated[first:end] = end - first > period  # Or it is only the cycle that clips.
    states = [
        ("frozen", trend.frozen, FROZEN, "The reading stands still or is missing"),
        ("manual", trend.manual, MANUAL, manual),
        ("saturated", saturated, SATURATED, "The controller's output is at a limit"),
    ]
    time = "the time" if trend.running.all() else "the time that the plant ran"
    return [
        Finding(code, share, f"{what} for {share:.0%} of {time}.", _around_longest(ticks))
        for code, ticks, least, what in states
        if (share := trend.share(ticks)) >= least
    ]


def _around_longest(marked: Array) -> slice:
    """The longest span of the marked ticks, with a quarter as much on each side."""
    first, end = max(spans(marked), key=np.ptp)
    return slice(max(first - (end - first) // 4, 0), min(end + (end - first) // 4, len(marked)))


def _stiction(trend: Trend, cycle: Cycle | None, model: Model) -> Finding | None:
    """The finding for a valve in which the fit found friction or play, or that is stuck."""
    if model.is_stuck:
        return Finding("stiction", 1.0, "The controller's output ramps, and nothing answers.")
    if not model.band:
        shape = "The measurement turns sharply, while the controller's output ramps up and down."
        share = cycle.share if cycle else 0.5
        return Finding("stiction", share, shape) if model.cycles_as_if_sticky else None
    travel = max(np.ptp(np.quantile(trend.op, [0.05, 0.95])), model.band)
    return Finding(
        "stiction",
        max(float(model.band / travel), cycle.share if cycle else 0.0),
        f"The controller's output must go back by {number_text(model.band)} before the valve "
        f"follows, which is {model.band / travel:.0%} of its usual travel.",
    )


def _aggressive(model: Model) -> Finding | None:
    """The finding for settings whose peak of the sensitivity is too high."""
    now = model.max_sensitivity
    if now is None or now <= AGGRESSIVE:
        return None
    evidence = f"The loop amplifies some disturbances {now:.1f} times, where 1.4 to 1.8 is usual."
    if np.isinf(now):
        evidence = "With these settings the loop is unstable, or very nearly."
    return Finding("aggressive", 1 - 1.6 / now, evidence)


def _oscillating(cycle: Cycle, unit: str | None) -> Finding:
    """The finding for a cycle of unknown cause."""
    size, period = number_text(cycle.amplitude), rounded_duration(cycle.period, unit)
    return Finding("oscillating", cycle.share, f"The measurement swings by ±{size} every {period}.")


def _sluggish(model: Model) -> Finding | None:
    """The finding for settings that are far slower than the best PI's, in error and in time."""
    if model.slowness is None or np.less(model.slowness, SLUGGISH).any():
        return None
    ratio = model.slowness[0]
    evidence = f"An upset leaves {number_text(ratio)} times the error that the best tuning would."
    return Finding("sluggish", 1 - 1 / ratio, evidence)


def _offset(trend: Trend, cycle: Cycle | None, model: Model | None) -> Finding | None:
    """The finding for an error above the noise that keeps its side for most of the time.

    Without integral action each move may change the side, so shorter spells count.
    """
    error = trend.error[trend.in_control]
    if trend.sp is None or len(error) < max(MANUAL * trend.running.sum(), 1):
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
    if model and model.controller and _is_let_be(trend, model.controller, size):
        return None
    return Finding(
        "offset",
        float(1 - trend.noise / size),
        f"The measurement stays about {number_text(size)} from its set-point"
        + ", and the controller shows no integral action" * is_proportional
        + ".",
    )


def _is_let_be(trend: Trend, pid: PID, size: float) -> bool:
    """Whether a controller integrates errors of up to this size at under half of its usual rate.

    It then has a deadband or a gap, and leaves them on purpose.
    """
    small = (trend.in_control & (np.abs(trend.error) <= size) & (trend.error != 0))[1:]
    if np.isinf(pid.integral_time) or not small.any():
        return False
    integrated = -np.diff(trend.op) / pid.gain - np.diff(trend.error)
    usual = trend.error[1:] * trend.step / pid.integral_time
    return bool(np.median(integrated[small] / usual[small]) < 0.5)


def action(
    first: str | None,
    tuning: Tuning | None,
    loop: TaggedLoop,
    model: Model | None,
    cycle: Cycle | None,
    unit: str | None,
) -> str:
    """What to do, in one sentence. `first` is the root cause, and None for a healthy loop.

    `tuning` has the settings to propose, if there are any.
    """
    if first in _STANDARD_ACTIONS:
        return _STANDARD_ACTIONS[first]
    if first == "oscillating" and cycle:
        return (
            f"Find what cycles every {rounded_duration(cycle.period, unit)}: put the loop in "
            "manual for three cycles; a swing that goes on comes from outside, and one that stops, "
            "from the valve or the tuning."
        )
    if tuning:
        settings = _settings(tuning.pid, loop, unit)
        if first is None:
            return f"Nothing need be done; {settings} would also do."
        return f"Retune in stages to {settings}."
    if first == "offset" and not (model and model.has_integral_action):
        return "Check that the set-point is meant, and that the controller's integral action is on."
    if first is None and model and model.is_checked:
        return "Nothing need be done."
    advice = "Step the set-point a few times."
    if model and (fault := blocker(model.plant)) and not needs_test(fault):
        advice = for_the_survey(fault.message)
    elif model and model.is_usable and not model.controller:
        advice = "Give the present settings in loops (--loops)."
    elif model:
        advice = str(steps_for(model.plant))
    return advice if first else f"No fault shows, but valve and tuning are not checked. {advice}"


def _settings(pid: PID, loop: TaggedLoop, unit: str | None) -> str:
    """The settings in words, in the standard form and with the loop's spans."""
    settings = pid.to_form(**loop.spans)  # type: ignore[arg-type]
    times = [
        f"{name.replace('_', ' ')} {number_text(settings[name])} {unit or ''}".strip()
        for name in ("integral_time", "derivative_time", "filter_time")
        if settings[name]
    ]
    weight = [f"set-point weight {pid.setpoint_weight:g}"] * (pid.setpoint_weight != 1)
    parts = [f"gain {number_text(settings['gain'])} {settings.units['gain']}", *times, *weight]
    clock = "" if unit else ", times in the log's unit"
    return f"{', '.join(parts)} (standard form; {action_text(settings)}{clock})"
