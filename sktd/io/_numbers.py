"""From cells to numbers: finding and applying the decimal mark."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from sktd._typing import Array
from sktd.io._cells import GROUP_SPACES, NUMBER, SWITCH_STATES, StoredNumber
from sktd.io._columns import folded
from sktd.io._table import Column

_EITHER = r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}"
_UNDECIDED = re.compile(rf"^{_EITHER}$", re.MULTILINE)
_PROOF = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_EITHER}$){number.pattern}$", re.MULTILINE)
    for mark, number in NUMBER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}\u2212dD", ".-ee", other + GROUP_SPACES)
    for mark, other in ((".", ","), (",", "."))
}
_REMEDY = "Pass decimal='.' or decimal=',' (--decimal)"


def proven_marks(columns: Iterable[Column]) -> set[str]:
    """The decimal marks shown by cells that can be read only one way."""
    return {mark for column in columns for mark in _proofs(_text(column))}


def decimal_marks(
    columns: Collection[Column], elsewhere: set[str], separator: str, notes: list[str]
) -> list[str]:
    """The decimal mark of each column, from its own cells or else from the other columns."""
    proofs = [_proofs(_text(column)) for column in columns]
    for column, cells in zip(columns, proofs):
        if len(cells) > 1:
            raise ValueError(
                f"{column.cite(cells['.'])} has a decimal point, but {column.cite(cells[','])} has "
                f"a decimal comma. {_REMEDY} to read one kind, or make them agree."
            )
    in_file = elsewhere.union(*proofs)
    return [
        min(cells) if cells else _borrowed_mark(column, in_file, separator, notes)
        for column, cells in zip(columns, proofs)
    ]


def _text(column: Column) -> str:
    """The cells whose decimal mark is open, one to a line."""
    cells = column.cells[column.text_rows()]
    return "\n".join([cell for cell in cells if type(cell) is not StoredNumber])


def _proofs(text: str) -> dict[str, str]:
    """For each decimal mark that some line of a text proves, the first such line."""
    present = [mark for mark in _PROOF if mark in text]
    proofs = {mark: found[0] for mark in present if (found := _PROOF[mark].search(text))}
    if not proofs and present:  # as in 1.234.567, which proves the mark it lacks
        proofs = {mark: found[0] for mark in _PROOF if (found := _PROOF[mark].search(text))}
    return proofs


def _borrowed_mark(column: Column, in_file: set[str], separator: str, notes: list[str]) -> str:
    """The decimal mark of a column that proves none, given those that the other columns prove."""
    text = _text(column)
    if not (undecided := _UNDECIDED.search(text)):
        return "."
    cell = undecided[0]
    whole = re.sub("[.,]", "", cell)
    if len(in_file) == 1:
        (mark,) = in_file
        if mark not in cell:
            notes.append(
                f"Read {column.cite(cell)} as {whole}, since the decimal mark of other columns "
                f"is {mark!r}. {_REMEDY} to be sure."
            )
        return mark
    if separator == "," and "," not in text:
        return "."
    raise ValueError(
        f"{column.cite(cell)} may be {whole} or {cell.replace(',', '.')}, and no other cell "
        f"tells which. {_REMEDY}."
    )


def with_words(column: Column, words: Mapping[str, float]) -> Column:
    """The column with a number in place of each of the words."""
    numbers = {folded(word): StoredNumber(float(number)) for word, number in words.items()}
    rows, cells = column.text_rows(), column.cells.copy()
    found = {cell: numbers[folded(cell)] for cell in set(cells[rows]) if folded(cell) in numbers}
    cells[rows] = np.array([found.get(cell, cell) for cell in cells[rows]], dtype=object)
    return column._replace(cells=cells)


def parse_numbers(column: Column, mark: str) -> Array:
    """The column as floats; NaN where a cell is empty, infinite or no number.

    On and off are 1 and 0 in a column of switchings. Among measurements they are no number.
    """
    values = np.full(len(column.cells), np.nan) if column.values is None else column.values
    rows = column.text_rows()
    values[rows] = [_parse_cell(cell, mark) for cell in column.cells[rows]]
    values[np.isinf(values)] = np.nan
    if len(rows) and (np.isnan(values) | (values == 0) | (values == 1)).all():
        states = [SWITCH_STATES.get(cell.lower(), np.nan) for cell in column.cells[rows]]
        values[rows] = np.fmax(values[rows], states)
    return values


def _parse_cell(cell: str, mark: str) -> float:
    """The number in a cell, or NaN."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return np.nan
