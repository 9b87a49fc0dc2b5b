"""Files and data frames: finding them, their time column and their tags, and making a `Table`."""

import glob
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sktd._linear.arguments import duration, optional
from sktd._rows.columns import Table, is_frame, read_clock
from sktd.io._cells import column_kind, quoted
from sktd.io._columns import Label, find_column, list_columns, words
from sktd.io._convert import date_partners
from sktd.io._formats import open_content
from sktd.io._load import open_table
from sktd.io._options import Options, options_from
from sktd.io._own_clocks import time_columns

_SAMPLED_ROWS = 1000  # Of a frame, in which to look for the tags of a long export.


@dataclass(frozen=True)
class Source:
    """A file's path or a data frame, and how to read it. `with_layout` fills in the rest.

    `columns` has the column of each tag of a wide table. `n_rows` is None where one column can be
    read without the others.
    """

    name: str
    content: Any
    options: Options
    columns: dict[str, Label] = field(default_factory=dict)
    n_rows: int | None = None
    is_text: bool = False

    @property
    def is_file(self) -> bool:
        """Whether it is a file, and no frame."""
        return isinstance(self.content, Path)

    @property
    def is_long(self) -> bool:
        """Whether it has a row for each value, with the tag in a column."""
        return self.options.tag is not None


def reading_options(arguments: Mapping[str, Any]) -> Options:
    """The reader's options, from arguments in the forms that `read_log` takes, and `dt`."""
    dt = optional(duration, "dt", arguments.get("dt"), positive=True)
    return options_from({**arguments, "dt": dt})


def find_sources(logs: Any, options: Options) -> list[Source]:
    """A source for each frame and each distinct file among frames, paths, folders and patterns."""
    is_one = is_frame(logs) or isinstance(logs, str) or not isinstance(logs, Iterable)
    sources: dict[Any, Source] = {}
    for number, log in enumerate([logs] if is_one else logs, start=1):
        if is_frame(log):
            sources[number] = Source(f"frame {number}", log, options)
        elif isinstance(log, str | os.PathLike):
            for path in files_at(log):
                sources.setdefault(path.absolute(), Source(str(path), path.absolute(), options))
        else:
            raise ValueError(
                f"logs must be paths or data frames; got {type(log).__name__}. Put the signals in "
                "a DataFrame whose columns are their tags."
            )
    if not sources:
        raise ValueError("Found no file and no data frame to read. Give at least one.")
    return list(sources.values())


def files_at(place: str | os.PathLike[str]) -> list[Path]:
    """The file, the files of a folder, or those that match a pattern which no shell expanded."""
    path = Path(place).expanduser()
    if path.is_dir():
        return sorted(each for each in path.iterdir() if each.is_file() and each.name[0] != ".")
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]


class _Column(NamedTuple):
    """What a sample shows of a column. Its `name` may come from another line than its `label`."""

    label: Label
    name: Any
    cells: Iterable[Any]
    is_numeric: bool
    is_time: bool
    is_date_only: bool = False  # It gives the dates for a column of times of day.


def with_layout(source: Source, is_tag: Callable[[str], Any]) -> Source:
    """The source with its tags, and with options that name its time or its long form.

    `is_tag` tells whether a text is the name of a signal that the caller wants.
    """
    source, sample = _sample_file(source, is_tag) if source.is_file else _sample_frame(source)
    options, labels = source.options, [column.label for column in sample]
    roles = {
        find_column(labels, name, f"{role} (--{role})") for role, name in options.roles.items()
    }
    signals = [each for k, each in enumerate(sample) if not (each.is_time or k in roles)]
    columns = {str(each.name): each.name for each in signals if each.name != ""}
    if not (source.is_long or any(is_tag(str(each.name)) for each in sample)):
        tags = [each for each in signals if any(is_tag(str(cell)) for cell in each.cells)]
        values = [each for each in signals if "value" in words(each.label)]
        values = values or [each for each in signals if each.is_numeric or len(signals) == 1]
        if len(tags) == len(values) == 1 and tags[0] is not values[0] and options.dt is None:
            options = replace(options, tag=tags[0].label, value=values[0].label)
        elif len(values) == 1 and is_tag(stem := Path(source.name).stem):  # A file for each tag.
            columns = {stem: values[0].name}
    finds_its_time = source.is_file and options.tag is not None  # The reader does, if it is long.
    if options.time is None and options.dt is None and not finds_its_time:
        options = replace(options, time=_only_clock(sample))
    return replace(source, options=options, columns=columns if options.tag is None else {})


