"""Whether the model, under the log's controller, answers the set-point as the log does.

The log's output less that of the model's loop is the output error through the loop's sensitivity.
No load can answer the set-point, so whatever part of it follows the set-point's moves is the
model's own error. Unlike a simulation of the loop, this also holds at a limit and in manual.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import fftconvolve

from sktd._identification.data.feedback import Feedback
from sktd._identification.data.normal_equations import FIRM_RIDGE, inverse
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.output_error import Fit
from sktd._linear.loop import Loop
from sktd._linear.loop_response import response_time
from sktd._typing import Array

_KNOTS = np.geomspace(0.15, 12, 9)  # In response times of the loop. At the last, nothing is left.
_POINTS = 20  # For each response time, if the log has that many.
_ORDER = 40  # Of the autoregression that whitens the load.
_CHI_SQUARED = 30.0  # For 8 degrees of freedom, with room for heavy tails.
_MATERIAL = 0.1  # Of a step of the set-point.


@dataclass(frozen=True)
class Replay:
    """By how much the log's answer to a unit step exceeds the model's, at some `times` after it."""

    times: Array
    errors: Array
    stds: Array
    chi_squared: float

    @property
    def misses(self) -> Array:
        """The size of each error, less two standard errors."""
        return np.abs(self.errors) - 2 * self.stds

    @property
    def confirms(self) -> bool:
        """Whether the log's answer is close to the model's throughout."""
        return bool(np.abs(self.errors).max() <= _MATERIAL)

    @property
    def refutes(self) -> bool:
        """Whether the model misses the log's answer by much, and beyond chance."""
        return self.chi_squared > _CHI_SQUARED and bool(self.misses.max() > _MATERIAL)


def model_loop(fit: Fit, index: int, feedback: Feedback | None) -> Loop | None:
    """The loop of one input's model with its controller, if that is a known PID."""
    if feedback is None or feedback.pid is None or not fit.nums[index].any():
        return None
    den = np.append(fit.dens[index], [0.0] * fit.objective.channels[index].integrator)
    return feedback.loop(fit.nums[index], den, fit.delays[index])


def replay(fit: Fit, feedbacks: list[Feedback | None]) -> Replay | None:
    """The comparison; None without a stable loop under a PID, and a set-point that moves."""
    loops = (model_loop(fit, *each) for each in enumerate(feedbacks))
    loop, objective = next(filter(None, loops), None), fit.objective
    if loop is None or not (objective.record.setpoint_moves and loop.stable):
        return None
    # A model that says that the loop outlasts the log must be checked all the more.
    time = min(response_time(loop), objective.record.duration / _KNOTS[-1])
    step = max(time / _POINTS, 1.0)
    knots = np.unique(np.ceil(np.minimum(_KNOTS * time, objective.record.duration / 2) / step))
    lags = np.arange(knots[-1])
    tents = [np.interp(lags, np.append(0, knots), row) for row in np.eye(len(knots) + 1)[1:-1]]
    parts = []
    for (segment, rows), error in zip(objective.rows, objective.split(fit.error)):
        t = segment.t[rows]
        if segment.setpoint and tents and len(grid := np.arange(t[0], t[-1], step)) > 2 * _ORDER:
            moves = np.diff(segment.setpoint.at(grid), prepend=segment.setpoint.at(grid[:1]))
            answers = fftconvolve(moves[None], np.array(tents), axes=1)[:, : len(grid)]
            parts.append(np.vstack([answers, _in_the_loop(loop, np.interp(grid, t, error), step)]))
    if not parts:
        return None
    errors, covariance = _whitened_regression(parts)
    if not covariance.diagonal().all():
        return None
    chi_squared = float(errors @ inverse(covariance) @ errors)
    return Replay(step * knots[:-1], errors, np.sqrt(np.abs(covariance.diagonal())), chi_squared)


def _in_the_loop(loop: Loop, error: Array, step: float) -> Array:
    """An evenly sampled output error through the loop's sensitivity, from rest."""
    length = next_fast_len(2 * len(error), True)
    omega = 2 * np.pi * np.maximum(rfftfreq(length, step), 1e-9 / length / step)
    steps = rfft(np.diff(error, prepend=error[0]), length) / (1 + loop.response(omega))
    return irfft(steps, length)[: len(error)].cumsum()


def _whitened_regression(parts: list[Array]) -> tuple[Array, Array]:
    """The last row of each part on the others, by feasible GLS: coefficients and covariance."""
    parts = [part - part.mean(axis=1, keepdims=True) for part in parts]
    coefficients = np.zeros(len(parts[0]) - 1)
    for _ in range(2):
        left = [part[-1] - coefficients @ part[:-1] for part in parts]
        noise = Autoregression.fit(left, min(_ORDER, sum(map(len, left)) // 12))
        rows = np.hstack([noise(part[-1], part) for part in parts])
        unscaled = inverse(rows[:-1] @ rows[:-1].T, FIRM_RIDGE)
        coefficients = unscaled @ (rows[:-1] @ rows[-1])
    return coefficients, np.var(rows[-1] - coefficients @ rows[:-1]) * unscaled
