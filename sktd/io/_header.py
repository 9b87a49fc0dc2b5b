"""Telling title lines, the header and the first row of data apart."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from sktd.io._cells import VALUE_KINDS, Row, column_kind, is_value, kind_of, quoted, spread
from sktd.io._columns import folded
from sktd.io._options import Options
from sktd.io._split import SNIFFED, other_splits

_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:°|%|% \w+)\w{0,2}|\w{1,3}/\w{1,3}|-+|[mkµu]?(?:s|V|A|W|Pa|bar|m|g|N|Hz)"
    r"|[Dd]eg ?[CFK]?|[CFKh]|secs?|seconds|min|rpm|psi|ppm|[Vv]olts?|percent|TS|RN|Smp|Avg"
    r"|(?i:[ymd]{2,4}[-./][-./ymd]+ ?)?(?i:hh:mm[:.sf]*)"
)
_MODELICA_TABLE = re.compile(r"(?:double|float)\s+\w+\s*\(\s*\d+\s*,\s*\d+\s*\)")
_NAMES_BEGIN = re.compile(r"^#+\s*(?:(?:columns|fields)\s*:\s*)?(?=\S)", re.IGNORECASE)
_PROSE = re.compile(r"[^:]*:\s|(?:[^\W\d_]+\s+){3}")  # A remark's label, or four words in a row.
_RUN = 3


class Shape(NamedTuple):
    """What a typical row of data looks like."""

    kinds: list[str]
    filled: list[int]  # the columns that are not empty
    values: list[int]  # those of them that hold numbers or times


def _typical_shape(rows: Sequence[Row]) -> Shape:
    """The shape of the rows of the most common length among those with values."""
    sample = [row.cells for row in spread(rows) if any(map(is_value, row.cells))]
    if not sample:
        example = f" in lines such as {quoted(' '.join(rows[-1].cells))}" if rows else ""
        raise ValueError(
            f"Found no rows of numbers{example}. If the file does hold data, pass sep= (--sep) "
            "or encoding= (--encoding)."
        )
    sample = sample[len(sample) // 4 :]  # away from the title lines
    lengths = Counter(map(len, sample))
    width = max(lengths, key=lambda length: (lengths[length], length))
    columns = list(zip(*(cells for cells in sample if len(cells) == width)))
    kinds = [column_kind(column) for column in columns]
    filled = [i for i, column in enumerate(columns) if any(column)]
    values = [i for i in filled if kinds[i] in VALUE_KINDS]
    return Shape(kinds, filled, values or filled)


class Header(NamedTuple):
    """What stands above the data."""

    shape: Shape  # of the rows below
    names: Sequence[str]  # empty if there are none
    headings: list[Sequence[str]]  # the other lines with a cell for each column, such as units
    unused: list[Row]  # text between the names and the data
    body: list[Row]
    name_lines: Sequence[Sequence[str]] = ()  # every line that could be the names, from the top


def find_header(rows: list[Row], options: Options) -> Header:
    """The line given, or the one with most of the names asked for, or the one most like names."""
    shape, header_line = _typical_shape(rows), options.header_line
    if header_line:
        return _given_header(rows, shape, header_line)
    start = _start_of_data(rows, shape)
    above = range(start if header_line is None else 0)
    candidates = {i: names for i in above if (names := _names(rows[i], shape))}
    asked = {folded(name) for name in options.names if not str(name).isdecimal()}
    found = {i: asked.intersection(map(folded, names)) for i, names in candidates.items()}
    if asked and header_line is None and not any(found.values()):
        for i in range(start, len(rows) - 1):  # the preamble may hold a table of its own
            if asked <= set(map(folded, rows[i].cells)) and _names(rows[i], shape):
                return _given_header(rows, shape, rows[i].line)
    if not candidates:
        start = next((i for i in range(start) if _is_full_row(rows[i].cells, shape)), start)
        if header_line is None and start:
            _refuse_misfit(rows[start - 1], shape)
        return Header(shape, (), [], [], rows[start:])
    index = max(
        candidates,
        key=lambda i: (len(found[i]), *_merit(candidates[i], shape), not _is_comment(rows[i]), i),
    )
    names, lacking = list(candidates[index]), asked - found[index]
    for other in candidates.values():  # the time may be named on one line, the tags on another
        for i, name in enumerate(other[: len(names)]):
            if folded(name) in lacking and folded(names[i]) not in asked:
                names[i] = name
                lacking.remove(folded(name))
    return _with_body(names, rows[index + 1 :], shape)._replace(name_lines=[*candidates.values()])


def _given_header(rows: list[Row], shape: Shape, header_line: int) -> Header:
    """The header whose names are on a given line."""
    for index, row in enumerate(rows[:-1]):
        if row.line == header_line and any(row.cells):
            names = _names(row, shape) or row.cells
            padding = [""] * (len(shape.kinds) - len(names))
            return _with_body((*names, *padding), rows[index + 1 :], shape)
    raise ValueError(
        f"header_line (--header-line) is {header_line}, but that line is empty or has no data "
        "below it. Lines count from 1."
    )


def _with_body(names: Sequence[str], rows: list[Row], shape: Shape) -> Header:
    """The header with those names, whose units, rules and settings lead the `rows`."""
    lead = shape.values[0]
    start = next((i for i, row in enumerate(rows) if _is_data(row.cells, shape)), len(rows))
    filled = [
        index
        for index, row in enumerate(rows[:start])
        if len(row.cells) > shape.values[-1] and any(is_value(row.cells[i]) for i in shape.values)
    ]
    # Each setting has its own name, whereas samples repeat one status message.
    if len({tuple(rows[i].cells[lead : lead + 1]) for i in filled}) == 1:
        start = filled[0]
    unused = [
        row
        for row in rows[:start]
        if not re.fullmatch(r"[-=_+]*", "".join(row.cells)) and not _are_units(row.cells)
    ]
    return Header(shape, names, [row.cells for row in rows[:start]], unused, rows[start:])


def _start_of_data(rows: list[Row], shape: Shape) -> int:
    """The index of the first of several rows of data in a run."""
    for index, row in enumerate(rows):
        if not _is_data(row.cells, shape):
            continue
        run = [later.cells for later in rows[index : index + _RUN]]
        wide = any(len(cells) > shape.filled[-1] for cells in run)
        if wide and all(_is_data(cells, shape) or not any(cells) for cells in run):
            return index
    return next((i for i, row in enumerate(rows) if _is_data(row.cells, shape)), 0)


def _is_data(cells: Sequence[str], shape: Shape) -> bool:
    """Whether the row starts as data do. A later cell may hold any status message."""
    kinds = {i: kind_of(cells[i]) for i in shape.values if i < len(cells)}
    lead = shape.values[0]
    return (
        len(cells) >= min(2, len(shape.kinds))
        and kinds.get(lead) in (shape.kinds[lead], "placeholder", "empty")
        and any(kind == shape.kinds[i] for i, kind in kinds.items())
    )


def _is_full_row(cells: Sequence[str], shape: Shape) -> bool:
    """Whether a row has a value of the usual kind, or a placeholder, in each column of values."""
    return len(cells) > shape.filled[-1] and all(
        kind_of(cells[i]) in (shape.kinds[i], "placeholder") for i in shape.values
    )


def _names(row: Row, shape: Shape) -> Sequence[str] | None:
    """The row as one name per column, if it can be read so."""
    line = row.text
    if _is_data(row.cells, shape) or _MODELICA_TABLE.match(line):
        return None
    if "text" not in map(kind_of, row.cells):
        return None
    names = next(_fitting_splits(row.cells, line, shape), None)
    return None if names and _is_comment(row) and _PROSE.match(names[0]) else names


def _is_comment(row: Row) -> bool:
    """Whether a row begins as a comment. NumPy writes its names so too."""
    return "".join(row.cells[:1]).startswith("#")


def _fitting_splits(cells: Sequence[str], line: str, shape: Shape) -> Iterator[Sequence[str]]:
    """The ways to read a line as one name for each column, the likeliest first."""
    # Names split at runs of spaces fit only if there are exactly as many as columns.
    spaced = bool(line) and not re.search(r"[,;|\t]", line)
    fits = len(cells) == len(shape.kinds) if spaced else len(cells) > shape.filled[-1]
    named = sum(bool(cells[i]) for i in shape.filled) if fits else 0
    is_named = named >= min(2, len(shape.filled)) and 2 * named >= len(shape.filled)
    is_surplus = any(cells[len(shape.kinds) :]) and re.search(r"[(\[][^)\]]*[,;]", line[:SNIFFED])
    if is_named and not is_surplus and not (spaced and cells[0] in ("#", "%", "//")):
        yield (_NAMES_BEGIN.sub("", cells[0]), *cells[1:])
    for names in other_splits(line):
        if len(names) == len(shape.filled):
            placed = dict(zip(shape.filled, names))
            yield [placed.get(i, "") for i in range(len(shape.kinds))]
    if is_named and is_surplus:
        yield cells


def _merit(names: Sequence[str], shape: Shape) -> tuple[bool, ...]:
    """A key that ranks names above units and settings, and a full set above one with gaps."""
    pairs = zip_longest(names, shape.kinds, fillvalue="")
    return (
        not _are_units(names),
        not any(kind_of(name) in (kind, "placeholder") for name, kind in pairs if kind != "text"),
        all(names[i] for i in shape.filled[1:]),
    )


def _are_units(cells: Sequence[str]) -> bool:
    """Whether most cells are units, and none is a value."""
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if _UNIT.fullmatch(cell)]
    return 2 * len(units) > len(filled) and not any(map(is_value, filled))


def _refuse_misfit(row: Row, shape: Shape) -> None:
    """Stop at what looks like a header for another number of columns."""
    names = [cell for cell in row.cells if cell]
    line = row.text or " ".join(names)
    if len(names) < 2 or any(map(is_value, names)) or _MODELICA_TABLE.match(line):
        return
    if _is_comment(row) and _PROSE.match(_NAMES_BEGIN.sub("", line)):
        return
    raise ValueError(
        f"Line {row.line}, {quoted(line)}, has {len(names)} names, but the rows below have "
        f"{len(shape.filled)} columns. If it is a title, pass header_line=0 (--header-line 0); if "
        f"it names the first columns, header_line={row.line}. If commas are both separator and "
        "decimal mark, export the log again with semicolons."
    )
