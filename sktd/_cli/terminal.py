"""Writing to the terminal, so that text from a file stays plain text."""

import sys
from typing import TextIO

from sktd._tables import printable


def show(text: str) -> None:
    """Print a result on standard output."""
    _write("\n".join(map(printable, text.split("\n"))), sys.stdout)


def complain(kind: str, message: str) -> None:
    """Print a warning or an error as one line on standard error."""
    _write(f"sktd: {kind}: {printable(' '.join(message.splitlines()))}", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    """Print a line, with escapes for the characters that the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
