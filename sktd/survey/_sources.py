"""Listing the tags of a file or a data frame, and reading those of some loops."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sktd._extras import import_extra
from sktd._typing import Array
from sktd.io._cells import column_kind, quoted
from sktd.io._columns import Label, find_column, folded, words
from sktd.io._convert import date_partners
from sktd.io._formats import open_content
from sktd.io._load import load, open_table
from sktd.io._options import Options
from sktd.io._own_clocks import time_columns
from sktd.io._table import Table
from sktd.survey._tags import split_tag


class Part(NamedTuple):
    """Some tags of one record of one source. Dates are seconds since 1970, in UTC if zoned."""

    record: tuple[str, str]
    t: Array
    values: dict[str, Array]  # by folded tag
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
    columns: dict[str, Label] = field(default_factory=dict)  # by tag
    n_rows: int | None = None  # None where a column can be read without the others

    @property
    def is_file(self) -> bool:
        return isinstance(self.content, Path)


class Reading(NamedTuple):
    """What was read, and what the user should be told of it."""

    parts: list[Part]
    notes: list[str]


def list_tags(source: Source, named: Collection[str]) -> tuple[Source, Reading | None]:
    """The source with its tags. A long table shows those only when it is read, so it is.

    `named` holds the folded tags of a table of loops, and is empty if endings are to decide.
    """
    source, names = _list_file(source, named) if source.is_file else _list_frame(source, named)
    if source.options.tag is not None:
        reading, names = _read_long(source)
        return replace(source, columns={name: name for name in names}), reading
    columns: dict[str, Label] = {}
    for name in names:
        parts = None if named else split_tag(str(name))
        # Columns that are just PV, SP and OP belong to a loop with the file's name.
        prefix = f"{Path(source.name).stem}." if parts and not parts[0] else ""
        columns.setdefault(f"{prefix}{name}", name)
    return replace(source, columns=columns), None


def read_wide(source: Source, tags: Collection[str]) -> Reading:
    """Those of the folded `tags` that a listed source has."""
    columns = {folded(tag): name for tag, name in source.columns.items() if folded(tag) in tags}
    signals = [("The tag", name) for name in columns.values()]
    frame, keys, labels, unit, notes = _load(source, replace(source.options, signals=signals))
    parts = []
    for record, rows in _records(frame, keys):
        values = {tag: _numbers(rows[label], source.options) for tag, label in zip(columns, labels)}
        t, is_dated = _times(rows, keys, source.options)
        parts.append(Part((source.name, record), t, values, is_dated, unit))
    return Reading(parts, notes)


def _read_long(source: Source) -> tuple[Reading, list[Any]]:
    frame, keys, _, unit, notes = _load(source, replace(source.options, widen=False))
    tag, value = (_label(frame, source.options, role) for role in ("tag", "value"))
    parts = []
    for record, rows in _records(frame, keys):
        t, is_dated = _times(rows, keys, source.options)
        numbers = _numbers(rows[value], source.options)
        for name, own in rows.groupby(tag, sort=False, observed=True).indices.items():
            # A tag that is stored only when it changes holds until the export ends.
            times, values = np.append(t[own], np.nanmax(t)), np.append(numbers[own], np.nan)
            parts.append(Part((source.name, record), times, {folded(name): values}, is_dated, unit))
    return Reading(parts, notes), [str(name) for name in frame[tag].dropna().unique()]


def _load(source: Source, options: Options) -> tuple[Any, dict, list[Label], str | None, list[str]]:
    """The frame, its time and record columns, those asked for, the time's unit, and notes."""
    if source.is_file:
        log = load(source.content, options)
        frame, keys, labels, unit = log.frame, log.keys, log.signals, log.time_unit
        notes = [f"{Path(source.name).name}: {note}" for note in log.notes]
    else:
        frame, labels = source.content, [name for _, name in options.signals or ()]
        roles = {"time", "record"}.intersection(options.roles)
        keys, unit, notes = {role: _label(frame, options, role) for role in roles}, None, []
    is_seconds = "time" in keys and frame[keys["time"]].dtype.kind in "mM"
    return frame, keys, labels, "s" if is_seconds else unit, notes


def _label(frame: Any, options: Options, role: str) -> Label:
    return frame.columns[find_column(list(frame.columns), options.roles[role], role)]


def _records(frame: Any, keys: dict[str, Label]) -> list[tuple[str, Any]]:
    if "record" not in keys:
        return [("", frame)]
    groups = frame.groupby(keys["record"], sort=False, dropna=False, observed=True)
    return [(str(label), rows) for label, rows in groups]


