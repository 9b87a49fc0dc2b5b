"""The spellings of numbers, times and missing values in a cell, and quoting cells in messages."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeVar

T = TypeVar("T")

SAMPLE_ROWS = 300  # enough to tell what a column holds
_MAX_EXAMPLES, _MAX_QUOTED = 5, 60  # items of a list, and characters of a cell, in a message


class Row(NamedTuple):
    """The cells of one line, with its number from 1."""

    line: int
    cells: Sequence[str]
    text: str = ""  # as written, if the file is text


class StoredNumber(str):
    """A number that a workbook stored as such, so its point is surely a decimal point."""


def as_cell(value: object) -> str:
    """A value from a workbook or another typed format, as the text of a cell."""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    return str(value).strip().replace("\n", " ")


GROUP_SPACES = " \u00a0\u202f\u2009'\u2019"


def _number_pattern(decimal: str, group: str) -> str:
    """A regular expression for numbers with a decimal mark, and a mark that groups thousands."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{GROUP_SPACES}]\d{{3}})+)"
    return rf"[-+\u2212]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+\u2212]?\d+)?"


NUMBER = {".": re.compile(_number_pattern(".", ",")), ",": re.compile(_number_pattern(",", "."))}
_PLAIN = re.compile(r"-?[0-9]{1,12}(?:[.,][0-9]+)?")  # most cells, told at little cost
UNIT = re.compile(
    r"(?:[GMkhcmµμun]?(?:s|V|A|Wh?|Pa|bar[ag]?|m[23²³]?|g|Nm?|Hz|[lLJSΩ])|[CFKht]|secs?|min|rpm"
    r"|psi[ag]?|pp[mb]|pH|[gl]pm|[%‰℃℉][A-Za-z]{0,2}|(?:[°º]|[Dd]eg) ?[CFK]?)(?:/\w{1,3})?"
)
# After a space any word may be a unit; a whole column has to show whether it is.
QUANTITY = re.compile(
    rf"(?P<number>{NUMBER['.'].pattern}|{NUMBER[','].pattern})"
    rf"(?P<unit>\s?{UNIT.pattern}|\s[^\W\d][\w/·*^%°]{{0,11}})"
)
SWITCH_STATES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?i:{'|'.join(MONTHS)})[A-Za-z]{{0,6}}\.?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/ ,]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/ ,]{{1,2}}\d{{4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?)"
)
_FRACTION = r"(?:(?:[.,]|[:;](?=\d{3}))(?P<fraction>\d{1,15})\d*)?"  # as many as a float holds
_HALF = r"(?:\s*(?P<half>[AaPp])\.?[Mm]\.?)?"
_ZONE = r"(?:\s*(?P<zone>Z|(?:UTC|GMT)?\s?[-+]\d\d?(?::?\d\d)?|[A-Z]{3,5}))?"
TIMESTAMP = re.compile(
    rf"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,?\s+)?(?P<date>{DATE})"
    r"(?:(?:[T_:-]|,?\s+)(?P<hour>\d\d?)[:.-](?P<minute>\d\d)"
    rf"(?:[:.-](?P<second>\d\d){_FRACTION})?{_HALF}{_ZONE})?"
)
COMPACT_FIELDS = re.compile(
    r"(?P<date>\d{8})[T_ -]?"
    rf"(?P<hour>\d\d):?(?P<minute>\d\d):?(?P<second>\d\d){_FRACTION}{_HALF}{_ZONE}"
)
COMPACT_TIMESTAMP = re.compile(
    r"(?=(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d[T_ -]?[0-2]\d(?::?[0-5]\d){2})"
    + COMPACT_FIELDS.pattern
)
CLOCK = re.compile(
    r"(?:(?P<days>\d{1,4})(?: days?,? |\.(?=\d\d:\d\d:)))?(?P<hour>\d{1,5}):(?P<minute>\d\d?)"
    rf"(?::(?P<second>\d\d?))?{_FRACTION}{_HALF}"
    r"(?:(?: (?=[A-Z]))?(?P<zone>Z|UTC|[A-Z]{2,4}T|MES?Z|[-+]\d\d:\d\d))?"
)
_PLACEHOLDER = re.compile(
    r"[(<\[]?(?:null|none|nan|nat|n/?a|[-+]?inf(?:inity)?|bad(?: \w+)?|err(?:or)?|no data|missing"
    r"|i/o timeout|comm fail|shutdown|unavailable|unknown)[)>\]]?"
    r"|#(?:n/a|nv|div/0!|[a-z]+[!?])|[-?*\u2013\u2014]+",
    re.IGNORECASE,
)


def kind_of(cell: str) -> str:
    """One of "empty", "number", "timestamp", "clock", "placeholder" and "text"."""
    if not cell:
        return "empty"
    if _PLAIN.fullmatch(cell):
        return "number"
    if COMPACT_TIMESTAMP.fullmatch(cell):
        return "timestamp"
    if NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell) or cell.lower() in SWITCH_STATES:
        return "number"
    if TIMESTAMP.fullmatch(cell):
        return "timestamp"
    if CLOCK.fullmatch(cell):
        return "clock"
    if (quantity := QUANTITY.fullmatch(cell)) and UNIT.fullmatch(quantity["unit"].strip()):
        return "number"
    return "placeholder" if _PLACEHOLDER.fullmatch(cell) else "text"


TIME_KINDS = ("timestamp", "clock")
VALUE_KINDS = ("number", *TIME_KINDS)


def is_value(cell: str) -> bool:
    """Whether the cell holds a number or a time."""
    return kind_of(cell) in VALUE_KINDS


def column_kind(cells: Iterable[str]) -> str:
    """What most of the cells hold, leaving aside empty ones and placeholders."""
    filled = spread(list(filter(None, cells)))
    if all(map(_PLAIN.fullmatch, filled)):
        return "number"
    kinds = {cell: kind_of(cell) for cell in filled}
    every, distinct = [kinds[cell] for cell in filled], list(kinds.values())
    best = max(VALUE_KINDS, key=every.count)
    # One status message may fill most of a column, so count distinct cells too.
    if every.count(best) >= every.count("text") or distinct.count(best) > distinct.count("text"):
        return best
    return "text"


def spread(items: Sequence[T], count: int = SAMPLE_ROWS) -> Sequence[T]:
    """About `count` items from all over a sequence, in runs so that no period is in step."""
    if len(items) <= count:
        return items
    run = 10
    starts = range(0, len(items), len(items) * run // count)
    return [item for start in starts for item in items[start : start + run]]


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 cell" or "2 cells"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], separator: str = ", ", most: int = _MAX_EXAMPLES) -> str:
    """The first few items for a message, and dots for any others."""
    return separator.join([*items[:most], "..."][: len(items)])


def quoted(text: object) -> str:
    """A piece of the file, fit for a one-line message."""
    if isinstance(text, str) and len(text) > _MAX_QUOTED:
        text = text[:_MAX_QUOTED] + "..."
    return repr(text)
