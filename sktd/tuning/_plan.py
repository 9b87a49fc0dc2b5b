"""The steps to make, when a log cannot be tuned on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._linear.polynomials import total_lag
from sktd._times import duration_text
from sktd.tuning._plant import Plant

_COUNT = 8
_OVER_THE_LOAD = 8  # Times the output's spread about its set-point,
_OVER_THE_NOISE = 30  # and times the sensor's noise.
_INTEGRAL_TIMES = 8  # In which a loop with usual tuning settles.
_ENOUGH = 2000  # A Wald statistic, with which a model is nearly always good enough.
_MOST_GROWTH = 5  # Times the range that the log covered.


@dataclass(frozen=True)
class StepTest:
    """Steps up and down in turn, about the present operating point. `str` gives one sentence.

    Attributes
    ----------
    signal : {"setpoint", "input"}
        What to step: the set-point in automatic, or the input in manual.
    size : float or None
        Of each step, in that signal's unit. It is None for a model that comes with no log.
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
        size = f"{self.size:.2g}" if self.size else enough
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

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> from sktd.tuning import plan_test
    >>> plan_test(DelayedTransferFunction([2], [30, 1], 10)).length
    130.0
    """
    return steps_for(Plant.of(plant, input, None))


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
    if pid or {"uninformative", "feedback"} & codes:
        size = max(_OVER_THE_LOAD * log.spread, _OVER_THE_NOISE * log.noise)
        return StepTest("setpoint", size, length, _COUNT, unit)
    growth = np.clip(np.sqrt(_ENOUGH / max(evidence, 1e-9)), 1, _MOST_GROWTH)
    return StepTest("input", float(np.ptp(plant.input_range) * growth), length, _COUNT, unit)
