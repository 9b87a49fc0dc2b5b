"""From the bytes of a file to blocks of whole lines of text."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from sktd.io._bit_index import bits_where, following
from sktd.io._limits import check_limit
from sktd.io._split import MAX_LINES_IN_CELL

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
BLOCK_BYTES = 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_REMEDY = "pass encoding= (--encoding), such as 'cp1251' or 'shift_jis'"


class EncodingError(ValueError):
    """A byte is not valid in the encoding."""


def stated_encoding(file: IO[bytes], given: str | None) -> str | None:
    """The encoding that is given, or marked in the file."""
    file.seek(0)
    start = file.read(4096)
    marked = _marked_encoding(start)
    try:
        "a".encode(given or "ascii")
    except (LookupError, UnicodeError):
        raise ValueError(f"There is no text encoding called {given!r}; {_REMEDY}.") from None
    if given and codecs.lookup(given).name == "utf-16":
        given = marked or "utf-16-le"
    encoding = given or marked
    text = start.decode(encoding or "latin-1", errors="replace").rstrip("\0\x1a")
    if len(_CONTROL.findall(text)) > len(text) / 50:
        raise ValueError(
            "The file is neither text nor a format that is read (xlsx, MATLAB, Parquet, gzip, "
            f"zip). Export it as CSV or xlsx; if it is text, {_REMEDY}."
        )
    return encoding


def find_encoding(file: IO[bytes], given: str | None, notes: list[str]) -> tuple[str, str]:
    """The encoding, and how to treat bytes that are not valid in it. It may read the whole file."""
    if (encoding := stated_encoding(file, given)) or (example := _first_not_utf8(file)) is None:
        return encoding or "utf-8", "strict"
    notes.append(
        f"The file is not UTF-8 and was read as Latin-1 (cp1252), which gives {example!r}. "
        f"If that is wrong, {_REMEDY}."
    )
    return "cp1252", "replace"


def blocks(file: IO[bytes], encoding: str, errors: str, scale: int = 1) -> Iterator[bytes]:
    """The text from its start as UTF-8, in pieces of whole lines that end in LF or in CR LF."""
    rest = b""
    try:
        for piece in _pieces(file, encoding, errors, scale):
            data = rest + piece
            if b"\0" in data:  # loggers that lose power pad with NUL
                data = re.sub(b"\0+", b"\0", data)
            if not piece:
                data = data.rstrip(b"\0\x1a") + b"\n"
            rest = b"\r" * (data.endswith(b"\r") + data.endswith(b"\r\r"))  # LF may follow
            data = _with_line_feeds(data.removesuffix(rest))
            cut = _last_line_end(data)
            for line in data[: data.find(b"\n") + 1], data[data.rfind(b"\n") + 1 :]:
                size = len(line.decode().rstrip("\r\n"))
                check_limit("characters in a line", size, "Give each sample its own line.")
            rest = data[cut:] + rest
            if cut or not piece:
                yield (data[:cut] if piece else data).replace(b"\0", "\ufffd".encode())
    except UnicodeDecodeError as error:
        raise EncodingError(
            f"Byte {file.tell() - len(error.object) + error.start} of the file "
            f"(0x{error.object[error.start]:02x}) is not valid {encoding}. If the file has "
            f"another encoding, {_REMEDY}."
        ) from None


def lines_of(data: bytes) -> list[str]:
    """The lines that end within a part of a block."""
    return data.decode(errors="ignore").replace("\r\n", "\n").split("\n")[:-1]


def count_lines(data: bytes) -> int:
    """How many those are; ten times as fast as `bytes.count`."""
    return int(np.bitwise_count(bits_where(data, "\n")).sum())


def _pieces(file: IO[bytes], encoding: str, errors: str, scale: int = 1) -> Iterator[bytes]:
    """The text as UTF-8; the last piece, and no other, is empty."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    holds_ascii = codecs.lookup(encoding).name in ("utf-8", "cp1252")
    while content := _read_lines(file, scale * BLOCK_BYTES):
        if not (holds_ascii and content.isascii() and not decoder.getstate()[0]):
            # Joined files have a byte-order mark inside.
            content = decoder.decode(content).replace("\ufeff", "").encode(errors="replace")
        yield from filter(None, [content])
    yield from filter(None, [decoder.decode(b"", final=True).encode(errors="replace")])
    yield b""


def _read_lines(file: IO[bytes], size: int) -> bytes:
    """So many bytes and the rest of their last line, which spares a block from being copied."""
    start = file.tell()
    file.seek(start + size)
    size += len(file.readline(size // 8))
    file.seek(start)
    return file.read(size)


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data or not (following(bits_where(data, "\r")) & ~bits_where(data, "\n")).any():
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _last_line_end(data: bytes) -> int:
    """Where to cut, so as to split neither a line nor a quoted cell of several lines."""
    cut = data.rfind(b"\n") + 1
    quote = data.rfind(b'"', 0, cut)
    start = data.rfind(b"\n", 0, quote + 1) + 1
    opens = quote >= 0 and data.count(b'"', start, cut) % 2 and data[quote - 1] in b",;|\t\n "
    return start if opens and data.count(b"\n", start, cut) <= MAX_LINES_IN_CELL else cut


def _marked_encoding(content: bytes) -> str | None:
    """The encoding given by a byte-order mark, or by the zero bytes of digits in UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_not_utf8(file: IO[bytes]) -> str | None:
    """The cell around the first byte that is not UTF-8, read as Latin-1."""
    try:
        for _ in _pieces(file, "utf-8", "strict"):
            pass
    except UnicodeDecodeError as error:
        text, first = error.object.decode("cp1252", errors="replace"), error.start
        before, after = text[max(first - 15, 0) : first], text[first : first + 15]
        return re.split(r"[,;\t\r\n]", before)[-1] + re.split(r"[,;\t\r\n]", after)[0]
    return None
