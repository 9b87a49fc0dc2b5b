"""Reading a text file in two passes: a sample settles its dialect, then the body is read."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from sktd.io._decode import BLOCK_BYTES, blocks, find_encoding
from sktd.io._errors import check_limit
from sktd.io._formats import refuse_markup
from sktd.io._header import find_header
from sktd.io._options import Options
from sktd.io._serial import is_serial, serial_rows
from sktd.io._split import SPACES, choose_separator, split_lines
from sktd.io._table import Body, Column, Layout, Table, table_of_rows

Blocks = Iterable[tuple[int, list[str]]]

# The sample is the head of the file, two runs of lines from each of some blocks, and the tail,
# which may be a footer. Its cost goes by the cell, so each part is also limited in characters.
_HEAD_CHARACTERS = 100_000
_SAMPLED_BLOCKS, _RUN_LINES, _RUN_CHARACTERS = 16, 10, 4000
_TAIL_LINES, _TAIL_CHARACTERS = 100, 20_000


def open_text(file: IO[bytes], options: Options, notes: list[str]) -> Table:
    """The table in a text file."""
    read_blocks = partial(blocks, file, *find_encoding(file, options.encoding, notes))
    stride = 1 + file.seek(0, 2) // (BLOCK_BYTES * _SAMPLED_BLOCKS)
    head_lines = max(int(options.header_line or 0) + 1, _RUN_LINES)
    while True:
        sample, head_end = _sample(read_blocks(), head_lines, stride)
        lines = list(sample.values())
        refuse_markup(lines)
        if is_serial(lines, options.names):
            every_line = [line for _, block in read_blocks() for line in block]
            rows, separator = serial_rows(every_line, options.sep, options.names)
            return table_of_rows(rows, separator, options, notes)
        separator = choose_separator(lines, options.sep)
        header = find_header(split_lines(list(sample), lines, separator), options)
        if not header.body or header.body[0].line <= head_end:
            break
        head_lines = header.body[0].line + _RUN_LINES  # the preamble is longer than the head
    layout = Layout(header, separator, notes)
    return layout.table(lambda *request: _read_body(read_blocks(), layout, list(sample), *request))


def _sample(blocks: Blocks, head_lines: int, stride: int) -> tuple[dict[int, str], int]:
    """Lines by number from all over a file, and how many lines from its top are among them.

    Those are at least `head_lines`. Runs are taken from one block in every `stride`.
    """
    head: dict[int, str] = {}
    runs: dict[int, str] = {}
    tail: deque[tuple[int, str]] = deque(maxlen=_TAIL_LINES)
    size = 0
    for index, (first, lines) in enumerate(blocks):
        for number, line in enumerate(lines, first):
            if size > _HEAD_CHARACTERS and number > head_lines:
                break
            head[number] = line
            size += len(line) + 1
        for start in () if index % stride else (0, len(lines) // 2):
            run = enumerate(lines[start : start + _RUN_LINES], first + start)
            runs |= _leading(run, _RUN_CHARACTERS)
        tail.extend(enumerate(lines[-_TAIL_LINES:], first + max(len(lines) - _TAIL_LINES, 0)))
    sample = head | runs | _leading(reversed(tail), _TAIL_CHARACTERS)
    return dict(sorted(sample.items())), len(head)


def _leading(numbered: Iterable[tuple[int, str]], characters: int) -> dict[int, str]:
    """The numbered lines that start within so many characters."""
    found = {}
    for number, line in numbered:
        if characters > 0:
            found[number] = line
        characters -= len(line)
    return found


def _read_body(
    blocks: Blocks,
    layout: Layout,
    sampled: list[int],
    positions: Sequence[int],
    numeric: Collection[int],
    mark: str | None,
) -> Body:
    """Read whole columns: regular lines with pyarrow, and the others one by one.

    The `sampled` lines are among the others, so that their cells stay text. They are the evidence
    for the decimal mark, against which the remaining text is checked.
    """
    body_start, end = layout.header.body[0].line, sampled[-1] + 1
    check_limit("cells to read", sampled[-1] * len(positions))
    # These arrays are indexed by line.
    is_kept, is_sampled = np.zeros((2, end), dtype=bool)
    is_sampled[sampled] = True
    cells = {i: np.full(end, "", dtype=object) for i in positions}
    values = {i: np.full(end, np.nan) for i in numeric}
    for first, block in blocks:
        numbers = np.arange(max(first, body_start), min(first + len(block), end))
        lines = block[max(body_start - first, 0) :][: len(numbers)]
        regular, parsed = _parse_regular(lines, is_sampled[numbers], layout, positions)
        is_kept[numbers[regular]] = True
        for i, texts in parsed.items():
            rows = numbers[regular]
            if i in numeric:
                is_plain, floats = _plain_numbers(texts, mark)
                values[i][rows[is_plain]] = floats
                rows, texts = rows[~is_plain], texts.filter(~is_plain)
            cells[i][rows] = texts.dictionary_encode().to_numpy()  # equal cells share one string
        others = np.flatnonzero(~is_kept[numbers])
        split = split_lines(numbers[others].tolist(), [lines[k] for k in others], layout.separator)
        for i, column in layout.columns(layout.align(split), positions).items():
            cells[i][column.lines] = column.cells
            is_kept[column.lines] = True
    kept, columns = np.flatnonzero(is_kept), {}
    for i in positions:
        known = values.pop(i)[kept] if i in numeric else None
        columns[i] = Column(layout.labels[i], cells.pop(i)[kept], kept, known)
    return columns, layout.report(len(kept))


def _parse_regular(
    lines: list[str], is_excluded: np.ndarray, layout: Layout, positions: Sequence[int]
) -> tuple[np.ndarray, dict[int, Any]]:
    """The indices of the lines that are plainly samples, and their cells as Arrow strings.

    Such a line has the usual number of cells, starts its first value as a number does, and has
    nothing outside the columns. There are none if a quoted cell runs over a line break.
    """
    import pyarrow.compute as pc

    if is_excluded.all() or not layout.is_regular:
        return np.arange(0), {}
    lead, blank = layout.shape.values[0], [*layout.blank, *range(layout.width, layout.commonest)]
    places = {0, lead, *blank, *(layout.kept[i] for i in positions)}
    ragged, cells = _parse_csv(lines, layout.separator, layout.commonest, places)
    if len(ragged) + len(cells[lead]) != len(lines):
        return np.arange(0), {}
    indices = np.delete(np.arange(len(lines)), ragged)
    tests = [pc.match_substring_regex(cells[lead], r"^[-+]?\.?\d")]
    tests.append(pc.invert(pc.starts_with(cells[0], "#")))
    tests += [pc.equal(cells[place], "") for place in blank]
    # pyarrow leaves the quotes in ="007", and those that follow a space.
    tests += [pc.invert(pc.ends_with(column, '"')) for column in cells.values()]
    is_regular = np.all(tests, axis=0) & ~is_excluded[indices]
    return indices[is_regular], {i: cells[layout.kept[i]].filter(is_regular) for i in positions}


def _parse_csv(
    lines: list[str], separator: str, width: int, places: Collection[int]
) -> tuple[list[int], dict[int, Any]]:
    """The indices of the rows with other than `width` cells, and some columns of the others."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    ragged = []

    def skip(row: Any) -> str:
        ragged.append(row.number - 1)
        return "skip"

    if separator == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    data = "\n".join([*lines, ""]).encode(errors="replace")
    names, types = list(map(str, range(width))), dict.fromkeys(map(str, places), pa.string())
    table = csv.read_csv(
        pa.py_buffer(data),
        csv.ReadOptions(column_names=names, block_size=len(data), use_threads=False),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=skip),
        csv.ConvertOptions(column_types=types, include_columns=types, include_missing_columns=True),
    )
    return ragged, {k: pc.utf8_trim_whitespace(table[str(k)].fill_null("")) for k in places}


def _plain_numbers(texts: Any, mark: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Which Arrow strings are plain numbers, and their values. With no mark, only whole ones."""
    import pyarrow.compute as pc

    decimals = rf"(?:[{mark}]\d*)?" if mark else ""
    is_plain = pc.match_substring_regex(texts, rf"^[-+]?\d+{decimals}(?:[eE][-+]?\d\d?)?$")
    floats = pc.replace_substring(texts.filter(is_plain), ",", ".").cast("float64")
    return is_plain.to_numpy(), floats.to_numpy()
