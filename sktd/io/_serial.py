"""Lines from a serial monitor: a stamp before each, or a name before each value."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from sktd.io._cells import DATE, Row, kind_of, spread
from sktd.io._columns import Label
from sktd.io._errors import check_limit
from sktd.io._split import SNIFFED, choose_separator, split_line

_TIME = rf"(?:{DATE}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d{{3}}|\.\d+)?"
_MARKED_STAMP = re.compile(rf"\s*(?:\[({_TIME})\]:?|({_TIME})\s*-?>)\s*")
_BARE_STAMP = re.compile(rf"\s*({_TIME})[\s,;]+")
_WORD = r"(?:[^\W\d]|@)[\w.@()\[\]%°/]{0,60}"
# A name with its value, which is not itself a name; then perhaps a printer's "/target".
_PAIR = re.compile(
    rf"(?:(?<![^,;|\t]) ?({_WORD}(?: {_WORD}){{1,5}})|(?<![^\s,;|>:({{\[])({_WORD}))"
    rf" *[:=]\s{{0,8}}(?!\s|{_WORD} ?[:=])([^\s,;|/)}}\]]+(?:/[^\d\s-][^\s,;|]*|,\d+\b)?)"
    r"(?: ?/ ?(-?\d[\d.]*))?"
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_FEWEST_REPORTS = 5
_NUMBER = re.compile(r"(?<![\w.*])\d[\d.:]*")
_CELL = re.compile(r"(?:^|[,;|\t])\s*[-+]?\d[\d.:/ -]*\s*[,;|\t]")


def is_serial(lines: Sequence[str], wanted: Collection[Label]) -> bool:
    """Whether most lines with numbers, and most of the last ones, are those of a serial monitor."""
    if _names_precede_values(lines, wanted):
        return True
    lines = [line[:SNIFFED] for line in spread(lines, 100) if _NUMBER.search(line)]
    found = [bool(_MARKED_STAMP.match(line)) or _is_named(line) for line in lines]
    return all(2 * sum(part) > len(part) for part in (found, found[-10:]))


def _names_precede_values(lines: Sequence[str], wanted: Collection[Label]) -> bool:
    """Whether the names that are asked for stand before values, and not over a table's columns."""
    names = [
        re.escape(str(name)) for name in wanted if not str(name).isdecimal() and name != "time"
    ]
    text = "\n".join(_COLOUR.sub("", line[:SNIFFED]) for line in spread(lines))
    return bool(names) and all(
        len(re.findall(rf"{name}(?<![\w@]{name}) ?[:=] *-?\d", text)) >= _FEWEST_REPORTS
        and not re.search(rf'(?m)(?:^|[\s,;|"]){name}(?:$|[\t,;|"]| +[^\s:=])', text)
        for name in names
    )


def serial_rows(
    lines: Iterable[tuple[int, str]], sep: str | None, wanted: Collection[Label]
) -> tuple[list[Row], str]:
    """The rows of numbered lines, with any stamp as their first cell, and the separator."""
    parts = {number: _split_stamp(line) for number, line in lines if line.strip()}
    rests = [rest for _, rest in parts.values()]
    sample = [rest for rest in spread(rests, 100) if _NUMBER.search(rest)]
    if 2 * sum(map(_is_named, sample)) > len(sample) or _names_precede_values(rests, wanted):
        return _named_rows(parts, wanted), ","
    separator = choose_separator(rests, sep)
    rows = []
    for number, (stamp, rest) in parts.items():
        cells = split_line(rest, separator)
        is_text = {"text"} == set(map(kind_of, cells)) - {"empty"}
        rows.append(Row(number, ("time" if is_text else stamp, *cells)))
    return rows, separator


def _split_stamp(line: str) -> tuple[str, str]:
    """The time that a line starts with, if any, and the rest of it without colour codes."""
    line = _COLOUR.sub("", line)
    match = _MARKED_STAMP.match(line) or _BARE_STAMP.match(line)
    return (match[match.lastindex or 0], line[match.end() :]) if match else ("", line)


def _pairs(text: str) -> dict[str, str]:
    """The value after each name in a text, and after a slash its target."""
    found = {}
    for several, one, value, target in _PAIR.findall(text):
        found[several or one] = value
        if target:
            found[f"{one or several} target"] = target
    return found


def _is_named(line: str) -> bool:
    """Whether a line's numbers have names: all, or two or more if the others are not its cells."""
    rest = _split_stamp(line)[1]
    count = list(map(kind_of, _pairs(rest).values())).count("number")
    others = _PAIR.sub("", rest)
    strays = len(_NUMBER.findall(others))
    return count > 0 and (not strays or (count >= max(2, strays) and not _CELL.search(others)))


def _drop_prefixes(pairs: dict[int, dict[str, str]], wanted: Collection[Label]) -> None:
    """In "ok T:20" the name is T, if that is asked for, or is used alone on other lines."""
    names = {name for values in pairs.values() for name in values}
    for name in sorted(names.difference(wanted)):
        endings = [name[at + 1 :] for at, letter in enumerate(name) if letter == " "]
        short = next((ending for ending in endings if ending in names or ending in wanted), None)
        if short and not any(name in line and short in line for line in pairs.values()):
            for line in (line for line in pairs.values() if name in line):
                line[short] = line.pop(name)


def _named_rows(parts: dict[int, tuple[str, str]], wanted: Collection[Label]) -> list[Row]:
    """A row of names, on line 0, and the values under them. A name that comes once is a message."""
    pairs = {number: _pairs(rest) for number, (_, rest) in parts.items()}
    _drop_prefixes(pairs, wanted)
    counts = Counter(name for line in pairs.values() for name in line)
    reports = (line for line in pairs.values() if "number" in map(kind_of, line.values()))
    reported = {name for line in reports for name in line}  # and not as in "Send: M105"
    names = [name for name in counts if counts[name] > 1 and name in reported]
    check_limit("columns", len(names))
    check_limit("cells to read", len(names) * len(parts))
    stamped = any(stamp for stamp, _ in parts.values())
    rows = [Row(0, ["time"] * stamped + names)]
    # Without stamps the rows count the time, so a row lasts until one of its names comes again.
    counted = {name for name in wanted if name in names and not stamped} or set(names)
    last: dict[str, str] = {}
    cells: list[str] = []
    for number, (stamp, rest) in parts.items():
        report = {name: value for name, value in pairs[number].items() if name in names}
        if counted.isdisjoint(report):
            rows.append(Row(number, [f"# {rest}"]))
            continue
        if stamped or not last or counted & last.keys() & report.keys():
            last, cells = {}, []
            rows.append(Row(number, cells))
        last |= report
        cells[:] = [stamp] * stamped + [last.get(name, "") for name in names]
    return rows
