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
from sktd._cli.picture import draw_fit, picture_format
from sktd._cli.report import Reported, strict
from sktd._cli.saved_fit import LogNote, load_fit
from sktd._cli.signals import Signals, load_signals
from sktd._cli.terminal import complain
from sktd._estimators.base import BaseDelayEstimator
from sktd._typing import Array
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
    estimator, note = load_fit(options.fit)
    for flag, path in paths.items():
        if path.exists() and path.samefile(os.path.expanduser(options.fit)):
            raise ValueError(f"{flag} is the saved fit itself. Choose another file.")
    signals = _read_log(options, note)
    _require_match(estimator, note, signals)
    if file_format and signals.y is None:
        raise ValueError("--plot needs the measured output, and the log has none. Give --output.")

    X = _as_in_fit(estimator, signals)
    simulated = estimator.predict(X)
    score = Score() if signals.y is None else _score(estimator, X, signals.y.to_numpy(), simulated)
    table = csv_text(_columns(signals, simulated, estimator._fitted.quality.output_name))
    contents = {paths["--save"]: csv_bytes(table)} if "--save" in paths else {}
    if file_format:
        contents[paths["--plot"]] = draw_fit(estimator, X, signals.y, file_format)
    write_files(contents)

    if options.json:
        return _json(signals, score, doubts)
    if "--save" in paths:
        unscored = f"Simulated {len(simulated)} rows. The log has no output to score them against."
        return unscored if signals.y is None else str(score)
    if signals.y is not None:
        complain("score", str(score))  # Standard output is the CSV alone.
    return table.removesuffix("\n")


def _read_log(given: argparse.Namespace, note: LogNote) -> Signals:
    """The flags win over the fit's note. The log may lack the note's output and record columns."""
    noted = asdict(note)
    if any(getattr(given, name) is not None for name in _CLOCK):
        noted |= dict.fromkeys(_CLOCK)
    options = argparse.Namespace(**noted | vars(given))
    for name, value in noted.items():
        if getattr(options, name) is None:
            setattr(options, name, value)
    while True:
        try:
            return load_signals(options, needs_output=False)
        except ValueError as error:
            if options.output and not given.output and _ABSENT.match(str(error)):
                options.output = None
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
    if len(signals.outputs) > 1:
        raise ValueError("The fit has one output. Give --output once.")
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


def _columns(signals: Signals, simulated: Array, fitted_name: str) -> list[Any]:
    """The time, any record label, any measured output, and the simulated one."""
    time = signals.X.iloc[:, 0]
    columns = [time]
    if signals.record_column is not None:
        columns.append(signals.X.iloc[:, signals.record_column])
    if signals.y is not None:
        columns.append(signals.y)
    name = fitted_name if signals.y is None else signals.y.name
    return [*columns, type(time)(simulated, index=time.index, name=f"{name} simulated")]


def _json(signals: Signals, score: Score, doubts: list[Reported]) -> str:
    result = {
        "inputs": signals.inputs,
        "output": signals.output if signals.outputs else None,
        "n_rows": len(signals.X),
        **score._asdict(),
        "unreadable_cells": signals.unreadable_cells,
        "warnings": doubts,
        "warning_codes": [doubt.code for doubt in doubts],
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)
