"""A sticky valve, told from the shape of a loop's cycle.

Such a valve jumps to and fro, so the error is a square wave through the plant's lags, and the
command ramps in between. The half cycles between the command's turns are laid over one another,
which averages out noise and ripple, and the third harmonic of their mean is set against its first.

An integrating plant turns the square wave into a triangle, as a tight loop's cycle nearly is. Such
corners name a valve only if a fit with one is about as likely as any other.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from sktd._linear.actuator_paths import play
from sktd._linear.rounding import TINY
from sktd._typing import Array

_FEWEST_TURNS = 5
_SHORTEST = 8  # Rows in a half cycle. Fewer show no third harmonic.
_THIRD = 0.11, 0.48  # Of the first harmonic. A square wave has 1/3, and a triangle 1/9.
_PHASES = -25, 100  # In degrees: 0 for a square wave, and more behind a lag. A load's is negative.
_TRIANGLE = -160  # A triangle's is 180, and noise may take it past that to here.
_LEAST_LAG = 30  # In degrees, of the command behind the error. A loop that is too tight has less.
# Each stroke spans the valve's band. Those under a wandering load differ, unless they are few.
_SCATTER, _MOST_SCATTER = 0.06, 0.28
_COUNTS = 4  # A swing of fewer counts of the sensor may be their own doing.


class Shape(NamedTuple):
    """The mean half cycle of the error, and how long it lasts in rows.

    `third` and `phase` are the third harmonic's size and phase against the first. `lag` is the
    command's phase behind the error, and `scatter` the relative scatter of the sizes of its
    strokes, between `n_turns` turns.
    """

    length: float
    third: float
    phase: float
    lag: float
    scatter: float
    n_turns: int


def sticky_period(u: Array, error: Array, is_plausible: bool = False) -> float:
    """The period, in rows, of a cycle that has the shape of a sticky valve's; or 0.

    If a fit has shown that such a valve `is_plausible`, a cycle with corners will do.
    """
    steps = np.abs(np.diff(error))
    if (shape := cycle_shape(u, error)) is None or not steps.any():
        return 0.0
    is_resolved = np.ptp(np.quantile(error, [0.1, 0.9])) > _COUNTS * steps[steps > 0].min()
    is_square = _THIRD[0] < shape.third < _THIRD[1] and _PHASES[0] < shape.phase < _PHASES[1]
    has_corners = shape.third > _THIRD[0] / 2 and shape.lag > _LEAST_LAG / 2
    has_corners &= not _TRIANGLE < shape.phase < _PHASES[0]
    is_shown = (is_square and shape.lag > _LEAST_LAG) or (has_corners and is_plausible)
    most_scatter = min(_SCATTER * shape.n_turns**0.5, _MOST_SCATTER)
    is_cycle = shape.length >= _SHORTEST and shape.scatter < most_scatter
    return 2 * shape.length * bool(is_resolved and is_cycle and is_shown)


def cycle_shape(u: Array, error: Array) -> Shape | None:
    """The shape of the error between the turns of the command `u`; None if it has too few."""
    turns = _turns(gaussian_filter1d(u, 2.0))
    if len(turns) < _FEWEST_TURNS - 1:
        return None
    length = float(np.median(np.diff(turns)))
    width = round(8 * length)
    u = u - uniform_filter1d(uniform_filter1d(u, width), width)  # Its slow drift.
    smooth = gaussian_filter1d(u, max(length / 16, 1.0))
    if len(turns := _turns(smooth)) < _FEWEST_TURNS:
        return None
    rows = np.arange(turns[0], turns[-1])
    phase = np.interp(rows, turns, np.pi * np.arange(len(turns)))
    weights = 1j * np.exp(-1j * np.outer([1, 3], phase)) * np.gradient(phase)
    (first, third), command = weights @ (error - error.mean())[rows], weights[0] @ u[rows]
    return Shape(
        length=float(np.median(np.diff(turns))),
        third=abs(third) / (abs(first) + TINY),
        phase=float(np.angle(third * first.conjugate() ** 3, deg=True)),
        lag=float(np.angle(first * command.conjugate(), deg=True) % 180),
        scatter=float(np.std(np.log(np.abs(np.diff(smooth[turns])) + TINY))),
        n_turns=len(turns),
    )


def _turns(u: Array) -> Array:
    """The rows at which a signal turns, and then goes back by half of its usual range."""
    steps = np.diff(play(u, float(np.ptp(np.quantile(u, [0.1, 0.9]))) / 2, u[0]))
    moving = np.flatnonzero(steps)
    return moving[:-1][np.diff(np.sign(steps[moving])) != 0] + 1
