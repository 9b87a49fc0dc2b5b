"""Caching a function of a fit, which is immutable, on that fit."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def once_per_fit(function: _Function) -> _Function:
    """Decorate a function so that it runs once for each fit, which is its first argument.

    Any other arguments must not change its result, and callers must not change it either.
    """

    @wraps(function)
    def cached(fit: object, *others: object) -> object:
        """The function's result for this fit, computed on first use."""
        cache = vars(fit)
        if function.__name__ not in cache:
            cache[function.__name__] = function(fit, *others)
        return cache[function.__name__]

    return cast(_Function, cached)
