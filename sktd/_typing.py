"""Type aliases shared by all layers."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_T = TypeVar("_T")


class Frame(Protocol):
    """A pandas or a polars data frame."""

    @property
    def columns(self) -> Any: ...


class SupportsArray(Protocol):
    """An array or a series."""

    def __array__(self) -> Array: ...


Features = Frame | ArrayLike
Target = ArrayLike
Duration = float | timedelta | np.timedelta64
Order = int | Literal["auto"]
PerInput: TypeAlias = _T | Sequence[_T] | Mapping[str, _T] | SupportsArray
