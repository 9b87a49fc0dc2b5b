"""The steps of ``sktd tune``, and its JSON."""

import argparse
import json
import sys
import warnings
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sklearn.base import clone

import sktd
from sktd._cli.arguments import estimator_parameters, given, in_flags
from sktd._cli.files import check_destinations, write_files
from sktd._cli.flags import FORM, OTHER_SIGNALS, TUNING
from sktd._cli.picture import drawn, picture_format
from sktd._cli.problem import load_problem
from sktd._cli.report import Report, strict
from sktd._cli.saved_fit import fit_json, load_fit
from sktd._cli.signals import Signals
from sktd._linear.model_json import FORMAT as MODEL_FORMAT
from sktd._linear.pid import plain_fields
from sktd._results.saved import FORMAT
from sktd.tuning import Margins, Tuning, tune

_AUTOMATIC = ("n_poles", "integrator", "actuator")


def tune_file(options: argparse.Namespace, report: Report) -> str:
    """Tune for the log or the saved plant, write the files asked for, and return the text."""
    paths = check_destinations(
        options.file, {"--save-fit": options.save_fit, "--plot": options.plot}
    )
    file_format = picture_format(options.plot) if "--plot" in paths else None
    form, contents = given(options, FORM), {}
    sktd.PID(1.0).to_form(**form)  # Refuse wrong units before any fit.
    if plant := _saved_plant(options, report):
        plant, unit = plant
    else:
        plant, signals = _fit_with_any_form(options, report)
        unit = signals.time_unit
        if "--save-fit" in paths:
            contents[paths["--save-fit"]] = f"{fit_json(plant, signals, options)}\n".encode()
    if options.time_unit and unit not in (None, "s"):
        raise ValueError(
            f"--time-unit is for a log in seconds, and this one is in {unit}. Leave it out."
        )
    tuning = tune(plant, input=_valve(options), **given(options, TUNING))
    tuning = replace(tuning, notes=tuple(map(in_flags, tuning.notes)))
    if options.json:
        text = _json(tuning, form, unit, report)
    else:
        warnings = tuple(each.message for each in report.diagnostics)
        text = str(replace(tuning.summary(**form), warnings=warnings))
    if file_format:
        contents[paths["--plot"]] = drawn(
            lambda: sktd.plotting.TuningDisplay.from_tuning(tuning), file_format
        )
    write_files(contents)
    return text


def _fit_with_any_form(options: argparse.Namespace, report: Report) -> tuple[Any, Signals]:
    """Fit the log, and again with a richer form if the first misses some of the response.

    Zeros are not sought at once, since under a load a spare one does more harm than good.
    """
    fixed = set(estimator_parameters(options))
    for name in set(_AUTOMATIC) - fixed:
        setattr(options, name, ["auto"])
    estimator, signals = load_problem(options)
    report.follow(signals)
    caught = _fit_quietly(estimator, signals)
    remedy = next((x.remedy for x in estimator.diagnostics_ if x.code == "missed_dynamics"), None)
    if remedy and not fixed & set(remedy):
        richer = clone(estimator).set_params(**remedy)
        its_own = _fit_quietly(richer, signals)
        with suppress(ValueError):  # It is taken only if it is sure enough to tune on.
            tune(richer, input=_valve(options), **given(options, TUNING))
            estimator, caught = richer, its_own
    for each in caught:
        warnings.warn(each.message, stacklevel=2)
    return estimator, signals


def _fit_quietly(estimator: Any, signals: Signals) -> list[warnings.WarningMessage]:
    """Fit, and return the warnings. Progress stays out of the result."""
    with redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        estimator.fit(signals.X, signals.y)
    return caught


def _valve(options: argparse.Namespace) -> int | str | None:
    return int(options.valve) if options.valve and options.valve.isdecimal() else options.valve


def _saved_plant(options: argparse.Namespace, report: Report) -> tuple[Any, str | None] | None:
    """The fit or the model in the file, and its unit of time; None if the file is a log."""
    path = Path(options.file).expanduser()
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(4096).decode("latin-1")
        if head.lstrip("\xef\xbb\xbf \t\r\n").startswith("{"):  # Its format may be any key.
            head += file.read().decode("latin-1")
    if not any(f'"{name}' in head for name in (FORMAT, MODEL_FORMAT)) and path.suffix != ".json":
        return None
    columns = (
        options.time,
        options.dt,
        options.input,
        options.output,
        given(options, OTHER_SIGNALS.values()),
    )
    if estimator_parameters(options) or any(columns) or options.save_fit:
        raise ValueError(
            f"{options.file!r} is fitted already. Leave out the flags of a log and a model."
        )
    if f'"{FORMAT}' not in head:
        if head.lstrip().startswith("["):
            raise ValueError(
                f"{options.file!r} holds several models. Save the fit with --save-fit instead, and "
                "name its input with --valve."
            )
        if f'"{MODEL_FORMAT}' not in head:
            raise ValueError(
                f"{options.file!r} is not a log, nor what --save-fit or --save wrote. Name one."
            )
        return sktd.DelayedTransferFunction.from_json(path.read_bytes()), None
    fits, note = load_fit(options.file)
    if len(fits) > 1:
        raise ValueError(f"{options.file!r} holds several outputs. Save the fit of the loop's own.")
    report.add(fits[0].diagnostics_)
    return fits[0], note.time_unit or fits[0]._fitted.quality.time_unit or None


def _margins(margins: Margins | None) -> dict[str, Any] | None:
    if margins is None:
        return None
    figures = {name: value for name, value in vars(margins).items() if name[0] != "_"}
    return figures | {"worst": _margins(margins.worst)}


def _json(tuning: Tuning, options: dict[str, Any], unit: str | None, report: Report) -> str:
    result = {
        "time_unit": unit,
        "model": json.loads(tuning._plant.bare.to_json()),
        "controller": tuning.current_pid and plain_fields(tuning.current_pid),
        "pid": plain_fields(tuning.pid),
        "settings": vars(tuning.pid.to_form(**tuning._in_own_time(options))),
        "scan_time": tuning._plant.scan,
        "current": _margins(tuning.current),
        "margins": _margins(tuning.margins),
        "limited_by": tuning.limited_by,
        "load_error_ratio": tuning.load_error_ratio,
        "valve_movement_ratio": tuning.valve_movement_ratio,
        "notes": tuning._notes(options),
        **report.keys(),
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)
