"""The one criterion that chooses the orders, the start and the disturbance: Schwarz's.

On the plain output error, coloured noise looks like signal and buys parameters. So each candidate
gets its own autoregressive noise model, and pays for that too.

All candidates are scored on the same rows. Rows that one leaves out answer to an input that was
never logged. If that input was of the usual size, they are like any other stretch of the output,
so they are scored under the output's own autoregression.
"""

import numpy as np

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Record
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import NOISELESS, Fit
from sktd._typing import Array

PENALTY = 1.5  # Times Schwarz's, since the search picks the noise's best peak for a spare pole.

_SECOND_LAG = 4  # All that it costs, since most plants have one: chi-squared at 5%.

CLEARLY = 10  # In the criterion: the margin of what was picked from many tries.
DECISIVE = 100  # In the criterion. A smooth misfit has few turns, so any few terms win a little.
RULED_OUT = 1e9  # For a plant that the log's controller could not have held.


@once_per_fit
def criterion(fit: Fit) -> float:
    """-2 log L, less the number of rows, plus a penalty of order log(N) for every parameter."""
    objective, record = fit.objective, fit.objective.record
    n_blind = len(objective.load.load(objective.channels, fit.dens).rates) if objective.load else 0
    scored = np.concatenate([np.arange(len(t)) >= n_blind for t in objective.times])
    penalty, count = np.log(len(record.y)), max(int(scored.sum()), 1)
    noise, white = _innovations(fit, penalty)
    deviance = count * np.log(max(white @ white / count, NOISELESS))
    if not n_blind:
        deviance += sum(noise.log_variances(len(t)).sum() for t in objective.times)
    if count < len(record.y):
        left_out = ~objective.counted
        left_out[objective.counted] = ~scored
        deviance += _unexplained(record, penalty)[left_out].sum()
    size: float = objective.layout.size + objective.n_nuisances + bool(objective.burn_in)
    size += getattr(objective.whiten, "order", 0) / PENALTY
    size += 2 * record.n_level_steps  # Each has a time and a size.
    if objective.load and objective.load.jumps:
        slips = sum(each.n_slips for each in objective.actuators)  # Their times are paid for.
        size += max(objective.load.jumps.count - slips, 0)
    deviance += sum(each.penalty for each in objective.actuators)
    n_second = sum(each.n_poles + each.integrator > 1 for each in objective.channels)
    deviance -= n_second * max(PENALTY * penalty - _SECOND_LAG, 0)
    return float(
        deviance + (PENALTY * size + noise.order) * penalty + RULED_OUT * (not fit.is_held)
    )


def _innovations(fit: Fit, penalty: float) -> tuple[Autoregression, Array]:
    """The residual's noise model, and what it leaves one Gauss-Newton step nearer its optimum."""
    objective, residual = fit.objective, fit.residual
    for _ in range(2):
        noise = Autoregression.select(objective.split(residual), penalty)
        if noise.order == 0:
            return noise, residual
        if objective.load:  # A step that also moves the load promises what no fit could reach.
            return noise, objective.filtered(noise, residual)
        rows = objective.filtered(noise, fit.jacobian)
        step = solve(rows @ rows.T, rows @ objective.filtered(noise, fit.residual), 1e-4)
        residual = fit.residual - step @ fit.jacobian
        del rows  # They are as large as the fit.
    return noise, objective.filtered(noise, residual)


def _unexplained(record: Record, penalty: float) -> Array:
    """What each row adds to the criterion if only the earlier outputs predict it."""
    steps = [np.diff(segment.y) for segment in record.segments]
    model = Autoregression.select(steps, penalty)
    variance, costs = model.variances[-1], []
    for step in steps:
        rest = (
            model(step, step) ** 2 / variance + model.log_variances(len(step))
            if len(step)
            else step
        )
        costs += [np.zeros(1), rest + np.log(variance) - 1]  # The output's variance is 1.
    return np.concatenate(costs)
