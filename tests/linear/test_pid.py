"""The controller as a value."""

import pickle
from datetime import timedelta

import numpy as np
import pytest

from sktd import PID

FULL = PID(-1.5, 20, 3, 0.4, setpoint_weight=0.6, derivative_weight=0.2)


@pytest.mark.parametrize("pid", [FULL, PID(2), PID(1e-9, 1e-8), PID(1, derivative_time=2)])
def test_it_is_a_value_that_round_trips(pid):
    assert {PID.from_json(pid.to_json()), pickle.loads(pickle.dumps(pid))} == {pid}
    with pytest.raises(AttributeError):
        pid.gain = 1


def test_timedeltas_count_in_seconds():
    assert PID(1, timedelta(minutes=2), np.timedelta64(1500, "ms")) == PID(1, 120, 1.5)


@pytest.mark.parametrize(
    "bad",
    [
        {"gain": 0},
        {"gain": np.nan},
        {"integral_time": 0},
        {"derivative_time": -1},
        {"filter_time": np.inf},
        {"setpoint_weight": "1"},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        PID(**{"gain": 1} | bad)


@pytest.mark.parametrize("text", ["", "[]", FULL.to_json().replace("gain", "K"), '{"version": 2}'])
def test_damaged_json_is_refused(text):
    with pytest.raises(ValueError, match="not a saved PID"):
        PID.from_json(text)


def test_the_export_follows_the_equation():
    pytest.importorskip("control")
    s = 0.3j
    derivative = 3 * s / (1 + 0.4 * s)
    assert FULL.to_control()(s) == pytest.approx(-1.5 * (1 + 1 / (20 * s) + derivative))
    weighted = -1.5 * (0.6 + 1 / (20 * s) + 0.2 * derivative)
    assert FULL.to_control(setpoint=True, time_unit=60)(60 * s) == pytest.approx(weighted)
