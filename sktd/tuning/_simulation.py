"""A loop in time, with its limits and its valve."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.signal import tf2ss

from sktd._linear.actuators import settled
from sktd._linear.arguments import real_array, time_array
from sktd._linear.loop import Loop
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.rounding import ROUNDING, SAME_TIME
from sktd._typing import Array, Duration
from sktd.tuning._margins import require_pid
from sktd.tuning._plant import Plant

_PER_RADIAN = 100  # Steps, at the loop's highest crossover.
_MOST_STEPS = 400_000  # Beyond them the step grows,
_COARSEST = 10  # by at most so many times.


def simulate_loop(
    plant: Any,
    pid: PID,
    t: ArrayLike,
    setpoint: ArrayLike = 1,
    load: ArrayLike = 0,
    limits: tuple[float, float] | None = None,
    *,
    scan_time: Duration | None = None,
    input: int | str | None = None,
) -> tuple[Array, Array]:
    """Simulate a loop from rest, with the exact delay, anti-windup and any fitted actuator.

    Every signal is a departure from the operating point. For an actuator, that is the middle of
    the range that the log covered. A fit with a flow runs at its reference flow.

    Parameters
    ----------
    plant : fitted estimator or DelayedTransferFunction
        The estimator may be a Pipeline or a search that ends in one.
    pid : PID
        The controller.
    t : array-like of shape (n_times,)
        Rising times. The loop is at rest before the first.
    setpoint, load : float or array-like of shape (n_times,), default=1 and 0
        Each is held between the times. The load adds to the plant's input.
    limits : (float, float), optional
        Of the controller's output. While it is at one, the integral does not grow towards it.
    scan_time : float or timedelta, optional
        The controller's period; 0 is a continuous one. The default is as for `tune`.
    input : int or str, optional
        As for `tune`.

    Returns
    -------
    output, input : ndarray of shape (n_times,)
        The measurement, and the controller's output.

    Examples
    --------
    >>> from sktd import PID, DelayedTransferFunction
    >>> from sktd.tuning import simulate_loop
    >>> plant = DelayedTransferFunction([2], [30, 1], 10)
    >>> y, u = simulate_loop(plant, PID(0.75, 30), [0, 5, 400])
    >>> y.round(2).tolist(), u.round(2).tolist()
    ([0.0, 0.0, 1.0], [0.75, 0.88, 0.5])
    """
    plant, pid = Plant.of(plant, input, scan_time), require_pid(pid)
    times = time_array("t", t, allow_dates=True)
    if times.ndim != 1 or len(times) < 2 or (np.diff(times) <= 0).any():
        raise ValueError("t must be two or more times, each later than the last. Sort it.")
    ends = _limits(limits)
    times, model = times - times[0], plant.bare
    step, every = _step(model, pid, times, plant.scan)
    grid = step * np.arange(int(times[-1] / step + SAME_TIME) + 2)
    rows = np.searchsorted(times, grid + SAME_TIME * step, side="right") - 1
    wanted = _signal("setpoint", setpoint, len(times))[rows].tolist()
    added = _signal("load", load, len(times))[rows].tolist()
    # A continuous controller reads in the middle of each step, and acts over the whole of it.
    middle = 0.0 if plant.scan else min(step / 2, model.delay)
    control, valve = _controller(pid, step * every, *ends), _valve(plant, step)
    with np.errstate(over="ignore", invalid="ignore"):
        y, u = _run(model, model.delay - middle, step, every, control, valve, wanted, added)
    held = u[np.searchsorted(grid, times + SAME_TIME * step, side="right") - 1]
    return np.interp(times, grid + middle, y), held


def _limits(limits: Any) -> tuple[float, float]:
    """The lower and the upper limit of the controller's output, checked. None is no limit."""
    with suppress(TypeError, ValueError):
        low, high = map(float, (-math.inf, math.inf) if limits is None else limits)
        if low <= 0 <= high and low < high:
            return low, high
    raise ValueError(
        "limits must be a lower and an upper departure from rest, such as (-40, 60); "
        f"got {limits!r}."
    )


def _signal(name: str, value: ArrayLike, count: int) -> Array:
    """A set-point or a load as one value for each of `count` times."""
    values = real_array(name, value)
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} times; got the shape "
            f"{values.shape}."
        )
    return np.broadcast_to(values, count)


