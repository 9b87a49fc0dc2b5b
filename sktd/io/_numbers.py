"""From cells to numbers: finding and applying the decimal mark."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sktd._typing import Array
from sktd.io._cells import GROUP_SPACES, NUMBER, SWITCH_STATES, StoredNumber
from sktd.io._table import Column

_OTHER = {".": ",", ",": "."}
_EITHER = r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}"
_UNDECIDED = re.compile(rf"^{_EITHER}$", re.MULTILINE)
_PROOF = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_EITHER}$){number.pattern}$", re.MULTILINE)
    for mark, number in NUMBER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}\u2212dD", ".-ee", other + GROUP_SPACES)
    for mark, other in _OTHER.items()
}
_REMEDY = "Pass decimal='.' or decimal=',' (--decimal)"


def decimal_marks(columns: Sequence[Column], separator: str | None, notes: list[str]) -> list[str]:
    """The decimal mark of each column, from its own cells or else from the other columns."""
    texts = [
        "\n".join(cell for cell in column.cells if not isinstance(cell, StoredNumber))
        for column in columns
    ]
    proven = [_proven_mark(column, text) for column, text in zip(columns, texts)]
    in_file = {mark for mark in proven if mark}
    return [
        mark or _borrowed_mark(column, text, in_file, separator, notes)
        for column, text, mark in zip(columns, texts, proven)
    ]


def _proven_mark(column: Column, text: str) -> str | None:
    """The mark shown by a cell that can be read only one way."""
    present = [mark for mark in _PROOF if mark in text]
    proofs = {mark: found[0] for mark in present if (found := _PROOF[mark].search(text))}
    if not proofs and present:  # as in 1.234.567, which proves the mark it lacks
        proofs = {mark: found[0] for mark in _PROOF if (found := _PROOF[mark].search(text))}
    if len(proofs) > 1:
        raise ValueError(
            f"{column.cite(proofs['.'])} has a decimal point, but {column.cite(proofs[','])} has "
            f"a decimal comma. {_REMEDY} to read one kind, or make them agree."
        )
    return next(iter(proofs), None)


def _borrowed_mark(
    column: Column, text: str, in_file: set[str], separator: str | None, notes: list[str]
) -> str:
    undecided = _UNDECIDED.search(text)
    if not undecided:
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


def parse_numbers(cells: Sequence[str], mark: str) -> Array:
    """The cells as floats; NaN where one is empty, infinite or no number."""
    values = _parse_plain(cells, mark)
    if values is None:
        values = np.array([_parse_cell(cell, mark) for cell in cells])
    return np.where(np.isfinite(values), values, np.nan)


def _parse_plain(cells: Sequence[str], mark: str) -> Array | None:
    """The fast way, for a column that `float` understands."""
    text = "".join(cells)
    if _OTHER[mark] not in text and "_" not in text:
        with suppress(ValueError):
            return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells])
    return None


def _parse_cell(cell: str, mark: str) -> float:
    if isinstance(cell, StoredNumber):
        return float(cell)
    if NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return SWITCH_STATES.get(cell.lower(), np.nan)
