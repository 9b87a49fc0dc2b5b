"""Reading some tags of a file or a data frame, as numbers on a clock."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sktd._extras import import_extra
from sktd._rows.modes import mode_of
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.io._columns import Label, find_column, folded
from sktd.io._load import load
from sktd.io._options import Options
from sktd.io._stand_ins import split_missing

# A mode's words are read before it is known which tags are modes, and "Off" is no measurement.
# So they become numbers that no instrument gives.
MANUAL_WORD, AUTOMATIC_WORD = 2.0**-1000, 2.0**-999


class Part(NamedTuple):
    """Some tags of one record of one source. Dates are seconds since 1970, in UTC if zoned."""

    record: tuple[str, str]
    t: Array
    values: dict[str, Array]  # by folded tag
    end: float  # of the record: a tag that is stored only when it changes holds until then
    is_dated: bool
    time_unit: str | None

    def only(self, tags: Collection[str]) -> "Part":
        """The part with none but these folded tags."""
        return self._replace(values={tag: x for tag, x in self.values.items() if tag in tags})


@dataclass(frozen=True)
class Source:
    """A file or a data frame. Once it is listed, `options` name its time."""

    name: str
    content: Any
    options: Options
    columns: dict[str, Label] = field(default_factory=dict)  # by tag; of a wide table only
    n_rows: int | None = None  # None where a column can be read without the others
    is_text: bool = False

    @property
    def is_file(self) -> bool:
        return isinstance(self.content, Path)

    @property
    def is_long(self) -> bool:
        return self.options.tag is not None


class Reading(NamedTuple):
    """What was read, the tags as they are spelt, and what the user should be told."""

    parts: list[Part]
    tags: list[str]
    notes: list[str]


def read_wide(source: Source, tags: Collection[str]) -> Reading:
    """Those of the folded `tags` that a listed source has."""
    columns = {tag: name for tag, name in source.columns.items() if folded(tag) in tags}
    signals = [("The tag", name) for name in columns.values()]
    frame, keys, labels, unit, notes = _load(source, replace(source.options, signals=signals))
    parts = []
    for record, rows in _records(frame, keys):
        t, is_dated = times_of(rows, keys, source.options)
        values = {
            folded(tag): _measured(tag, _numbers(rows[label], source.options), source.options)
            for tag, label in zip(columns, labels)
        }
        parts.append(Part((source.name, record), t, values, _last(t), is_dated, unit))
    return Reading(parts, list(columns), notes)


def read_long(source: Source) -> Reading:
    """Every tag of a listed source that has a row for each value."""
    frame, keys, _, unit, notes = _load(source, replace(source.options, widen=False))
    tag, value = (label_of(frame, source.options, role) for role in ("tag", "value"))
    parts, tags = [], []
    for record, rows in _records(frame, keys):
        t, is_dated = times_of(rows, keys, source.options)
        numbers, end = _numbers(rows[value], source.options), _last(t)
        for name, own in rows.groupby(tag, sort=False, observed=True).indices.items():
            tags.append(str(name))
            values = {folded(name): _measured(str(name), numbers[own], source.options)}
            parts.append(Part((source.name, record), t[own], values, end, is_dated, unit))
    return Reading(parts, tags, notes)


def mode_number(word: str) -> float | None:
    """What stands for a word such as MAN or AUTO; None for any other."""
    mode = mode_of(word)
    return None if mode is None else AUTOMATIC_WORD if mode else MANUAL_WORD


def label_of(frame: Any, options: Options, role: str) -> Label:
    """The column that the options name as the time, the tag, the value or the record."""
    return frame.columns[find_column(list(frame.columns), options.roles[role], role)]


def times_of(frame: Any, keys: dict[str, Label], options: Options) -> tuple[Array, bool]:
    """Each row's time, and whether it is a date."""
    if "time" not in keys:
        return (options.dt or 1.0) * np.arange(len(frame)), False
    column = frame[keys["time"]]
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan), False
    if column.dtype.kind not in "mM":
        raise ValueError(
            f"The time column {quoted(keys['time'])} holds neither numbers nor datetimes. Parse "
            "it with pandas.to_datetime."
        )
    times = (column.dt.tz_convert(None) if hasattr(column.dtype, "tz") else column).to_numpy()
    is_dated = column.dtype.kind == "M"
    return (times - np.datetime64(0, "s") if is_dated else times) / np.timedelta64(1, "s"), is_dated


def _last(t: Array) -> float:
    return float(np.fmax.reduce(t, initial=-np.inf))


def _load(source: Source, options: Options) -> tuple[Any, dict, list[Label], str | None, list[str]]:
    """The frame, its time and record columns, those asked for, the time's unit, and notes."""
    if source.is_file:
        if options.missing:  # The reader would refuse a stand-in for a tag of another file.
            options = replace(options, missing=[x for x in options.missing if x[0] is None] or None)
        log = load(source.content, options)
        frame, keys, labels, unit = log.frame, log.keys, log.signals, log.time_unit
        notes = [f"{source.content.name}: {note}" for note in log.notes]
    else:
        frame, labels = source.content, [name for _, name in options.signals or ()]
        roles = {"time", "record"}.intersection(options.roles)
        keys, unit, notes = {role: label_of(frame, options, role) for role in roles}, None, []
    is_seconds = "time" in keys and frame[keys["time"]].dtype.kind in "mM"
    return frame, keys, labels, "s" if is_seconds else unit, notes


def _records(frame: Any, keys: dict[str, Label]) -> list[tuple[str, Any]]:
    if "record" not in keys:
        return [("", frame)]
    groups = frame.groupby(keys["record"], sort=False, dropna=False, observed=True)
    return [(str(label), rows) for label, rows in groups]


def _numbers(column: Any, options: Options) -> Array:
    """Floats, with NaN for whatever is neither a finite number nor a known word."""
    if column.dtype.kind not in "biuf":
        pd = import_extra("pandas", "survey", "A survey")
        meanings = {folded(word): number for word, number in (options.words or {}).items()}
        codes, cells = pd.factorize(column)
        known = pd.to_numeric(pd.Series([*cells, None], dtype=object), errors="coerce")
        known = known.to_numpy(float, na_value=np.nan, copy=True)
        for k in np.flatnonzero(np.isnan(known[:-1])):
            word = folded(cells[k])
            known[k] = meanings.get(word, mode_number(word) or np.nan)
        values = known[codes]
    else:
        values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _measured(tag: str, values: Array, options: Options) -> Array:
    """The values, without those that the user says stand for none."""
    own = [x for name, x in options.missing or () if name is None or folded(name) == folded(tag)]
    return np.where(np.isin(values, split_missing(own)[0]), np.nan, values)
