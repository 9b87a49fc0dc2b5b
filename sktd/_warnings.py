"""The warning category for doubts about a result."""


class IdentificationWarning(UserWarning):
    """The data leave a doubt about the result; the message gives the cause and a remedy.

    Examples
    --------
    To make every doubt an error:

    >>> import warnings
    >>> from sktd import IdentificationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IdentificationWarning)
    """

    __module__ = "sktd"
