"""A linear loop's answer to a step, with the exact delay, by inverting its Laplace transform."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft

from sktd._linear.loop import Loop
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID, polynomials
from sktd._typing import Array

_DAMPING = 9.0  # E-foldings over the transform's period, of which the first half is used.
_SETTLED = 1e-3  # The share of a load's error that the last third of the time may hold.
_LONGER = 6  # Times that the horizon may be tripled.


class StepResponses(NamedTuple):
    """The output and the input over the times `t`."""

    t: Array
    output: Array
    input: Array


def step_responses(
    plant: DelayedTransferFunction, pid: PID, horizon: float, count: int, *, load: bool
) -> StepResponses:
    """A stable loop's response to a unit step, at `count` even times up to `horizon`.

    The step is in the set-point or, if `load`, in a load at the plant's input.
    """
    step, k = horizon / count, np.arange(count + 1)
    s = (_DAMPING + 2j * np.pi * k) / (2 * horizon)
    model = np.polyval(plant.num, s) / np.polyval(plant.den, s) * np.exp(-plant.delay * s)
    num, den = (np.polyval(each, s) for each in polynomials(pid))
    drive: Any = 1.0 if load else np.polyval(polynomials(pid, setpoint=True)[0], s) / den
    reaches = drive / (1 + model * num / den) / s
    # The window turns the ringing at a jump into a ramp of two steps.
    window = np.cos(np.pi * k / (2 * count)) ** 2
    first = 1.0 if load else float(np.real(drive[-1]))  # The input's jump at 0 is known.
    spectra = np.array([model * reaches, reaches - first / s]) * window
    t = step * k[:count]
    output, later = irfft(spectra)[:, :count] * np.exp(s[0].real * t) / step
    return StepResponses(t, output, later + first - load)


def response_time(loop: Loop) -> float:
    """Roughly the loop's time constant: the inverse of its lowest crossover, and its delay."""
    lags = np.abs(loop.poles[loop.poles != 0])
    return loop.delay + float(1 / loop.crossovers[0] if len(loop.crossovers) else np.sum(1 / lags))


def integrated_error(
    plant: DelayedTransferFunction, pid: PID, horizon: float, count: int
) -> tuple[float, float]:
    """The integrated absolute error after a unit load, and its share that swings on at the end.

    The plain integral is known, so a tail that keeps its sign needs no simulation.
    """
    y = step_responses(plant, pid, horizon, count, load=True).output * np.sign(pid.gain)
    whole = pid.integral_time / abs(pid.gain)
    below = np.minimum(y, 0.0) * horizon / count
    total = whole - 2 * below.sum() - 2 * min(whole - y.sum() * horizon / count, 0.0)
    return float(total), float(-below[-count // 3 :].sum() / total)


def load_error(plant: DelayedTransferFunction, pid: PID, loop: Loop) -> float:
    """The integrated absolute error after a unit load step, over a horizon that lets it settle.

    It is infinite without integral action or stability.
    """
    if math.isinf(pid.integral_time) or not loop.stable:
        return math.inf
    horizon, count = 30 * response_time(loop), 2048
    for _ in range(_LONGER):
        total, unsettled = integrated_error(plant, pid, horizon, count)
        if unsettled < _SETTLED:
            break
        horizon, count = 3 * horizon, 2 * count
    return total
