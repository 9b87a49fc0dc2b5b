"""From the bytes of a text file to blocks of numbered lines."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from sktd.io._cells import quoted
from sktd.io._errors import check_limit
from sktd.io._split import MAX_LINES_IN_CELL

BLOCK_BYTES = 2**20
_DETECTION_BYTES = 32 * BLOCK_BYTES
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


def blocks(file: IO[bytes], encoding: str, errors: str) -> Iterator[tuple[int, list[str]]]:
    """The lines of a file, a block at a time, each block with the number of its first line."""
    first, rest = 1, ""
    for piece in _decoded(file, encoding, errors):
        text = rest + piece.replace("\ufeff", "")  # joined files have byte-order marks inside
        if "\0" in text:  # loggers that lose power pad with NUL
            text = re.sub("\0+", "\0", text)
        if not piece and (text := text.rstrip("\0\x1a")):
            text = text.removesuffix("\n") + "\n"
        returns = text[len(text.rstrip("\r")) :]  # their line feed may be in the next piece
        if "\r" in text:  # any number of them before a line feed end one line
            text = "\n".join([line.rstrip("\r") for line in text.split("\n")]).replace("\r", "\n")
        cut = _end_of_last_row(text) if piece else len(text)
        lines, rest = text[:cut].replace("\0", "\ufffd").split("\n")[:-1], text[cut:] + returns
        longest = max(map(len, [*lines, *rest.split("\n")]))
        check_limit("characters in a line", longest, "Give each sample its own line.")
        check_limit("lines", first + len(lines) - 1)
        yield first, lines
        first += len(lines)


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


def _end_of_last_row(text: str) -> int:
    """Where to cut a text, so as to split neither a line nor a quoted cell of several lines."""
    cut = text.rfind("\n") + 1
    quote = text.rfind('"', 0, cut)
    start = text.rfind("\n", 0, quote + 1) + 1
    opens = quote >= 0 and text.count('"', start, cut) % 2 and text[quote - 1] in ",;|\t\n "
    return start if opens and text.count("\n", start, cut) <= MAX_LINES_IN_CELL else cut
