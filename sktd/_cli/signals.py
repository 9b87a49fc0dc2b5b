"""From a log and the flags that name its columns to the estimator's X and y."""

import argparse
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sktd._cli.terminal import plain
from sktd.io import read_log
from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels, find_column, list_columns

_READING = (
    *("time", "tag", "value", "record", "sep", "decimal", "encoding", "sheet"),
    *("header_line", "dayfirst", "time_format", "timezone"),
)


class Signals(NamedTuple):
    """What is fitted, and where it came from."""

    X: Any  # the time, the inputs, any extras, any record column; names are safe to print
    y: Any  # a Series; a DataFrame for several outputs; None for none
    inputs: list[Label]  # as in the file
    outputs: list[Label]
    record_column: int | None
    extra_columns: dict[str, int]  # the position in X, by flag
    time_unit: str | None
    unreadable_cells: int

    @property
    def output(self) -> Label:
        """The first output."""
        return self.outputs[0]


def load_signals(
    options: argparse.Namespace,
    *,
    extras: Mapping[str, str | None] | None = None,
    needs_output: bool = True,
) -> Signals:
    """Read the file and pick out the columns that the options name.

    `extras` holds, by flag, further signals that belong in X but are not inputs; None is skipped.
    """
    log = read_log(options.file, **{name: getattr(options, name) for name in _READING})
    labels, is_long = list(log.columns), options.tag is not None
    keys = _key_columns(labels, options)
    noun, choices = ("tag", labels[len(keys) :]) if is_long else ("column", labels)
    _require_flags(options, needs_output, list_columns(choices, noun, by_position=not is_long))

    def find(wanted: str, flag: str) -> Label:
        return choices[find_column(choices, wanted, flag, noun=noun, by_position=not is_long)]

    inputs = [find(wanted, "--input") for wanted in options.input]
    others = {flag: find(name, flag) for flag, name in (extras or {}).items() if name is not None}
    outputs = [find(wanted, "--output") for wanted in options.output or ()]
    signals = [("--input", label) for label in inputs] + list(others.items())
    signals += [("--output", label) for label in outputs]
    _refuse_reuse([*keys.items(), *signals], noun)
    for flag, label in signals:
        _require_numbers(log[label], f"The {noun} {quoted(label)} ({flag})")
    if "--time" in keys:
        _warn_of_other_clocks(log, keys["--time"], [label for _, label in signals])
    unreadable = log.attrs["unreadable_cells"]
    if is_long:  # instants at which only other tags were logged
        log = log.dropna(subset=[label for _, label in signals], how="all")

    record = [keys["--record"]] if "--record" in keys else []
    X = log[[*inputs, *others.values(), *record]].copy()
    for label in record:
        _require_labels(X[label])
    time = log[keys["--time"]] if "--time" in keys else _regular_clock(log, options.dt)
    X.insert(0, keys.get("--time", "time"), time, allow_duplicates=True)
    # The clock made for --dt is named last, so that it never takes a column's name.
    names = distinct_labels([_printable(label) for label in (*outputs, *X.columns[::-1])], [])
    X.columns = names[len(outputs) :][::-1]
    y = log[outputs].set_axis(names[: len(outputs)], axis=1)
    return Signals(
        X,
        y.squeeze(axis=1) if outputs else None,
        inputs,
        outputs,
        record_column=X.shape[1] - 1 if record else None,
        extra_columns={flag: 1 + len(inputs) + i for i, flag in enumerate(others)},
        time_unit="s" if time.dtype.kind in "mM" else None,
        unreadable_cells=unreadable,
    )


def _key_columns(labels: list[Label], options: argparse.Namespace) -> dict[str, Label]:
    """The time and record columns, by flag. A widened long export has them first."""
    if options.tag is not None:
        return dict(zip(["--time"] + ["--record"] * (options.record is not None), labels))
    wanted = {"--time": options.time, "--record": options.record}
    return {
        flag: labels[find_column(labels, name, flag)]
        for flag, name in wanted.items()
        if name is not None
    }


def _require_flags(options: argparse.Namespace, needs_output: bool, listing: str) -> None:
    given = {
        "--time (or --dt)": (options.time, options.dt, options.tag) != (None, None, None),
        "--input": options.input,
        "--output": options.output or not needs_output,
    }
    if missing := [flag for flag, value in given.items() if not value]:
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
        raise ValueError(f"{subject} holds no readable number. Choose another.")
    if column.dtype.kind != "f":
        raise ValueError(
            f"{subject} holds {quoted(str(values.iloc[0]))}, which is not a number. Choose "
            "another, or leave only numbers in its cells."
        )


def _require_labels(column: Any) -> None:
    if column.isna().any():
        raise ValueError(
            f"The column {quoted(column.name)} (--record) is empty in "
            f"{counted(column.isna().sum(), 'row')}. Give every row the label of its experiment."
        )


def _warn_of_other_clocks(log: Any, time: Label, signals: list[Label]) -> None:
    """Some historians give each signal its own column of timestamps, to its left."""
    for label in signals:
        left = log.iloc[:, : log.columns.get_loc(label)].select_dtypes(["datetime", "datetimetz"])
        if left.shape[1] and log[time].dtype.kind == "M" and not left.iloc[:, -1].equals(log[time]):
            warnings.warn(
                f"{quoted(label)} is fitted at the times in {quoted(time)}, which differ from "
                f"those in {quoted(left.columns[-1])}. If each signal has its own clock, export "
                "one row per tag and instant, and use --tag and --value.",
                stacklevel=2,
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
