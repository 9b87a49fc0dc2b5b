"""``sktd tune``, and its JSON."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import sktd
from sktd._cli import flags
from sktd._cli.arguments import given, in_flags
from sktd._cli.files import Files
from sktd._cli.fit import fitted, name_unit
from sktd._cli.report import Report
from sktd._cli.saved_fit import fit_json, load_fit
from sktd._linear.model_json import FORMAT as MODEL_FORMAT
from sktd._linear.pid import plain_fields
from sktd._linear.pid_forms import ACTIONS
from sktd._linear.pid_systems import asked_system, require_options
from sktd._results.saved import FORMAT
from sktd._times import SECONDS
from sktd.tuning import Margins, tune

_OF_A_FIT = [*flags.LOG, *flags.PERIOD, *flags.SIGNALS, *flags.MODEL_FLAGS]


def tune_command(options: Namespace, report: Report, files: Files) -> str | dict[str, Any]:
    """Tune for a log or a saved plant, and give the present and the proposed settings."""
    form = given(options, flags.FORM)
    asked_system(options.system, options.filter_ratio, options.setpoint_weight)
    if options.system:
        require_options(options.system, form)
    sktd.PID(1.0).to_form(**form)  # Refuse wrong units before any fit.
    if saved := _saved_plant(options, report):
        plant, unit = saved
    else:
        plant, log = fitted(options, report)
        unit = log.table.unit
        files.add("--save-fit", lambda: f"{fit_json(plant, log, options)}\n")
    if (options.time_unit or options.system) and unit not in (None, *SECONDS):
        raise ValueError(
            f"This log counts {unit}, so its settings have no unit of time. Give the time between "
            "its rows, in seconds, with --dt."
        )
    name_unit(plant, unit)
    valve = int(options.valve) if options.valve and options.valve.isdecimal() else options.valve
    tuning = tune(plant, input=valve, **given(options, flags.TUNING))
    tuning = replace(tuning, notes=tuple(map(in_flags, tuning.notes)))
    files.add_plot(lambda: sktd.plotting.TuningDisplay.from_tuning(tuning))
    if not options.json:
        return str(replace(tuning.summary(**form), warnings=report.for_result))
    settings = tuning.to_form(**form)
    return {
        "time_unit": unit,
        "model": json.loads(tuning._plant.bare.to_json()),
        "controller": tuning.current_pid and plain_fields(tuning.current_pid),
        "pid": plain_fields(tuning.pid),
        "settings": vars(settings) | {"action_in_words": ACTIONS[settings.action]},
        "feedforward": {name: vars(each) for name, each in tuning.feedforward.items()},
        "scan_time": tuning._plant.scan,
        "current": _margins(tuning.current),
        "margins": _margins(tuning.margins),
        "limited_by": tuning.limited_by,
        "load_error_ratio": tuning.load_error_ratio,
        "valve_movement_ratio": tuning.valve_movement_ratio,
        "notes": tuning._notes(form),
    }


def _saved_plant(options: Namespace, report: Report) -> tuple[Any, str | None] | None:
    """The fit or the model in the file, and its unit of time; None if the file is a log."""
    name = options.files[0]
    path = Path(name).expanduser()
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(4096).decode("latin-1")
        if head.lstrip("\xef\xbb\xbf \t\r\n").startswith("{"):  # Its format may be any key.
            head += file.read().decode("latin-1")
    if not any(f'"{kind}' in head for kind in (FORMAT, MODEL_FORMAT)) and path.suffix != ".json":
        return None
    if given(options, _OF_A_FIT) or options.save_fit or options.files[1:]:
        raise ValueError(
            f"{name!r} is fitted already. Leave out other files, and the flags of a log or model."
        )
    if f'"{FORMAT}' not in head:
        if head.lstrip().startswith("["):
            raise ValueError(
                f"{name!r} holds several models. Save the fit with --save-fit instead, and "
                "name its input with --valve."
            )
        if f'"{MODEL_FORMAT}' not in head:
            raise ValueError(
                f"{name!r} is not a log, nor what --save-fit or --save wrote. Name one."
            )
        return sktd.DelayedTransferFunction.from_json(path.read_bytes()), None
    fits, note = load_fit(name)
    if len(fits) > 1:
        raise ValueError(f"{name!r} holds several outputs. Save the fit of the loop's own.")
    report.add(fits[0].diagnostics_)
    return fits[0], note.time_unit or fits[0]._fitted.quality.time_unit or None


def _margins(margins: Margins | None) -> dict[str, Any] | None:
    """The public fields of the margins, and of their worst case."""
    if margins is None:
        return None
    figures = {name: value for name, value in vars(margins).items() if name[0] != "_"}
    return figures | {"worst": _margins(margins.worst)}
