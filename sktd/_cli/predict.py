"""The steps of ``sktd predict``, in order."""

import argparse
import json
import os
import re
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from sktd._cli.csv_text import csv_bytes, csv_text
from sktd._cli.files import check_destinations, write_files
from sktd._cli.picture import draw_fits, picture_format
from sktd._cli.report import Reported, by_output, output_columns, strict
from sktd._cli.saved_fit import LogNote, load_fit
from sktd._cli.signals import Signals, load_signals
from sktd._cli.terminal import complain
from sktd._estimators.base import BaseDelayEstimator
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.metrics import settled_r2

_CLOCK = ("time", "dt", "tag", "value", "clocks")  # These describe a log's layout together.
_ABSENT = re.compile(r"--output is .*, but there is no such |The .* \(--output\) holds no read")
_UNLABELLED = re.compile(r"record \(--record\) is .*, but there is no such ")


class Score(NamedTuple):
    """How the simulation compares with the measured output. NaN is undefined."""

    n_samples: int = 0
    r2: float = np.nan
    settled_r2: float = np.nan
    fit_percent: float = np.nan
    rmse: float = np.nan

    def __str__(self) -> str:
        return (
            f"R2 {self.r2:.4f} (settled {self.settled_r2:.4f}), fit {self.fit_percent:.2f}%, "
            f"RMSE {self.rmse:.5g} over {self.n_samples} rows"
        )


def predict_file(options: argparse.Namespace, doubts: list[Reported]) -> str:
    """Simulate the log, write the files asked for, and return the text to print."""
    paths = check_destinations(options.file, {"--save": options.save, "--plot": options.plot})
    file_format = picture_format(options.plot) if "--plot" in paths else None
    fits, note = load_fit(options.fit)
    for flag, path in paths.items():
        if path.exists() and path.samefile(os.path.expanduser(options.fit)):
            raise ValueError(f"{flag} is the saved fit itself. Choose another file.")
    signals, measured = _read_log(options, note, len(fits))
    _require_match(fits[0], note, signals)
    if file_format and not measured:
        raise ValueError("--plot needs the measured output, and the log has none. Give --output.")

    X = _as_in_fit(fits[0], signals)
    simulated = [fit.predict(X) for fit in fits]
    scores = {k: _score(fits[k], X, y.to_numpy(), simulated[k]) for k, y in measured.items()}
    table = csv_text(_columns(signals, fits, measured, simulated))
    contents = {paths["--save"]: csv_bytes(table)} if "--save" in paths else {}
    if file_format:
        shown = [fits[k] for k in measured]
        contents[paths["--plot"]] = draw_fits(shown, X, list(measured.values()), file_format)
    write_files(contents)

    if options.json:
        return _json(signals, scores, len(fits), doubts)
    lines = [f"{measured[k].name}: " * (len(fits) > 1) + str(own) for k, own in scores.items()]
    if "--save" in paths:
        unscored = f"Simulated {len(X)} rows. The log has no output to score them against."
        return "\n".join(lines) or unscored
    for line in lines:
        complain("score", line)  # Standard output is the CSV alone.
    return table.removesuffix("\n")


def _read_log(
    given: argparse.Namespace, note: LogNote, count: int
) -> tuple[Signals, dict[int, Any]]:
    """The signals, and the outputs that the log has, by their places among the fit's `count`.

    The flags win over the fit's note. The log may lack the note's output and record columns.
    """
    if given.output and len(given.output) != count:
        raise ValueError(
            "The fit has one output. Give --output once."
            if count == 1
            else f"The fit has {count} outputs. Give --output once for each, in their order."
        )
    noted = asdict(note)
    if any(getattr(given, name) is not None for name in _CLOCK):
        noted |= dict.fromkeys(_CLOCK)
    options = argparse.Namespace(**noted | vars(given))
    for name, value in noted.items():
        if getattr(options, name) is None:
            setattr(options, name, value)
    wanted = dict(enumerate(options.output or ()))
    while True:
        try:
            signals = load_signals(options, needs_output=False)
            return signals, dict(zip(wanted, output_columns(signals.y)))
        except ValueError as error:
            if options.output and not given.output and _ABSENT.match(str(error)):
                subject = str(error).partition("but there is no such")[0]
                others = {k: name for k, name in wanted.items() if quoted(name) not in subject}
                wanted = others if len(others) < len(wanted) else {}
                options.output = list(wanted.values()) or None
            elif options.record and not given.record and _UNLABELLED.match(str(error)):
                options.record = None
            else:
                raise


