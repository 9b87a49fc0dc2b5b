"""The fits whose pickles are kept from each release, and the script that stores a release.

With the release installed, ``python tests/released_fits.py FOLDER`` writes its fixtures.
"""

import json
import pickle
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import surface

from sktd import DelayedTransferFunction, RedundantDelayEstimator, SRIVCDelayEstimator

N_TRAINING = 240  # The rows after these carry on from the training run.
FITS = {
    "plain": (RedundantDelayEstimator, {"max_delay": 12}),
    "single_filter": (SRIVCDelayEstimator, {"n_poles": 1, "initial_delay": 4, "noise_order": 1}),
    "dated": (RedundantDelayEstimator, {"n_poles": 1, "max_delay": np.timedelta64(12, "s")}),
    "several": (
        RedundantDelayEstimator,
        {"n_poles": {"u": 1, "v": 2}, "max_delay": [12, 9], "record_column": "run"},
    ),
    "integrator": (SRIVCDelayEstimator, {"n_poles": 0, "integrator": True, "max_gap": np.inf}),
    "automatic": (RedundantDelayEstimator, {"n_poles": "auto", "n_zeros": "auto", "max_delay": 12}),
    "moving_start": (RedundantDelayEstimator, {"n_poles": 1, "max_delay": 12, "loss": "huber"}),
    "doubtful": (RedundantDelayEstimator, {"n_poles": 1, "max_delay": 2}),
}


def rows(name, signals):
    """X and y of one fit, from the stored signals."""
    u, v, lag, second_order, level, other = signals.astype(float)
    t = np.arange(len(u), dtype=float)
    if name == "dated":
        stamps = pd.date_range("2024-03-01", periods=len(t), freq="s", tz="UTC")
        return pd.DataFrame({"time": stamps, "valve": u}), pd.Series(lag, name="flow")
    if name == "several":
        run = np.where(t < 120, "monday", "tuesday")
        return pd.DataFrame({"t": t, "u": u, "v": v, "run": run}), lag + other
    if name == "moving_start":
        return np.c_[t, u][17:], lag[17:]
    if name == "doubtful":
        return np.c_[t, u, np.ones(len(t))], lag
    return np.c_[t, u], {"plain": second_order, "integrator": level}.get(name, lag)


def figures(estimator, X):
    """What a fit gives, as nested lists."""
    attributes = {k: v for k, v in vars(estimator).items() if k.endswith("_") and k[0] != "_"}
    attributes["models_"] = [[*m.num, *m.den, m.delay] for m in attributes["models_"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        attributes["predict"] = estimator.predict(X)[::6]
        attributes["predict what follows"] = estimator.predict(X[N_TRAINING:])[::3]
    attributes["delay_interval"] = estimator.delay_interval(0.9)
    attributes["gain_interval"] = estimator.gain_interval(0.9)
    return json.loads(json.dumps(attributes, default=_plain))


def _plain(value):
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def assert_same(actual, expected, key, rel=1e-9):
    """A dict may have gained keys."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_same(actual[name], value, f"{key} {name}", rel)
    elif isinstance(expected, list):
        assert len(actual) == len(expected), key
        for pair in zip(actual, expected):
            assert_same(*pair, key, rel)
    elif not isinstance(expected, float):
        assert actual == expected, key
    else:
        assert actual == pytest.approx(expected, rel=rel, abs=1e-11, nan_ok=True), key


def numbers(summary):
    return set(re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", str(summary)))


def _signals():
    rng, t = np.random.default_rng(0), np.arange(300.0)
    u, v = np.repeat(rng.normal(size=20), 15), np.repeat(rng.normal(size=30), 10)
    plants = [([2], [6, 1], 4.3, u), ([2], [9, 3, 1], 5.2, u), ([0.1], [1, 0], 3.4, u)]
    outputs = [
        DelayedTransferFunction(*model).simulate(t, x - x[0]) + 0.03 * rng.normal(size=len(t))
        for *model, x in [*plants, ([-1], [4, 2, 1], 2.5, v)]
    ]
    return np.array([u, v, *outputs], dtype=np.float32)


def _store(folder):
    signals, expected = _signals(), {}
    np.save(folder / "signals.npy", signals)
    for name, (cls, parameters) in FITS.items():
        X, y = rows(name, signals)
        estimator = cls(**parameters).fit(X[:N_TRAINING], y[:N_TRAINING])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(estimator, protocol=4))
        expected[name] = {"figures": figures(estimator, X), "summary": str(estimator.summary())}
    (folder / "fits.json").write_text(json.dumps(expected) + "\n")
    (folder / "summary.pickle").write_bytes(pickle.dumps(estimator.summary(), protocol=4))
    with tempfile.TemporaryDirectory() as scratch:
        keys = surface.json_keys(Path(scratch))
    promises = {"names": surface.public_names(), "flags": surface.flags(), "json": keys}
    (folder / "surface.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    _store(Path(sys.argv[1]))
