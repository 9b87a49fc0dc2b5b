"""Small solves, singly or in batches, that stay finite when the data decide nothing."""

import numpy as np

from sktd._typing import Array

RIDGE = 1e-13


def column_scales(gram: Array) -> Array:
    """The factors that give a Gram matrix a unit diagonal; 0 for an empty column."""
    diagonal = gram.diagonal(axis1=-2, axis2=-1)
    return (diagonal > 1e-290) / np.sqrt(np.maximum(diagonal, 1e-290))


def inverse(matrix: Array, ridge: float | Array = RIDGE, scales: Array | None = None) -> Array:
    """The inverse after equilibration, with `ridge` added to the unit diagonal."""
    if scales is None:
        scales = column_scales(matrix)
    outer = scales[..., :, None] * scales[..., None, :]
    scaled = matrix * outer
    np.einsum("...ii->...i", scaled)[...] += ridge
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