def _sample_file(source: Source, is_tag: Callable[[str], Any]) -> tuple[Source, list[_Column]]:
    """The source with its size, and a sample of each of the file's columns."""
    with ExitStack() as stack:
        kind, file = open_content(source.content, stack)
        table = open_table(kind, file, source.options, [])
    labels = [column.label for column in table.sample]
    # Above the line that reads best as names there may be one with the tags.
    names = max(
        [*table.name_lines, labels], key=lambda line: sum(bool(is_tag(str(x))) for x in line)
    )
    kinds = [column_kind(column.cells) for column in table.sample]
    clocks = time_columns(table.sample, kinds, range(len(kinds)))
    dates = date_partners(table.sample, kinds).values()
    sample = [
        _Column(column.label, names[k], column.cells, kinds[k] == "number", k in clocks, k in dates)
        for k, column in enumerate(table.sample)
    ]
    n_rows = None if kind == "Parquet" else int(table.sample[0].lines[-1])
    return replace(source, n_rows=n_rows, is_text=kind == "text"), sample


def _sample_frame(source: Source) -> tuple[Source, list[_Column]]:
    """The source as a pandas frame with any time index as a column, and a sample of each column."""
    import pandas as pd

    frame, options = source.content, source.options
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    if frame.index.dtype.kind in "mM" or frame.index.name or options.time == "index":
        frame = frame.reset_index(allow_duplicates=True)
        options = replace(options, time=0) if options.time == "index" else options
    frame = frame.loc[:, ~frame.columns.duplicated()]
    clocks = [label for label in frame if frame[label].dtype.kind in "mM"]
    clocks = clocks or [label for label in frame if words(label) & {"time", "timestamp", "t"}]
    sample = [
        _Column(label, label, cells, cells.dtype.kind in "iuf", label in clocks)
        for label, cells in frame.head(_SAMPLED_ROWS).items()
    ]
    return replace(source, content=frame, options=options), sample


def _only_clock(sample: Sequence[_Column]) -> int:
    """The position of the one column that is plainly the time."""
    clocks = {
        k: each.label for k, each in enumerate(sample) if each.is_time and not each.is_date_only
    }
    if len(clocks) != 1:
        names = ", ".join(map(quoted, clocks.values()))
        raise ValueError(
            (f"Several columns could be the time: {names}." if names else "Found no time column.")
            + " Name it with time= (--time), or give the step with dt= (--dt). "
            + list_columns([each.label for each in sample])
        )
    return min(clocks)


def table_of(source: Source, frame: Any, keys: Mapping[str, Label], unit: str | None) -> Table:
    """The times and labels of a frame that was read from a source, as a table with no signals.

    `keys` names the frame's "time" and "record" columns, where it has them. `unit` is that of a
    time in numbers, if the file shows it.
    """
    step = source.options.dt
    times = frame[keys["time"]] if step is None or "time" in keys else step * np.arange(len(frame))
    clock = read_clock(times, str(keys.get("time", "time")))
    labels = frame[keys["record"]].to_numpy() if "record" in keys else None
    return replace(clock, labels=labels, unit=clock.unit or unit, source=source.name)


def frame_of(table: Table, names: Sequence[Label]) -> Any:
    """A pandas frame with these column names: the time, the inputs, the others, and any labels."""
    import pandas as pd

    times = pd.Series(table.times(table.ticks))
    times = times.dt.tz_localize("UTC").dt.tz_convert(table.zone) if table.zone else times
    columns = [times, *table.inputs, *table.others.values(), table.labels]
    return pd.DataFrame(dict(zip(names, columns)))
