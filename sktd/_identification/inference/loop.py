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
from sktd._identification.prediction_error.response import Response
from sktd._identification.prediction_error.whitening import whitened
from sktd._typing import Array

_LATELY = 16  # In rows.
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
    return [own or _follows(parts, noise) for own, parts in zip(known, inputs_at_residual(fit))]


def _follows(inputs: list[Array], noises: list[Array]) -> bool:
    return bool(feedback_sign([np.diff(u, prepend=u[0]) for u in inputs], noises))


def exogenous_wald(
    fit: Fit, index: int, only_sudden: bool = False, y: Array | None = None
) -> float:
    """In noise variances, the response to those moves of an input that the output did not cause.

    It must be there according to the model, and be seen in the output. `y` is the output as the
    controller saw it, if the fit was to another.
    """
    record = fit.objective.record if y is None else fit.objective.record.with_output(y)
    moves = [
        own * w for own, w in zip(_uncaused(record, index), record.split(_calm(fit, record.y)))
    ]
    # Over many rows, what the controller's model misses adds up and drowns the sudden moves. So
    # they are also tried alone, as lasting, and as soon taken back by the controller.
    least = _KICK_SIGMAS * np.std(np.concatenate(moves))
    kicks = [own * (np.abs(own) > least) for own in moves]
    fading = np.exp(-1 / (_KICK_DELAYS * fit.delays[index] + _LATELY))
    tried = [(moves, 1.0)] * (not only_sudden) + [(kicks, 1.0), (kicks, fading)] * any(
        map(np.any, kicks)
    )
    signals = ([lfilter([1], [1, -kept], own) for own in steps] for steps, kept in tried)
    return max((_wald(fit, index, each) for each in signals), default=0.0)


def follows_a_setpoint(fit: Fit, index: int, y: Array) -> bool:
    """Whether `y` ranges far beyond the error that the controller's output implies.

    Under a constant set-point the two are the same, so one that was not logged must have moved.
    """
    record, feedback = fit.objective.record, fit.objective.channels[index].feedback
    if record.has_setpoint or feedback is None or (pid := feedback.pid) is None:
        return False
    errors = ranges = 0.0
    for segment, own in zip(record.segments, record.split(y)):
        u = segment.inputs[index].at(segment.t)
        moves, kept = np.diff(u, prepend=u[0]), np.exp(-1 / pid.integral_time)
        if (acts := moves != 0).any():
            errors += acts.sum() * np.var(lfilter([1 / pid.gain], [1, -kept], moves)[acts])
            ranges += acts.sum() * np.var(own[acts])
    return bool(errors < _FOLLOWED * ranges)


def _wald(fit: Fit, index: int, signals: list[Array]) -> float:
    objective, parts = fit.objective, []
    plant = Response(objective.channels[index], fit.dens[index], fit.delays[index])
    for segment, signal in zip(objective.record.segments, signals):
        outside = replace(segment, inputs=(segment.held(signal, "zoh"),), levels=np.zeros(1))
        response = plant.output(fit.nums[index], outside, 0)
        parts.append(response - response.mean())
    expected = whitened(objective, fit.dens, np.concatenate(parts)[objective.counted])
    energy = float(expected @ expected)
    seen = float(expected @ (fit.responses()[index] + fit.residual)) ** 2 / (energy + 1e-300)
    # If the errors are large just at those moves, the load made them, through the controller.
    noise = np.sum(by_burst(expected * fit.residual) ** 2) / (energy + 1e-300)
    return min(energy, seen) / max(fit.variance, float(noise))


def _calm(fit: Fit, y: Array) -> Array:
    """For each row, 1 if the output has lately held no surprise, and less if it has.

    No linear controller is quite the real one, and it errs most where it has most to answer: at
    the steps of `y` too, which the fit may have left out or taken as the load's.
    """
    objective, weights = fit.objective, np.ones(len(y))
    smooth = replace(objective, load=objective.load and objective.load.without_jumps())
    surprise = whitened(smooth, fit.dens, fit.error + (y - objective.record.y)[objective.counted])
    lately = lfilter([1 / _LATELY], [1, 1 / _LATELY - 1], surprise**2)
    weights[fit.objective.counted] = 1 / np.maximum(lately / (_SURPRISE * np.median(lately)), 1)
    return weights * fit.objective.counted


def _uncaused(record: Record, index: int) -> list[Array]:
    """The input's steps, less what the best linear controller would have made of the output."""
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
