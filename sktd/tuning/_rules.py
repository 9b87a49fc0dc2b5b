"""Three rules of thumb, on a model that Skogestad's half rule has reduced to a lag and a delay."""

import math
from typing import NamedTuple

import numpy as np

from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd.tuning._optimiser import SHARPEST_FILTER

_LEAST_DAMPING = 0.65  # A pair of poles with less rings, and passes for no lags.
_LEAST_LAG = 0.01  # Of the delay. A pure delay needs nearly all integral action.
_NEAR = 1.6
_ROUNDS = 20


class Reduced(NamedTuple):
    """One or two lags and a delay.

    `slope` is the gain over `lag`, which is infinite if it integrates.
    """

    slope: float
    lag: float
    second: float
    delay: float


def reduced(model: DelayedTransferFunction, method: str, keeps_second: bool) -> Reduced:
    """The model by the half rule, with one lag or, if it `keeps_second`, two.

    Half of the longest lag that is left out joins the last that is kept, and the rest is delay.
    """
    moving, zeros = model.poles[model.poles != 0], model.zeros
    integrators = len(model.poles) - len(moving)
    rings = (-moving.real < _LEAST_DAMPING * np.abs(moving)).any()
    if rings or integrators > 1 or zeros.imag.any():
        raise ValueError(
            f"method={method!r} is for a plant like a lag or an integrator with a delay, and this "
            'one rings, is unstable or integrates twice. Use method="optimal".'
        )
    gain = model.num[-1] / np.trim_zeros(model.den, "b")[-1]
    lags = [math.inf] * integrators + sorted((-(1 / moving).real).tolist(), reverse=True)
    leads = sorted((-1 / zero for zero in zeros.real if zero < 0), reverse=True)
    if len(leads) > len(moving):
        raise ValueError(
            f'method={method!r} cannot reduce this plant\'s zeros. Use method="optimal".'
        )
    dead = model.delay + sum(1 / zero for zero in zeros.real if zero > 0)
    # The zeros' rules need the effective delay, which they change: descend from its upper bound.
    delay, count = dead + sum(lags[integrators:]), 1 + keeps_second
    # An integrator takes no half, and lags that zeros have shortened leave no margin for that.
    share = 1.0 if leads and integrators == count else 0.5
    for _ in range(_ROUNDS):
        factor, left = _without_leads(lags, leads, delay)
        left += [0.0] * 3
        delay = dead + share * left[count] + sum(left[count + 1 :])
    left[count - 1] += left[count] / 2
    lag, second = sorted([left[0], left[1] * keeps_second], reverse=True)
    lag = max(lag, _LEAST_LAG * delay)
    return Reduced(float(factor * (gain if integrators else gain / lag)), lag, second, delay)


def _without_leads(
    lags: list[float], leads: list[float], delay: float
) -> tuple[float, list[float]]:
    """The factor on the gain, and the lags, once each lead has cancelled against a neighbour.

    These are Skogestad's rules T1 to T3. The neighbour is the next longer lag, unless the next
    shorter one is both nearer and within a factor of 1.6.
    """
    factor, lags = 1.0, lags.copy()
    for lead in leads:
        above = min((each for each in lags if each >= lead), default=math.inf)
        below = max((each for each in lags if each < lead), default=0.0)
        lag = below if math.isinf(above) or lead < below * min(above / lead, _NEAR) else above
        lags.remove(lag)
        kept = min(lag, 5 * delay)
        factor *= max(lead / max(lag, delay), 1.0) if lead >= lag else max(lead, kept) / lag
        lags = sorted(lags + [kept - lead] * bool(lead < kept), reverse=True)
    return factor, lags


def by_rule(
    model: DelayedTransferFunction, method: str, kind: str, closed_loop_time: float | None
) -> PID:
    """The settings of SIMC, AMIGO or lambda tuning."""
    slope, lag, second, delay = reduced(model, method, kind == "PID" and method != "amigo")
    if not delay and closed_loop_time is None:
        if not second:
            raise ValueError(
                f"method={method!r} needs a delay. Give scan_time, or closed_loop_time."
            )
        closed_loop_time = second / 2
    if method == "amigo":
        gain, ti, td = _amigo(lag, delay, kind)
    elif method == "simc":
        horizon = delay + (closed_loop_time or delay)
        gain, ti, td = _from_series(1 / horizon, min(lag, 4 * horizon), second)
    elif math.isinf(lag):
        horizon = delay + (closed_loop_time or 3 * delay)
        gain, ti, td = _from_series((2 * horizon - delay) / horizon**2, 2 * horizon - delay, second)
    else:
        horizon = delay + (closed_loop_time or max(lag, 3 * delay))
        gain, ti, td = _from_series(1 / horizon, lag, second)
    return PID(gain / slope, math.inf if kind == "P" else ti, td, td / SHARPEST_FILTER)


def _from_series(gain: float, ti: float, td: float) -> tuple[float, float, float]:
    """The gain and the two times of the standard form, from those of the series form."""
    return gain * (1 + td / ti), ti + td, td / (1 + td / ti)


def _amigo(lag: float, delay: float, kind: str) -> tuple[float, float, float]:
    """The AMIGO rule of Åström and Hägglund: the gain times the plant's slope, Ti and Td."""
    x = delay / lag
    if kind == "PID":
        gain = (0.2 * x + 0.45) / delay
        return gain, delay * (0.4 * x + 0.8) / (x + 0.1), 0.5 * delay / (0.3 * x + 1)
    gain = (0.15 * x + 0.35 - x / (x + 1) ** 2) / delay
    return gain, delay * (0.35 + 13 / (1 + 12 * x + 7 * x**2)), 0.0