def _times(frame: Any, keys: dict[str, Label], options: Options) -> tuple[Array, bool]:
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


def _numbers(column: Any, options: Options) -> Array:
    """Floats, with NaN for whatever is neither a finite number nor a known word."""
    if column.dtype.kind not in "biuf":
        pd = import_extra("pandas", "survey", "A survey")
        meanings = {folded(word): number for word, number in (options.words or {}).items()}
        codes, cells = pd.factorize(column)
        known = pd.Series([meanings.get(folded(cell), cell) for cell in cells] + [None], dtype="O")
        column = pd.to_numeric(known, errors="coerce").iloc[codes]
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _count_tags(names: Sequence[Any], named: Collection[str]) -> int:
    return sum(folded(name) in named if named else bool(split_tag(str(name))) for name in names)


def _list_file(source: Source, named: Collection[str]) -> tuple[Source, list[Any]]:
    options = source.options
    with ExitStack() as stack:
        kind, file = open_content(source.content, stack)
        table = open_table(kind, file, options, [])
    labels = [column.label for column in table.sample]
    # Above the line that reads best as names there may be one with the tags.
    names = max([*table.name_lines, labels], key=lambda line: _count_tags(line, named))
    kinds = [column_kind(column.cells) for column in table.sample]
    clocks = time_columns(table.sample, kinds, range(len(kinds)))
    if options.tag is None and not _count_tags(names, named):
        options = _as_long(table, kinds, clocks, options, named)
    if (options.time, options.dt, options.tag) == (None, None, None):
        dates = date_partners(table.sample, kinds).values()
        options = replace(options, time=_only_clock([i for i in clocks if i not in dates], labels))
    n_rows = None if kind == "Parquet" else int(table.sample[0].lines[-1])
    roles = [find_column(labels, name, role) for role, name in options.roles.items()]
    tags = [name for i, name in enumerate(names) if name != "" and i not in {*clocks, *roles}]
    return replace(source, options=options, n_rows=n_rows), tags


def _as_long(
    table: Table, kinds: list[str], clocks: list[int], options: Options, named: Collection[str]
) -> Options:
    """The options with the tag and the value, if the table is plainly a long export."""
    tags = [column.label for column in table.sample if _count_tags(column.cells, named)]
    others = [
        c.label for i, c in enumerate(table.sample) if i not in clocks and c.label not in tags
    ]
    numbers = [column.label for column, kind in zip(table.sample, kinds) if kind == "number"]
    return _with_tag_and_value(options, tags, others, numbers)


def _with_tag_and_value(
    options: Options, tags: list[Label], others: list[Label], numbers: list[Label]
) -> Options:
    values = [label for label in others if "value" in words(label)]
    values = values or [label for label in others if label in numbers]
    if len(tags) == len(values) == 1 and options.dt is None:
        return replace(options, tag=tags[0], value=values[0])
    return options


def _list_frame(source: Source, named: Collection[str]) -> tuple[Source, list[Any]]:
    pd = import_extra("pandas", "survey", "A survey")
    frame, options = source.content, source.options
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    if frame.index.dtype.kind in "mM" or frame.index.name or options.time == "index":
        frame = frame.reset_index(allow_duplicates=True)
        options = replace(options, time=0) if options.time == "index" else options
    frame = frame.loc[:, ~frame.columns.duplicated()]
    labels = list(frame.columns)
    clocks = [label for label in labels if frame[label].dtype.kind in "mM"]
    clocks = clocks or [label for label in labels if words(label) & {"time", "timestamp", "t"}]
    if options.tag is None and not _count_tags(labels, named):
        tags = [label for label in labels if _count_tags(frame[label].head(1000), named)]
        others = [label for label in labels if label not in {*clocks, *tags}]
        options = _with_tag_and_value(options, tags, others, list(frame.select_dtypes("number")))
    if options.time is None and options.dt is None:
        options = replace(options, time=_only_clock(list(map(labels.index, clocks)), labels))
    if options.time is not None:
        _times(frame, {"time": _label(frame, options, "time")}, options)  # refuse text now
    taken = {*clocks, *(_label(frame, options, role) for role in options.roles)}
    tags = [label for label in labels if label not in taken]
    return replace(source, content=frame, options=options), tags


def _only_clock(positions: list[int], labels: Sequence[Label]) -> int:
    if len(positions) != 1:
        listed = ", ".join(quoted(labels[i]) for i in positions[:5])
        raise ValueError(
            (f"Several columns could be the time: {listed}." if listed else "Found no time column.")
            + " Name it with time= (--time), or give the step with dt= (--dt)."
        )
    return positions[0]
