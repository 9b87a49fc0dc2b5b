"""From the bytes of a file to blocks of whole lines of text."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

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


def find_encoding(file: IO[bytes], given: str | None, notes: list[str]) -> tuple[str, str]:
    """The encoding, and how to treat bytes that are not valid in it."""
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
    if encoding or (example := _first_not_utf8(file)) is None:
        return encoding or "utf-8", "strict"
    notes.append(
        f"The file is not UTF-8 and was read as Latin-1 (cp1252), which gives {example!r}. "
        f"If that is wrong, {_REMEDY}."
    )
    return "cp1252", "replace"


def blocks(file: IO[bytes], encoding: str, errors: str) -> Iterator[str]:
    """The text from its start, in pieces that end with a line. Every line ends in a line feed."""
    rest = ""
    try:
        for piece in _pieces(file, encoding, errors):
            # Loggers that lose power pad with NUL; joined files have a byte-order mark inside.
            text = rest + piece.replace("\ufeff", "")
            text = re.sub("\0+", "\0", text) if "\0" in text else text
            if not piece:
                text = text.rstrip("\0\x1a") + "\n"
            rest = "\r" * (text.endswith("\r") + text.endswith("\r\r"))  # a line feed may follow
            text = _with_line_feeds(text.removesuffix(rest))
            cut = _last_line_end(text)
            for line in (text[cut:].rpartition("\n")[2], text.partition("\n")[0]):
                check_limit("characters in a line", len(line), "Give each sample its own line.")
            rest = text[cut:] + rest
            if cut or not piece:
                yield (text[:cut] if piece else text).replace("\0", "\ufffd")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"Byte {file.tell() - len(error.object) + error.start} of the file "
            f"(0x{error.object[error.start]:02x}) is not valid {encoding}. If the file has "
            f"another encoding, {_REMEDY}."
        ) from None


def _pieces(file: IO[bytes], encoding: str, errors: str) -> Iterator[str]:
    """The decoded text; the last piece, and no other, is empty."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    while content := file.read(BLOCK_BYTES):
        yield from filter(None, [decoder.decode(content)])
    yield from filter(None, [decoder.decode(b"", final=True)])
    yield ""


def _with_line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _last_line_end(text: str) -> int:
    """Where to cut, so as to split neither a line nor a quoted cell of several lines."""
    cut = text.rfind("\n") + 1
    quote = text.rfind('"', 0, cut)
    start = text.rfind("\n", 0, quote + 1) + 1
    opens = quote >= 0 and text.count('"', start, cut) % 2 and text[quote - 1] in ",;|\t\n "
    return start if opens and text.count("\n", start, cut) <= MAX_LINES_IN_CELL else cut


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
