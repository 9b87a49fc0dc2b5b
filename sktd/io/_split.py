"""From lines of text to rows of cells: finding and applying the separator."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence

from sktd.io._cells import DATE, QUANTITY, Row, is_value, quoted, spread
from sktd.io._errors import check_limit

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "\\s+": SPACES}
_WORD = re.compile(
    rf'"[^"]*"|{DATE} +\d\d?:\d\d\S*(?: [AP]M\b)?(?: (?:UTC|GMT|[A-Z]{{1,2}}[SDE]T|[-+]\d\d:\d\d'
    r"|[-+][01]\d[03]0)(?!\S))?|\d\d?:\d\d\S* [AP]M\b|[^ \t]+"
)
MAX_LINES_IN_CELL = 20
SNIFFED = 5000  # the characters of a line that are enough to tell its dialect
_SPACES_WEIGHT = 0.98  # spaces also split at tabs, and must not win by a digit in a remark


def choose_separator(lines: list[str], sep: str | None) -> str:
    """The separator given, the one declared to Excel, or the one that explains most digits."""
    if sep is not None:
        separator = _NAMED.get(sep, sep)
        if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
            raise ValueError(f"sep (--sep) must be one character, 'tab' or 'space'; got {sep!r}.")
        return separator
    if declared := re.match(r'"?sep=([^"])', "".join(lines[:1])):
        return declared[1]
    lines = [line for line in lines if line]
    sample = spread(lines, 100 if sum(map(len, lines)) < 500 * len(lines) else 30)
    return max(_SEPARATORS, key=lambda separator: _digits_explained(sample, separator))


def _digits_explained(lines: Sequence[str], separator: str) -> float:
    """How many digits end up in numbers and times when lines are split at `separator`."""
    total = 0
    for line in lines:
        cells = list(split_line(line[:SNIFFED], separator))
        if len(cells) < 2:
            continue
        if separator == ",":  # "1,500 200,500" is two numbers, not three
            cells = [cell for cell in cells if not re.fullmatch(r"\d+ \d+", cell)]
        elif separator != SPACES:  # "20 NTU" is one cell
            cells = [found["number"] if (found := QUANTITY.fullmatch(c)) else c for c in cells]
        total += sum(sum(map(str.isdigit, cell)) for cell in cells if is_value(cell))
    return total * (_SPACES_WEIGHT if separator == SPACES else 1)


def split_line(line: str, separator: str) -> tuple[str, ...]:
    """The cells of a line, without quotes and padding."""
    if separator == SPACES:
        is_plain = ":" not in line and '"' not in line
        cells = line.split() if is_plain else [word.strip('"') for word in _WORD.findall(line)]
    elif '"' not in line:
        cells = line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"The line {quoted(line)} is not part of a table: {error}.") from None
        cells = [re.sub(r'^="(.*)"$', r"\1", cell).replace("\n", " ") for cell in cells]
    check_limit("columns", len(cells))
    return tuple(map(str.strip, cells))


def split_lines(numbered: Mapping[int, str], separator: str) -> list[Row]:
    """The rows of all lines that are not blank, joined where a quoted cell holds a line break."""
    numbers, lines = list(numbered), list(numbered.values())
    rows, start = [], 0
    while start < len(lines):
        stop = _end_of_quote(lines, start, separator) if lines[start].count('"') % 2 else start + 1
        if (record := "\n".join(lines[start:stop])).strip():
            rows.append(Row(numbers[start], split_line(record, separator), lines[start]))
        start = stop
    return rows


def _end_of_quote(lines: list[str], start: int, separator: str) -> int:
    """The index after the line that closes a quote. A stray quote never swallows data."""
    if re.search(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$', lines[start]):
        for index in range(start + 1, min(start + MAX_LINES_IN_CELL, len(lines))):
            inside = split_line(lines[index].partition('"')[0], separator)
            if len(inside) > 1 and any(map(is_value, inside)):
                break
            if lines[index].count('"') % 2:
                rest = "\n".join(lines[start : index + 1]).rpartition('"')[2]
                if not rest.strip() or rest.lstrip(" ").startswith(separator):
                    return index + 1
                break
    return start + 1


def other_splits(line: str) -> Iterator[tuple[str, ...]]:
    """Ways to split a header that was not written like the data below it."""
    line = re.sub(r"^\s*(?:#+|%+|//)\s*", "", line[:SNIFFED]).strip()
    outside_brackets = r"(?![^()\[\]]*[)\]])"
    for pattern in ("\t+", ";", r"\|", ",", r"\s{2,}|\t", r"\s+(?![\s(\[])", r"[\s,;]+"):
        parts = re.split(f"(?:{pattern}){outside_brackets}", line)
        yield tuple(part.strip().strip('"') for part in parts if part.strip())
    names = split_line(line, SPACES)
    yield names
    # Runs of spaces leave a date and its time of day in one cell, which may have two names.
    for index, name in enumerate(names[:-1]):
        if re.match("dat|day", name, re.IGNORECASE):
            yield (*names[:index], f"{name} {names[index + 1]}", *names[index + 2 :])
