"""A controller between the output and an input: is there one, and can the plant be told from it?

A controller makes the input a function of the output. That alone fixes a relation between the two,
and a fit to it says nothing of the plant. The plant shows only where something else moves the
input: the set-point, an operator, a limit.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Record
from sktd._identification.inference.residual_checks import inputs_at_residual
from sktd._identification.inference.uncertainty import by_burst
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import NOISELESS, Fit
from sktd._identification.prediction_error.response import Response
from sktd._identification.prediction_error.whitening import whitened
from sktd._typing import Array

_FEEDBACK_SIGMAS = 5  # The largest of a few leads hardly ever reaches this in an open loop.
_LAG_PENALTY = 10.0  # High, so that whitening does not fit away a chance correlation.
_LEADS = 5  # In rows: a controller answers a reading within a few samples.
_LATELY = 16  # In rows.
_SURPRISE = 3  # Times the usual variance, over so many rows: noise alone hardly gets there.
_KICK_SIGMAS = 8  # Rounding or a deadband makes many small moves, and none that stands out so.
_KICK_DELAYS = 2  # For about so many delays, a controller leaves a sudden move standing.
_CONTROLLER_LAGS = 4  # Enough for a PID controller with a filter.


@once_per_fit
def has_feedback(fit: Fit) -> list[bool]:
    """For each input, whether it follows the output's noise, as no planned input can."""
    if fit.variance <= NOISELESS:
        return [False] * len(fit.delays)
    noise = fit.objective.split(fit.residual)
    return [_follows(parts, noise) for parts in inputs_at_residual(fit)]


def is_controlled(record: Record, index: int = 0) -> bool:
    """Before any fit: whether an input seems to answer the output's steps at once."""
    inputs = [s.inputs[index].at(s.t) for s in record.segments]
    if 2 * sum(np.count_nonzero(np.diff(u)) for u in inputs) < len(record.y):
        return False
    return _follows(inputs, [np.diff(s.y, prepend=s.y[0]) for s in record.segments])


def _follows(inputs: list[Array], noises: list[Array]) -> bool:
    steps = [np.diff(u, prepend=u[0]) for u in inputs]
    sizes = np.abs(np.concatenate(steps))
    if np.count_nonzero(sizes) <= _FEEDBACK_SIGMAS**2:
        return False
    # A few large steps, as after a change of set-point, must not drown the many small ones.
    usual = np.quantile(sizes, 0.95) or np.inf
    noise, moves = _innovations(noises), _innovations([np.clip(x, -usual, usual) for x in steps])
    products = [noise[: len(noise) - lead] * moves[lead:] for lead in range(_LEADS)]
    return any(abs(p.sum()) > _FEEDBACK_SIGMAS * np.linalg.norm(p) for p in products)


def _innovations(parts: list[Array]) -> Array:
    model = Autoregression.select(parts, _LAG_PENALTY)
    return np.concatenate([x for part in parts for x in (model(part, part), np.zeros(_LEADS))])


def exogenous_wald(fit: Fit, index: int) -> float:
    """In noise variances, the response to those moves of an input that the output did not cause.

    It must be there according to the model, and be seen in the output.
    """
    record = fit.objective.record
    moves = [own * w for own, w in zip(_uncaused(record, index), record.split(_calm(fit)))]
    # Over many rows, what the controller's model misses adds up and drowns the sudden moves. So
    # they are also tried alone, as lasting, and as soon taken back by the controller.
    least = _KICK_SIGMAS * np.std(np.concatenate(moves))
    kicks = [own * (np.abs(own) > least) for own in moves]
    fading = np.exp(-1 / (_KICK_DELAYS * fit.delays[index] + _LATELY))
    tried = [(moves, 1.0)] + [(kicks, 1.0), (kicks, fading)] * any(map(np.any, kicks))
    return max(
        _wald(fit, index, [lfilter([1], [1, -kept], own) for own in steps]) for steps, kept in tried
    )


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


def _calm(fit: Fit) -> Array:
    """For each row, 1 if the output has lately held no surprise, and less if it has.

    No linear controller is quite the real one, and it errs most where it has most to answer.
    """
    weights = np.ones(len(fit.objective.counted))
    lately = lfilter([1 / _LATELY], [1, 1 / _LATELY - 1], fit.residual**2)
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
