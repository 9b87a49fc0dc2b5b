"""A bounded response of an unstable plant: its growing modes are run backwards from the end.

It solves the same differential equation as the true response, so the two differ by those modes
alone, and any filter that cancels them gives the same result for both.
"""

import numpy as np

from sktd._linear.filtering import filter_input
from sktd._linear.held_input import HeldInput, Side
from sktd._linear.polynomials import from_roots, shifts
from sktd._linear.rounding import SAME_TIME
from sktd._typing import Array

_HARMLESS_GROWTH = 4.0  # In e-foldings a record: a mode that grows less can be run forwards.


def bounded_response(
    nums: Array, den: Array, signal: HeldInput, delay: float, poles: Array, side: Side = "left"
) -> Array:
    """Like `filter_input`, but bounded whatever the poles. `poles` are the roots of `den`."""
    speed = float(np.abs(poles).max(initial=0.0))
    growing = poles.real * (signal.times[-1] - signal.t[0]) > _HARMLESS_GROWTH
    if not growing.any():
        return filter_input(nums, den, signal, delay, speed=speed, side=side)
    unstable, stable = from_roots(poles[growing]), from_roots(poles[~growing])
    n, k = len(poles), int(growing.sum())
    # Partial fractions: num = forward * unstable + backward * stable.
    sylvester = np.vstack([shifts(unstable, n - k + 1, n + 1), shifts(stable, k, n + 1)])
    parts = np.linalg.solve(sylvester.T, np.eye(n + 1)[:, n + 1 - nums.shape[1] :] @ nums.T).T
    forward, backward = parts[:, : n - k + 1], parts[:, n - k + 1 :]

    signs = (-1.0) ** np.arange(k + 1)
    last = signal.u[-1]
    result = filter_input(backward * signs[1:], unstable * signs, _reversed(signal, delay))[:, ::-1]
    result += last * backward[:, -1:] / unstable[-1]
    return result + filter_input(forward, stable, signal, delay, side=side)


def _reversed(signal: HeldInput, delay: float) -> HeldInput:
    """The delayed input less its last value, with time running backwards."""
    t, u = signal.t, signal.u
    if signal.hold == "zoh":
        u = np.append(0.0, u[:-1])
    else:  # The jump from 0 to the first sample becomes a ramp too steep to matter.
        t, u = np.append(t[0] - SAME_TIME * np.diff(t).min(initial=1.0), t), np.append(0.0, u)
    return HeldInput(-t[::-1], u[::-1] - signal.u[-1], signal.hold, delay - signal.times[::-1])
