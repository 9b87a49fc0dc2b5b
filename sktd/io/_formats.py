"""Telling a file's format from its first bytes, and unpacking it."""

import bz2
import gzip
import lzma
import re
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from sktd.io._cells import listed, quoted
from sktd.io._decode import BLOCK_BYTES
from sktd.io._errors import check_limit, naming_damage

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
        _refuse(_NOT_READ, [start], re.match)
        kind = next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "text")
        if kind == "zip":
            with naming_damage("zip archive or xlsx workbook"):
                archive = ZipFile(file)
            if (member := _only_member(archive)) is None:
                return "xlsx", file
        elif kind not in _STREAMS:
            return kind, file
        with naming_damage(f"{kind} archive"):
            file = _copy(archive.open(member) if kind == "zip" else _STREAMS[kind](file), stack)
    raise ValueError(f"The file holds archives within archives. {_UNPACK}")


def refuse_markup(lines: list[str]) -> None:
    """Name the format of a text that is no table, from its start and its end."""
    text = "\n".join(lines)
    _refuse(_TEXT_NOT_READ, [f"{text[:_START_BYTES]}\n{text[-_START_BYTES:]}"], re.fullmatch)


def _refuse(formats: Mapping[str, Any], texts: Sequence[Any], match: Any) -> None:
    """Refuse the file as the first of the `formats` whose pattern matches one of the texts."""
    for name, pattern in formats.items():
        if any(match(pattern, text, re.DOTALL) for text in texts):
            raise ValueError(
                f"This format is not read: the file is {name}. Save it as xlsx or CSV."
            )


def _only_member(archive: ZipFile) -> Any:
    """The name of the one file in a zip archive; None if the archive is a workbook."""
    check_limit("bytes when unpacked", sum(item.file_size for item in archive.infolist()), _UNPACK)
    names = [name for name in archive.namelist() if not re.search(r"/$|(?:^|/)\.[^/]*$", name)]
    _refuse(_ZIPS_NOT_READ, names, re.fullmatch)
    if "[Content_Types].xml" in names:
        return None
    if len(names) != 1:
        raise ValueError(
            f"The zip archive holds {len(names)} files ({listed([*map(quoted, names)])}), not one. "
            "Unpack it, and name the log."
        )
    return names[0]


def _copy(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A temporary file with the content of a stream, which can be read twice."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := source.read(BLOCK_BYTES):
        copy.write(piece)
        check_limit("bytes when unpacked", copy.tell(), _UNPACK)
    copy.seek(0)
    return copy
