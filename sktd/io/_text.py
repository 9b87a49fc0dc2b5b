"""Reading a text file in two passes: a sample settles its dialect, then the body is read."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import IO

import numpy as np

from sktd.io._bulk import Bulk
from sktd.io._decode import (
    EncodingError,
    blocks,
    count_lines,
    find_encoding,
    lines_of,
    stated_encoding,
)
from sktd.io._formats import refuse_markup
from sktd.io._header import find_header, typical_shape
from sktd.io._limits import check_limit
from sktd.io._options import Options
from sktd.io._serial import is_serial, serial_rows
from sktd.io._split import choose_separator, split_lines
from sktd.io._table import Body, Column, Layout, Table, table_of_rows

HEAD_CHARACTERS = 100_000
_BLOCKS, _RUN_LINES, _RUN_CHARACTERS = 16, 10, 20_000  # from the rest of the file
_WIDE_RUN_LINES = 3  # since a sample costs by the cell
_TAIL_LINES = 100  # enough for a footer
_CUT_SCALE = 8  # larger blocks where little of each is left for pandas, whose calls are dear


def open_text(file: IO[bytes], options: Options, notes: list[str]) -> Table:
    """The table in a text file."""
    encoding = stated_encoding(file, options.encoding) or "utf-8"
    with suppress(EncodingError):  # sampling passes over the whole file, and so checks every byte
        return _open(partial(blocks, file, encoding, "strict"), options, notes)
    pieces = partial(blocks, file, *find_encoding(file, options.encoding, notes))
    return _open(pieces, options, notes)


def _open(pieces: Callable[..., Iterator[bytes]], options: Options, notes: list[str]) -> Table:
    head_lines = max(int(options.header_line or 0) + 1, _RUN_LINES)
    while True:
        sample, head_end, n_lines = _sample(pieces(), head_lines)
        lines = list(sample.values())
        refuse_markup("\n".join(lines[:5]), "\n".join(lines[-_TAIL_LINES:]))
        if is_serial(lines, options.names):
            rows, separator = serial_rows(lines_of(b"".join(pieces())), options.sep, options.names)
            head_end = n_lines = 0
        else:
            separator = choose_separator(lines, options.sep)
            rows = split_lines(list(sample), lines, separator)
        shape = typical_shape(rows)
        header = find_header(rows, shape, options.header_line, options.names)
        if not n_lines:
            return table_of_rows(header, shape, separator, notes)
        if not header.body or header.body[0].line <= head_end:
            break
        head_lines = header.body[0].line + _RUN_LINES  # the preamble is longer than the head
    layout = Layout(header, shape, separator)

    def read(positions: Sequence[int], numeric: Collection[int], mark: str | None) -> Body:
        check_limit("cells to read", n_lines * len(positions))
        bulk = Bulk(layout, positions, numeric, mark)
        scale = _CUT_SCALE if bulk.cut else 1
        return _read_body(pieces(scale), bulk, np.array(list(sample)), n_lines, notes)

    return layout.table(read)


def _sample(pieces: Iterable[bytes], head_lines: int) -> tuple[dict[int, str], int, int]:
    """Lines by number from the head, the middle and the end; the head's length; the file's."""
    head: list[str] = []
    tail: list[tuple[int, str]] = []
    runs: dict[int, list[tuple[int, str]]] = {}
    n_lines, size, stride = 0, 0, 1
    for index, text in enumerate(pieces):
        if len(head) == n_lines:
            for line in lines_of(text):
                if size > HEAD_CHARACTERS and len(head) >= head_lines:
                    break
                head.append(line)
                size += len(line) + 1
        if index % stride == 0:
            runs[index] = list(_runs(text, n_lines))
        if len(runs) > _BLOCKS:
            stride *= 2
            runs = {i: run for i, run in runs.items() if i % stride == 0}
        n_lines += count_lines(text)
        check_limit("lines", n_lines)
        last = lines_of(text[-_RUN_CHARACTERS:])[len(text) > _RUN_CHARACTERS :]
        tail = [*tail, *enumerate(last, n_lines - len(last) + 1)][-_TAIL_LINES:]
    middle = [line for run in runs.values() for line in run]
    return dict(sorted([*enumerate(head, 1), *middle, *tail])), len(head), n_lines


def _runs(text: bytes, lines_before: int) -> Iterator[tuple[int, str]]:
    """A few numbered lines from the start of a block, and from its middle."""
    for start in (0, text.find(b"\n", len(text) // 2) + 1):
        lines = lines_of(text[start : start + _RUN_CHARACTERS])[:_RUN_LINES]
        lines = lines[: _WIDE_RUN_LINES if sum(map(len, lines)) > _RUN_CHARACTERS / 4 else None]
        yield from enumerate(lines, lines_before + count_lines(text[:start]) + 1)


def _read_body(
    pieces: Iterable[bytes], bulk: Bulk, sampled: np.ndarray, n_lines: int, notes: list[str]
) -> Body:
    """Regular lines go to pandas, and the others are split one by one.

    So are the sampled lines, whose cells are the evidence for the decimal mark.
    """
    layout, positions = bulk.layout, bulk.positions
    layout.start_counting()
    first_line = layout.header.body[0].line
    # These arrays are indexed by line.
    by_hand, is_sample = np.zeros((2, n_lines + 1), dtype=bool)
    by_hand[sampled] = by_hand[:first_line] = True
    cells = {i: np.full(n_lines + 1, "", dtype=object) for i in positions}
    values = {i: np.full(n_lines + 1, np.nan) for i in bulk.numeric}
    start = 1
    for text in pieces:
        if start > n_lines:  # the logger is still writing
            break
        regular, parsed, texts = bulk.read(text, by_hand[start:])
        lines = start + np.flatnonzero(regular)
        is_sample[lines] = True
        for i, content in parsed.items():
            (cells if content.dtype == object else values)[i][lines] = content
        rest = start + np.flatnonzero(~regular)
        body = slice(*np.searchsorted(rest, [first_line, n_lines + 1]))
        rows = split_lines(rest[body].tolist(), texts[body], str(layout.separator))
        if rows := layout.align(rows):
            is_sample[[row.line for row in rows]] = True
            for i, column in layout.columns(rows, positions).items():
                cells[i][column.lines] = column.cells
        start += len(regular)
    lines = np.flatnonzero(is_sample)
    is_unbroken = len(lines) and lines[-1] - lines[0] == len(lines) - 1
    kept = slice(lines[0], lines[-1] + 1) if is_unbroken else lines  # a slice copies nothing
    columns = {}
    for i in positions:
        known = values.pop(i)[kept] if i in values else None
        columns[i] = Column(layout.labels[i], cells.pop(i)[kept], lines, known)
    return Body(columns, layout.report(len(lines), notes))
