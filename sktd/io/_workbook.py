"""From an xlsx workbook to rows of cells."""

import datetime
import io
import warnings
from typing import Any

from sktd._extras import import_extra
from sktd.io._cells import Row, StoredNumber, is_value
from sktd.io._columns import find_column

_MIN_DATA_ROWS = 3


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip archive, as xlsx is."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old or password-protected Excel workbook. Save it as xlsx or CSV."
        )
    return content.startswith(b"PK\x03\x04")


def read_sheet(content: bytes, sheet: str | int | None) -> list[Row]:
    """The rows of the sheet asked for, or of the only one that holds data."""
    sheets = _load(content)
    names = list(sheets)
    if sheet is not None:
        return sheets[names[find_column(names, sheet, "sheet (--sheet)", noun="sheet")]]
    filled = [name for name in names if _holds_data(sheets[name])]
    if len(filled) > 1:
        raise ValueError(
            f"The sheets {', '.join(map(repr, filled))} all hold data. Choose one with "
            "sheet= (--sheet)."
        )
    return sheets[filled[0]] if filled else max(sheets.values(), key=len, default=[])


def _load(content: bytes) -> dict[str, list[Row]]:
    openpyxl = import_extra("openpyxl", "io", "Reading an xlsx workbook")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(
            f"The file is a zip archive but not a readable xlsx workbook ({error}). Unpack it, "
            "or save it again as xlsx or CSV."
        ) from error


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    found = [Row(line, tuple(map(_as_text, values))) for line, values in rows if values]
    width = max((len(row.cells) for row in found), default=0)
    return [Row(line, (*cells, *[""] * (width - len(cells)))) for line, cells in found]


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).strip().replace("\n", " ")


def _holds_data(rows: list[Row]) -> bool:
    return sum(sum(map(is_value, row.cells)) > 1 for row in rows[:1000]) >= _MIN_DATA_ROWS
