"""The lead and lag that best cancel a measured load."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

from sktd._linear.loop import Loop
from sktd._linear.loop_response import response_time
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.polynomials import total_lag
from sktd._typing import Array

_MOST_LEAD = 10.0  # Times the lag. A step of the load kicks the valve by that factor.
_BAND = np.geomspace(1e-3, 1e2, 400)  # In radians for each response time of the loop.


@dataclass(frozen=True)
class Feedforward:
    """What to add to the controller's output: ``gain (1 + lead s) / (1 + lag s)`` times the load.

    Attributes
    ----------
    gain : float
        In the output's unit for each unit of the load. It is 0 unless the log shows the load's
        effect to within half.
    lead, lag : float
        In the log's unit of time.
    error_ratio : float
        The root mean square error after a step of that load, over the error with feedback alone.
    present_gain : float or None
        What the log's controller adds now, once the load has settled; None if it shows none.
    """

    __module__ = "sktd.tuning"

    gain: float
    lead: float
    lag: float
    error_ratio: float
    present_gain: float | None


def best_feedforward(
    plant: DelayedTransferFunction, load: DelayedTransferFunction, pid: PID, present: float | None
) -> Feedforward:
    """The least squared error after a step of the load, by Parseval's theorem.

    The gain cancels the load's lasting effect. That is none if only the plant integrates, and no
    gain will do if only the load does.
    """
    lasting = [np.trim_zeros(model.den, "b") for model in (plant, load)]
    if not load.num[-1] or len(plant.den) - len(lasting[0]) != len(load.den) - len(lasting[1]):
        return Feedforward(0.0, 0.0, 0.0, 1.0, present)
    gain = -float(load.num[-1] / lasting[1][-1] * lasting[0][-1] / plant.num[-1])
    loop = Loop(plant.num, plant.den, plant.delay, pid)
    time = response_time(loop)
    omega = _BAND / time
    weights = np.gradient(omega) / np.abs(omega * (1 + loop.response(omega))) ** 2
    upset, cure = load.frequency_response(omega), gain * plant.frequency_response(omega)

    def times(logs: Array) -> tuple[float, float]:
        """The lead and the lag for their logarithms, within their limits."""
        lead, lag = time * np.exp(np.clip(logs, *np.log(_BAND[[0, -1]])))
        return float(lead), float(max(lag, lead / _MOST_LEAD))

    def left(logs: Array) -> float:
        """The share of the squared error that is left."""
        lead, lag = times(logs)
        error = upset + cure * (1 + 1j * omega * lead) / (1 + 1j * omega * lag)
        return float(weights @ np.abs(error) ** 2 / (weights @ np.abs(upset) ** 2))

    lags = np.log([abs(total_lag(den)) / time + _BAND[0] for den in lasting])
    start = min([lags, *map(np.array, product(range(-3, 3), repeat=2))], key=left)
    best = minimize(left, start, method="Nelder-Mead", options={"fatol": 1e-7})
    return Feedforward(gain, *times(best.x), float(best.fun) ** 0.5, present)
