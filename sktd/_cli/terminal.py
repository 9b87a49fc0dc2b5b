"""Writing to the terminal, so that text from a file stays plain text."""

import sys
import unicodedata
from typing import TextIO


def plain(text: str) -> str:
    """The text with control, direction and line-break characters written as escapes."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def show(text: str) -> None:
    """Print a result on standard output."""
    _write("\n".join(map(plain, text.split("\n"))), sys.stdout)


def complain(kind: str, message: str) -> None:
    """Print a warning or an error as one line on standard error."""
    _write(f"sktd: {kind}: {plain(' '.join(message.splitlines()))}", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
