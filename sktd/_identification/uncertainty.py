"""The parameters' covariance, by a sandwich estimate that holds under coloured noise."""

from dataclasses import dataclass

import numpy as np

from sktd._identification.colour import Colour
from sktd._identification.normal_equations import column_scales, solve
from sktd._identification.output_error import Fit
from sktd._typing import Array

SIGNIFICANT = 30.0  # The best of many delays and time constants removes about half this from noise.
_SINGULAR = 1e-14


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
    undetermined = free & ((vectors[:, singular] ** 2).sum(axis=1) > 1e-6)
    vectors = vectors[:, ~singular] * scales[:, None]
    bread = (vectors / values[~singular]) @ vectors.T

    # The fit has swallowed part of the noise. Under colour that also shortens its apparent memory.
    starts = 0 if objective.free_from is None else sum(c.n_poles for c in objective.channels)
    n_starts = (starts + objective.record.drifts) * len(objective.rows)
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
    covariance = (covariance + covariance.T) / 2
    return Uncertainty(
        covariance, undetermined, max(degrees_of_freedom, 1), np.array(evidence), colour
    )
