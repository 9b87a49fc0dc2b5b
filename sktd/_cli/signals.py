"""From a log and the flags that name its columns to the estimator's X and y."""

import argparse
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktd._cli.arguments import given, reading_arguments
from sktd._cli.flags import OTHER_SIGNALS
from sktd._cli.terminal import plain
from sktd._rows.modes import as_modes, mode_of
from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels, list_columns
from sktd.io._load import load
from sktd.io._options import Options
from sktd.survey._survey import _options

_OR_WORDS = ", or give a number for each of its words, as in --words idle=0,heating=1."


class Signals(NamedTuple):
    """What is fitted, and where it came from."""

    X: Any  # the time, the inputs, any extras, any record column; names are safe to print
    y: Any  # a Series; a DataFrame for several outputs; None for none
    inputs: list[Label]  # as in the file
    outputs: list[Label]
    record_column: int | None
    extra_columns: dict[str, int]  # the position in X, by parameter
    time_unit: str | None
    unreadable_cells: int
    extra_labels: tuple[Label, ...] = ()  # as in the file, in the order of `extra_columns`

    @property
    def output(self) -> Label:
        """The first output."""
        return self.outputs[0]


def load_signals(options: argparse.Namespace, *, needs_output: bool = True) -> Signals:
    """Read the file and pick out the columns that the options name."""
    extras = given(options, OTHER_SIGNALS.values())
    further = {OTHER_SIGNALS[parameter].name: name for parameter, name in extras.items()}
    wanted = [("--input", name) for name in options.input or ()] + list(further.items())
    wanted += [("--output", name) for name in options.output or ()]
    noun = "column" if options.tag is None else "tag"
    _require_flags(options, needs_output, noun)
    reading: dict = vars(_options(reading_arguments(options))) | {"signals": wanted}
    if "--mode" in further:  # in a long export its words are among other tags' values
        reading["decoders"] = {further["--mode"]: mode_of}
    found = load(options.file, Options(**reading))
    for note in found.notes:
        warnings.warn(note, stacklevel=2)
    log, keys = found.frame, {f"--{role}": label for role, label in found.keys.items()}
    signals = [(flag, label) for (flag, _), label in zip(wanted, found.signals)]
    inputs = [label for flag, label in signals if flag == "--input"]
    others = {flag: label for flag, label in signals if flag in further}
    outputs = [label for flag, label in signals if flag == "--output"]
    copies = [("--flow", label) for label in inputs]
    _refuse_reuse([*keys.items(), *(each for each in signals if each not in copies)], noun)
    for flag, label in signals:
        if flag == "--mode":
            log[label] = as_modes(log[label].to_numpy(), f"The {noun} {quoted(label)} (--mode)")
        _require_numbers(log[label], f"The {noun} {quoted(label)} ({flag})")
    if options.tag is not None:  # instants at which nothing could be read
        log = log[log[found.signals].notna().any(axis=1) | found.dropped.any(axis=1)]
    unit = None if found.time_unit == "s" else found.time_unit
    if unit:
        warnings.warn(
            f"The times in {quoted(keys['--time'])} are in {unit}, so delays and time constants "
            f"are in {unit} too, not in seconds.",
            stacklevel=2,
        )

    record = [keys["--record"]] if "--record" in keys else []
    X = log[[*inputs, *others.values(), *record]].copy()
    for label in record:
        _require_labels(X[label])
    time = log[keys["--time"]] if "--time" in keys else _regular_clock(log, options.dt)
    X.insert(0, keys.get("--time", "time"), time, allow_duplicates=True)
    # The clock made for --dt is named last, so that it never takes a column's name.
    labels = [_printable(label) for label in (*outputs, *X.columns[1:], X.columns[0])]
    names = distinct_labels(labels, [])
    X.columns = [names[-1], *names[len(outputs) : -1]]
    y = log[outputs].set_axis(names[: len(outputs)], axis=1)
    return Signals(
        X,
        y.squeeze(axis=1) if outputs else None,
        inputs,
        outputs,
        record_column=X.shape[1] - 1 if record else None,
        extra_columns={name: 1 + len(inputs) + i for i, name in enumerate(extras)},
        time_unit="s" if time.dtype.kind in "mM" else unit,
        unreadable_cells=found.frame.attrs["unreadable_cells"],
        extra_labels=tuple(others.values()),
    )


def _require_flags(options: argparse.Namespace, needs_output: bool, noun: str) -> None:
    present = {
        "--time (or --dt)": (options.time, options.dt, options.tag) != (None, None, None),
        "--input": options.input,
        "--output": options.output or not needs_output,
    }
    if missing := [flag for flag, value in present.items() if not value]:
        choices = load(
            options.file, replace(_options(reading_arguments(options)), signals=[])
        ).choices
        listing = list_columns(choices, noun, by_position=noun == "column")
        raise ValueError(f"Give {' and '.join(missing)}. {listing}")


def _refuse_reuse(roles: list[tuple[str, Label]], noun: str) -> None:
    seen: dict[Label, str] = {}
    for flag, label in roles:
        if label in seen:
            raise ValueError(
                f"The {noun} {quoted(label)} is given as {seen[label]} and again as {flag}. "
                f"Choose a different {noun} for each."
            )
        seen[label] = flag


def _require_numbers(column: Any, subject: str) -> None:
    values = column.dropna()
    if values.empty:
        raise ValueError(f"{subject} holds no readable number. Choose another{_OR_WORDS}")
    if column.dtype.kind != "f":
        raise ValueError(
            f"{subject} holds {quoted(str(values.iloc[0]))}, which is not a number. Choose "
            f"another{_OR_WORDS}"
        )


def _require_labels(column: Any) -> None:
    if column.isna().any():
        raise ValueError(
            f"The column {quoted(column.name)} (--record) is empty in "
            f"{counted(column.isna().sum(), 'row')}. Give every row the label of its experiment."
        )


def _regular_clock(log: Any, step: float) -> Any:
    if skipped := log.attrs["skipped_rows"]:
        warnings.warn(
            f"--dt gives no time to the {counted(skipped, 'row')} left out among the data. If a "
            "sample was taken there, later rows are early: write NaN in its cells.",
            stacklevel=2,
        )
    return step * np.arange(len(log))


def _printable(label: Label) -> str:
    return plain(label) if isinstance(label, str) else f"column {label}"
