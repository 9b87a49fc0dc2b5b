"""The shapes that X and y may have, checked in scikit-learn's way."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, column_or_1d

from sktd._rows.columns import as_numbers, is_frame
from sktd._typing import Array


def as_rows(X: Any) -> Any:
    """X itself if it is a data frame, and otherwise a two-dimensional array."""
    if is_frame(X):
        if len(X) == 0:
            raise ValueError("X has 0 samples. Pass at least one row.")
        return X
    if isinstance(X, list | tuple) and len(X) and np.asarray(X[0]).dtype.kind in "OUS":
        X = np.array(X, dtype=object)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fi":
        return X
    if getattr(X, "ndim", 2) == 1:
        raise ValueError(
            f"X must be a 2D array with a time column and at least one input; got a 1D array of "
            f"shape {X.shape}. Reshape your data with np.column_stack([t, u])."
        )
    return check_array(X, dtype=None, ensure_all_finite=False)


def read_output(y: Any, n_rows: int | None = None) -> Array:
    """y as floats, with NaN where it was not measured."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if not hasattr(y, "to_numpy") and not isinstance(y, np.ndarray):
        y = np.asarray(y)
    values = as_numbers(y, "y")
    if values.ndim == 2 and values.shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array; got shape {values.shape}. For several outputs, wrap the "
            "estimator in sktd.MultiOutputDelayEstimator. Unlike MultiOutputRegressor, it lets "
            "each have its own gaps."
        )
    if values.ndim != 1:
        values = column_or_1d(values, warn=True) if np.isfinite(values).all() else values.ravel()
    if n_rows not in (None, len(values)):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} and {len(values)}. Give one "
            "output for each row, with NaN where it was not measured."
        )
    return values
