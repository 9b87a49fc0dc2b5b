"""Which fits get settings. This is the one policy of `tune`, ``sktd tune`` and the survey."""

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._linear.arguments import CONFIDENCE
from sktd._linear.pid import PID
from sktd.tuning._margins import Margins
from sktd.tuning._notes import valve_notes
from sktd.tuning._plan import needs_test, steps_for
from sktd.tuning._plant import Plant

# Doubts whose other readings are among the plausible models, or lie far below the loop's speed.
# Any other doubt blocks the settings.
_HARMLESS = {"too_slow", "undetermined_gain", "feedback", "missing_input"}
_SAFE_ENOUGH, _FAR_WORSE = 2.5, 1.75  # An Ms, and a ratio of errors after a load.


def blocker(plant: Plant) -> Diagnostic | None:
    """The gravest finding that rules out settings for this input, if there is one."""
    everything = plant.fitted.diagnostics if plant.fitted else ()
    doubts = [each for each in plant.diagnostics if each.severity == "doubtful"]
    found = [each for each in everything if each.severity == "unusable"]
    harmless = _HARMLESS | _within_reach(plant) if doubts else _HARMLESS
    found += [each for each in doubts if each.code not in harmless]
    return found[0] if found else None


def _within_reach(plant: Plant) -> set[str]:
    """The doubts that are harmless because their other reading is within half of the model's."""
    assert plant.fitted is not None
    estimates, delay = plant.fitted.estimates, plant.bare.delay
    if not estimates.gain_reach(plant.index) < 0.5:
        return set()
    is_near = estimates.delay_intervals(CONFIDENCE)[plant.index, 1] < delay + delay / 2
    return {"load_or_response", "rival_delay"} if is_near else {"load_or_response"}


def require_usable(plant: Plant) -> None:
    """Refuse a plant that has a `blocker`, that is undetermined, or that nothing can hold."""
    fault = blocker(plant)
    if fault or plant.draws is None:
        reason = fault.message if fault else "The data leave the model undetermined."
        text = " ".join(["This fit cannot be tuned on.", reason, *valve_notes(plant)])
        raise ValueError(text + advised_test(plant) * (fault is None or needs_test(fault)))
    if plant.bare.num[-1] == 0:
        raise ValueError(
            "The plant has no lasting answer to its input, so no controller can hold it."
        )


def require_seen(plant: Plant, pid: PID) -> None:
    """Refuse a tighter loop than the present one, if the plant may be far steeper in places."""
    now = plant.controller
    if now is None or not plant.may_be_far_steeper:
        return
    ours, theirs = (abs(each.gain) * np.array([1, 1 / each.integral_time]) for each in (pid, now))
    if (ours > theirs).any():
        raise ValueError(
            "This fit cannot be tuned on. The plant's gain may be over twice the model's in a part "
            "of the input's range, which the log has hardly seen. Keep the present settings, and "
            "log more steps of the set-point, most of all near the ends of that range."
        )


def require_worthwhile(now: Margins, proposed: Margins) -> None:
    """Refuse settings that buy a little robustness with far more error."""
    ratio = proposed.load_iae / now.load_iae
    if now.max_sensitivity <= _SAFE_ENOUGH and ratio > _FAR_WORSE:
        raise ValueError(
            f"No new settings are needed. The present Ms is {now.max_sensitivity:.2g}, "
            f"and the best settings that surely keep 1.6 leave {ratio:.2g} times the error after "
            "a load. For a calmer loop all the same, give max_sensitivity=1.5."
        )


def advised_test(plant: Plant) -> str:
    """A sentence with the test that would give a surer model."""
    return f" The test to run: {steps_for(plant)}"
