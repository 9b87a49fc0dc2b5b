"""From the rows below the header to columns of equal length."""

from collections.abc import Sequence
from typing import NamedTuple

from sktd.io._cells import Row, counted, is_value, kind_of, quoted
from sktd.io._columns import Label, distinct_labels
from sktd.io._header import Shape
from sktd.io._split import SPACES

_MAX_MISFIT_SHARE = 0.1


class Column(NamedTuple):
    """The cells of one column, and the line of each."""

    label: Label
    cells: Sequence[str]
    lines: Sequence[int]

    def cite(self, cell: str) -> str:
        """A cell and its place, for a message."""
        line = self.lines[self.cells.index(cell)]
        return f"{quoted(cell)} (line {line}, column {quoted(self.label)})"


def build_columns(
    names: Sequence[str], rows: list[Row], shape: Shape, separator: str | None, notes: list[str]
) -> list[Column]:
    """Line the rows up, leaving out text between them and columns with nothing in them."""
    rows = _data_rows(names, rows, shape, notes)
    if separator == "\t":
        names, rows = _without_alignment_tabs(names, rows)
    width = len(names) or len(shape.kinds)
    if not names and separator != SPACES:
        width = max(width, *(len(row.cells) for row in rows[:1]))
    rows = _rectangular(rows, width, separator == SPACES, notes)
    lines = [row.line for row in rows]
    columns = list(zip(*(row.cells for row in rows)))
    kept = [i for i in range(width) if (names and names[i]) or any(columns[i])]
    if not names and kept[-1] >= len(kept):
        notes.append("The log has no header and some empty columns; positions do not count those.")
    labels = distinct_labels([names[i] for i in kept] if names else range(len(kept)), notes)
    return [Column(label, columns[i], lines) for label, i in zip(labels, kept)]


def _data_rows(names: Sequence[str], rows: list[Row], shape: Shape, notes: list[str]) -> list[Row]:
    rows = [row for row in rows if any(row.cells)]
    lead = shape.values[0]
    end = len(rows)
    while end and kind_of("".join(rows[end - 1].cells[lead : lead + 1])) == "text":
        end -= 1  # a footer, such as "Mean, 3.2, 4.1"
    data: list[Row] = []
    text: list[Row] = []
    for row in rows[:end]:
        (text if _is_text(row.cells, names, shape) else data).append(row)
    text += rows[end:]
    if not data:
        raise ValueError("Found no rows of numbers below the header. Check that the log is whole.")
    for row in text:
        if sorted(row.cells) == sorted(names) and list(row.cells) != list(names):
            raise ValueError(
                f"Line {row.line} repeats the header with the columns in another order. Split "
                "the file there."
            )
    if text:
        notes.append(f"Left out {counted(len(text), 'line')} of text{_first(text)}.")
    return data


def _is_text(cells: Sequence[str], names: Sequence[str], shape: Shape) -> bool:
    """Whether a row is a comment or a repeated header rather than a sample."""
    lead = shape.values[0]
    if len(cells) > shape.values[-1] and cells[lead][:1].isdigit() and cells[0][:1] != "#":
        return False
    if list(cells) == list(names) or (cells[0][:1] == "#" and kind_of(cells[0]) == "text"):
        return True
    kinds = [kind_of(cells[i]) for i in shape.values if i < len(cells)]
    return not kinds or ("text" in kinds and set(kinds) <= {"text", "empty"})


def _without_alignment_tabs(
    names: Sequence[str], rows: list[Row]
) -> tuple[Sequence[str], list[Row]]:
    """Drop empty cells where tabs were repeated to line the columns up."""
    named = [name for name in names if name]
    if not named or len({len(row.cells) for row in rows}) == 1:
        return names, rows
    packed = [Row(line, [cell for cell in cells if cell]) for line, cells in rows]
    if all(len(row.cells) == len(named) for row in packed):
        return named, packed
    return names, rows


def _rectangular(rows: list[Row], width: int, spaced: bool, notes: list[str]) -> list[Row]:
    """Pad or cut rows to `width`; leave out those whose cells may have shifted."""
    usual = max(len(row.cells) for row in rows[: len(rows) // 2 + 1 : len(rows) // 9 + 1])
    kept, short, annotated, misfits = [], [], [], []
    for row in rows:
        line, cells = row
        if len(cells) == width:
            kept.append(row)
        elif any(map(is_value, cells[width:])) or (spaced and len(cells) < width):
            misfits.append(row)
        else:
            kept.append(Row(line, (*cells[:width], *[""] * (width - len(cells)))))
            if any(cells[width:]):
                annotated.append(row)
            elif len(cells) < min(usual, width):
                short.append(row)
    _report_misfits(misfits, len(rows), width, notes)
    if short:
        notes.append(
            f"Took the last columns as not measured in {counted(len(short), 'short row')}"
            f"{_first(short)}."
        )
    if annotated:
        notes.append(
            f"Ignored text after the last column in {counted(len(annotated), 'row')}"
            f"{_first(annotated)}."
        )
    return kept


def _report_misfits(misfits: list[Row], n_rows: int, width: int, notes: list[str]) -> None:
    if not misfits:
        return
    cause = (
        f"{counted(len(misfits), 'row')} with other than {width} cells, where it is unclear "
        f"which value belongs to which column{_first(misfits)}"
    )
    if len(misfits) == n_rows or len(misfits) > max(1, _MAX_MISFIT_SHARE * n_rows):
        raise ValueError(
            f"The log has {cause}. Pass sep= (--sep) if the separator was mistaken; otherwise "
            "export the log again with one that no value contains, such as a semicolon."
        )
    notes.append(f"Left out {cause}.")


def _first(rows: list[Row]) -> str:
    return f" (first at line {rows[0].line}: {quoted(' | '.join(filter(None, rows[0].cells)))})"
