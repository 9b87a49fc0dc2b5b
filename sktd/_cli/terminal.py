"""Writing to the terminal, so that text from a file stays plain text, and taking its signals."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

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


@contextmanager
def signals_handled(
    numbers: Iterable[int], usual: Any, handler: Callable[[int, Any], None]
) -> Iterator[None]:
    """Within the block, the signals go to `handler`, if they still have their `usual` one."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if is_main and signal.getsignal(number) == usual]
    for number in taken:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, usual)
