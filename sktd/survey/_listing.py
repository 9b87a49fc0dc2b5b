"""Finding out whether a table is wide or long, which column is its time, and which are tags."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from sktd._extras import import_extra
from sktd._rows.modes import MODE_WORDS
from sktd.io._cells import column_kind, kind_of, quoted
from sktd.io._columns import Label, find_column, folded, words
from sktd.io._convert import date_partners
from sktd.io._formats import open_content
from sktd.io._load import open_table
from sktd.io._options import Options
from sktd.io._own_clocks import time_columns
from sktd.io._table import Table
from sktd.survey._sources import Source, label_of, mode_number, times_of
from sktd.survey._tags import split_tag


def listed(source: Source, named: Collection[str]) -> Source:
    """The source with its options filled in and, if it is wide, its tags.

    `named` holds the folded tags of a table of loops, and is empty if endings are to decide.
    """
    source, names = _list_file(source, named) if source.is_file else _list_frame(source, named)
    if source.is_long:
        return source
    stem, values = Path(source.name).stem, _value_columns(names, names)
    if len(values) == 1 and not _count_tags(names, named) and _count_tags([stem], named):
        return replace(source, columns={stem: values[0]})  # A file for each tag.
    columns: dict[str, Label] = {}
    for name in names:
        parts = None if named else split_tag(str(name))
        # Columns that are just PV, SP and OP belong to a loop with the file's name.
        columns.setdefault(f"{stem}.{name}" if parts and not parts[0] else str(name), name)
    return replace(source, columns=columns)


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
        tags = [column.label for column in table.sample if _count_tags(column.cells, named)]
        others = [x for i, x in enumerate(labels) if i not in clocks and x not in tags]
        numbers = [label for label, own in zip(labels, kinds) if own == "number"]
        options = _as_long(options, tags, _value_columns(others, numbers))
    if options.tag is not None:
        options = replace(options, words=_mode_words(table, options) | dict(options.words or {}))
    elif (options.time, options.dt) == (None, None):
        dates = date_partners(table.sample, kinds).values()
        options = replace(options, time=_only_clock([i for i in clocks if i not in dates], labels))
    n_rows = None if kind == "Parquet" else int(table.sample[0].lines[-1])
    roles = [find_column(labels, name, role) for role, name in options.roles.items()]
    tags = [name for i, name in enumerate(names) if name != "" and i not in {*clocks, *roles}]
    return replace(source, options=options, n_rows=n_rows, is_text=kind == "text"), tags


def _mode_words(table: Table, options: Options) -> dict[str, float]:
    """The modes that may stand among a long table's numbers, where other words are lost."""
    labels = [column.label for column in table.sample]
    cells = table.sample[find_column(labels, options.roles["value"], "value")].cells
    seen = {folded(cell) for cell in set(cells) if kind_of(cell) == "text"}
    usual = MODE_WORDS.keys() - {"true", "false"}  # These would slow the reader down.
    given = set(map(folded, options.words or ()))
    return {word: number for word in (usual | seen) - given if (number := mode_number(word))}


def _value_columns(labels: list[Label], numbers: list[Label]) -> list[Label]:
    """Those that are called so, or else those that hold numbers."""
    called = [label for label in labels if "value" in words(label)]
    return called or [label for label in labels if label in numbers]


def _as_long(options: Options, tags: list[Label], values: list[Label]) -> Options:
    """The options with the tag and the value, if the table is plainly a long export."""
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
        numbers = [label for label in others if frame[label].dtype.kind in "iuf"]
        options = _as_long(options, tags, _value_columns(others, numbers))
    if options.time is None and options.dt is None:
        options = replace(options, time=_only_clock(list(map(labels.index, clocks)), labels))
    if options.time is not None:
        times_of(frame, {"time": label_of(frame, options, "time")}, options)  # refuse text now
    taken = {*clocks, *(label_of(frame, options, role) for role in options.roles)}
    tags = [label for label in labels if label not in taken]
    return replace(source, content=frame, options=options), tags


def _only_clock(positions: list[int], labels: Sequence[Label]) -> int:
    if len(positions) != 1:
        names = ", ".join(quoted(labels[i]) for i in positions[:5])
        raise ValueError(
            (f"Several columns could be the time: {names}." if names else "Found no time column.")
            + " Name it with time= (--time), or give the step with dt= (--dt)."
        )
    return positions[0]
