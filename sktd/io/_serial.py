"""Lines from a serial monitor: a stamp before each, or a name before each value."""

import re
from collections.abc import Sequence

from sktd.io._cells import DATE, Row, kind_of, spread
from sktd.io._limits import check_limit
from sktd.io._split import choose_separator, split_line

_TIME = rf"(?:{DATE}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d{{3}}|\.\d+)?"
_MARKED_STAMP = re.compile(rf"\s*(?:\[({_TIME})\]:?|({_TIME})\s*-?>)\s*")
_BARE_STAMP = re.compile(rf"\s*({_TIME})[\s,;]+")
_WORD = r"[^\W\d][\w.()\[\]%°/]{0,60}"
_PAIR = re.compile(
    rf"(?:(?<![^,;|\t]) ?({_WORD}(?: {_WORD}){{1,5}})|(?<![^\s,;|>])({_WORD}))"
    r" *[:=]\s{0,8}([^\s,;|]+(?:,\d+\b)?)"
)


def is_serial(lines: Sequence[str]) -> bool:
    """Whether most lines, and most of the last ones, are those of a serial monitor."""
    lines = [line[:5000] for line in spread(lines, 100) if line.strip()]
    found = [bool(_MARKED_STAMP.match(line)) or _is_named(line) for line in lines]
    return all(2 * sum(part) > len(part) for part in (found, found[-10:]))


def serial_rows(lines: list[str], sep: str | None) -> tuple[list[Row], str]:
    """The rows, with any stamp as their first cell, and the separator of the values."""
    parts = {number: _stamp(line) for number, line in enumerate(lines, 1) if line.strip()}
    rests = [rest for _, rest in parts.values()]
    sample = spread(rests, 100)
    if 2 * sum(map(_is_named, sample)) > len(sample):
        return _named_rows(parts), ","
    separator = choose_separator(rests, sep)
    rows = []
    for number, (stamp, rest) in parts.items():
        cells = split_line(rest, separator)
        check_limit("columns", len(cells))
        is_text = {"text"} == set(map(kind_of, cells)) - {"empty"}
        rows.append(Row(number, ("time" if is_text else stamp, *cells)))
    return rows, separator


def _stamp(line: str) -> tuple[str, str]:
    match = _MARKED_STAMP.match(line) or _BARE_STAMP.match(line)
    return (match[match.lastindex or 0], line[match.end() :]) if match else ("", line)


def _pairs(text: str) -> dict[str, str]:
    return {several or one: value for several, one, value in _PAIR.findall(text)}


def _is_named(line: str) -> bool:
    """Whether the line has numbers, and a name before each."""
    rest = _stamp(line)[1]
    has_number = "number" in map(kind_of, _pairs(rest).values())
    return has_number and not re.search(r"(?<!\w)\d", _PAIR.sub("", rest))


def _named_rows(parts: dict[int, tuple[str, str]]) -> list[Row]:
    """A row of names, on line 0, and the values under them. A name that comes once is a message."""
    pairs = {number: _pairs(rest) for number, (_, rest) in parts.items()}
    repeated: dict[str, bool] = {}
    for name in (name for values in pairs.values() for name in values):
        repeated[name] = name in repeated
    names = [name for name in repeated if repeated[name]]
    check_limit("columns", len(names))
    check_limit("cells to read", len(names) * len(parts))
    stamped = any(stamp for stamp, _ in parts.values())
    rows = [Row(0, ["time"] * stamped + names)]
    for number, (stamp, rest) in parts.items():
        cells = [pairs[number].get(name, "") for name in names]
        rows.append(Row(number, [stamp] * stamped + cells if any(cells) else [f"# {rest}"]))
    return rows
