"""Small solves, singly or in batches, that stay finite when the data decide nothing."""

import numpy as np
from scipy.linalg import null_space

from sktd._linear.rounding import ROUNDING
from sktd._typing import Array

RIDGE = 1e-13
FIRM_RIDGE = 1e-10  # For equations that may well be singular, and need not be solved exactly.


def column_scales(gram: Array) -> Array:
    """The factors that give a Gram matrix a unit diagonal; 0 for an empty column."""
    diagonal = gram.diagonal(axis1=-2, axis2=-1)
    return (diagonal > 1e-290) / np.sqrt(np.maximum(diagonal, 1e-290))


def inverse(matrix: Array, ridge: float | Array = RIDGE, scales: Array | None = None) -> Array:
    """The inverse after equilibration, with `ridge` added to the unit diagonal."""
    if scales is None and matrix.shape[-1] == 1:
        return (matrix > 1e-290) / np.maximum(matrix, 1e-290) / (1 + np.asarray(ridge)[..., None])
    if scales is None:
        scales = column_scales(matrix)
    outer = scales[..., :, None] * scales[..., None, :]
    scaled, size = np.multiply(matrix, outer, order="C"), matrix.shape[-1]
    scaled.reshape(*scaled.shape[:-2], size * size)[..., :: size + 1] += ridge
    try:
        return np.linalg.inv(scaled) * outer
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(scaled)) * outer


def solve(
    matrix: Array, vector: Array, ridge: float | Array = RIDGE, scales: Array | None = None
) -> Array:
    """`inverse` times a vector."""
    return (inverse(matrix, ridge, scales) @ vector[..., None])[..., 0]


def orthonormalizer(rows: Array) -> Array:
    """A matrix M such that M @ rows is an orthonormal basis of what the rows clearly span."""
    gram = rows @ rows.T
    scales = column_scales(gram)
    values, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
    kept = values > 1e-12
    return (vectors[:, kept] / np.sqrt(values[kept])).T * scales


def constrained_step(hessian: Array, gradient: Array, rows: Array, slacks: Array) -> Array:
    """The step s with the least s H s / 2 - g s, such that rows @ s + slacks >= 0.

    This is the active-set method, from s = 0, which must be allowed.
    """
    scales = column_scales(hessian)
    hessian = hessian * np.outer(scales, scales) + RIDGE * np.eye(len(scales))
    gradient, rows = gradient * scales, rows * scales
    lengths = np.linalg.norm(rows, axis=1)
    kept = (lengths > 0) & np.isfinite(slacks)
    rows, slacks = rows[kept] / lengths[kept, None], slacks[kept] / lengths[kept]
    step, active = np.zeros(len(scales)), np.zeros(len(rows), dtype=bool)
    for _ in range(4 * len(rows) + 1):
        basis = null_space(rows[active], ROUNDING) if active.any() else np.eye(len(step))
        increment = basis @ solve(basis.T @ hessian @ basis, (gradient - hessian @ step) @ basis)
        closing, room = -(rows @ increment), np.maximum(rows @ step + slacks, 0.0)
        blocking = np.flatnonzero(~active & (closing > room + ROUNDING * np.linalg.norm(increment)))
        if len(blocking):
            shares = room[blocking] / closing[blocking]
            step += shares.min() * increment
            active[blocking[shares.argmin()]] = True
            continue
        step += increment
        if not active.any():
            break
        multipliers = np.linalg.lstsq(rows[active].T, hessian @ step - gradient)[0]
        if multipliers.min() >= -ROUNDING * np.abs(multipliers).max():
            break
        active[np.flatnonzero(active)[multipliers.argmin()]] = False
    return step * scales
