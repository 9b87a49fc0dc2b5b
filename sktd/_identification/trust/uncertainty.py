"""The parameters' covariance, by a sandwich estimate that holds under coloured noise."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.normal_equations import column_scales, solve
from sktd._identification.exact.colour import Colour
from sktd._identification.exact.output_error import NOISELESS, Fit, evaluate
from sktd._typing import Array

SIGNIFICANT = 30.0  # The best of many delays and time constants removes about half this from noise.
_SINGULAR = 1e-14  # An eigenvalue of the equilibrated Gram matrix that is only rounding error.
_LEAST_SHARE = 1e-6  # A parameter with more of itself in a singular direction is undetermined.
_WALK_CORRELATION = 0.7  # At lag one. Below it, even a short error is no random walk.
_WALK_MEMORIES = 60  # An error that forgets itself more often than this in the record is no walk.


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` is finite even where `undetermined` says that it means nothing.

    `evidence` is the cost that each input removes, in units of the noise along its response.
    """

    covariance: Array
    undetermined: Array
    degrees_of_freedom: int
    evidence: Array
    colour: Colour


def assess(fit: Fit) -> Uncertainty:
    """(J J^T)^-1 J S J^T (J J^T)^-1, where S is the covariance of the residual."""
    objective = fit.objective
    layout, count = objective.layout, len(fit.residual)
    free = np.ones(layout.size, dtype=bool)
    free[layout.delays] = [not channel.fixed for channel in objective.channels]
    colour = Colour(fit)
    gram = fit.gram * np.outer(free, free)
    meat = colour.variance * fit.gram if colour.is_white else colour.covariance(fit.jacobian)

    scales = column_scales(gram)
    values, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
    singular = values < _SINGULAR
    undetermined = free & ((vectors[:, singular] ** 2).sum(axis=1) > _LEAST_SHARE)
    vectors = vectors[:, ~singular] * scales[:, None]
    bread = (vectors / values[~singular]) @ vectors.T

    # The fit has swallowed part of the noise. Under colour that also shortens its apparent memory.
    n_starts = objective.record.drifts * len(objective.rows)
    n_starts += 0 if objective.free_from is None else objective.n_states
    degrees_of_freedom = count - int(free.sum()) - n_starts
    correction = count / max(degrees_of_freedom, 1)
    if not colour.is_white:
        swallowed = np.sum(bread * meat) / (count * colour.variance)
        correction = max(correction, (1 + swallowed) ** 2)
    if degrees_of_freedom < 1:
        undetermined = free
    covariance = correction * (bread @ meat @ bread)

    evidence = []
    linear = slice(0, layout.n_linear)
    for part in layout.nums:
        others = np.ones(layout.n_linear, dtype=bool)
        others[part] = False
        own = np.where(others, 0.0, fit.parameters[linear])
        own[others] = -solve(
            gram[linear, linear][others][:, others], (gram[linear, linear] @ own)[others]
        )
        energy = own @ gram[linear, linear] @ own
        evidence.append(energy**2 / max(correction * own @ meat[linear, linear] @ own, 1e-300))
    evidence = np.minimum(evidence, _evidence_in_increments(fit)).tolist()
    covariance = (covariance + covariance.T) / 2
    return Uncertainty(
        covariance, undetermined, max(degrees_of_freedom, 1), np.array(evidence), colour
    )


def _evidence_in_increments(fit: Fit) -> Array:
    """What each input explains of the output's increments, if the error may be a random walk.

    Some delay and lag will match any input to the slow turns of a walk, and what is then left
    looks too tame. The increments cannot be matched in that way.
    """
    objective = fit.objective
    if (
        fit.lag_one < max(_WALK_CORRELATION, 1 - _WALK_MEMORIES / len(fit.error))
        or fit.variance < NOISELESS
    ):
        return np.full(len(objective.channels), np.inf)
    plain = fit
    if objective.whiten is not None:
        plain = evaluate(replace(objective, whiten=None), fit.dens, fit.delays)
    responses = fit.responses(plain)
    *steps, error = np.hstack(
        [np.diff(part) for part in objective.split(np.vstack([*responses, fit.error]))]
    )
    noise = np.mean(error**2) + 1e-300
    return np.array([(x @ (x + error)) ** 2 / (x @ x + 1e-300) / noise for x in steps])
