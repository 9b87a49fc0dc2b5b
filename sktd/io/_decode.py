"""From the bytes of a file to its lines of text."""

import codecs
import re

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_REMEDY = "pass encoding= (--encoding), such as 'cp1251' or 'shift_jis'"


def decode_lines(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """Decode `content` and split it at any kind of line end."""
    encoding = encoding or _marked_encoding(content)
    text = _decode(content, encoding) if encoding else _decode_unmarked(content, notes)
    # Loggers that lose power pad with NUL; joined files have a byte-order mark in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if len(_CONTROL.findall(text[:4096])) > len(text[:4096]) / 50:
        raise ValueError(
            "The file is neither text nor an xlsx workbook. Export it as CSV or xlsx; if it is "
            f"text, {_REMEDY}."
        )
    if "\r" in text:
        text = re.sub(r"\r{0,2}\n|\r", "\n", text)
    return text.replace("\0", "\ufffd").split("\n")


def _marked_encoding(content: bytes) -> str | None:
    """The encoding given by a byte-order mark, or by the zero bytes of digits in UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(f"There is no text encoding called {encoding!r}; {_REMEDY}.") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"Byte {error.start} of the file (0x{content[error.start]:02x}) is not valid "
            f"{encoding}. If the file has another encoding, {_REMEDY}."
        ) from None


def _decode_unmarked(content: bytes, notes: list[str]) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    text = content.decode("cp1252", errors="replace")
    before, after = text[max(first - 15, 0) : first], text[first : first + 15]
    example = re.split(r"[,;\t\r\n]", before)[-1] + re.split(r"[,;\t\r\n]", after)[0]
    notes.append(
        f"The file is not UTF-8 and was read as Latin-1 (cp1252), which gives {example!r}. "
        f"If that is wrong, {_REMEDY}."
    )
    return text
