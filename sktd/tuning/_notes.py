"""What a user must know besides the numbers."""

import math

from sktd._linear.pid import PID, kind
from sktd.tuning._plant import Plant

_PLAYS = ("stiction", "backlash")
_LARGE_OVERSHOOT = 0.2


def about_the_valve(plant: Plant) -> list[str]:
    """That a valve with play comes first, whether the fit holds the play or only suspects it."""
    valve, doubts = plant.actuator, plant.diagnostics
    kinds = [str((each.remedy or {}).get("actuator")) for each in doubts]
    # A size within two standard errors of 0 is none; one with no known error stands.
    if valve and any(size and not size < 2 * std < math.inf for _, size, std in valve._sizes()):
        kinds.append(valve.kind)
    found = [play for play in _PLAYS if any(play in each for each in kinds)]
    advice = "Mend the valve first: no tuning cures the cycle or the error that its {} causes."
    return [advice.format(found[0])] if found else []


def about_the_plant(plant: Plant) -> list[str]:
    """What the settings are for, if that is not simply the model as the log has it."""
    notes = []
    if any(each.code == "missed_dynamics" for each in plant.diagnostics):
        notes.append(
            "The model misses some of the response, so the true Ms may be far above the one shown. "
            "Fit the richer form that the warning names before you use these settings."
        )
    if len(plant.models) > 1:
        notes.append(
            "The plant changes with its operating point. The settings and the margins are for the "
            "worst of the range that the log covered, and may not hold outside it."
        )
    if plant.is_transformed:
        notes.append(
            "The settings are in the units that the Pipeline's last step sees. If an earlier step "
            "rescales the time or the input, convert them back."
        )
    return notes


def about_the_settings(pid: PID, wanted: str, now: PID | None, overshoot: float) -> list[str]:
    """Where they differ from what a user would expect."""
    notes = []
    if now and now.gain * pid.gain < 0:
        notes.append("The action is opposite to the present one. Check the sign in manual first.")
    if kind(pid) != wanted:
        notes.append(
            "The method has no use for derivative action on this model, and leaves it out."
        )
    if overshoot > _LARGE_OVERSHOOT:
        notes.append(
            f"A step of the set-point overshoots by {overshoot:.0%}, even with its weight. For a "
            "calmer loop, give closed_loop_time."
        )
    return notes
