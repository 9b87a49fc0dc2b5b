"""The steps of ``sktd predict``, in order."""

import argparse
import json
import os
import re
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import numpy as np

from sktd._cli.csv_text import csv_bytes, csv_text
from sktd._cli.files import check_destinations, write_files
from sktd._cli.flags import FLOW, OTHER_SIGNALS
from sktd._cli.picture import draw_fits, picture_format
from sktd._cli.report import Report, by_output, output_columns, strict
from sktd._cli.saved_fit import LogNote, load_fit
from sktd._cli.signals import Signals, load_signals
from sktd._cli.terminal import complain
from sktd._diagnostics.outputs import output_diagnostics
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import forecast_rows, is_unstable
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.metrics import settled_r2

_CLOCK = ("time", "dt", "tag", "value", "clocks")  # These describe a log's layout together.
_ABSENT = re.compile(r"--output is .*, but there is no such |The .* \(--output\) holds no read")
_UNLABELLED = re.compile(r"record \(--record\) is .*, but there is no such ")
_RUNAWAY = 1e9  # An R2 so far below 0 would only fill the line with digits.
_LOAD_ADVICE = "The fit has a load, which a simulation leaves out. Give --horizon to follow it."


class Score(NamedTuple):
    """How the simulation or the forecast compares with the measured output. NaN is undefined."""

    n_samples: int = 0
    r2: float = np.nan
    settled_r2: float = np.nan
    fit_percent: float = np.nan
    rmse: float = np.nan
    forecast_score: float = np.nan

    @classmethod
    def of(cls, measured: Array, modelled: Array) -> Self:
        """Over the rows that have both."""
        kept = ~np.isnan(measured - modelled)
        rmse = float(np.sqrt(np.mean((measured - modelled)[kept] ** 2)))
        ratio = rmse / float(np.std(measured[kept])) if np.ptp(measured[kept]) else np.nan
        return cls(int(kept.sum()), 1 - ratio * ratio, fit_percent=100 * (1 - ratio), rmse=rmse)

    def text(self, horizon: float | None) -> str:
        """One line."""
        rest = f"fit {self.fit_percent:.2f}%, RMSE {self.rmse:.5g} over {self.n_samples} rows"
        if abs(self.r2) > _RUNAWAY:
            return f"The simulation runs away: RMSE {self.rmse:.5g} over {self.n_samples} rows"
        if horizon is None:
            return f"R2 {self.r2:.4f} (settled {self.settled_r2:.4f}), {rest}"
        return (
            f"Forecast {horizon:g} ahead: score {self.forecast_score:.4f}, R2 {self.r2:.4f}, {rest}"
        )


def predict_file(options: argparse.Namespace, report: Report) -> str:
    """Simulate or forecast the log, write the files asked for, and return the text to print."""
    paths = check_destinations(options.file, {"--save": options.save, "--plot": options.plot})
    file_format = picture_format(options.plot) if "--plot" in paths else None
    fits, note = load_fit(options.fit)
    for flag, path in paths.items():
        if path.exists() and path.samefile(os.path.expanduser(options.fit)):
            raise ValueError(f"{flag} is the saved fit itself. Choose another file.")
    signals, measured = _read_log(options, note, fits)
    _require_match(fits[0], note, signals)
    horizon = options.horizon
    for flag, given in {"--plot": file_format, "--horizon": horizon}.items():
        if given and not measured:
            raise ValueError(
                f"{flag} needs the measured output, and the log has none. Give --output."
            )

    X = _as_in_fit(fits[0], signals)
    modelled, scores = [], {}
    report.follow(signals)
    report.add(
        output_diagnostics([fit._fitted for fit in fits]) if fits[1:] else fits[0].diagnostics_
    )
    for k, fit in enumerate(fits):
        if horizon and k in measured:
            values, scores[k] = _forecast(fit, X, measured[k], horizon)
            modelled.append(("forecast", values))
        else:
            modelled.append(("simulated", fit.predict(X)))
            if k in measured:
                scores[k] = _score(fit, X, measured[k].to_numpy(), modelled[k][1])
    table = csv_text(_columns(signals, fits, measured, modelled))
    contents = {paths["--save"]: csv_bytes(table)} if "--save" in paths else {}
    if file_format:
        shown, outputs = [fits[k] for k in measured], list(measured.values())
        contents[paths["--plot"]] = draw_fits(shown, X, outputs, file_format, horizon)
    write_files(contents)

    if options.json:
        return _json(signals, scores, len(fits), horizon, report)
    lines = [
        f"{measured[k].name}: " * (len(fits) > 1) + own.text(horizon) for k, own in scores.items()
    ]
    if not horizon and any(fits[k].disturbance_ == "drift" for k in measured):
        lines.append(_LOAD_ADVICE)
    if "--save" in paths:
        unscored = f"Simulated {len(X)} rows. The log has no output to score them against."
        return "\n".join(lines) or unscored
    report.flush()
    for line in lines:
        complain("score", line)  # Standard output is the CSV alone.
    return table.removesuffix("\n")


