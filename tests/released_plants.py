"""The fits that are kept from release 0.2.0 on, and the script that stores a release.

With the release installed, ``python tests/released_plants.py FOLDER`` writes its fixtures.
"""

import contextlib
import io
import json
import pickle
import sys
import tempfile
import warnings
from dataclasses import asdict, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import surface

import sktd
from sktd._cli import main

N_TRAINING = 340  # The rows after these carry on from the training run.
VALVES = ("limits", "backlash", "curve", "rate")
TRACKERS = ("tracker", "tracker_at_bound")
# The columns of X and of y in the stored log, and the parameters beyond one pole.
FITS = {
    **{kind: ("t u", kind, {"actuator": kind}) for kind in VALVES},
    "loop": ("t op sp", "pv", {"setpoint_column": "sp"}),
    "unstable": ("t push", "tilt", {"unstable": True, "max_delay": 8}),
    "pipe": ("t u flow", "outlet", {"flow_column": "flow", "max_delay": None}),
    "tanks": ("t u flow", "washed", {"flow_column": 2, "flow_scales": "all", "max_delay": None}),
    "trend": ("stamp u run", "sloped", {"record_column": "run", "disturbance": "trend"}),
    "bounded": ("t u", "lag", {"max_gain": 1.5, "real_poles": True, "min_time_constant": 2}),
    "spiked": ("stamp u", "spiked", {}),
    "idle": ("t v", "noise", {}),
    "missed": ("t u v", "ringing", {}),
    "outputs": ("t u v", "lag other", {}),
    "tracker": ("stamp v", "slowing", {"max_delay": 15}),
    "tracker_at_bound": ("t v", "slowing", {"max_delay": 3}),
}
_COLUMNS = "--time t --input u --poles 1 --max-delay 30"
# What ``--save-fit`` is given, and then ``sktd predict``.
SAVED = {
    "command_valve": (f"{_COLUMNS} --output backlash --actuator backlash", ""),
    "command_pipe": ("--time t --input u --poles 1 --output outlet --flow flow", ""),
    "command_outputs": (f"{_COLUMNS} --input v --output lag --output other", ""),
    "command_loop": (
        "--time stamp --input op --output pv --setpoint sp --poles 1 --max-delay 30",
        "--horizon 5",
    ),
}
PRINTING = {
    "fit": f"fit LOG {_COLUMNS} --output backlash --actuator backlash",
    "fit with a flow": f"fit LOG {SAVED['command_pipe'][0]}",
    "fit of outputs": f"fit LOG {SAVED['command_outputs'][0]}",
    "predict": "predict FOLDER/command_loop.json LOG --horizon 5",
    "predict outputs": "predict FOLDER/command_outputs.json LOG",
    "track": "track LOG --time t --input v --output slowing --poles 1 --max-delay 15 --window 60",
}


def rows(name, folder, fits=FITS):
    """X and y of one fit."""
    log, (inputs, outputs, _) = pd.read_csv(folder / "log.csv", parse_dates=["stamp"]), fits[name]
    return log[inputs.split()], log[outputs.split()].squeeze(axis=1)


def unfitted(name, fits=FITS):
    estimator = sktd.RedundantDelayEstimator(1, **{"max_delay": 30} | fits[name][2])
    if name in TRACKERS:
        return sktd.DelayTracker(estimator, window=60)
    return sktd.MultiOutputDelayEstimator(estimator) if name == "outputs" else estimator


def figures(fit, X, y):
    """What a fit gives, as nested lists."""
    names = [name for name in dir(fit) if name.endswith("_") and name[0] != "_"]
    found = {name: getattr(fit, name) for name in names if hasattr(fit, name)}
    found.pop("estimators_", None)
    if not isinstance(fit, sktd.DelayTracker):
        with warnings.catch_warnings(action="ignore"):
            found["predict"] = fit.predict(X)[::12]
            found["predict what follows"] = fit.predict(X[N_TRAINING:])[::6]
            found["forecast"] = fit.forecast(X, y, 5)[::12]
            found["load"] = fit.estimate_disturbance(X, y)[::12]
        found["intervals"] = [fit.delay_interval(0.9), fit.gain_interval(0.9)]
    return json.loads(json.dumps(found, default=_plain))


