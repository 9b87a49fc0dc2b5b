"""The steps to make, when a log cannot be tuned on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._linear.polynomials import total_lag
from sktd._times import duration_text
from sktd.tuning._plant import Plant

_COUNT = 8
_OVER_THE_LOAD = 8  # Times the output's spread about its set-point,
_OVER_THE_NOISE = 30  # and times the sensor's noise.
_INTEGRAL_TIMES = 8  # In which a loop with usual tuning settles.
_ENOUGH = 2000  # A Wald statistic, with which a model is nearly always good enough.
_MOST_STEPS = 24  # If the log's own moves are too small, more of them must do.
# Findings that a test would mend. The others are about the file, the options or the equipment.
_OF_THE_EXPERIMENT = {
    *("uninformative", "no_effect", "weak_input", "collinear", "too_few_rows", "not_held"),
    *("periodic_input", "rival_delay", "undetermined_delay", "load_or_response"),
    *("missed_dynamics", "missed_setpoint"),
}


@dataclass(frozen=True)
class StepTest:
    """Steps up and down in turn, about the present operating point. `str` gives one sentence.

    Attributes
    ----------
    signal : {"setpoint", "input"}
        What to step: the set-point in automatic, or the input in manual.
    size : float or None
        Of each step, in that signal's unit: no more than the log's own largest move. It is None
        for a model that comes with no log.
    length : float
        The mean time from one step to the next.
    count : int
        How many steps.
    time_unit : str
        That of `length`, if the log names one.
    """

    __module__ = "sktd.tuning"

    signal: str
    size: float | None
    length: float
    count: int
    time_unit: str = ""

    def __str__(self) -> str:
        what = "the set-point in automatic" if self.signal == "setpoint" else "the input in manual"
        enough = f"enough to move the output by {_OVER_THE_NOISE} times its noise"
        size = f"{self.size:.3g}" if self.size else enough
        length = duration_text(float(f"{self.length:.2g}"), self.time_unit, "g")
        return (
            f"Step {what} {self.count} times, up and down by {size}, at uneven times about "
            f"{length} apart; if the process cannot bear that, make more steps of less."
        )


def plan_test(plant: Any, *, input: int | str | None = None) -> StepTest:
    """Plan the steps that would give a model good enough to tune on.

    The plan rests on what even an unusable fit shows: the noise, the load and the controller.

    Parameters
    ----------
    plant : fitted estimator or DelayedTransferFunction
        The estimator may be a Pipeline or a search that ends in one.
    input : int or str, optional
        As for `tune`.

    Returns
    -------
    StepTest

    Raises
    ------
    ValueError
        If the fit is unusable for a fault of the file, the options or the valve.

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> from sktd.tuning import plan_test
    >>> plan_test(DelayedTransferFunction([2], [30, 1], 10)).length
    130.0
    """
    plant = Plant.of(plant, input, None)
    faults = [each for each in plant.diagnostics if each.severity == "unusable"]
    if faults and not needs_test(faults[0]):
        raise ValueError(f"No test of the plant would mend this fit. {faults[0].message}")
    return steps_for(plant)


def steps_for(plant: Plant) -> StepTest:
    """`plan_test` for a checked plant."""
    model, fitted, log, pid = plant.bare, plant.fitted, plant.operation, plant.controller
    den = np.trim_zeros(model.den, "b")
    settling = max(model.delay + 4 * abs(total_lag(den)), 4 * model.delay)
    unit = plant.time_unit
    if fitted is None or plant.input_range is None:
        if not settling:
            raise ValueError("The model has no lag and no delay to time a test by. Pass a fit.")
        signal = "input" if (model.poles.real <= 0).all() else "setpoint"
        return StepTest(signal, None, settling, _COUNT, unit)
    evidence = fitted.estimates.parts[plant.index].evidence
    codes = {each.code for each in fitted.diagnostics}
    length = settling if evidence >= SIGNIFICANT else log.duration / _COUNT
    if pid and math.isfinite(pid.integral_time):
        length = _INTEGRAL_TIMES * pid.integral_time
    length = max(min(length, log.duration / 2), 30 * log.step)
    # The largest moves in the log. A fit of 0.3.0 has only ranges.
    of_input = log.moves[plant.index] if log.moves else float(np.ptp(plant.input_range))
    if pid or {"uninformative", "feedback"} & codes:
        signal, wanted = "setpoint", max(_OVER_THE_LOAD * log.spread, _OVER_THE_NOISE * log.noise)
        allowed = log.moves[-1] if log.moves else 4 * log.spread
        size = min(wanted, allowed, np.ptp(plant.input_range) / abs(pid.gain) if pid else math.inf)
        shortfall = (wanted / size) ** 2 if size else 1.0
    else:
        signal, size, shortfall = "input", of_input, _ENOUGH / max(evidence, 1e-9)
    count = 2 * round(np.clip(_COUNT * shortfall, _COUNT, _MOST_STEPS) / 2)
    return StepTest(signal, float(size), length, count, unit)


def needs_test(fault: Diagnostic) -> bool:
    """Whether a test of the plant is the remedy for a finding."""
    return fault.code in _OF_THE_EXPERIMENT and not fault.remedy