def _read_log(
    given: argparse.Namespace, note: LogNote, fits: list[BaseDelayEstimator]
) -> tuple[Signals, dict[int, Any]]:
    """The signals, and the outputs that the log has, by their places among the fit's.

    The flags win over the fit's note. The log may lack the note's output and record columns.
    """
    count = len(fits)
    if given.output and len(given.output) != count:
        raise ValueError(
            "The fit has one output. Give --output once."
            if count == 1
            else f"The fit has {count} outputs. Give --output once for each, in their order."
        )
    noted = asdict(note)
    noted |= {name: column for name, column in note.signals.items() if name in _needed(fits[0])}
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


def _needed(estimator: BaseDelayEstimator) -> list[str]:
    """The parameters that name the signals, besides the inputs, that a prediction needs."""
    return [name for name in estimator._fitted.other_columns if name == FLOW.dest]


def _require_match(estimator: BaseDelayEstimator, note: LogNote, signals: Signals) -> None:
    fitted = estimator._fitted
    for parameter in set(_needed(estimator)) ^ set(signals.extra_columns):
        flag = OTHER_SIGNALS[parameter].name
        if parameter in signals.extra_columns:
            raise ValueError(f"The fit was made without {flag}, so it takes none. Leave it out.")
        raise ValueError(f"The fit was made with {flag}, and needs that signal. Give {flag}.")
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
    for parameter, at in fitted.other_columns.items():
        if parameter not in signals.extra_columns:  # It only has to keep its place.
            log[log.shape[1]] = np.nan
        roles.append((at, signals.extra_columns.get(parameter, log.shape[1] - 1)))
    by_index = count == len(signals.inputs) + len(roles)
    roles += [] if by_index else [(fitted.time_column, 0)]
    places = {names.index(at) if isinstance(at, str) else at % count: own for at, own in roles}
    inputs = iter(range(1, count + 1))
    X = log[[places[k] if k in places else next(inputs) for k in range(count)]]
    X = X.set_axis(names, axis=1)
    return X.set_axis(log[0], axis=0) if by_index else X


def _score(estimator: BaseDelayEstimator, X: Any, y: Array, simulated: Array) -> Score:
    score = Score.of(y, simulated)
    if np.isnan(score.r2) or is_unstable(estimator):
        return score
    try:
        return score._replace(settled_r2=settled_r2(estimator, X, y))
    except ValueError:  # The log ends before the delay has passed.
        return score


def _forecast(estimator: BaseDelayEstimator, X: Any, y: Any, horizon: float) -> tuple[Array, Score]:
    """Rows with no measured output that far back are NaN, and are not scored."""
    rows = forecast_rows(estimator, X, y, horizon)
    if not rows.scored.any():
        raise ValueError(
            f"--horizon is {horizon:g}, and no two values of {quoted(y.name)} in one segment are "
            "that far apart. Lower it, and check that it is in the unit of the time column."
        )
    return rows.values, Score.of(rows.measured, rows.values)._replace(forecast_score=rows.score)


def _columns(
    signals: Signals,
    fits: list[BaseDelayEstimator],
    measured: dict[int, Any],
    modelled: list[tuple[str, Array]],
) -> list[Any]:
    """The time, any record label, and each output: as measured if it was, and as modelled."""
    time = signals.X.iloc[:, 0]
    columns = [time]
    if signals.record_column is not None:
        columns.append(signals.X.iloc[:, signals.record_column])
    for k, (fit, (kind, values)) in enumerate(zip(fits, modelled)):
        name = fit._fitted.quality.output_name
        if k in measured:
            columns.append(measured[k])
            name = measured[k].name
        columns.append(type(time)(values, index=time.index, name=f"{name} {kind}"))
    return columns


def _json(
    signals: Signals,
    scores: dict[int, Score],
    count: int,
    horizon: float | None,
    report: Report,
) -> str:
    labels = dict(zip(scores, signals.outputs))
    outputs = [labels.get(k) for k in range(count)]
    result = {
        "inputs": signals.inputs,
        **({"outputs": outputs} if count > 1 else {"output": outputs[0]}),
        "n_rows": len(signals.X),
        "horizon": horizon,
        **by_output([scores.get(k, Score())._asdict() for k in range(count)]),
        "unreadable_cells": signals.unreadable_cells,
        **report.keys(),
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)