def _plain(value):
    if isinstance(value, sktd.DelayedTransferFunction):
        return [*value.num, *value.den, value.delay]
    if isinstance(value, np.recarray):
        return {name: value[name] for name in value.dtype.names}
    if is_dataclass(value):
        return asdict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def printed(command, folder):
    """The JSON of a command on the stored log."""
    places = {"LOG": folder / "log.csv", "FOLDER": folder}
    words = [str(Path(places.get(w.split("/")[0], w), *w.split("/")[1:])) for w in command.split()]
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([*words, "--json"]) == 0
    return json.loads(text.getvalue())


def kinds(value, path=""):
    """The path of every key in some JSON, with the kind of its value."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in kinds(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path} list"}.union(*(kinds(item, f"{path}[]") for item in value))
    return {path, f"{path} {type(value).__name__}"} - {f"{path} NoneType"}


def _log():
    import forms

    from sktd.datasets import make_loop

    t, u = forms.moves(400, 20)
    v, flow = forms.moves(400, 10, seed=1)[1], forms.flows(t)
    lag, fast = forms.lagged(t, u), forms.lagged(t, v, 3, 4.3)
    outputs = {kind: forms.behind(kind, t, u) for kind in VALVES} | {
        "lag": lag,
        "noise": 0 * t,
        "other": -fast,
        "outlet": forms.piped(t, u, flow),
        "washed": forms.piped(t, u, flow, "all"),
        "sloped": lag + np.where(t < 170, 0.004 * t, 3 - 0.002 * t),
        "spiked": lag + 9 * np.isin(t, [100, 205]),
        "ringing": fast + sktd.DelayedTransferFunction([2], [9, 1, 1], 5).simulate(t, u - u[0]),
        "slowing": np.where(t < 200, fast, forms.lagged(t, v, 3, 8.6)),
    }
    log = {name: y + forms.noise(400, seed=k) for k, (name, y) in enumerate(outputs.items())}
    X, log["pv"] = make_loop(400, delay=6.5, n_moves=5, load=0.3, random_state=0)
    log["push"], log["tilt"] = _held_upright(u)
    stamp = pd.date_range("2024-03-01", periods=400, freq="s", tz="UTC")
    run = np.where(t < 170, "monday", "tuesday")
    signals = {"u": u, "v": v, "flow": flow, "op": X[:, 1], "sp": X[:, 2]}
    return pd.DataFrame({"t": t, "stamp": stamp, "run": run, **signals, **log}).round(4)


def _held_upright(setpoint):
    """A pole at +0.05 and a delay of 2, under proportional control."""
    u, y, state, noise = (
        np.zeros(400),
        np.zeros(400),
        0.0,
        np.random.default_rng(5).normal(size=400),
    )
    for k in range(400):
        y[k] = state + 0.02 * noise[k]
        u[k] = 3 * (setpoint[k] - setpoint[0] - y[k])
        state = np.exp(0.05) * state + np.expm1(0.05) * u[k - 2]
    return u, y


def _store(folder):
    _log().to_csv(folder / "log.csv", index=False)
    expected = {}
    for name in FITS:
        X, y = rows(name, folder)
        fit = unfitted(name).fit(X[:N_TRAINING], y[:N_TRAINING])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fit, protocol=4))
        expected[name] = {"figures": figures(fit, X, y)}
        if name in TRACKERS:
            fit.partial_fit(X[N_TRAINING:], y[N_TRAINING:])
            expected[name]["delays"] = fit.track_.delay.tolist()
            continue
        (folder / f"{name}.json").write_text(fit.to_json() + "\n")
        expected[name]["summary"] = str(fit.summary())
        if name in ("loop", "outputs"):
            (folder / f"{name}_summary.pickle").write_bytes(pickle.dumps(fit.summary(), protocol=4))
    for name, (flags, later) in SAVED.items():
        printed(f"fit LOG {flags} --save-fit FOLDER/{name}.json", folder)
        expected[name] = printed(f"predict FOLDER/{name}.json LOG {later}", folder)
    (folder / "fits.json").write_text(json.dumps(expected) + "\n")
    store_surface(folder, PRINTING)


def store_surface(folder, commands):
    """Write the public names, the flags, and the JSON keys that these commands print."""
    promises = {"names": surface.public_names(), "flags": surface.flags()}
    with tempfile.TemporaryDirectory() as scratch:
        promises["json"] = surface.json_keys(Path(scratch))
    promises["commands"] = {name: sorted(kinds(printed(c, folder))) for name, c in commands.items()}
    (folder / "surface.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    _store(Path(sys.argv[1]))
