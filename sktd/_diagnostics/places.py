"""Where in the log a fault lies, in words. Rows are positions in X, counted from 0."""

import numpy as np

from sktd._rows.columns import Table
from sktd._typing import Array

_SHOWN = 5


def time_of(table: Table, row: int) -> str:
    """A row's time as the user knows it. Zoned times are in UTC."""
    seconds = table.ticks[row].item() * table.tick
    if not table.dated or table.elapsed:
        return f"{float(seconds):.10g}" + " s" * table.dated
    stamp = np.datetime_as_string(np.datetime64(round(seconds * 1000), "ms"))
    return str(stamp).removesuffix(".000").replace("T", " ")


def _listed(items: list[str], count: int) -> str:
    return ", ".join(items) + f" and {count - len(items)} more" * (count > len(items))


def rows_text(table: Table, rows: Array) -> str:
    """Some rows, and the time of the first."""
    rows = np.sort(rows)
    listed = _listed([str(row) for row in rows[:_SHOWN]], len(rows))
    if len(rows) == 1:
        return f"row {listed} (time {time_of(table, rows[0])})"
    return f"rows {listed} (the first at time {time_of(table, rows[0])})"


def spans_text(table: Table, rows: Array, spans: Array) -> str:
    """The longest spans of `rows`, each given by its first position and the one after its last."""
    longest = spans[np.sort(np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:_SHOWN])]
    texts = [
        f"{first} to {last} (time {time_of(table, first)} to {time_of(table, last)})"
        for first, last in rows[longest - [0, 1]]
    ]
    return "rows " + _listed(texts, len(spans))
