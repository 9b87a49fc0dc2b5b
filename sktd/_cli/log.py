"""From the files and the flags that name their columns to the estimator's X and y."""

import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktd._cli.arguments import given, reading_arguments
from sktd._cli.flags import OTHER_SIGNALS
from sktd._logs.joining import joined, while_exported
from sktd._logs.period import Period
from sktd._logs.sources import (
    Source,
    find_sources,
    frame_of,
    reading_options,
    table_of,
    with_layout,
)
from sktd._rows.columns import Table
from sktd._rows.modes import as_modes, mode_of
from sktd._tables import printable
from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels, folded, list_columns
from sktd.io._errors import MissingColumnError
from sktd.io._load import load

_OR_WORDS = (
    "Choose another, or give a number for each of its words, as in --words idle=0,heating=1."
)


class Log(NamedTuple):
    """The rows that a command works on, as a `Table` and as the estimator's X and y.

    X has the time, the inputs, the other signals and any record's label, under names that are safe
    to print. `columns` has the positions of the last two kinds, by the parameter that names each.
    `outputs` has a Series for each --output that was found, by its place among them. `labels` has
    the names or positions that the files give to each flag's columns.
    """

    table: Table
    X: Any
    columns: dict[str, int]
    outputs: dict[int, Any]
    labels: dict[str, list[Label]]
    unreadable_cells: int

    @property
    def y(self) -> Any:
        """A Series for one output, and a DataFrame for several."""
        import pandas as pd

        return pd.concat(self.outputs.values(), axis=1).squeeze(axis=1)


def read_files(options: Namespace, optional: Collection[str] = ()) -> Log:
    """Read, join and cut the files. They may lack the `optional` outputs and record column."""
    others = given(options, OTHER_SIGNALS.values())
    features = [("--input", name) for name in options.input or ()]
    features += [(OTHER_SIGNALS[parameter].name, name) for parameter, name in others.items()]
    outputs = options.output or []
    reading = _Reading(options, features + [("--output", name) for name in outputs], optional)
    try:
        table = reading.table()
    finally:
        for note in reading.notes:
            warnings.warn(note, stacklevel=2)

    values, labels = dict(zip(table.names, table.inputs)), defaultdict(list)
    found = {k: x for k, x in enumerate(outputs) if not np.isnan(values.get(x, np.nan)).all()}
    for name in set(outputs).difference(found.values(), optional):
        raise ValueError(f"--output is {name!r}, which has no value between --start and --end.")
    signals = [("--output", name) for name in found.values()] + features
    for flag, name in signals:
        labels[flag].append(reading.labels[name])
    # The clock is named last, so that the one made for --dt never takes a column's name.
    record = [reading.keys.get("record", "file")] * (table.labels is not None)
    shown = [
        *(reading.labels[name] for _, name in signals),
        *record,
        reading.keys.get("time", "time"),
    ]
    *names, time = distinct_labels(list(map(_printable_name, shown)), [])
    X = frame_of(replace(table, inputs=[values[name] for _, name in signals]), [time, *names])
    measured = {k: X.pop(name) for k, name in zip(found, names)}
    parameters = [*others, *["record_column"] * len(record)]
    columns = {name: k for k, name in enumerate(parameters, start=1 + len(options.input))}
    return Log(table, X, columns, measured, dict(labels), reading.unreadable_cells)


def _printable_name(label: Label) -> str:
    """A column's name with escapes, or a name made from its position."""
    return printable(label) if isinstance(label, str) else f"column {label}"


