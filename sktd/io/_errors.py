"""Errors of the reader that a caller may want to act on, each with its facts."""

from typing import Any


class MissingColumnError(ValueError):
    """A column, tag or sheet that was asked for is not in the file.

    Attributes
    ----------
    option : str
        What asked for it, as the message has it: ``"--output"``, ``"record (--record)"``.
    name : str or int
        The name or position that was given.
    """

    def __init__(self, message: str, option: str, name: str | int) -> None:
        super().__init__(message)
        self.option, self.name = option, name

    def __reduce__(self) -> tuple[Any, ...]:
        """Keep the facts when the error is sent from a worker process."""
        return type(self), (str(self), self.option, self.name)


class LimitError(ValueError):
    """A file is past one of the reader's limits of size."""
