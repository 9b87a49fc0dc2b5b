"""A message's row numbers as times, for a reader who never saw the X that they count in."""

import re
from collections.abc import Callable

_TIME = r" \((?:the first at )?time [^()]*\)"
_SPAN = rf"\d+ to \d+{_TIME}"
_PLACE = re.compile(
    r"(?<!\w)'[^']*'"  # Quoted text may be the name of a column.
    rf"|\brows (?P<spans>{_SPAN}(?:, {_SPAN})*)"
    rf"|\brows (?P<rows>\d+(?:, \d+)*)(?P<more> and \d+ more)?{_TIME}"
    rf"|\brow (?P<row>\d+){_TIME}"
    r"|\bat row (?P<bare>\d+)"
)


def rows_as_times(message: str, time_of: Callable[[int], str]) -> str:
    """The message with `time_of` each row that it names in place of that row."""

    def times(rows: str) -> str:
        return re.sub(r"\d+", lambda row: time_of(int(row[0])), re.sub(_TIME, "", rows))

    def place(match: re.Match[str]) -> str:
        if rows := match["spans"] or match["rows"]:
            return f"the rows at times {times(rows)}{match['more'] or ''}"
        if match["row"]:
            return f"the row at time {times(match['row'])}"
        return f"at time {times(match['bare'])}" if match["bare"] else match[0]

    return _PLACE.sub(place, message)
