"""From an xlsx workbook to rows of cells."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO, Any

from sktd._extras import import_extra
from sktd.io._cells import Row, StoredNumber, is_value
from sktd.io._columns import Label, find_column
from sktd.io._errors import LimitError
from sktd.io._limits import check_limit

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula with no stored value
_MIN_DATA_ROWS, _ROWS_SEARCHED = 3, 1000
_MAX_ELAPSED = datetime.timedelta(days=1000)  # an earlier date than this is a time past 24 hours


def read_sheet(file: IO[bytes], sheet: Label | None) -> list[Row]:
    """The rows of the sheet asked for, or of the only one that holds data."""
    openpyxl = import_extra("openpyxl", "io", "Reading an xlsx workbook")
    with _named_failure():
        book = _open(openpyxl, file)
        heads = {s.title: _rows(s, _ROWS_SEARCHED) for s in book.worksheets}
    names = list(heads)
    filled = [name for name in names if _holds_data(heads[name])]
    if sheet is not None:
        filled = [names[find_column(names, sheet, "sheet (--sheet)", noun="sheet")]]
    if len(filled) > 1:
        raise ValueError(
            f"The sheets {', '.join(map(repr, filled))} all hold data. Choose one with "
            "sheet= (--sheet)."
        )
    if not names:
        return []
    name = filled[0] if filled else max(names, key=lambda name: len(heads[name]))
    with _named_failure():
        rows = _rows(book[name])
        if any(UNCALCULATED in row for row in rows.values()):
            stored = _open(openpyxl, file, data_only=True)[name]
            _fill_in_formulas(rows, stored)
    width = max(map(len, rows.values()), default=0)
    _join_elapsed_times(rows, book.epoch)
    return [
        Row(line, (*map(_as_text, values), *[""] * (width - len(values))))
        for line, values in rows.items()
    ]


def _open(openpyxl: Any, file: IO[bytes], data_only: bool = False) -> Any:
    """The workbook with its times left as numbers: openpyxl would round them to milliseconds."""
    book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
    book._date_formats = set()
    return book


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None or cell.data_type != "n" or not (kind := _time_kind(cell.number_format)):
        return value
    from openpyxl.utils.datetime import from_excel

    # A workbook keeps 15 digits, which for a date is to 9 microseconds.
    whole, part = divmod(round(value * 86400 * 1e6, -(value >= 1000)), 1e6)
    try:
        time = from_excel(whole / 86400, cell.parent.parent.epoch, timedelta=kind == "elapsed")
    except (OverflowError, ValueError):
        return "#VALUE!"
    if isinstance(time, datetime.timedelta):
        return time + datetime.timedelta(microseconds=part)
    return time.replace(microsecond=int(part))


@cache
def _time_kind(number_format: str) -> str | None:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return None
    return "elapsed" if is_timedelta_format(number_format) else "date"


@contextmanager
def _named_failure() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (MemoryError, LimitError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(
            f"The file is a zip archive but not a readable xlsx workbook ({error}). Unpack it, "
            "or save it again as xlsx or CSV."
        ) from error


def _rows(sheet: Any, last: int | None = None) -> dict[int, list[Any]]:
    """The values by line, with a mark for each formula."""
    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    rows, width = {}, 0
    for line, cells in enumerate(sheet.iter_rows(max_row=last), start=1):
        if cells:
            values = [UNCALCULATED if cell.data_type == "f" else _value(cell) for cell in cells]
            while values and values[-1] is None:
                values.pop()
            rows[line], width = values, max(width, len(values))
            check_limit("cells to read", width * len(rows))
    return rows


def _fill_in_formulas(rows: dict[int, list[Any]], stored: Any) -> None:
    stored.reset_dimensions()
    for line, cells in enumerate(stored.iter_rows(), start=1):
        for i, cell in enumerate(cells[: len(rows.get(line, ()))]):
            if cell.value is not None or cell.data_type != "n":  # a formula may give empty text
                rows[line][i] = _value(cell)


def _join_elapsed_times(rows: dict[int, list[Any]], epoch: datetime.datetime) -> None:
    """Below 24 hours openpyxl gives a time, and from there on a date just after the epoch."""
    from openpyxl.utils.datetime import to_excel

    clocks = {i for row in rows.values() for i, v in enumerate(row) if type(v) is datetime.time}
    for row in rows.values():
        for i in clocks.intersection(range(len(row))):
            if isinstance(row[i], datetime.datetime) and row[i] - epoch < _MAX_ELAPSED:
                row[i] = datetime.timedelta(days=to_excel(row[i], epoch))


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).strip().replace("\n", " ")


def _holds_data(rows: dict[int, list[Any]]) -> bool:
    def holds_value(value: object) -> bool:
        return value == UNCALCULATED or is_value(_as_text(value))

    return sum(sum(map(holds_value, row)) > 1 for row in rows.values()) >= _MIN_DATA_ROWS
