"""The shapes that X and y may have, checked in scikit-learn's way."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_array, column_or_1d

from sktd._rows.columns import Table, as_numbers, is_frame
from sktd._typing import Array

_NO_TARGET = "This estimator requires y to be passed, but the target y is None."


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


def time_name(X: Any, table: Table) -> str:
    """What to call the time on an axis: the name of its column or index, if it has one."""
    if table.time_name == "index" and hasattr(X, "iloc"):
        return "time" if X.index.name is None else str(X.index.name)
    return table.time_name if is_frame(X) else "time"


def read_output(y: Any, n_rows: int | None = None) -> Array:
    """y as floats, with NaN where it was not measured."""
    if y is None:
        raise ValueError(_NO_TARGET)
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


class NamedOutput(np.ndarray):
    """An output that tells `fit` its name, as a Series does."""

    name: str

    @classmethod
    def of(cls, values: Array, name: str) -> Self:
        """A view of the values."""
        named = values.view(cls)
        named.name = name
        return named


def read_outputs(y: Any, fitted_names: list[str] | None = None) -> dict[str, Array]:
    """Each column of y as floats, by name. After a fit, y must have the outputs of that fit."""
    if y is None:
        raise ValueError(_NO_TARGET)
    y = y if is_frame(y) else np.asanyarray(y)
    if len(y.shape) != 2 or y.shape[1] == 0:
        raise ValueError(
            f"y must have two dimensions, with a column for each output; got shape {y.shape}. For "
            "one output, use the inner estimator on its own."
        )
    names = _unnamed(y.shape[1])
    if is_frame(y):
        names = [str(name) or default for name, default in zip(y.columns, names)]
        columns = [y.iloc[:, k] if hasattr(y, "iloc") else y[:, k] for k in range(len(names))]
    else:
        columns = list(y.T)
    if len(set(names)) < len(names):
        raise ValueError(f"y's columns must have distinct names; got {names}. Rename them.")
    if fitted_names is not None:
        by_position = not is_frame(y) or fitted_names == _unnamed(len(fitted_names))
        if len(names) != len(fitted_names) or not (by_position or names == fitted_names):
            raise ValueError(
                f"y has the columns {names}, but the fit had {fitted_names}. Pass those, in that "
                "order."
            )
    return {name: as_numbers(col, f"The output {name!r}") for name, col in zip(names, columns)}


def _unnamed(count: int) -> list[str]:
    """The names of outputs that come with none."""
    return [f"y{k}" for k in range(count)]
