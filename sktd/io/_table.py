"""Columns of cells, and lining up rows to make them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sktd.io._cells import Row, counted, is_value, kind_of, quoted
from sktd.io._columns import Label, distinct_labels
from sktd.io._header import Header, find_header
from sktd.io._options import Options
from sktd.io._split import SPACES

_MAX_MISFIT_SHARE = 0.1


class Column(NamedTuple):
    """The cells of one column, and the line of each."""

    label: Label
    cells: Any  # an array of str, for times perhaps in Arrow; empty where `values` has the content
    lines: Any
    values: Any = None  # floats that need no more reading, or a Series of stored times

    def filled(self, is_among: Any) -> np.ndarray:
        """The rows of a mask whose cells are not empty."""
        return np.flatnonzero(is_among)[np.flatnonzero(self.cells[is_among])]

    def text_rows(self) -> np.ndarray:
        """The rows whose cells hold text that has yet to be read."""
        known = self.values
        return np.flatnonzero(self.cells) if known is None else self.filled(np.isnan(known))

    def at(self, row: int | np.integer) -> str:
        """The cell of a row and its place, for a message."""
        cell = self.cells[row] or ("" if self.values is None else str(self.values[row]))
        return f"{quoted(cell)} (line {self.lines[row]}, column {quoted(self.label)})"

    def cite(self, cell: str) -> str:
        """A cell and its first place, for a message."""
        return self.at(np.argmax(self.cells == cell))


def rows_by_cell(cells: Any) -> dict[str, np.ndarray]:
    """The rows of each distinct cell, in order of first appearance."""
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(str, distinct), groups))


# Whole columns by position, and the lines among them that held no sample.
Body = tuple[dict[int, Column], Sequence[int]]
Kinds = Mapping[int, str]  # by position, as `column_kind` names them
# Takes the columns to read, and the decimal mark of those that hold numbers.
BodyReader = Callable[[Kinds, str | None], Body]


class Table(NamedTuple):
    """A file that has been sampled, and whose columns can be read."""

    sample: list[Column]  # every column, with rows from all over the file
    read: BodyReader
    separator: str  # empty unless the file is text
    names: Sequence[str]  # as written, so they may repeat
    headings: Sequence[Sequence[str]]  # for each column, the cells below its name
    name_lines: Sequence[Sequence[str]] = ()  # every line that could be the names, from the top


class Layout:
    """Which rows are samples and where their cells belong, as a sample of the rows shows it.

    A place counts all the cells of a row. A position counts only the `kept` places, and not the
    `blank` ones, which have neither name nor content.
    """

    def __init__(self, header: Header, separator: str, notes: list[str]) -> None:
        self.header, self.shape, self.separator, self.notes = header, header.shape, separator, notes
        rows = [row for row in header.body if any(row.cells)]
        self.footer = np.inf  # the line at which text such as "Mean, 3.2, 4.1" starts
        lead = self.shape.values[0]
        while rows and kind_of("".join(rows[-1].cells[lead : lead + 1])) == "text":
            self.footer = rows.pop().line
        rows = [row for row in rows if not self._is_text(row.cells)]
        if not rows:
            raise ValueError(
                "Found no rows of numbers below the header. Check that the log is whole."
            )
        lengths = Counter(len(row.cells) for row in rows)
        named = [name for name in header.names if name]
        # Tabs may be repeated to line the columns up.
        self.packed = separator == "\t" and len(lengths) > 1
        self.packed &= all(sum(map(bool, row.cells)) == len(named) for row in rows)
        names = named if self.packed else header.names
        self.width = len(names) or len(self.shape.kinds)
        if not names and separator != SPACES:
            self.width = max(self.width, len(rows[0].cells))
        early = rows[: len(rows) // 2 + 1 : len(rows) // 9 + 1]
        self.full_length = min(self.width, max(len(row.cells) for row in early))
        self.commonest = lengths.most_common(1)[0][0]

        self.blank: list[int] = []
        self._start_counting()
        self.rows = self.align(rows)
        if not self.rows:
            self.report(0)
        self._start_counting()  # the sample's rows are met again in the body
        columns = list(zip(*(row.cells for row in self.rows)))
        self.kept = [i for i in range(self.width) if any(names[i : i + 1]) or any(columns[i])]
        self.blank = sorted(set(range(self.width)).difference(self.kept))
        self.names = [names[i] for i in self.kept] if names else []
        self.labels = distinct_labels(self.names or range(len(self.kept)), [])

    @property
    def is_regular(self) -> bool:
        """Whether a line of the commonest length can be split at each separator, as a full row."""
        is_spaced = self.separator == SPACES
        if is_spaced and any(" " in cell for row in self.rows for cell in row.cells):
            return False
        fewest = max(self.width if is_spaced else self.full_length, self.shape.values[-1] + 1)
        return self.separator.isascii() and not self.packed and self.commonest >= fewest

    def align(self, rows: Sequence[Row]) -> list[Row]:
        """The samples among the rows, padded or cut to one width. Counts the faults."""
        kept, width = [], self.width
        for row in rows:
            cells = [cell for cell in row.cells if cell] if self.packed else row.cells
            if not any(cells):
                self._count("empty", row)
            elif row.line >= self.footer or self._is_text(row.cells):
                self._refuse_other_order(row)
                self._count("text", row)
            elif any(map(is_value, cells[width:])) or (
                len(cells) < width and (self.packed or self.separator == SPACES)
            ):
                self._count("misfit", row)
            else:
                kept.append(Row(row.line, (*cells[:width], *[""] * (width - len(cells)))))
                if any(cells[width:]) or any(kept[-1].cells[i] for i in self.blank):
                    self._count("annotated", row)
                elif len(cells) < self.full_length:
                    self._count("short", row)
        return kept

    def report(self, n_kept: int) -> list[int]:
        """Note the faults of the rows, or refuse if they are many. Returns the lines left out."""
        if "text" in self._first:
            self.notes.append(f"Left out {self._cite('text', 'line', ' of text')}.")
        if misfits := len(self._lines["misfit"]):
            unclear = "where it is unclear which value belongs to which column"
            cause = self._cite("misfit", "row", f" with other than {self.width} cells, {unclear}")
            if not n_kept or misfits > max(1, _MAX_MISFIT_SHARE * (n_kept + misfits)):
                raise ValueError(
                    f"The log has {cause}. Pass sep= (--sep) if the separator was mistaken; "
                    "otherwise export the log again with one that no value contains, such as a "
                    "semicolon."
                )
            self.notes.append(f"Left out {cause}.")
        if "short" in self._first:
            rows = self._cite("short", "short row")
            self.notes.append(f"Took the last columns as not measured in {rows}.")
        if "annotated" in self._first:
            rows = self._cite("annotated", "row")
            self.notes.append(f"Ignored text outside the columns in {rows}.")
        if not self.names and self.kept[-1] >= len(self.kept):
            self.notes.append(
                "The log has no header and some empty columns; positions do not count those."
            )
        return [line for fault in ("empty", "text", "misfit") for line in self._lines[fault]]

    def table(self, read: BodyReader) -> Table:
        """The table whose columns `read` gives."""
        sample = list(self.columns(self.rows, range(len(self.kept))).values())
        below = self.header.headings
        headings = [[cells[i] for cells in below if i < len(cells)] for i in self.kept]
        lines = [["".join(line[i : i + 1]) for i in self.kept] for line in self.header.name_lines]
        return Table(sample, read, self.separator, self.names, headings, lines)

    def columns(self, rows: list[Row], positions: Collection[int]) -> dict[int, Column]:
        """Some columns of aligned rows."""
        lines = np.array([row.line for row in rows], dtype=int)
        cells = {i: [row.cells[self.kept[i]] for row in rows] for i in positions}
        return {i: Column(self.labels[i], np.array(cells[i], dtype=object), lines) for i in cells}

    def _is_text(self, cells: Sequence[str]) -> bool:
        """Whether a row is a comment or a repeated header rather than a sample."""
        values = self.shape.values
        if len(cells) > values[-1] and cells[values[0]][:1].isdigit() and cells[0][:1] != "#":
            return False
        is_comment = cells[0][:1] == "#" and kind_of(cells[0]) == "text"
        if is_comment or list(cells) == list(self.header.names):
            return True
        kinds = [kind_of(cells[i]) for i in values if i < len(cells)]
        return not kinds or ("text" in kinds and set(kinds) <= {"text", "empty"})

    def _refuse_other_order(self, row: Row) -> None:
        """Refuse a row that has the header's names in another order."""
        names = self.header.names
        if sorted(row.cells) == sorted(names) and list(row.cells) != list(names):
            raise ValueError(
                f"Line {row.line} repeats the header with the columns in another order. Split "
                "the file there."
            )

    def _start_counting(self) -> None:
        """Forget all faults but the lines of text between the header and the data."""
        self._lines: dict[str, list[int]] = defaultdict(list)
        self._first: dict[str, Row] = {}
        for row in self.header.unused:
            self._count("text", row)

    def _count(self, fault: str, row: Row) -> None:
        """Record that a row has a fault."""
        self._lines[fault].append(row.line)
        self._first.setdefault(fault, row)

    def _cite(self, fault: str, noun: str, detail: str = "") -> str:
        """How many rows have a fault, and the first of them, for a message."""
        first = self._first[fault]
        example = f"first at line {first.line}: {quoted(' | '.join(filter(None, first.cells)))}"
        return f"{counted(len(self._lines[fault]), noun)}{detail} ({example})"


def table_of_rows(rows: list[Row], separator: str, options: Options, notes: list[str]) -> Table:
    """The table of a file whose rows are all at hand."""
    layout = Layout(find_header(rows, options), separator, notes)

    def read(kinds: Kinds, mark: str | None) -> Body:
        samples = layout.align(layout.header.body)
        return layout.columns(samples, kinds), layout.report(len(samples))

    return layout.table(read)
