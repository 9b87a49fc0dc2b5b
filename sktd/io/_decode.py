"""From the bytes of a text file to blocks of numbered lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from sktd.io._cells import quoted
from sktd.io._errors import LIMITS, check_limit
from sktd.io._split import MAX_LINES_IN_CELL

BLOCK_BYTES = 2**20
_DETECTION_BYTES = 8 * BLOCK_BYTES
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NON_ASCII_WORD = r"(?<![^\s,;])[^\s,;\x80-\uffff]*+[\x80-\uffff][^\s,;]*"
_REMEDY = "pass encoding= (--encoding), such as 'cp1251' or 'shift_jis'"


def find_encoding(file: IO[bytes], given: str | None, notes: list[str]) -> tuple[str, str]:
    """The encoding of a file, and the `errors` argument with which to decode it.

    Only the start of a large file is examined, so an invalid byte further on is replaced.
    """
    from charset_normalizer import from_bytes

    if given:
        return given, "strict"
    file.seek(0)
    start = bytearray(file.read(_DETECTION_BYTES))
    while not start[-1:].isascii() and (more := file.read(4)):  # do not cut a character in two
        start += more
    # The library's threshold and ranking are for prose. They reject a table that is full of signs
    # such as °, or find its UTF-8 more natural when read as cp1252.
    matches = from_bytes(bytes(start), cp_isolation=_ENCODINGS, threshold=2)
    match = max(matches, key=lambda match: match.encoding == "utf_8", default=None)
    if match is None:
        raise ValueError(
            "The file is neither text nor a format that is read (xlsx, "
            f"MATLAB, Parquet, gzip, zip). Export it as CSV or xlsx; if it is text, {_REMEDY}."
        )
    if match.encoding == "cp1252" and (example := re.search(_NON_ASCII_WORD, str(match))):
        notes.append(
            f"The file is not UTF-8 and was read as Latin-1 (cp1252), which gives "
            f"{quoted(example[0])}. If that is wrong, {_REMEDY}."
        )
    return match.encoding, "replace"


class Block(NamedTuple):
    """Whole lines of a file. Only those that are asked for become Python strings."""

    numbers: range  # of the lines, from 1
    data: bytes  # UTF-8, with a line feed after each line
    starts: np.ndarray  # where each line starts, and then where the last one ends

    def lines(self, numbers: Iterable[int]) -> Iterator[tuple[int, str]]:
        """Some lines with their numbers."""
        for number in numbers:
            k = number - self.numbers.start
            yield number, self.data[self.starts[k] : self.starts[k + 1] - 1].decode()


def blocks(file: IO[bytes], encoding: str, errors: str) -> Iterator[Block]:
    """The lines of a file, a block at a time."""
    import pyarrow.compute as pc

    first, rest = 1, b""
    for piece in _decoded(file, encoding, errors):
        # Joined files have byte-order marks inside, and loggers that lose power pad with NUL.
        data = rest + piece.replace("\ufeff", "").encode(errors="replace")
        if b"\0" in data:
            data = re.sub(b"\0+", b"\0", data)
        if not piece and (data := data.rstrip(b"\0\x1a")):
            data = data.removesuffix(b"\n") + b"\n"
        # A carriage return ends a line unless a line feed follows, perhaps in the next piece.
        if pc.match_substring_regex(data, "\r[^\n]").as_py():  # far faster than `re`
            data = re.sub(rb"\r(?!\r?(?:\n|\Z))", b"\n", data)
        cut = _end_of_last_row(data) if piece else len(data)
        data, rest = data[:cut].replace(b"\r", b"").replace(b"\0", "\ufffd".encode()), data[cut:]
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        block = Block(range(first, first + len(ends)), data, np.append(0, ends + 1))
        check_limit("lines", block.numbers.stop - 1)
        # Only a line with more bytes than the limit can have more characters.
        long = first + np.flatnonzero(np.diff(block.starts) > LIMITS["characters in a line"])
        for line in [*dict(block.lines(long)).values(), *re.split("[\r\n]", rest.decode())]:
            check_limit("characters in a line", len(line), "Give each sample its own line.")
        yield block
        first = block.numbers.stop


def _decoded(file: IO[bytes], encoding: str, errors: str) -> Iterator[str]:
    """The text from its start, in pieces of which the last, and no other, is empty."""
    file.seek(0)
    try:
        "".encode(encoding)  # refuses codecs that are not for text
        yield from codecs.iterdecode(iter(partial(file.read, BLOCK_BYTES), b""), encoding, errors)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"Byte {file.tell() - len(error.object) + error.start} of the file is not valid "
            f"{encoding}. If the file has another encoding, {_REMEDY}."
        ) from None
    except (LookupError, UnicodeError) as error:  # or UTF-16 lacks its byte-order mark
        raise ValueError(f"Cannot read the file as {encoding!r} ({error}); {_REMEDY}.") from None
    yield ""


def _end_of_last_row(data: bytes) -> int:
    """Where to cut a text, so as to split neither a line nor a quoted cell of several lines."""
    cut = data.rfind(b"\n") + 1
    quote = data.rfind(b'"', 0, cut)
    start = data.rfind(b"\n", 0, quote + 1) + 1
    opens = quote >= 0 and data.count(b'"', start, cut) % 2 and data[quote - 1] in b",;|\t\n "
    return start if opens and data.count(b"\n", start, cut) <= MAX_LINES_IN_CELL else cut
