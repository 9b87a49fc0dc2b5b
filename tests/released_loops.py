"""The loops that are kept from release 0.3.0 on, and the script that stores a release.

With the release installed, ``python tests/released_loops.py FOLDER`` writes its fixtures.
"""

import json
import pickle
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import forms
import numpy as np
import pandas as pd
from released_plants import N_TRAINING, figures, printed, rows, store_surface, unfitted

import sktd
from sktd import metrics, tuning
from sktd.datasets import make_loop, make_site
from sktd.survey import survey_loops

N_ROWS = 600
MANUAL = range(150, 210)  # The rows in which the loop with a mode column is in manual.
PERIOD = 23.0  # Of the load that cycles.
SPIKES = [100, 205]
# The columns of X and of y in the stored log, and the parameters beyond one pole.
FITS = {
    "controller": ("stamp op sp", "pv", {"setpoint_column": "sp"}),
    "stiction": ("t sticky_op sp", "sticky_pv", {"setpoint_column": "sp", "actuator": "stiction"}),
    "cycles": ("t u", "cycling", {}),
    "mode": ("stamp mode_op sp mode", "mode_pv", {"setpoint_column": "sp", "mode_column": "mode"}),
    "spiked": ("stamp u", "spiked", {}),
    "spiked_by_number": ("t u", "spiked", {"max_delay": 6}),
    "wrapped": ("t u", "angle", {}),
    "curve": ("t u", "curve", {"actuator": "curve"}),
    "pipe": ("t u flow", "outlet", {"flow_column": "flow", "max_delay": None}),
    "outputs": ("stamp u", "spiked cycling", {}),
    "tracker": ("stamp v", "slowing", {"max_delay": 15}),
    "tracker_at_bound": ("t v", "slowing", {"max_delay": 3}),
}
PIDS = {
    "p": (-2.5,),
    "pi": (0.8, 45.0),
    "pid": (1.5, 40.0, 6.0, 0.75, 0.5, 0.25),
}
_FIT = "LOG --time stamp --poles 1 --max-delay 30"
# What ``--save-fit`` is given.
SAVED = {
    "command_mode": f"fit {_FIT} --input mode_op --output mode_pv --setpoint sp --mode mode",
    "command_tune": f"tune {_FIT} --input op --output pv --setpoint sp",
}
PRINTING = {
    "fit of a loop": SAVED["command_mode"],
    "fit with a remedy": f"fit {_FIT} --input u --output spiked",
    "tune": "tune FOLDER/command_tune.json",
    "survey": "survey FOLDER/site.csv --propose all",
}
_COMPUTED = ("worst", "verdict", "load_error_ratio", "valve_movement_ratio")


