"""From a site's sources to each loop's table, forgiving whatever a cell holds."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from sktd._logs.joining import joined, while_exported
from sktd._logs.period import Period, as_logged
from sktd._logs.sources import Source, table_of, with_layout
from sktd._rows.columns import Table, read_clock
from sktd._rows.modes import mode_of, status_of
from sktd._rows.runs import held
from sktd._typing import Array
from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, find_column, folded
from sktd.io._decode import find_encoding
from sktd.io._formats import open_content
from sktd.io._load import load, open_table
from sktd.io._options import Options
from sktd.io._stand_ins import stand_in_number
from sktd.survey._tags import PARAMETERS, TaggedLoop, role_of, split_tag
from sktd.survey._trend import STATUS


def with_tags(source: Source, roles: Mapping[str, str], any_name: bool = False) -> Source:
    """The source, ready to be read. `roles` is as for `role_of`.

    With `any_name`, a file of one signal is taken for the tag of its name, whatever that is.
    """
    stem = Path(source.name).stem
    source = with_layout(source, lambda tag: role_of(tag, roles) or (any_name and tag == stem))
    if not source.is_file and source.options.time is not None:  # Refuse times in text now.
        label = _label(source.content, source.options, "time")
        read_clock(source.content[label].dropna(), str(label))
    columns: dict[str, Label] = {}
    for tag, label in source.columns.items():
        # Columns that are just PV, SP and OP belong to a loop with the file's name.
        is_bare = not roles and (parts := split_tag(tag)) and not parts[0]
        columns.setdefault(f"{stem}.{tag}" if is_bare else tag, label)
    options = replace(source.options, decode=partial(_number_for, roles=roles, any_name=any_name))
    return replace(source, columns=columns, options=options)


def _number_for(tag: str, word: str, roles: Mapping[str, str], any_name: bool) -> float | None:
    """The value of a word. Only a mode or a status has such: elsewhere "Off" is no reading of 0."""
    role = role_of(tag, roles)
    if role == "mode":
        return mode_of(word)
    if role == STATUS or (any_name and role is None):
        return status_of(word)
    return np.nan if word.casefold() in ("on", "off") else None


def read_wide(source: Source, tags: Collection[str]) -> tuple[list[Table], list[str]]:
    """A table of those of the folded `tags` that a wide source has, and notes for the user."""
    columns = {tag: name for tag, name in source.columns.items() if folded(tag) in tags}
    signals = [("The tag", name) for name in columns.values()]
    table, frame, labels, notes = _load(source, replace(source.options, signals=signals))
    values = [_numbers(frame[label], tag, source.options) for tag, label in zip(columns, labels)]
    return [replace(table, inputs=values, names=list(columns))], notes


def read_long(source: Source) -> tuple[list[Table], list[str]]:
    """A table for each tag of a long source, and notes for the user.

    A tag that is stored only when it changes holds for as long as the export lasts. So each table
    also has the source's first and last time, in rows without a value.
    """
    table, frame, _, notes = _load(source, replace(source.options, widen=False))
    tags, cells = (frame[_label(frame, source.options, role)] for role in ("tag", "value"))
    found, order = [], np.argsort(table.ticks)
    for tag, rows in tags.groupby(tags, sort=False, observed=True).indices.items():
        values = np.append([np.nan] * 2, _numbers(cells.iloc[rows], str(tag), source.options))
        found.append(
            replace(table.take(np.append(order[[0, -1]], rows)), inputs=[values], names=[str(tag)])
        )
    return found, notes


def _label(frame: Any, options: Options, role: str) -> Label:
    """The column that the options name as the time, the tag, the value or the record."""
    return frame.columns[find_column(list(frame.columns), options.roles[role], role)]


def _load(source: Source, options: Options) -> tuple[Table, Any, list[Label], list[str]]:
    """The source's times as a table, its frame, the labels of the signals asked for, and notes."""
    if source.is_file:
        if options.missing:  # The reader would refuse a stand-in for a tag of another file.
            options = replace(options, missing=[x for x in options.missing if x[0] is None] or None)
        log = load(source.content, options)
        notes = [f"{source.content.name}: {note}" for note in log.notes]
        return table_of(source, log.frame, log.keys, log.time_unit), log.frame, log.signals, notes
    frame, labels = source.content, [name for _, name in options.signals or ()]
    keys = {role: _label(frame, options, role) for role in options.roles}
    frame = frame[frame[keys["time"]].notna()] if "time" in keys else frame
    return table_of(source, frame, keys, None), frame, labels, []


def _numbers(column: Any, tag: str, options: Options) -> Array:
    """A tag's cells as floats. What is no finite number, or stands for no value, becomes NaN."""
    import pandas as pd

    if column.dtype.kind in "biuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        assert options.decode
        meanings = {folded(word): number for word, number in (options.words or {}).items()}
        codes, cells = pd.factorize(column)
        known = pd.to_numeric(pd.Series([*cells, None], dtype=object), errors="coerce")
        known = known.to_numpy(float, na_value=np.nan, copy=True)
        for k in np.flatnonzero(np.isnan(known[:-1])):
            known[k] = meanings.get(folded(cells[k]), options.decode(tag, str(cells[k])))
        values = known[codes]
    given = [x for name, x in options.missing or () if name is None or folded(name) == folded(tag)]
    stand_ins = np.array([stand_in_number(x) for x in given], dtype=float)  # A word becomes NaN.
    return np.where(np.isfinite(values) & ~np.isin(values, stand_ins), values, np.nan)


