"""The log of a control loop in production, simulated exactly."""

from math import exp
from typing import Any

import numpy as np
from scipy.signal import lfilter

from sktd._linear.actuators import Stiction
from sktd._linear.arguments import random_generator, real_number, whole_number
from sktd._typing import Array

_GAIN, _LAG = 2.0, 30.0
_INPUT, _OUTPUT = 40.0, 150.0  # The operating point.


def make_loop(
    n_samples: int = 2000,
    *,
    delay: float = 12.5,
    n_moves: int = 8,
    load: float = 0.5,
    noise: float = 0.02,
    band: float = 0.0,
    jump: float = 0.0,
    random_state: Any = None,
) -> tuple[Array, Array]:
    """Simulate ``2 exp(-delay s) / (30 s + 1)`` under PI control and an unmeasured load.

    There is a row a second. The loop starts steady, with an input of 40 and an output of 150. The
    load is a random walk that enters with the input, and the controller sees the sensor's noise.

    Parameters
    ----------
    n_samples : int, default=2000
        The number of rows.
    delay : float, default=12.5
        The plant's delay in seconds. The controller is tuned to it.
    n_moves : int, default=8
        How often the set-point steps, by 0.5 to 1.5 each time. With 0, nothing in the log tells
        the plant from its controller.
    load : float, default=0.5
        The standard deviation that the load would give the output, were the controller off.
    noise : float, default=0.02
        The standard deviation of the sensor's white Gaussian noise.
    band, jump : float, default=0
        Those of a sticky valve (`sktd.Stiction`) between the controller and the plant. X holds its
        command, not its position. With ``band=0.5, jump=0.4, load=0.1`` the loop cycles.
    random_state : int, Generator, RandomState or None, default=None
        The seed. One seed gives the same set-point whatever the plant, load and noise are.

    Returns
    -------
    X : ndarray of shape (n_samples, 3)
        The time, the input and the set-point. Fit it with ``setpoint_column=2``.
    y : ndarray of shape (n_samples,)
        The output.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_loop
    >>> X, y = make_loop(random_state=0)
    >>> loop = RedundantDelayEstimator(n_poles=1, max_delay=100, setpoint_column=2).fit(X, y)
    >>> loop.disturbance_, round(loop.model_.gain)
    ('drift', 2)
    """
    n_samples = whole_number("n_samples", n_samples, at_least=2)
    n_moves = whole_number("n_moves", n_moves, at_least=0, at_most=n_samples - 1)
    delay = real_number("delay", delay, at_least=0)
    load, noise = real_number("load", load, at_least=0), real_number("noise", noise, at_least=0)
    valve = Stiction(band, jump)
    rng, pole = random_generator(random_state), exp(-1 / _LAG)

    setpoint = setpoint_steps(rng, n_samples, n_moves)
    wander = lfilter([0, 1], [1, -pole], rng.standard_normal(n_samples).cumsum())
    unexplained = load * wander / wander.std() + noise * rng.standard_normal(n_samples)
    u, y = _closed_loop(setpoint, unexplained, delay, valve)
    t = np.arange(float(n_samples))
    return np.column_stack([t, _INPUT + u, _OUTPUT + setpoint]), _OUTPUT + y


def setpoint_steps(rng: np.random.Generator, n_samples: int, n_moves: int) -> Array:
    """Steps at uneven times, each towards the operating point or across it."""
    slots = np.arange(n_moves) + rng.uniform(0.25, 0.75, n_moves)
    setpoint, level = np.zeros(n_samples), 0.0
    for slot, size in zip(slots, rng.uniform(0.5, 1.5, n_moves)):
        level += -size if level > 0 else size
        setpoint[1 + int(slot / n_moves * (n_samples - 1)) :] = level
    return setpoint


def _closed_loop(
    setpoint: Array, unexplained: Array, delay: float, valve: Stiction
) -> tuple[Array, Array]:
    """The input and the measured output, with Skogestad's tuning at half its usual speed."""
    whole, pole, late = int(delay), exp(-1 / _LAG), exp((delay % 1 - 1) / _LAG)
    horizon = 4 * (delay + 1)
    proportional, integral_time = _LAG / (_GAIN * horizon), min(_LAG, 4 * horizon)
    (u, position), y = np.zeros((2, len(setpoint))), unexplained.copy()
    follow = valve._follower(0.0, 1.0)
    response = integral = 0.0
    for k in range(len(u)):
        y[k] += response
        error = setpoint[k] - y[k]
        integral += error / integral_time
        u[k] = proportional * (error + integral)
        position[k] = follow(u[k])
        newer, older = (position[j] if j >= 0 else 0.0 for j in (k - whole, k - whole - 1))
        response = pole * response + _GAIN * ((1 - late) * newer + (late - pole) * older)
    return u, y