def contents(value):
    """A result's public fields, as plain data. Of an estimator it gives the models."""
    if isinstance(value, sktd.RedundantDelayEstimator):
        return contents(value.models_)
    if isinstance(value, Mapping):
        return {name: contents(item) for name, item in value.items()}
    if is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [each.name for each in fields(value)]
        return {name: contents(getattr(value, name)) for name in names if name[0] != "_"}
    if isinstance(value, list | tuple | np.ndarray):
        return [contents(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def computed(result):
    """What a result works out from its private fields, when it is asked."""
    return {name: contents(getattr(result, name)) for name in _COMPUTED if hasattr(result, name)}


def _log():
    t, u = forms.moves(N_ROWS, 20)
    v, lag = forms.moves(N_ROWS, 10, seed=1)[1], forms.lagged(t, u)
    outputs = {
        "cycling": lag + 0.5 * np.sin(2 * np.pi * t / PERIOD),
        "spiked": lag + 9 * np.isin(t, SPIKES),
        "curve": forms.behind("curve", t, u),
        "slowing": np.where(t < 200, forms.lagged(t, v, 3, 4.3), forms.lagged(t, v, 3, 8.6)),
        "outlet": forms.piped(t, u, forms.flows(t)),
    }
    log = {name: y + forms.noise(N_ROWS, seed=k) for k, (name, y) in enumerate(outputs.items())}
    log["angle"] = (40 * lag + forms.noise(N_ROWS, 0.5)) % 360
    loop = {"delay": 4.5, "n_moves": 9, "load": 0.1, "random_state": 0}
    X, log["pv"] = make_loop(N_ROWS, **loop)
    sticky, log["sticky_pv"] = make_loop(N_ROWS, band=0.5, jump=0.3, **loop)
    log["mode_op"], log["mode_pv"] = _with_a_spell_in_manual(X[:, 2])
    stamp = pd.date_range("2024-03-01", periods=N_ROWS, freq="s", tz="UTC")
    signals = {"u": u, "v": v, "op": X[:, 1], "sp": X[:, 2], "sticky_op": sticky[:, 1]}
    signals["flow"] = forms.flows(t)
    signals["mode"] = np.where(np.isin(t, MANUAL), "MAN", "AUTO")
    return pd.DataFrame({"t": t, "stamp": stamp, **signals, **log}).round(4)


def _with_a_spell_in_manual(setpoint):
    """A lag of 10 and a delay of 4 under PI control. In manual, the input is stepped once."""
    u, y = np.zeros(N_ROWS), forms.noise(N_ROWS, seed=9)
    state = error = 0.0
    for k in range(N_ROWS):
        y[k] += state
        previous, error = error, setpoint[k] - setpoint[0] - y[k]
        move = 0.4 * (k == MANUAL[20]) if k in MANUAL else 0.4 * (error - previous + error / 10)
        u[k] = u[k - 1] + move
        state = np.exp(-0.1) * state - 2 * np.expm1(-0.1) * u[k - 4]
    return 40 + u, setpoint[0] + y


def _results(fits, folder):
    """The other objects that a user may pickle."""
    loop, plant = fits["controller"], sktd.DelayedTransferFunction([2], [30, 1], 10)
    pid = sktd.PID(*PIDS["pid"])
    return {
        "tuning": tuning.tune(loop),
        "tuning_of_a_curve": tuning.tune(fits["curve"], "PID"),
        "tuning_of_a_valve": tuning.tune(fits["stiction"], method="simc"),
        "tuning_of_a_cycle": tuning.tune(fits["cycles"], method="amigo"),
        "tuning_of_a_pipe": tuning.tune(fits["pipe"], method="lambda"),
        "tuning_of_a_model": tuning.tune(plant),
        "tuning_summary": tuning.tune(loop).summary("parallel", time_unit="min"),
        "margins": tuning.margins(loop, loop.controller_),
        "step_test": tuning.plan_test(loop),
        "settings": pid.to_form("series", time_unit="min", pv_span=250, op_span=100, band=True),
        "summary": fits["mode"].summary(),
        "outputs_summary": fits["outputs"].summary(),
        "values": [pid, plant, *fits["stiction"].actuators_, *fits["spiked"].diagnostics_],
        "profile": metrics.delay_cost_profile(
            fits["cycles"], *rows("cycles", folder, FITS), delays=[8, 11, 14]
        ),
        "survey": survey_loops(folder / "site.csv", propose="all"),
    }


def _store(folder):
    def keep(name, value):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))

    _log().to_csv(folder / "log.csv", index=False)
    site, _ = make_site(3, 500, n_moves=4, faults=["sluggish", "manual", None], random_state=0)
    site.to_csv(folder / "site.csv", index=False)
    fits, expected, results = {}, {}, {}
    for name in FITS:
        X, y = rows(name, folder, FITS)
        fit = fits[name] = unfitted(name, FITS).fit(X[:N_TRAINING], y[:N_TRAINING])
        keep(name, fit)
        expected[name] = {"figures": figures(fit, X, y)}
        if isinstance(fit, sktd.DelayTracker):
            fit.partial_fit(X[N_TRAINING:], y[N_TRAINING:])
            expected[name]["delays"] = fit.track_.delay.tolist()
            continue
        (folder / f"{name}.json").write_text(fit.to_json() + "\n")
        expected[name]["summary"] = str(fit.summary())
    for name, result in _results(fits, folder).items():
        keep(name, result)  # Before anything is computed and cached.
        results[name] = {"text": str(result), "computed": computed(result)}
        if not name.endswith("summary"):
            results[name]["contents"] = contents(result)
    for name, settings in PIDS.items():
        (folder / f"{name}.json").write_text(sktd.PID(*settings).to_json() + "\n")
    for name, command in SAVED.items():
        printed(f"{command} --save-fit FOLDER/{name}.json", folder)
        expected[name] = {
            "predict": printed(f"predict FOLDER/{name}.json LOG --horizon 5", folder),
            "tune": printed(f"tune FOLDER/{name}.json", folder),
        }
    (folder / "fits.json").write_text(json.dumps(expected) + "\n")
    (folder / "results.json").write_text(json.dumps(results) + "\n")
    store_surface(folder, PRINTING)


if __name__ == "__main__":
    _store(Path(sys.argv[1]))