def _step(model: DelayedTransferFunction, pid: PID, times: Array, scan: float) -> tuple[float, int]:
    """The simulation's step, and how many of them make the controller's period."""
    usual = float(np.median(np.diff(times)))
    finest = times[-1] / _MOST_STEPS
    if scan:
        _require_few_steps(times[-1], scan)
        every = math.ceil(scan / max(usual, finest) - ROUNDING)
        return scan / every, every
    loop = Loop(model.num, model.den, 0.0, pid)
    if not model.delay and abs(loop.final_gain) >= 1:
        raise ValueError(
            "With no delay, this loop answers itself at once, and any real controller would make "
            "it unstable. Give scan_time."
        )
    speeds = [*loop.crossovers, 1 / times[-1]]
    speeds += [
        0.2 / time for time in (model.delay, pid.filter_time, pid.measurement_filter) if time
    ]
    _require_few_steps(times[-1], 1 / (_PER_RADIAN * max(loop.crossovers, default=1 / times[-1])))
    step = max(1 / (_PER_RADIAN * max(speeds)), finest)
    return usual / math.ceil(usual / step), 1


def _require_few_steps(span: float, step: float) -> None:
    """Refuse a span of time that needs too many steps of this length."""
    if span > (most := _COARSEST * _MOST_STEPS * step):
        raise ValueError(
            f"t spans {span:.3g}, and a loop this fast can be followed for {most:.3g}. Shorten t, "
            "or check that it, scan_time and the settings have the plant's unit of time."
        )


def _valve(plant: Plant, step: float) -> Callable[[float], float]:
    """The plant's actuator as a function from each command to its position, about rest."""
    if plant.actuator is None:
        return float
    level = float(np.mean(plant.input_range or 0.0))
    rest = settled(plant.actuator, level)
    follow = plant.actuator._follower(rest, step)
    return lambda command: follow(level + command) - rest


def _controller(
    pid: PID, period: float, low: float, high: float
) -> Callable[[float, float], float]:
    """A sampled PID with anti-windup, as a function from set-point and reading to its output."""
    gain, ti, td, tf, b, c, lag = astuple(pid)
    kept, smoothing = (math.exp(-period / time) if time else 0.0 for time in (tf, lag))
    integral = derivative = last = reading = 0.0

    def control(wanted: float, measured: float) -> float:
        """Advance one period, and return the output for this set-point and reading."""
        nonlocal integral, derivative, last, reading
        reading = smoothing * reading + (1 - smoothing) * measured
        derivative = kept * derivative + (1 - kept) * td * (c * wanted - reading - last) / period
        last, more = c * wanted - reading, gain * period * (wanted - reading) / ti
        free = gain * (b * wanted - reading + derivative) + integral + more / 2
        if not (free > high and more > 0 or free < low and more < 0):
            integral += more
        return min(max(free, low), high)

    return control


def _run(
    model: DelayedTransferFunction,
    delay: float,
    step: float,
    every: int,
    control: Callable[[float, float], float],
    valve: Callable[[float], float],
    wanted: list[float],
    added: list[float],
) -> tuple[Array, Array]:
    """The measurement and the controller's output at each step. It acts at every `every`-th.

    The plant is discretised exactly: within a step it sees one held input and then the next.
    """
    a, b, c, d = tf2ss(model.num, model.den)
    n, whole = len(a), int(delay / step + ROUNDING)
    early = max(delay - whole * step, 0.0)
    first, second = (
        expm(np.block([[a, b], [np.zeros((1, n + 1))]]) * h) for h in (early, step - early)
    )
    advance = np.hstack([second[:n, :n] @ first[:n], second[:n, n:]])
    through = [0.0, d.item()] if whole == 0 or early > ROUNDING * step else [0.0, 0.0]
    advance = np.vstack([advance, c @ advance + np.append(np.zeros(n), through)])
    jumps = 0.0 if any(through) else d.item()  # With its input, just as it is read.
    state, drive, y, u, command = np.zeros(n + 2), [0.0] * (whole + 1), [0.0], [], 0.0
    for k, (setpoint, load) in enumerate(zip(wanted, added)):
        if jumps:
            y[-1] += jumps * drive[k + 1]
        command = command if k % every else control(setpoint, y[-1])
        u.append(command)
        drive.append(valve(command) + load)
        state[n], state[n + 1] = drive[k], drive[k + 1]
        state[: n + 1] = advance @ state
        y.append(float(state[n]))
    return np.array(y[:-1]), np.array(u)
