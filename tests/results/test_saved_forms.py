"""Forms, bounds, actuators and flows in JSON, in pickles and in the table of paths."""

import json
import pickle

import numpy as np
import pytest
from forms import lagged, moves, noise, pipe_fit, valve_fit
from numpy.testing import assert_array_equal

from sktd import MultiOutputDelayEstimator, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def assert_survives(fit, X):
    text = fit.to_json()
    json.loads(text, parse_constant=pytest.fail)
    for loaded in type(fit).from_json(text), pickle.loads(pickle.dumps(fit)):
        assert (loaded.actuators_, loaded.gain_status_) == (fit.actuators_, fit.gain_status_)
        assert str(loaded.summary()) == str(fit.summary()) and repr(loaded) == repr(fit)
        for rows in X, X[460:]:
            assert_array_equal(loaded.predict(rows), fit.predict(rows))


@pytest.mark.parametrize("kind", ["limits", "backlash", "curve", "rate", "delay", "all"])
def test_actuators_and_flows(kind):
    X, _, fit = pipe_fit(kind) if kind in ("delay", "all") else valve_fit(kind)
    assert_survives(fit, X)


@pytest.mark.parametrize(
    ("direct", "params"),
    [
        (1, {"n_poles": 0, "min_gain": -np.inf, "max_gain": 1.5}),
        (2, {"n_zeros": 1, "real_poles": True, "min_gain": {"x1": 2}, "max_gain": [2]}),
        (0, {"min_time_constant": np.timedelta64(9, "s"), "max_time_constant": np.inf}),
        (0, {"actuator": "limits"}),
    ],
)
def test_forms_and_bounds(direct, params):
    t, u = moves()
    X, y = np.column_stack([t, u]), lagged(t, u, direct=direct) + noise(600)
    fit = RedundantDelayEstimator(**{"n_poles": 1, "max_delay": 30} | params)
    assert_survives(fit.fit(X[:460], y[:460]), X)


def test_the_table_of_paths_shows_actuators_and_bounds():
    X, y, _ = valve_fit("backlash")
    plant = MultiOutputDelayEstimator(RedundantDelayEstimator(1, actuator="backlash", max_gain=3))
    plant.fit(X[:460], np.column_stack([y, 1.6 * y])[:460])
    assert plant.gain_status_ == [("estimated",), ("at bound",)]
    headings, free, bound = str(plant.summary()).splitlines()[2:5]
    kind, width, *_ = free[headings.index("Actuator") :].split()
    assert kind == "backlash"
    assert float(width) == pytest.approx(plant.actuators_[0][0].width, rel=1e-3)
    assert "at a bound" in bound and "at a bound" not in free
    assert_survives(plant, X)
