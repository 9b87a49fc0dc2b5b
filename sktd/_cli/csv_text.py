"""Writing CSV in which a user's text stays text, also in a spreadsheet."""

import re
from collections.abc import Sequence
from typing import Any

from sktd._cli.terminal import plain

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_VALUE = re.compile(r"[\d\s.,:/%eE+-]*\d[\d\s.,:/%]*|true|false", re.IGNORECASE)


def inert(text: str) -> str:
    """The text, with an apostrophe wherever a spreadsheet would begin a formula."""
    return _FORMULA.sub(r"\1'", plain(text))


def not_a_value(name: str) -> str:
    """A name, with an apostrophe if a spreadsheet would take it for a number or a date."""
    return "'" * bool(_VALUE.fullmatch(name)) + name


def csv_text(columns: Sequence[Any]) -> str:
    """Named pandas Series side by side. Durations are in seconds; numbers keep every digit."""
    frame = columns[0].to_frame().iloc[:, :0]
    for position, column in enumerate(columns):
        if column.dtype.kind == "m":
            column = column.dt.total_seconds()
        elif column.dtype.kind == "O":
            column = column.map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
        frame[position] = column
    header = [not_a_value(inert(str(column.name))) for column in columns]
    return str(frame.to_csv(index=False, header=header, lineterminator="\n"))


def csv_bytes(text: str) -> bytes:
    """Spreadsheets take a file for UTF-8 only if it begins with a byte-order mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
