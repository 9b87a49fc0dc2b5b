"""The one thing to do about a loop, from its root cause."""

from sktd._linear.pid import PID
from sktd.survey._charts import duration_text, number_text
from sktd.survey._model import Model
from sktd.survey._oscillation import Cycle
from sktd.survey._tags import TaggedLoop
from sktd.tuning import plan_test

_FIXED = {
    "frozen": "Mend the sensor or its link, since the controller cannot see the plant.",
    "manual": "Find out why the loop is left in manual, and return it to automatic.",
    "saturated": "Give the valve room: check its size, its supply and the set-point.",
    "stiction": "Mend the valve, since no tuning cures one that sticks.",
}


def action(
    first: str | None,
    wants_settings: bool,
    loop: TaggedLoop,
    model: Model | None,
    cycle: Cycle | None,
    unit: str | None,
) -> str:
    """One sentence. `first` is the first finding, and None for a healthy loop."""
    if first in _FIXED:
        return _FIXED[first]
    if first == "oscillating" and cycle:
        return (
            f"Find what cycles every {duration_text(cycle.period, unit)}: put the loop in manual "
            "for three cycles; a swing that goes on comes from outside, and one that stops, from "
            "the valve or the tuning."
        )
    if not wants_settings:
        return "Nothing need be done."
    if model and model.tuning:
        settings = _settings(model.tuning.pid, loop, unit)
        if first is None:
            return f"Nothing need be done; {settings} would also do."
        return f"Retune in stages to {settings}."
    if first == "offset" and not (model and model.has_integral_action):
        return "Check that the set-point is meant, and that the controller's integral action is on."
    test = str(plan_test(model.estimator)) if model else "Step the set-point a few times."
    return test if first else f"Nothing need be done; to get settings, {test[0].lower()}{test[1:]}"


def _settings(pid: PID, loop: TaggedLoop, unit: str | None) -> str:
    settings = pid.to_form(**loop.spans)  # type: ignore[arg-type]
    times = [
        f"{name.replace('_', ' ')} {number_text(settings[name])} {unit or ''}".strip()
        for name in ("integral_time", "derivative_time", "filter_time")
        if settings[name]
    ]
    weight = [f"set-point weight {pid.setpoint_weight:g}"] * (pid.setpoint_weight != 1)
    parts = [f"gain {number_text(settings['gain'])} {settings.units['gain']}", *times, *weight]
    clock = "" if unit else ", times in the log's unit"
    return f"{', '.join(parts)} (standard form, {settings.action} acting{clock})"
