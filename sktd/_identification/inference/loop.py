"""A controller between the output and an input: is there one, and can the plant be told from it?

A controller makes the input a function of the output. That alone fixes a relation between the two,
and a fit to it says nothing of the plant. The plant shows only where something else moves the
input: the set-point, an operator, a limit.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from sktd._identification.controller.signals import feedback_sign
from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Record
from sktd._identification.inference.residual_checks import inputs_at_residual
from sktd._identification.prediction_error.noise_spectrum import by_burst
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import NOISELESS, Fit
from sktd._identification.prediction_error.whitening import whitened
from sktd._linear.rounding import TINY
from sktd._typing import Array

_RECENT_ROWS = 16  # In rows.
_SURPRISE = 3  # Times the usual variance, over so many rows: noise alone hardly gets there.
_KICK_SIGMAS = 8  # Rounding or a deadband makes many small moves, and none that stands out so.
_KICK_DELAYS = 2  # For about so many delays, a controller leaves a sudden move standing.
_FOLLOWED = 0.1  # Of the output's variance. No law that explains the input is so far off.
_CONTROLLER_LAGS = 4  # Enough for a PID controller with a filter.


@once_per_fit
def has_feedback(fit: Fit) -> list[bool]:
    """For each input, whether a controller drives it: it shows one, or follows the noise."""
    known = [channel.feedback is not None for channel in fit.objective.channels]
    if fit.variance <= NOISELESS:
        return known
    noise = fit.objective.split(fit.residual)
    pairs = zip(known, inputs_at_residual(fit))
    return [is_known or _follows_noise(parts, noise) for is_known, parts in pairs]


def _follows_noise(inputs: list[Array], noises: list[Array]) -> bool:
    """Whether an input's steps correlate with the noise just before them. Both are by segment."""
    return bool(feedback_sign([np.diff(u, prepend=u[0]) for u in inputs], noises))


def exogenous_wald(
    fit: Fit, index: int, only_sudden: bool = False, y: Array | None = None
) -> float:
    """The Wald statistic of the response to those moves of an input that no feedback explains.

    The model must predict that response, and the output must show it. `y` is the output as the
    controller saw it, if the fit was to another.
    """
    record = fit.objective.record if y is None else fit.objective.record.with_output(y)
    weights = record.split(_innovation_weights(fit, record.y))
    moves = [steps * w for steps, w in zip(_exogenous_moves(record, index), weights)]
    # Over many rows, what the controller's model misses adds up and drowns the sudden moves. So
    # they are also tried alone, as lasting, and as soon taken back by the controller.
    least = _KICK_SIGMAS * np.std(np.concatenate(moves))
    kicks = [steps * (np.abs(steps) > least) for steps in moves]
    fading = np.exp(-1 / (_KICK_DELAYS * fit.delays[index] + _RECENT_ROWS))
    tried = [] if only_sudden else [(moves, 1.0)]
    if any(map(np.any, kicks)):
        tried += [(kicks, 1.0), (kicks, fading)]
    signals = ([lfilter([1], [1, -pole], steps) for steps in parts] for parts, pole in tried)
    return max((_response_wald(fit, index, each) for each in signals), default=0.0)


def follows_a_setpoint(fit: Fit, index: int, y: Array) -> bool:
    """Whether `y` ranges far beyond the error that the controller's output implies.

    Under a constant set-point the two are the same, so one that was not logged must have moved.
    """
    record, feedback = fit.objective.record, fit.objective.channels[index].feedback
    if record.has_setpoint or feedback is None or (pid := feedback.pid) is None:
        return False
    errors = ranges = 0.0
    for segment, output in zip(record.segments, record.split(y)):
        u = segment.inputs[index].at(segment.t)
        moves, pole = np.diff(u, prepend=u[0]), np.exp(-1 / pid.integral_time)
        if (acts := moves != 0).any():
            errors += acts.sum() * np.var(lfilter([1 / pid.gain], [1, -pole], moves)[acts])
            ranges += acts.sum() * np.var(output[acts])
    return bool(errors < _FOLLOWED * ranges)


def _response_wald(fit: Fit, index: int, signals: list[Array]) -> float:
    """The Wald statistic of the response to `signals`, which stand for an input in each segment.

    It is the lesser of the energy that the model predicts and that seen, over the noise's variance.
    """
    objective, plant, parts = fit.objective, fit.plant(index), []
    for segment, signal in zip(objective.record.segments, signals):
        response = plant.driven_by(fit.nums[index], segment, segment.held(signal, "zoh"))
        parts.append(response - response.mean())
    expected = whitened(objective, fit.dens, np.concatenate(parts)[objective.counted])
    energy = float(expected @ expected)
    seen = float(expected @ (fit.responses()[index] + fit.residual)) ** 2 / (energy + TINY)
    # If the errors are large just at those moves, the load made them, through the controller.
    noise = np.sum(by_burst(expected * fit.residual) ** 2) / (energy + TINY)
    return min(energy, seen) / max(fit.variance, float(noise))


def _innovation_weights(fit: Fit, y: Array) -> Array:
    """A weight for each row: 1, or less where the recent innovations are unusually large.

    No linear controller is quite the real one, and it errs most where it has most to answer: at the
    steps of `y` too, which the fit may have left out or taken as the load's.
    """
    objective, weights = fit.objective, np.ones(len(y))
    smooth = replace(objective, load=objective.load and objective.load.without_jumps())
    error = fit.error + (y - objective.record.y)[objective.counted]
    innovations = whitened(smooth, fit.dens, error)
    variance = lfilter([1 / _RECENT_ROWS], [1, 1 / _RECENT_ROWS - 1], innovations**2)
    weights[objective.counted] = 1 / np.maximum(variance / (_SURPRISE * np.median(variance)), 1)
    return weights * objective.counted


def _exogenous_moves(record: Record, index: int) -> list[Array]:
    """By segment, an input's steps less their regression on the output and on its own past.

    That regression is the best linear controller, so the rest came from outside the loop.
    """
    steps, regressors = [], []
    for segment in record.segments:
        t, y = segment.t, segment.y - segment.y.mean()
        h, du, dy = (np.diff(x, prepend=x[0]) for x in (t, segment.inputs[index].at(t), y))
        padded = np.pad([du, dy], ((0, 0), (_CONTROLLER_LAGS, 0)))
        past = [padded[:, k : k + len(t)] for k in range(_CONTROLLER_LAGS)]
        rows = np.vstack([*past, dy, h * y, y, du])
        rows[:, : _CONTROLLER_LAGS + 1] = 0.0
        h[: _CONTROLLER_LAGS + 1] = 0.0
        rows -= np.outer(rows @ h, h) / (h @ h or 1.0)  # Each segment has its own set-point.
        steps.append(rows[-1])
        regressors.append(rows[:-1])
    gram = np.sum([rows @ rows.T for rows in regressors], axis=0)
    target = np.sum([rows @ du for rows, du in zip(regressors, steps)], axis=0)
    weights = solve(gram, target, 1e-12)
    return [du - weights @ rows for rows, du in zip(regressors, steps)]
