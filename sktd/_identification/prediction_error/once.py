"""Several stages ask the same questions of one fit, which never changes."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

_Fit = TypeVar("_Fit")
_Answer = TypeVar("_Answer")


def once_per_fit(question: Callable[[_Fit], _Answer]) -> Callable[[_Fit], _Answer]:
    """Keep a function's answer with its argument. The answer must not be written to."""

    @wraps(question)
    def answer(fit: _Fit) -> _Answer:
        known = vars(fit)
        if question.__name__ not in known:
            known[question.__name__] = question(fit)
        return known[question.__name__]

    return answer