class _Reading:
    """The reading of some signals from any number of files. Each is a flag and the name it gave.

    It gathers the files' own `labels` for those names, the `keys` of their time and record columns,
    their `unreadable_cells`, and `notes` for the user.
    """

    def __init__(
        self, options: Namespace, signals: list[tuple[str, str]], optional: Collection[str]
    ) -> None:
        """Find the files, and set the reader's options from the flags."""
        self._flags, self._signals, self._optional = options, signals, optional
        modes = [folded(name) for flag, name in signals if flag == "--mode"]
        self._options = replace(
            reading_options(reading_arguments(options)),
            signals=signals,
            decode=(lambda tag, word: mode_of(word) if folded(tag) in modes else None),
        )
        self._sources = find_sources(options.files, self._options)
        self._absences: dict[Label, list[ValueError]] = defaultdict(list)  # One for each file.
        self.labels: dict[str, Label] = {}
        self.keys: dict[str, Label] = {}
        self.unreadable_cells = 0
        self.notes: list[str] = []

    def table(self) -> Table:
        """The rows of all the files within --start and --end, with the signals as inputs."""
        self._require_flags()
        tables = [self._read_naming_the_file(source) for source in self._sources]
        for name, errors in self._absences.items():
            if len(errors) == len(tables) and name not in self._optional:
                raise errors[0]
        if idle := [table.source for table in tables if not table.names]:
            self.notes.append(
                f"Left out {counted(len(idle), 'file')} with none of the signals, such as "
                f"{idle[0]!r}."
            )
        table, *further = tables = [table for table in tables if table.names]
        outputs = self._flags.output or ()
        if further:
            table = joined(tables, self.notes, keep_repeats=True)
            table = while_exported(table, tables, self._flags.input, outputs, self.notes)
        if table.unit not in (None, "s"):
            self.notes.append(
                f"The times in {quoted(self.keys['time'])} are in {table.unit}, so delays and time "
                f"constants are in {table.unit} too, not in seconds."
            )
        return Period(self._flags.start, self._flags.end, self._flags.timezone).cut(table, outputs)

    def _require_flags(self) -> None:
        """Ask for the inputs and the output, and list what there is to choose from."""
        needed = ["--input"] + ["--output"] * (self._flags.command != "predict")
        if missing := [flag for flag in needed if flag not in dict(self._signals)]:
            choices = load(self._sources[0].content, replace(self._options, signals=[])).choices
            noun = "column" if self._options.tag is None else "tag"
            raise ValueError(f"Give {' and '.join(missing)}. {list_columns(choices, noun)}")

    def _read_naming_the_file(self, source: Source) -> Table:
        """One file's table. Among several files, its errors and notes begin with its name."""
        prefix = f"{source.name!r}: " * (len(self._sources) > 1)
        notes: list[str] = []
        try:
            return self._read(source, notes)
        except ValueError as error:
            raise ValueError(f"{prefix}{error}") from None
        finally:
            self.notes += [prefix + note for note in notes]

    def _read(self, source: Source, notes: list[str]) -> Table:
        """One file's table, with those of the signals that it holds."""
        options, names = source.options, {name for _, name in self._signals if not name.isdecimal()}
        if len(self._sources) > 1 or (options.time, options.dt, options.tag) == (None, None, None):
            source = with_layout(source, names.__contains__)
        log, signals = self._load(source)
        frame, noun = log.frame, "tag" if source.is_long else "column"
        notes += log.notes
        self.keys = log.keys | self.keys
        self.unreadable_cells += frame.attrs["unreadable_cells"]
        roles = [(f"--{role}", label) for role, label in log.keys.items()]
        _refuse_reuse(roles + [(flag, x) for (flag, _), x in zip(signals, log.signals)], noun)
        if source.is_long:  # At some instants nothing could be read.
            frame = frame[frame[log.signals].notna().any(axis=1) | log.dropped.any(axis=1)]
        values = {}
        for (flag, name), label in zip(signals, log.signals):
            subject = f"The {noun} {quoted(label)} ({flag})"
            if frame[label].isna().all():
                self._absences[name].append(
                    ValueError(f"{subject} holds no readable number. {_OR_WORDS}")
                )
                continue
            values[name] = _numbers(frame[label], subject, is_mode=flag == "--mode")
            self.labels.setdefault(name, name if name in source.columns else label)
        if "record" in log.keys and (n_empty := frame[log.keys["record"]].isna().sum()):
            raise ValueError(
                f"The column {quoted(log.keys['record'])} (--record) is empty in "
                f"{counted(n_empty, 'row')}. Give every row the label of its experiment."
            )
        if options.dt and (skipped := frame.attrs["skipped_rows"]):
            notes.append(
                f"--dt gives no time to the {counted(skipped, 'row')} left out among the data. If "
                "a sample was taken there, later rows are early: write NaN in its cells."
            )
        table = table_of(source, frame, log.keys, log.time_unit)
        return replace(table, inputs=list(values.values()), names=list(values))

    def _load(self, source: Source) -> tuple[Any, list[tuple[str, str]]]:
        """What the reader gives, and for which signals. It tries again without any that may lack.

        One of several files may lack any signal, and so also that of a stand-in.
        """
        options, signals = source.options, self._signals
        may_lack: set[Any] = set(self._optional)
        if len(self._sources) > 1:
            may_lack |= {name for _, name in signals} | {name for name, _ in options.missing or ()}
        while True:
            columns = [(flag, source.columns.get(name, name)) for flag, name in signals]
            try:
                return load(source.content, replace(options, signals=columns)), signals
            except MissingColumnError as error:
                if error.name not in may_lack:
                    raise
                may_lack.remove(error.name)
                self._absences[error.name].append(error)
                signals = [each for each in signals if each[1] != error.name]
                if options.record == error.name:
                    options = replace(options, record=None)
                if options.missing:
                    kept = [each for each in options.missing if each[0] != error.name]
                    options = replace(options, missing=kept or None)


def _refuse_reuse(roles: list[tuple[str, Label]], noun: str) -> None:
    """Refuse a column that two flags name. Only the flow may also be an input."""
    seen: dict[Label, str] = {}
    for flag, label in roles:
        if label in seen and (seen[label], flag) != ("--input", "--flow"):
            raise ValueError(
                f"The {noun} {quoted(label)} is given as {seen[label]} and again as {flag}. "
                f"Choose a different {noun} for each."
            )
        seen[label] = flag


def _numbers(column: Any, subject: str, is_mode: bool) -> np.ndarray:
    """The values of a column, which must hold numbers or, if it is a mode, words such as MAN."""
    values = as_modes(column.to_numpy(), subject) if is_mode else column.to_numpy()
    if values.dtype.kind != "f":
        example = quoted(str(column.dropna().iloc[0]))
        raise ValueError(f"{subject} holds {example}, which is not a number. {_OR_WORDS}")
    return values
