"""Telling a file's format from its first bytes, and unpacking it."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from sktd.io._cells import quoted
from sktd.io._limits import check_limit

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    # Version 4 starts with the type, size and name of its first variable.
    "MATLAB": rb"(?s)MATLAB 5\.0 MAT|[\0-\x33]\0{3}.{8}[\0\x01]\0{3}[\x02-\x40]\0{3}[A-Za-z]",
    "Parquet": rb"PAR1[\0-\x1f]",
}
_NOT_READ = {
    "an old or password-protected Excel workbook (xls)": rb"\xd0\xcf\x11\xe0",
    "a MATLAB 7.3 file (HDF5); MATLAB's save -v7 writes one that is read": rb"MATLAB 7\.3 MAT",
    "an HDF5 file": rb"\x89HDF",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "a TDMS file": rb"TDS[mh]",
    "an MDF measurement file": rb"MDF {5}\d|UnFinMF",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb".{4}Standard (?:Jet|ACE) DB",
    "an Arrow (Feather) file": rb"ARROW1|FEA1",
    "a NumPy array (npy)": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a PDF document": rb"%PDF-",
    "an RTF document": rb"\{\\rtf",
    "a PNG picture": rb"\x89PNG",
    "a JPEG picture": rb"\xff\xd8\xff",
    "a WAV recording": rb"RIFF.{4}WAVE",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
}
_ZIPS_NOT_READ = {
    "a binary Excel workbook (xlsb)": r"xl/workbook\.bin",
    "an OpenDocument file (ods)": r"content\.xml",
    "a Word document": r"word/document\.xml",
    "an Apple Numbers document": r"Index/.*\.iwa",
    "a NumPy archive (npz)": r".*\.npy",
}
_TEXT_NOT_READ = {
    "JSON": r'\s*(?:\{\s*"|\[\s*[\[{]).*[\]}]\s*',
    "HTML": r"(?i:\s*<(?:!doctype html|html|table)).*>\s*",
    "XML": r"\s*<[?\w].*>\s*",
}
_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_START_BYTES = 512  # enough to tell a format
_MAX_LAYERS = 3  # an archive can hold itself
_UNPACK = "Unpack it first, or export a part of the log."


def open_content(path: Path, stack: ExitStack) -> tuple[str, IO[bytes]]:
    """The format ("text", "xlsx", "MATLAB" or "Parquet") and the content, which `stack` closes."""
    file: IO[bytes] = stack.enter_context(path.open("rb"))
    if not file.seekable():
        file = _copy(file, stack)
    for _ in range(_MAX_LAYERS):
        start = file.read(_START_BYTES)
        file.seek(0)
        if not start.strip() and len(start) < _START_BYTES:
            raise ValueError(f"The file {str(path)!r} is empty.")
        _refuse(name for name, mark in _NOT_READ.items() if re.match(mark, start, re.DOTALL))
        kind = next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "text")
        if kind != "zip" and kind not in _STREAMS:
            return kind, file
        try:
            packed = _only_member(file) if kind == "zip" else _open_stream(kind, file)
            if packed is None:
                return "xlsx", file
            with packed:
                file = _copy(packed, stack)
        # Cut short; encrypted, or packed in an unknown way; damaged.
        except (EOFError, RuntimeError, OSError, BadZipFile, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):  # the disk's fault, not the archive's
                raise
            raise ValueError(
                f"The file starts as a {kind} archive, but is not a readable "
                f"{'xlsx workbook or ' * (kind == 'zip')}archive ({error}). Copy or save it again."
            ) from error
    raise ValueError(f"The file holds archives within archives. {_UNPACK}")


def refuse_markup(lines: list[str]) -> None:
    """Name the format of a text that is no table, from its start and its end."""
    text = "\n".join(lines)
    text = f"{text[:_START_BYTES]}\n{text[-_START_BYTES:]}"
    _refuse(name for name, mark in _TEXT_NOT_READ.items() if re.fullmatch(mark, text, re.DOTALL))


def _refuse(formats: Iterable[str]) -> None:
    for name in formats:
        raise ValueError(f"This format is not read: the file is {name}. Save it as xlsx or CSV.")


def _open_stream(kind: str, file: IO[bytes]) -> IO[bytes]:
    if kind == "gzip":  # it ends with its size, unless it was cut short
        packed_size = file.seek(-2, 2) + 2
        file.seek(max(packed_size - 4, 0))
        size = int.from_bytes(file.read(), "little")
        file.seek(0)
        if 100 * packed_size < size < 1032 * packed_size:  # the most that deflate can pack
            check_limit("bytes when unpacked", size, _UNPACK)
    return _STREAMS[kind](file)


def _only_member(file: IO[bytes]) -> IO[bytes] | None:
    """The one file in a zip archive; None if the archive is a workbook."""
    archive = ZipFile(file)
    check_limit("bytes when unpacked", sum(item.file_size for item in archive.infolist()), _UNPACK)
    names = [name for name in archive.namelist() if not re.search(r"/$|(?:^|/)\.[^/]*$", name)]
    _refuse(
        kind for kind, mark in _ZIPS_NOT_READ.items() if any(re.fullmatch(mark, n) for n in names)
    )
    if "[Content_Types].xml" in names:
        return None
    if len(names) != 1:
        raise ValueError(
            f"The zip archive holds {len(names)} files ({', '.join(map(quoted, names[:5]))}"
            f"{', ...' * (len(names) > 5)}), not one. Unpack it, and name the log."
        )
    return archive.open(names[0])


def _copy(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A temporary file, which can be read twice."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := source.read(2**20):
        copy.write(piece)
        check_limit("bytes when unpacked", copy.tell(), _UNPACK)
    copy.seek(0)
    return copy
