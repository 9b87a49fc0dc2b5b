"""Sizes that no real log reaches. Past them a file is refused before it uses up time or memory."""

from sktd.io._errors import LimitError

LIMITS = {
    "characters in a line": 1_000_000,
    "columns": 20_000,  # a spreadsheet has 16,384
    "lines": 50_000_000,
    "cells to read": 500_000_000,  # 4 GB of floats
    "bytes when unpacked": 2_000_000_000,
}


def check_limit(what: str, count: int, remedy: str = "Export a part of the log.") -> None:
    """Refuse a file that has more of `what` than the limit."""
    if count > LIMITS[what]:
        raise LimitError(
            f"The file has more than {LIMITS[what]:,} {what}, which is the limit. {remedy}"
        )
