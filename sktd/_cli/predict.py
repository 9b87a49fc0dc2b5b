"""``sktd predict``: a saved fit's simulation or forecast of another log, and its score."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import numpy as np

from sktd._cli.files import Files, csv_text, for_spreadsheets
from sktd._cli.fit import draw_fits, signal_keys
from sktd._cli.flags import FLOW
from sktd._cli.log import Log, read_files
from sktd._cli.report import Report, by_output
from sktd._cli.saved_fit import LogNote, load_fit
from sktd._cli.terminal import complain
from sktd._diagnostics.outputs import output_diagnostics
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import forecast_rows, is_unstable
from sktd._times import duration_text
from sktd._typing import Array
from sktd.io._cells import quoted
from sktd.metrics import settled_r2

_CLOCK = ("time", "dt", "tag", "value", "clocks")  # These describe a log's layout together.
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
        """The score over the rows that have both values."""
        kept = ~np.isnan(measured - modelled)
        rmse = float(np.sqrt(np.mean((measured - modelled)[kept] ** 2)))
        ratio = rmse / float(np.std(measured[kept])) if np.ptp(measured[kept]) else np.nan
        return cls(int(kept.sum()), 1 - ratio * ratio, fit_percent=100 * (1 - ratio), rmse=rmse)

    def text(self, horizon: float | None, unit: str | None) -> str:
        """One line, for a forecast so far ahead or else for a simulation."""
        rest = f"fit {self.fit_percent:.2f}%, RMSE {self.rmse:.5g} over {self.n_samples} rows"
        if abs(self.r2) > _RUNAWAY:
            return f"The simulation runs away: RMSE {self.rmse:.5g} over {self.n_samples} rows"
        if horizon is None:
            return f"R2 {self.r2:.4f} (settled {self.settled_r2:.4f}), {rest}"
        ahead = duration_text(horizon, unit, "g")
        return f"Forecast {ahead} ahead: score {self.forecast_score:.4f}, R2 {self.r2:.4f}, {rest}"


def predict_command(options: Namespace, report: Report, files: Files) -> str | dict[str, Any]:
    """Simulate or forecast the log, and give the CSV or the score."""
    fits, note = load_fit(options.fit)
    log, horizon = _read_as_noted(options, note, len(fits)), options.horizon
    _require_match(fits[0], note, log)
    for flag, value in ("--plot", options.plot), ("--horizon", horizon):
        if value and not log.outputs:
            raise ValueError(
                f"{flag} needs the measured output, and the log has none. Give --output."
            )
    report.follow(log.table)
    report.add(
        output_diagnostics([fit._fitted for fit in fits]) if fits[1:] else fits[0].diagnostics_
    )

    X, time, scores = _as_in_fit(fits[0], log), log.X.iloc[:, 0], {}
    columns = [time] if log.table.labels is None else [time, log.X.iloc[:, -1]]
    for k, fit in enumerate(fits):
        if (y := log.outputs.get(k)) is None:
            name, values = f"{fit._fitted.quality.output_name} simulated", fit.predict(X)
        else:
            values, scores[k] = _forecast(fit, X, y, horizon) if horizon else _simulation(fit, X, y)
            name = f"{y.name} {'forecast' if horizon else 'simulated'}"
            columns.append(y)
        columns.append(type(time)(values, name=name))
    files.add("--save", lambda: for_spreadsheets(csv_text(columns)))
    scored = [fits[k] for k in scores]
    files.add_plot(lambda: draw_fits(scored, X, list(log.outputs.values()), horizon))

    if options.json:
        figures = by_output([scores.get(k, Score())._asdict() for k in range(len(fits))])
        return {**signal_keys(log, len(fits)), "n_rows": len(X), "horizon": horizon, **figures}
    lines = [
        f"{log.outputs[k].name}: " * (len(fits) > 1) + score.text(horizon, log.table.unit)
        for k, score in scores.items()
    ]
    if not horizon and any(fit.disturbance_ == "drift" for fit in scored):
        lines.append(_LOAD_ADVICE)
    if options.save:
        unscored = f"Simulated {len(X)} rows. The log has no output to score them against."
        return "\n".join(lines) or unscored
    report.flush()
    for line in lines:
        complain("score", line)  # Standard output is the CSV alone.
    return csv_text(columns).removesuffix("\n")


def _read_as_noted(options: Namespace, note: LogNote, n_outputs: int) -> Log:
    """The log, read by the flags and, where those are not given, by the fit's note.

    It may lack the note's outputs and record column.
    """
    if options.output and len(options.output) != n_outputs:
        raise ValueError(
            "The fit has one output. Give --output once."
            if n_outputs == 1
            else f"The fit has {n_outputs} outputs. Give --output once for each, in their order."
        )
    flags = {name: value for name, value in vars(options).items() if value is not None}
    noted = asdict(note) | {FLOW.dest: note.signals.get(FLOW.dest)}
    if flags.keys() & _CLOCK:
        noted |= dict.fromkeys(_CLOCK)
    optional = [] if options.output else list(note.output or ())
    optional += [note.record] if note.record and not options.record else []
    return read_files(Namespace(**vars(options) | noted | flags), optional)


def _require_match(estimator: BaseDelayEstimator, note: LogNote, log: Log) -> None:
    """Refuse a log whose flow, inputs, records or unit of time do not suit the fit."""
    fitted, n_inputs = estimator._fitted, len(log.labels["--input"])
    if FLOW.dest in log.columns.keys() - fitted.other_columns:
        raise ValueError("The fit was made without --flow, so it takes none. Leave it out.")
    if FLOW.dest in fitted.other_columns.keys() - log.columns:
        raise ValueError("The fit was made with --flow, and needs that signal. Give --flow.")
    if n_inputs != len(fitted.input_names):
        raise ValueError(
            f"--input is given {n_inputs} time(s), but the fit's inputs are "
            f"{fitted.input_names}. Give it once for each, in that order."
        )
    if log.table.labels is not None and fitted.record_column is None:
        raise ValueError(
            "The fit was made without --record, so it takes one experiment at a time. Run the "
            "command for each, in a log of its own."
        )
    then, now = note.time_unit or fitted.quality.time_unit, log.table.unit
    if then and now and then != now:
        raise ValueError(
            f"The log's times are in {now}, but the fit's are in {then}. Convert the time column "
            f"to {then}."
        )


def _as_in_fit(estimator: BaseDelayEstimator, log: Log) -> Any:
    """The log's columns, in the places and under the names that they had in the fit's X."""
    fitted, count = estimator._fitted, estimator.n_features_in_
    names = list(getattr(estimator, "feature_names_in_", range(count)))
    time, *signals = (column for _, column in log.X.items())
    # Without labels it is one experiment, which the fit has not seen. A set-point or a mode only
    # has to keep its place.
    values = {"record_column": ""} | {name: log.X.iloc[:, k] for name, k in log.columns.items()}
    roles = {"record_column": fitted.record_column, **fitted.other_columns}
    placed = {at: values.get(name, np.nan) for name, at in roles.items() if at is not None}
    by_index = count == len(fitted.input_names) + len(placed)
    placed |= {} if by_index else {fitted.time_column: time}
    placed = {names.index(at) if isinstance(at, str) else at % count: x for at, x in placed.items()}
    X = type(log.X)({k: placed[k] if k in placed else signals.pop(0) for k in range(count)})
    X = X.set_axis(names, axis=1)
    return X.set_axis(time, axis=0) if by_index else X


def _simulation(estimator: BaseDelayEstimator, X: Any, y: Any) -> tuple[Array, Score]:
    """The output from the inputs alone, and its score."""
    simulated = estimator.predict(X)
    score = Score.of(y.to_numpy(), simulated)
    if not (np.isnan(score.r2) or is_unstable(estimator)):
        with suppress(ValueError):  # The log may end before the delay has passed.
            score = score._replace(settled_r2=settled_r2(estimator, X, y.to_numpy()))
    return simulated, score


def _forecast(estimator: BaseDelayEstimator, X: Any, y: Any, horizon: float) -> tuple[Array, Score]:
    """The forecast and its score. Rows with no measured output that far back are NaN."""
    rows = forecast_rows(estimator, X, y, horizon)
    if not rows.scored.any():
        raise ValueError(
            f"--horizon is {horizon:g}, and no two values of {quoted(y.name)} in one segment are "
            "that far apart. Lower it, and check that it is in the unit of the time column."
        )
    return rows.values, Score.of(rows.measured, rows.values)._replace(forecast_score=rows.score)
