"""The warning that carries a diagnostic to the user."""

import warnings
from collections.abc import Iterable

from sktd._diagnostic import Diagnostic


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
    diagnostic : Diagnostic or None
        The same finding as data.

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
    diagnostic: Diagnostic | None = None

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        self.code = code


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    """Warn the caller of the public function that calls this."""
    for each in diagnostics:
        warning = IdentificationWarning(each.message, code=each.code)
        warning.diagnostic = each
        warnings.warn(warning, stacklevel=3)