def _require_match(estimator: BaseDelayEstimator, note: LogNote, signals: Signals) -> None:
    fitted = estimator._fitted
    if len(signals.inputs) != len(fitted.input_names):
        raise ValueError(
            f"--input is given {len(signals.inputs)} time(s), but the fit's inputs are "
            f"{fitted.input_names}. Give it once for each, in that order."
        )
    if signals.record_column is not None and fitted.record_column is None:
        raise ValueError(
            "The fit was made without --record, so it takes none. Put each experiment in a log of "
            "its own."
        )
    then, now = note.time_unit or fitted.quality.time_unit, signals.time_unit
    if then and now and then != now:
        raise ValueError(
            f"The log's times are in {now}, but the fit's are in {then}. Convert the time column "
            f"to {then}."
        )


def _as_in_fit(estimator: BaseDelayEstimator, signals: Signals) -> Any:
    """The log's columns, in the places and under the names that they had in the fit's X."""
    fitted, count = estimator._fitted, estimator.n_features_in_
    names = list(getattr(estimator, "feature_names_in_", range(count)))
    log = signals.X.set_axis(range(signals.X.shape[1]), axis=1)
    if signals.record_column is None:  # One experiment, which the fit has not seen.
        log[log.shape[1]] = ""
    roles = [(fitted.record_column, log.shape[1] - 1)] if fitted.record_column is not None else []
    by_index = count == len(signals.inputs) + len(roles)
    roles += [] if by_index else [(fitted.time_column, 0)]
    places = {names.index(at) if isinstance(at, str) else at % count: own for at, own in roles}
    inputs = iter(range(1, count + 1))
    X = log[[places[k] if k in places else next(inputs) for k in range(count)]]
    X = X.set_axis(names, axis=1)
    return X.set_axis(log[0], axis=0) if by_index else X


def _score(estimator: BaseDelayEstimator, X: Any, y: Array, simulated: Array) -> Score:
    measured = ~np.isnan(y)
    rmse = float(np.sqrt(np.mean((y - simulated)[measured] ** 2)))
    if np.ptp(y[measured]) == 0:
        return Score(int(measured.sum()), rmse=rmse)
    try:
        settled = settled_r2(estimator, X, y)
    except ValueError:  # The log ends before the delay has passed.
        settled = np.nan
    ratio = rmse / float(np.std(y[measured]))
    return Score(int(measured.sum()), 1 - ratio**2, settled, 100 * (1 - ratio), rmse)


def _columns(
    signals: Signals,
    fits: list[BaseDelayEstimator],
    measured: dict[int, Any],
    simulated: list[Array],
) -> list[Any]:
    """The time, any record label, and each output: as measured if it was, and as simulated."""
    time = signals.X.iloc[:, 0]
    columns = [time]
    if signals.record_column is not None:
        columns.append(signals.X.iloc[:, signals.record_column])
    for k, (fit, values) in enumerate(zip(fits, simulated)):
        name = fit._fitted.quality.output_name
        if k in measured:
            columns.append(measured[k])
            name = measured[k].name
        columns.append(type(time)(values, index=time.index, name=f"{name} simulated"))
    return columns


def _json(signals: Signals, scores: dict[int, Score], count: int, doubts: list[Reported]) -> str:
    labels = dict(zip(scores, signals.outputs))
    outputs = [labels.get(k) for k in range(count)]
    result = {
        "inputs": signals.inputs,
        **({"outputs": outputs} if count > 1 else {"output": outputs[0]}),
        "n_rows": len(signals.X),
        **by_output([scores.get(k, Score())._asdict() for k in range(count)]),
        "unreadable_cells": signals.unreadable_cells,
        "warnings": doubts,
        "warning_codes": [doubt.code for doubt in doubts],
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)
