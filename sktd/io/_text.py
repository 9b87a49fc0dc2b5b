"""Reading a text file in two passes: a sample settles its dialect, then the body is read."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from functools import partial, reduce
from typing import IO, Any

import numpy as np

from sktd.io._cells import TIME_KINDS
from sktd.io._decode import BLOCK_BYTES, Block, blocks, find_encoding
from sktd.io._errors import check_limit
from sktd.io._formats import refuse_markup
from sktd.io._header import find_header
from sktd.io._options import Options
from sktd.io._serial import is_serial, serial_rows
from sktd.io._split import SPACES, choose_separator, split_lines
from sktd.io._table import Body, Column, Kinds, Layout, Table, table_of_rows

# The sample is the head of the file, two runs of lines from each of some blocks, and the tail,
# which may be a footer. Its cost goes by the cell, so each part is also limited in characters.
_HEAD_CHARACTERS = 100_000
_SAMPLED_BLOCKS, _RUN_LINES, _RUN_CHARACTERS = 16, 10, 4000
_TAIL_LINES, _TAIL_CHARACTERS = 100, 20_000


def open_text(file: IO[bytes], options: Options, notes: list[str]) -> Table:
    """The table in a text file."""
    read_blocks = partial(blocks, file, *find_encoding(file, options.encoding, notes))
    stride = 1 + file.seek(0, 2) // (BLOCK_BYTES * _SAMPLED_BLOCKS)
    scattered = _scattered_lines(read_blocks(), stride)
    head_lines = max(int(options.header_line or 0) + 1, _RUN_LINES)
    while True:
        head = _leading(_every_line(read_blocks()), _HEAD_CHARACTERS, head_lines)
        sample = dict(sorted((head | scattered).items()))
        lines = list(sample.values())
        refuse_markup(lines)
        if is_serial(lines, options.names):
            rows, separator = serial_rows(_every_line(read_blocks()), options.sep, options.names)
            return table_of_rows(rows, separator, options, notes)
        separator = choose_separator(lines, options.sep)
        header = find_header(split_lines(sample, separator), options)
        if not header.body or header.body[0].line <= len(head):
            break
        head_lines = header.body[0].line + _RUN_LINES  # the preamble is longer than the head
    layout = Layout(header, separator, notes)
    return layout.table(lambda *request: _read_body(read_blocks(), layout, list(sample), *request))


def _every_line(blocks: Iterable[Block]) -> Iterable[tuple[int, str]]:
    """The lines of a file with their numbers."""
    return (line for block in blocks for line in block.lines(block.numbers))


def _scattered_lines(blocks: Iterable[Block], stride: int) -> dict[int, str]:
    """By number, runs of lines from one block in every `stride`, and the last lines of the file."""
    runs: dict[int, str] = {}
    tail: deque[tuple[int, str]] = deque(maxlen=_TAIL_LINES)
    for index, block in enumerate(blocks):
        for start in () if index % stride else (0, len(block.numbers) // 2):
            runs |= _leading(block.lines(block.numbers[start:][:_RUN_LINES]), _RUN_CHARACTERS)
        tail.extend(block.lines(block.numbers[-_TAIL_LINES:]))
    return runs | _leading(reversed(tail), _TAIL_CHARACTERS)


def _leading(numbered: Iterable[tuple[int, str]], size: int, fewest: int = 0) -> dict[int, str]:
    """The numbered lines that start within `size` characters, and at least the `fewest`."""
    found: dict[int, str] = {}
    for number, line in numbered:
        if size < 0 and len(found) >= fewest:
            break
        found[number] = line
        size -= len(line) + 1
    return found


def _read_body(
    blocks: Iterable[Block], layout: Layout, sampled: list[int], kinds: Kinds, mark: str | None
) -> Body:
    """Read whole columns: regular lines with pyarrow, and the others one by one.

    The `sampled` lines are among the others, and their numbers stay text. They are the evidence
    for the decimal mark, against which the remaining text is checked.
    """
    import pyarrow as pa

    check_limit("cells to read", sampled[-1] * len(kinds))
    start = layout.header.body[0].line
    is_bulk = np.arange(sampled[-1] + 1) >= start  # by line
    is_bulk[sampled] = False
    kept, chunks = [], defaultdict(list)
    for block in blocks:
        numbers = np.arange(block.numbers.start, block.numbers.stop)
        is_regular, parsed = _parse_regular(block.data, is_bulk[numbers], layout, kinds)
        others = dict(block.lines(numbers[~is_regular & (numbers >= start)].tolist()))
        rows = layout.align(split_lines(others, layout.separator))
        lines = np.append(numbers[is_regular], [row.line for row in rows]).astype(int)
        order = np.argsort(lines, kind="stable")
        kept.append(lines[order])
        for i, column in layout.columns(rows, kinds).items():
            both = pa.chunked_array([*parsed.get(i, []), column.cells], pa.string())
            chunks[i].append(both.take(order).combine_chunks())
    lines, columns = np.concatenate(kept), {}
    for i, kind in kinds.items():
        cells, values = _converted(pa.chunked_array(chunks.pop(i)), kind, is_bulk[lines], mark)
        columns[i] = Column(layout.labels[i], cells, lines, values)
    return columns, layout.report(len(lines))


def _converted(texts: Any, kind: str, is_bulk: np.ndarray, mark: str | None) -> tuple[Any, Any]:
    """The cells and the values of a `Column`, from Arrow strings.

    Plain numbers on the rows that are `is_bulk` become values; with no mark, only whole ones.
    """
    import pandas as pd
    import pyarrow.compute as pc

    if kind in TIME_KINDS:
        return pd.arrays.ArrowStringArray(texts), None
    values = None
    if kind == "number":
        decimals = rf"(?:[{mark}]\d*)?" if mark else ""
        is_plain = pc.match_substring_regex(texts, rf"^[-+]?\d+{decimals}(?:[eE][-+]?\d\d?)?$")
        is_plain = pc.and_(is_plain, is_bulk)
        plain, texts = pc.if_else(is_plain, texts, "nan"), pc.if_else(is_plain, "", texts)
        values = pc.replace_substring(plain, ",", ".").cast("float64").to_numpy().copy()
    return texts.dictionary_encode().to_numpy(), values  # equal cells share one string


def _parse_regular(
    data: bytes, is_allowed: np.ndarray, layout: Layout, positions: Collection[int]
) -> tuple[np.ndarray, dict[int, Any]]:
    """Which of the allowed lines are plainly samples, and their cells as chunks of Arrow strings.

    Such a line has the usual number of cells, starts its first value as a number does, and has
    nothing outside the columns. There are none if a quoted cell runs over a line break.
    """
    import pyarrow.compute as pc

    is_regular = np.zeros_like(is_allowed)
    if not is_allowed.any() or not layout.is_regular:
        return is_regular, {}
    lead, blank = layout.shape.values[0], [*layout.blank, *range(layout.width, layout.commonest)]
    places = {0, lead, *blank, *(layout.kept[i] for i in positions)}
    ragged, cells = _parse_csv(data, layout.separator, layout.commonest, places)
    if len(ragged) + len(cells[lead]) != len(is_allowed):
        return is_regular, {}
    indices = np.delete(np.arange(len(is_allowed)), ragged)
    tests = [pc.match_substring_regex(cells[lead], r"^[-+]?\.?\d")]
    tests.append(pc.invert(pc.starts_with(cells[0], "#")))
    tests += [pc.equal(cells[place], "") for place in blank]
    # pyarrow leaves the quotes in ="007", and those that follow a space.
    tests += [pc.invert(pc.ends_with(column, '"')) for column in cells.values()]
    is_regular[indices] = passes = reduce(pc.and_, tests, is_allowed[indices])
    return is_regular, {i: cells[layout.kept[i]].filter(passes).chunks for i in positions}


def _parse_csv(
    data: bytes, separator: str, width: int, places: Collection[int]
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
        data = "\n".join([" ".join(line.split()) for line in data.decode().split("\n")]).encode()
    names, types = list(map(str, range(width))), dict.fromkeys(map(str, places), pa.string())
    table = csv.read_csv(
        pa.py_buffer(data),
        csv.ReadOptions(column_names=names, block_size=len(data), use_threads=False),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=skip),
        csv.ConvertOptions(column_types=types, include_columns=types, include_missing_columns=True),
    )
    return ragged, {k: pc.utf8_trim_whitespace(table[str(k)].fill_null("")) for k in places}
