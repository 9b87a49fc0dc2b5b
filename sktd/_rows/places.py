"""Places in the log, and messages that name one. Rows are positions in X, counted from 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sktd._diagnostic import Time
from sktd._typing import Array

_SHOWN = 5


@dataclass(frozen=True)
class Place:
    """Stretches of the log. `str` names them by their rows, and `by_times` without those.

    `shown` has the first and the last row of those that a message lists, out of `count`.
    """

    text: str
    shown: tuple[tuple[int, int], ...]
    count: int = 1
    times: tuple[tuple[Time, Time], ...] = ()
    lead: str = "the row at time "

    def __str__(self) -> str:
        """The place by its rows."""
        return self.text

    def by_times(self, time_of: Callable[[int], str]) -> str:
        """The place for a reader who never saw the X that the rows count in."""
        items = [" to ".join(map(time_of, dict.fromkeys(ends))) for ends in self.shown]
        if self.count == 1 and self.shown[0][0] == self.shown[0][1]:
            return self.lead + items[0]
        return f"the rows at times {_listed(items, self.count)}"


class Message(str):
    """The text of a warning or an error, which knows the place that it names."""

    place: Place | None

    def __new__(cls, text: str, place: Place | None = None) -> Self:
        """The text, with the place attached."""
        message = super().__new__(cls, text)
        message.place = place
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as plain text, since a pickle must name nothing private."""
        return str, (str(self),)


def by_times(message: object, time_of: Callable[[int], str]) -> str:
    """A message, with the place that it names given by `time_of` each row."""
    place = message.place if isinstance(message, Message) else None
    if place is None:
        return str(message)
    return place.by_times(time_of).join(str(message).rsplit(place.text, 1))


def message_of(error: Exception) -> object:
    """An error's text, with any place that it knows."""
    return next((each for each in error.args if isinstance(each, Message)), str(error))


def prefixed(prefix: str, message: object) -> Message:
    """A message with more words before it."""
    return Message(f"{prefix}{message}", message.place if isinstance(message, Message) else None)


def row_error(before: str, row: int, after: str) -> ValueError:
    """An error whose message names a row between two texts."""
    place = Place(f" at row {row}", ((int(row), int(row)),), lead=" at time ")
    return ValueError(Message(f"{before}{place}{after}", place))


def some_rows(table: Any, rows: Array) -> Place:
    """The place of these single rows of a `Table`."""
    rows = np.sort(rows)
    listed = _listed(list(map(str, rows[:_SHOWN])), len(rows))
    first = table.time_text(table.ticks[rows[0]])
    text = f"rows {listed} (the first at time {first})"
    text = f"row {listed} (time {first})" if len(rows) == 1 else text
    ends = np.column_stack([rows, rows])
    return Place(text, _pairs(ends[:_SHOWN]), len(rows), _times(table, ends))


def some_spans(table: Any, rows: Array, spans: Array) -> Place:
    """The place of spans of `rows`, each given by its first position and one past its last."""
    ends = rows[spans - [0, 1]]
    longest = ends[np.sort(np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:_SHOWN])]
    times = [" to ".join(map(table.time_text, table.ticks[pair])) for pair in longest]
    texts = [f"{first} to {last} (time {time})" for (first, last), time in zip(longest, times)]
    text = "rows " + _listed(texts, len(spans))
    return Place(text, _pairs(longest), len(spans), _times(table, ends))


def _pairs(ends: Array) -> tuple[tuple[int, int], ...]:
    """The first and the last row of each stretch, as plain numbers."""
    return tuple((first, last) for first, last in ends.tolist())


def _times(table: Any, ends: Array) -> tuple[tuple[Time, Time], ...]:
    """The first and the last time of each stretch."""
    return tuple((table.time(first), table.time(last)) for first, last in ends)


def _listed(items: list[str], count: int) -> str:
    """The items with commas, and how many more there are out of `count`."""
    return ", ".join(items) + f" and {count - len(items)} more" * (count > len(items))
