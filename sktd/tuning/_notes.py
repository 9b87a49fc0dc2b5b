"""What a user should know beside the settings."""

import math

from sktd._linear.actuators import PLAYS
from sktd._linear.pid import PID
from sktd._linear.pid import kind as kind_of
from sktd._linear.rounding import ROUNDING
from sktd._results.actuators import sizes
from sktd.tuning._plant import Plant

_LARGE_OVERSHOOT = 0.2


def valve_notes(plant: Plant) -> list[str]:
    """A note to mend the valve first, if the fit found stiction or backlash, or suspects it."""
    valve, doubts = plant.actuator, plant.diagnostics
    kinds = [str((each.remedy or {}).get("actuator")) for each in doubts]
    # A size within two standard errors of 0 is none; one with no known error stands.
    if valve and any(size and not size < 2 * std < math.inf for _, size, std in sizes(valve)):
        kinds.append(valve.kind)
    found = [play for play in PLAYS if any(play in each for each in kinds)]
    advice = "Mend the valve first: no tuning cures the cycle or the error that its {} causes."
    return [advice.format(found[0])] if found else []


def plant_notes(plant: Plant) -> list[str]:
    """Notes on what the settings hold for, if that is not simply the model as logged."""
    notes = []
    if plant.control and plant.control.gap:
        notes.append(
            f"The controller does little or nothing about errors under {plant.control.gap:.2g}. "
            "The present and the proposed settings are those for larger errors."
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


def settings_notes(pid: PID, wanted: str, plant: Plant, overshoot: float) -> list[str]:
    """Notes on settings that a user would not expect: their action, kind or overshoot."""
    notes, now = [], plant.controller
    if now and now.gain * pid.gain < 0:
        notes.append("The action is opposite to the present one. Check the sign in manual first.")
    if pid.integral_time <= max(plant.scan, plant.bare.delay / 10) * (1 + ROUNDING):
        notes.append(
            "This is nearly pure integral action: what counts is the gain over the integral time, "
            f"{abs(pid.gain) / pid.integral_time:.3g} in the log's units."
        )
    if pid.measurement_filter:
        notes.append(
            "The controller sees the measurement through a filter, or a scan late. The settings "
            "allow for that, so leave it as it is."
        )
    if kind_of(pid) != wanted:
        notes.append(
            "The method has no use for derivative action on this model, and leaves it out."
        )
    if overshoot > _LARGE_OVERSHOOT:
        notes.append(
            f"A step of the set-point overshoots by {overshoot:.0%}. Ramp it, or for a calmer "
            "loop give closed_loop_time."
        )
    return notes
