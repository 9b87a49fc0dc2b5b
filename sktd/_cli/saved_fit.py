"""The file of ``--save-fit``: a saved fit, with a note of how its columns were found."""

import argparse
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sktd._cli.arguments import given
from sktd._cli.flags import LOG, OTHER_SIGNALS, READING
from sktd._cli.log import Log
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.multi_output import MultiOutputDelayEstimator, estimators_from_saved
from sktd._results.plain import from_plain, to_plain
from sktd._results.saved import (
    SavedFit,
    decode,
    decode_outputs,
    encode,
    encode_outputs,
    holds_outputs,
    reading,
)


@dataclass(frozen=True)
class LogNote:
    """The options that chose the columns, under their own names, and the unit of time.

    `signals` holds the columns that are no inputs, by the parameter that names each.
    """

    time: str | None = None
    dt: float | None = None
    tag: str | None = None
    value: str | None = None
    clocks: list[str] | None = None
    input: list[str] | None = None
    output: list[str] | None = None
    record: str | None = None
    quality: list[str] | None = None
    missing: list[str] | None = None
    timezone: str | None = None
    time_unit: str | None = None
    signals: dict[str, str | None] = field(default_factory=dict)
    words: dict[str, float] | None = None


def fit_json(estimator: Any, log: Log, options: argparse.Namespace) -> str:
    """The text of the file. Columns are noted by name, since another log may order them anew."""
    kept = {each.name for each in fields(LogNote)}
    flags = given(options, [flag for flag in (*LOG, *READING) if flag.dest in kept])
    for key, position in ("time", 0), ("record", -1):
        if flags.get(key, "").isdecimal() and log.X.columns[position] != f"column {flags[key]}":
            flags[key] = log.X.columns[position]
    labels = {flag: list(map(str, found)) for flag, found in log.labels.items()}
    note = LogNote(
        **flags,
        input=labels["--input"],
        output=labels["--output"],
        time_unit=log.table.unit,
        signals={name: labels[x.name][0] for name, x in OTHER_SIGNALS.items() if x.name in labels},
    )
    if isinstance(estimator, MultiOutputDelayEstimator):
        fits = [replace(saved, log=to_plain(note)) for saved in estimator._saved()]
        return encode_outputs(fits, estimator.n_jobs)
    return encode(replace(estimator._saved(), log=to_plain(note)))


def load_fit(name: str) -> tuple[list[BaseDelayEstimator], LogNote]:
    """Each output's fitted estimator in a file, and where to look for their columns."""
    content = Path(name).expanduser().read_bytes()
    try:
        saved = decode_outputs(content)[0] if holds_outputs(content) else [decode(content)]
        fits, log = estimators_from_saved(saved), saved[0].log
        with reading():
            note = _implied(saved) if log is None else from_plain(LogNote, log, "log")
    except ValueError as error:
        raise ValueError(f"{name!r}: {error}") from None
    return fits, note


def _implied(saved: list[SavedFit]) -> LogNote:
    """The note for a fit that was saved from Python: the names of its frame's columns, if any."""
    fit, names = saved[0].fit, saved[0].feature_names
    if names is None:
        return LogNote()
    record = fit.record_column
    return LogNote(
        time=fit.time_name if fit.time_name in names else None,
        input=fit.input_names,
        output=[each.fit.quality.output_name for each in saved],
        record=names[record] if isinstance(record, int) else record,
        signals={
            parameter: names[at] if isinstance(at, int) else at
            for parameter, at in fit.other_columns.items()
        },
    )
