"""Caching a function of a fit, which is immutable, on that fit."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

_Fit = TypeVar("_Fit")
_Result = TypeVar("_Result")


def once_per_fit(function: Callable[[_Fit], _Result]) -> Callable[[_Fit], _Result]:
    """Decorate a function so that it runs once for each fit. Its result must not be changed."""

    @wraps(function)
    def cached(fit: _Fit) -> _Result:
        """The function's result for this fit, computed on first use."""
        cache = vars(fit)
        if function.__name__ not in cache:
            cache[function.__name__] = function(fit)
        return cache[function.__name__]

    return cached
