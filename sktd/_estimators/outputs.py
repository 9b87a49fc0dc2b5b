"""A y of several columns, split into named outputs."""

from typing import Any, Self

import numpy as np

from sktd._rows.columns import as_numbers, is_frame
from sktd._typing import Array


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
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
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
    return {name: as_numbers(own, f"The output {name!r}") for name, own in zip(names, columns)}


def _unnamed(count: int) -> list[str]:
    return [f"y{k}" for k in range(count)]
