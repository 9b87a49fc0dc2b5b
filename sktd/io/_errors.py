"""The typed errors of the reader, its limits of size, and its answer to a damaged file."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Sizes that no real log reaches. Past them a file is refused before it uses up time or memory.
LIMITS = {
    "characters in a line": 1_000_000,
    "columns": 20_000,  # a spreadsheet has 16,384
    "nearly empty columns": 1000,  # of a workbook, whose rows are padded to one length
    "lines": 50_000_000,
    "cells to read": 500_000_000,  # 4 GB of floats
    "bytes when unpacked": 2_000_000_000,
}


class MissingColumnError(ValueError):
    """A column, tag or sheet that was asked for is not in the file.

    Attributes
    ----------
    name : str or int
        The name or position that was given.
    """

    def __init__(self, message: str, name: str | int = "") -> None:
        """Keep the name. It has a default, since a pickle restores it after this call."""
        super().__init__(message)
        self.name = name


class LimitError(ValueError):
    """A file is past one of the reader's limits of size."""


def check_limit(what: str, count: int, remedy: str = "Export a part of the log.") -> None:
    """Refuse a file that has more of `what` than the limit."""
    if count > LIMITS[what]:
        raise LimitError(
            f"The file has more than {LIMITS[what]:,} {what}, which is the limit. {remedy}"
        )


@contextmanager
def naming_damage(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file of some kind into a clear error."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts that are not read
            yield
    except Exception as error:
        # An error number shows the disk's fault, unless a damaged size led to an invalid seek.
        is_disk = getattr(error, "errno", None) not in (None, errno.EINVAL)
        if is_disk or isinstance(error, MemoryError | LimitError):
            raise
        raise ValueError(
            f"The file starts as a {kind}, but is not readable ({error}). Copy or save it again."
        ) from error
