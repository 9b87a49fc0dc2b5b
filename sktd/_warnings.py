"""A doubt about a result, and the warning that carries it to the user."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple


class Doubt(NamedTuple):
    """A code that never changes, and a message with the cause and a remedy."""

    code: str
    message: str


class IdentificationWarning(UserWarning):
    """The data leave a doubt about the result; the message gives the cause and a remedy.

    Parameters
    ----------
    *args
        The message.
    code : str, optional
        The kind of doubt.

    Attributes
    ----------
    code : str or None
        The kind of doubt, such as "feedback". The wording of a message may change between
        releases, but its code does not. Every warning that sktd gives has one.

    Examples
    --------
    To make every doubt an error:

    >>> import warnings
    >>> from sktd import IdentificationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IdentificationWarning)
    >>> IdentificationWarning("The valve sticks.", code="sticky").code
    'sticky'
    """

    __module__ = "sktd"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        self.code = code


def warn_of(doubts: Iterable[Doubt]) -> None:
    """Warn the caller of the public function that calls this."""
    for code, message in doubts:
        warnings.warn(IdentificationWarning(message, code=code), stacklevel=3)
