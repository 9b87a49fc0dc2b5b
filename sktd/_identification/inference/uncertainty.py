"""The parameters' covariance, by a sandwich estimate that holds under coloured noise."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.normal_equations import column_scales, solve
from sktd._identification.prediction_error.noise_spectrum import NoiseSpectrum, by_burst
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._linear.rounding import TINY
from sktd._typing import Array

SIGNIFICANT = 30.0  # The best of many delays and time constants removes about half this from noise.
_SINGULAR = 1e-14  # An eigenvalue of the equilibrated Gram matrix that is only rounding error.
_LEAST_SHARE = 1e-6  # A parameter with more of itself in a singular direction is undetermined.
_WALK_CORRELATION = 0.7  # At lag one. Below it, even a short error is no random walk.
_WALK_MEMORIES = 60  # An error that forgets itself more often than this in the record is no walk.


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` is finite even where `undetermined` says that it means nothing.

    `wald` is the cost that each input removes, in units of the noise along its response. If the
    error may be a random walk, it is no more than what the input explains of the increments.
    `removed` is that cost itself. `bread` is the inverse of the Gram matrix over what is fitted.
    """

    covariance: Array
    undetermined: Array
    degrees_of_freedom: int
    wald: Array
    noise_spectrum: NoiseSpectrum
    bread: Array
    removed: Array


@once_per_fit
def sandwich_errors(fit: Fit) -> Uncertainty:
    """(J J^T)^-1 J S J^T (J J^T)^-1, where S is the covariance of the residual."""
    objective = fit.objective
    layout, count = objective.layout, len(fit.residual)
    moves, noise_spectrum = _free_moves(fit), NoiseSpectrum(fit)
    gram, free = moves @ fit.gram @ moves.T, moves.any(axis=1)
    meat = (
        noise_spectrum.variance * fit.gram
        if noise_spectrum.is_white
        else noise_spectrum.covariance(fit.jacobian)
    )

    scales = column_scales(gram)
    values, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
    singular = values < _SINGULAR
    undetermined = free & ((vectors[:, singular] ** 2).sum(axis=1) > _LEAST_SHARE)
    vectors = moves.T @ (vectors[:, ~singular] * scales[:, None])
    bread = (vectors / values[~singular]) @ vectors.T

    # The fit has swallowed part of the noise. Under colour that also shortens its apparent memory.
    degrees_of_freedom = count - int(free.sum()) - objective.n_nuisances
    correction = count / max(degrees_of_freedom, 1)
    if not noise_spectrum.is_white:
        swallowed = np.sum(bread * meat) / (count * noise_spectrum.variance)
        correction = max(correction, (1 + swallowed) ** 2)
    if degrees_of_freedom < 1:
        undetermined = free
    covariance = correction * (bread @ meat @ bread)
    if objective.load:
        root = vectors / np.sqrt(values[~singular])
        covariance += root @ _in_bursts(fit, root, meat) @ root.T

    wald, removed, gram = [], [], fit.gram
    linear = slice(0, layout.n_linear)
    for part in layout.nums:
        others = np.ones(layout.n_linear, dtype=bool)
        others[part] = False
        unique = np.where(others, 0.0, fit.parameters[linear])
        unique[others] = -solve(
            gram[linear, linear][others][:, others], (gram[linear, linear] @ unique)[others]
        )
        energy = unique @ gram[linear, linear] @ unique
        removed.append(energy)
        wald.append(energy**2 / max(correction * unique @ meat[linear, linear] @ unique, TINY))
    wald = np.minimum(wald, _wald_in_increments(fit)).tolist()
    covariance = (covariance + covariance.T) / 2
    freedom = max(degrees_of_freedom, 1)
    return Uncertainty(
        covariance, undetermined, freedom, np.array(wald), noise_spectrum, bread, np.array(removed)
    )


def _free_moves(fit: Fit) -> Array:
    """`Fit.tangent` without what is known, and without the delays that move by stairs.

    A value at a bound counts as free: the truth may lie anywhere within.
    """
    objective, layout = fit.objective, fit.objective.layout
    moves = fit.tangent(k for k, c in enumerate(objective.channels) if c.bounds.fixes_gain)
    for k, channel in enumerate(objective.channels):
        moves[layout.delays[k]] *= not (channel.fixed or objective.stepped[k])
        moves[layout.dens[k]] *= not channel.bounds.fixes_poles
    return moves


def mark_unidentified(uncertainty: Uncertainty, fit: Fit, informative: list[bool]) -> Uncertainty:
    """Leave nothing determined of the inputs whose fit says nothing about the plant."""
    undetermined, layout = uncertainty.undetermined.copy(), fit.objective.layout
    for k in np.flatnonzero(np.logical_not(informative)):
        undetermined[layout.nums[k]] = undetermined[layout.dens[k]] = True
    wald = uncertainty.wald * informative
    return replace(uncertainty, undetermined=undetermined, wald=wald)


def _in_bursts(fit: Fit, root: Array, meat: Array) -> Array:
    """What the scores' own scatter adds to `meat`, in the coordinates that `root` gives.

    A load that steps, and the model's own error, come in bursts, and may hit the few rows that
    tell most. The scatter of so few rows is a poor measure, so it never narrows an interval.
    """
    scores = root.T @ np.array([by_burst(row * fit.residual) for row in fit.jacobian])
    values, vectors = np.linalg.eigh(scores @ scores.T - root.T @ meat @ root)
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


def _wald_in_increments(fit: Fit) -> Array:
    """What each input explains of the output's increments, if the error may be a random walk.

    Some delay and lag will match any input to the slow turns of a walk, and what is then left
    looks too tame. The increments cannot be matched in that way.
    """
    objective = fit.objective
    walks = fit.lag_one >= max(_WALK_CORRELATION, 1 - _WALK_MEMORIES / len(fit.error))
    if not walks or objective.load or fit.is_exact:
        return np.full(len(objective.channels), np.inf)
    responses = contributions(fit)[:, objective.counted]
    *steps, error = np.hstack(
        [np.diff(part) for part in objective.split(np.vstack([*responses, fit.error]))]
    )
    noise = np.mean(error**2) + TINY
    return np.array([(x @ (x + error)) ** 2 / (x @ x + TINY) / noise for x in steps])
