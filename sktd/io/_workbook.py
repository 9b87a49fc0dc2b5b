"""From an xlsx workbook to rows of cells.

openpyxl finds the sheets, the shared strings and the styles. The cells are taken from a sheet's
XML, because openpyxl rounds times to milliseconds and fills in every cell and row that is absent.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import IO, Any

from sktd._extras import import_extra
from sktd.io._cells import Row, as_cell, is_value
from sktd.io._columns import Label, find_column
from sktd.io._errors import check_limit, naming_damage

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula with no stored value
_MIN_DATA_ROWS, _ROWS_SEARCHED = 3, 1000
_STRAY_SHARE = 0.01  # a column that is filled on fewer of the rows costs far more than it holds
_MAX_ELAPSED_DAYS = 1000  # an earlier date than this is a time of day, or an elapsed time
_RESOLUTION = timedelta(microseconds=10)  # of a date, since a workbook keeps 15 digits
_XML = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"

SparseRow = tuple[int, dict[int, str]]  # a line, and its filled cells by column from 1


def read_sheet(file: IO[bytes], sheet: Label | None) -> list[Row]:
    """The rows of the sheet asked for, or of the only one that holds data.

    Each run of empty columns is given as one, so that a stray cell far to the right costs little.
    """
    import_extra("openpyxl", "io", "Reading an xlsx workbook")
    with naming_damage("workbook"):
        book = _Workbook(file)
        heads = {name: list(islice(book.rows(name), _ROWS_SEARCHED)) for name in book.paths}
    names = list(heads)
    filled = [name for name in names if _holds_data(heads[name])]
    if sheet is not None:
        filled = [names[find_column(names, sheet, "sheet (--sheet)", "sheet")]]
    if len(filled) > 1:
        raise ValueError(
            f"The sheets {', '.join(map(repr, filled))} all hold data. Choose one with "
            "sheet= (--sheet)."
        )
    rows: list[SparseRow] = []
    used: Counter[int] = Counter()  # the filled cells of each column
    with naming_damage("workbook"):
        for line, cells in book.rows(max(filled or names, key=lambda name: len(heads[name]))):
            rows.append((line, cells))
            used.update(cells.keys())
            check_limit("cells to read", len(rows) * len(used))
    strays = sum(count < _STRAY_SHARE * len(rows) for count in used.values())
    check_limit("nearly empty columns", strays, "Delete the cells to the right of the table.")
    columns = sorted(used.keys() | {column - 1 for column in used if column > 1})
    return [Row(line, [cells.get(column, "") for column in columns]) for line, cells in rows]


def _holds_data(rows: list[SparseRow]) -> bool:
    """Whether several rows have more than one number, time or formula."""
    counts = [sum(is_value(c) or c == UNCALCULATED for c in cells.values()) for _, cells in rows]
    return sum(count > 1 for count in counts) >= _MIN_DATA_ROWS


class _Workbook:
    """The sheets of a workbook, with what is needed to read their cells."""

    def __init__(self, file: IO[bytes]) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import Stylesheet
        from openpyxl.xml.constants import ARC_STYLE
        from openpyxl.xml.functions import fromstring

        self.reader = reader = ExcelReader(file, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        sheets = reader.parser.find_sheets()
        self.paths = {s.name: link.target for s, link in sheets if link.Type.endswith("worksheet")}
        self.date_styles = set()
        if ARC_STYLE in reader.valid_files:
            styles = Stylesheet.from_tree(fromstring(reader.archive.read(ARC_STYLE)))
            self.date_styles = styles.date_formats

    def rows(self, name: str) -> Iterator[SparseRow]:
        """The rows of a sheet that have cells. One with no address follows the one before it."""
        from openpyxl.utils.cell import coordinate_to_tuple
        from openpyxl.xml.functions import iterparse

        line = 0
        for _, row in iterparse(self.reader.archive.open(self.paths[name])):
            if row.tag != f"{_XML}row":
                continue
            line, column, cells = int(float(row.get("r", line + 1))), 0, {}
            check_limit("lines", line)
            for cell in row:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if text := self._text(cell):
                    cells[column] = text
            if len(row):
                yield line, cells
            row.clear()

    def _text(self, cell: Any) -> str:
        """The content of a cell's XML element, as a text file would have it."""
        kind, value = cell.get("t", "n"), cell.findtext(f"{_XML}v")
        if kind == "inlineStr":
            return as_cell("".join(cell.itertext()))
        if not value:  # a formula of another kind may have given empty text
            return UNCALCULATED if kind == "n" and cell.find(f"{_XML}f") is not None else ""
        if kind == "s":
            return as_cell(self.reader.shared_strings[int(value)])
        if kind != "n":
            return as_cell(value == "1" if kind == "b" else value)
        if int(cell.get("s") or 0) not in self.date_styles:
            return as_cell(int(value) if value.isdecimal() else float(value))
        try:
            time = timedelta(days=float(value))
            if time.days < _MAX_ELAPSED_DAYS:
                return str(time)
            return (self.reader.wb.epoch + round(time / _RESOLUTION) * _RESOLUTION).isoformat()
        except OverflowError:
            return "#VALUE!"