def shares(source: Source, most_lines: int) -> Iterator[Source]:
    """A long text file, dealt out by tag to temporary files of about `most_lines` each."""
    with tempfile.TemporaryDirectory() as folder:
        options = replace(source.options, encoding="utf-8")
        for path in _deal(source, 1 + (source.n_rows or 0) // most_lines, Path(folder)):
            yield replace(source, content=path, options=options)


def _deal(source: Source, count: int, folder: Path) -> list[Path]:
    """Write up to `count` files, each with the source's header and all the lines of some tags."""
    options = source.options
    with ExitStack() as stack:
        kind, file = open_content(source.content, stack)
        table = open_table(kind, file, options, [])
        position = find_column([each.label for each in table.sample], options.roles["tag"], "tag")
        tags, separator = table.sample[position], str(table.separator).strip(" ") or None
        count = min(count, len(set(tags.cells)))
        paths = [folder / f"{source.content.name}, share {k + 1} of {count}" for k in range(count)]
        files = [stack.enter_context(path.open("w", encoding="utf-8")) for path in paths]

        encoding, errors = find_encoding(file, options.encoding, [])
        file.seek(0)
        lines = stack.enter_context(io.TextIOWrapper(file, encoding, errors))
        header = "".join(islice(lines, int(tags.lines[0]) - 1))
        for each in files:
            each.write(header)
        file_of = defaultdict(cycle(files).__next__)  # type: ignore[var-annotated]
        for line in lines:
            tag = "".join(line.split(separator)[position : position + 1])
            file_of[tag.strip()].write(line)
    return paths[: len(file_of)]


def _as_spelt(table: Table, loop: TaggedLoop) -> Table:
    """The table with none but the loop's tags, spelt as the loop has them."""
    spellings = {folded(tag): tag for tag in loop.tags.values()}
    table = with_only(table, loop)
    return replace(table, names=[spellings[folded(name)] for name in table.names])


def with_only(table: Table, loop: TaggedLoop) -> Table:
    """The table with none but the loop's tags."""
    kept = [k for k, name in enumerate(table.names) if folded(name) in loop.folded_tags]
    names = [table.names[k] for k in kept]
    return replace(table, inputs=[table.inputs[k] for k in kept], names=names)


def loop_table(
    loop: TaggedLoop, tables: Sequence[Table], period: Period, notes: list[str]
) -> tuple[Table, Array]:
    """The loop's rows as the estimators take them, in UTC if they have a zone, and its PV.

    There is a row for each instant at which a tag has a value. All signals but the PV are held.
    """
    _require_one_spelling(tables, loop)
    tables = [_as_spelt(table, loop) for table in tables if len(table.ticks)]
    for table in tables:
        _check_repeats(table, notes)
    # With dates, a loop's records are one history, whatever their labels.
    tables = [replace(each, labels=None) if each.has_dates else each for each in tables]
    tags = {}
    for role, tag in loop.tags.items():
        found = [u for each in tables for u, name in zip(each.inputs, each.names) if name == tag]
        if not np.isnan(np.concatenate([[], *found])).all():
            tags[role] = tag
            continue
        problem = f"The tag {quoted(tag)} {'holds no readable value' if found else 'is in no log'}"
        if role in ("pv", "op"):
            raise ValueError(f"{problem}. Check its name, and export it again.")
        notes.append(f"{problem}, and is left out.")

    table, pv = joined(tables, notes, keep_repeats=False), tags["pv"]
    is_known = [~np.isnan(u) for u, tag in zip(table.inputs, table.names) if tag in tags.values()]
    table = table.take(np.flatnonzero(np.any(is_known, axis=0)))
    table = period.cut(while_exported(table, tables, [pv, tags["op"]], [pv], notes), [pv])
    signals = {role: table.inputs[table.names.index(tag)] for role, tag in tags.items()}
    keys = PARAMETERS | {STATUS: STATUS}
    others = {name: held(signals[role]) for role, name in keys.items() if role in signals}
    table = replace(table, inputs=[held(signals["op"])], names=[tags["op"]], others=others)
    return replace(table, zone=None), signals["pv"]


def _require_one_spelling(tables: Sequence[Table], loop: TaggedLoop) -> None:
    """Refuse two tags of one source that differ only in case or spacing, and in their values."""
    seen: dict[tuple[str, str], tuple[str, Array]] = {}
    for table in tables:
        for name, values in zip(table.names, table.inputs):
            other, known = seen.setdefault((table.source, folded(name)), (name, values))
            is_other = other != name and not np.array_equal(values, known, equal_nan=True)
            if is_other and folded(name) in loop.folded_tags:
                raise ValueError(
                    f"{table.source!r} has both {quoted(other)} and {quoted(name)}, which differ "
                    "only in case or spacing, with other values. Rename or drop one of them."
                )


def _check_repeats(table: Table, notes: list[str]) -> None:
    """Refuse a table that has two values for most of a tag's times, and note one that has a few.

    Rows of several tags that follow each other under one stamp only have a coarse clock.
    """
    is_coarse = len(table.names) > 1 and (np.diff(table.ticks) >= 0).all()
    for name, values in zip(table.names, table.inputs) if table.labels is None else ():
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(table.ticks[rows], kind="stable")]
        repeats = np.diff(table.ticks[rows]) == 0
        times = np.unique(table.ticks[rows[1:][repeats & (np.diff(values[rows]) != 0)]])
        if len(times):
            problem = (
                f"{quoted(name)} has several values for {counted(len(times), 'time')} in "
                f"{table.source!r}, first at {as_logged(table, times[0])}."
            )
            if 2 * len(times) > np.count_nonzero(~repeats) and not is_coarse:
                raise ValueError(f"{problem} Keep one series of it, or export it again.")
            notes.append(f"{problem} Took the last of each.")
