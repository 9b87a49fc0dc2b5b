"""Tests of whether a free initial state is needed, real, and harmless."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer, solve
from sktd._identification.exact.colour import Colour
from sktd._identification.exact.output_error import Fit, evaluate
from sktd._linear.filtering import impulse_responses
from sktd._linear.polynomials import roots
from sktd._typing import Array

_LEAST_SURVIVING = 0.02


def state_penalty(fit: Fit) -> float:
    """Schwarz's penalty for the states, which noise alone passes once in some thousand records."""
    return (
        (fit.objective.n_states + 1) * np.log(len(fit.residual)) if fit.variance > 1e-18 else np.inf
    )


def state_score(fit: Fit) -> float:
    """The cost, in noise variances, that free states would remove according to one linear step."""
    gain, gram = 0.0, fit.gram.copy()
    gradient = np.zeros(len(gram))
    objective = fit.objective
    if fit.objective.n_states == 0:
        return 0.0
    parts = zip(objective.times, objective.split(fit.residual), objective.split(fit.jacobian))
    plants = [(np.eye(len(den) - 1), den, roots(den)) for den in fit.dens if len(den) > 1]
    for t, residual, jacobian in parts:
        modes = np.vstack([impulse_responses(nums, den, t, poles) for nums, den, poles in plants])
        if objective.record.drifts:
            modes -= modes.mean(axis=1, keepdims=True)
        modes = orthonormalizer(modes) @ modes
        score, coupling = modes @ residual, jacobian @ modes.T
        gain += score @ score
        gram -= coupling @ coupling.T
        gradient -= coupling @ score
    return float(gain + gradient @ solve(gram, gradient, 1e-9)) / fit.variance


def refuted(free: Fit, rested: Fit) -> bool:
    """Whether a free state fits worse just where it should show: before any input arrives.

    It is then only standing in for something else that the model lacks.
    """
    objective, delays = free.objective, np.minimum(free.delays, rested.delays)
    worse = np.zeros(2)  # In level, and in shape alone.
    for (segment, _), *errors in zip(
        objective.rows, *map(objective.split, (free.error, rested.error))
    ):
        moves = [
            held.t[np.argmax(held.u != 0)] if held.u.any() else np.inf for held in segment.inputs
        ]
        early = np.array(errors)[:, segment.t <= np.min(moves + delays)]
        if early.size:
            worse += (
                early.shape[1] * np.array([np.mean(early**2, axis=1), early.var(axis=1)]) @ [1, -1]
            )
    return bool(worse.max() > 4 * free.variance)


def survives(fit: Fit) -> bool:
    """Whether the response to the inputs is more than the free start could mimic.

    A lone step near the start is all but a transient itself. After several moves a small share of
    the response is enough, since a slow plant's is mostly a trend.
    """
    objective = fit.objective
    rested = evaluate(replace(objective, free_from=None), fit.dens, fit.delays)
    own, whole = (_forced_response(fit, each) for each in (fit, rested))
    if own @ own > _LEAST_SURVIVING * (whole @ whole):
        return True
    n_moves = sum(
        np.count_nonzero(np.diff(held.u[held.t + delay < segment.t[-1]]))
        for segment, _ in objective.rows
        for held, delay in zip(segment.inputs, fit.delays)
    )
    return bool(n_moves >= 2 and own @ own > 100 * Colour(fit).along(own))


def _forced_response(fit: Fit, under: Fit) -> Array:
    """What is left of the fit's response to the inputs beside the offset and starts of `under`."""
    nums = slice(0, fit.objective.layout.offset.start)
    response = fit.parameters[nums] @ under.jacobian[nums]
    offset = under.jacobian[fit.objective.layout.offset]
    return response - solve(offset @ offset.T, offset @ response) @ offset
