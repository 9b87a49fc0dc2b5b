"""The numbers for particular control systems, each run by that system's own law."""

import numpy as np
import pandas as pd
import pytest
import simple_pid
from pytest import approx

from sktd import DelayedTransferFunction as Model
from sktd import RedundantDelayEstimator
from sktd.tuning import simulate_loop, tune

HEATER = Model([2], [600, 70, 1], 8)
SPANS = {"pv_span": 200, "op_span": 100}


@pytest.mark.parametrize("weight", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["PI", "PID"])
def test_simple_pid_gives_the_response_that_is_predicted(kind, sign, weight):
    plant = Model(sign * HEATER.num, HEATER.den, HEATER.delay)
    tuning = tune(plant, kind, system="simple-pid", scan_time=1, setpoint_weight=weight)
    controller = simple_pid.PID(**tuning.to_form(), setpoint=1, sample_time=None)
    t, u = np.arange(300.0), np.zeros(300)
    y = np.zeros(300)
    for k in range(300):
        y[k] = plant.simulate(t, u, initial_input=0)[k]
        u[k] = controller(y[k], dt=1)
    assert y == approx(simulate_loop(plant, tuning.pid, t, scan_time=1)[0], abs=0.025)
    assert y[-1] == approx(1, abs=0.02) and bool(tuning.to_form()["Kd"]) == (kind == "PID")


def parallel(kp, ki, kd, lag=0.0):
    return lambda s: kp + ki / s + kd * s / (1 + lag * s)


def standard(gain, ti, td, ratio):
    return parallel(gain, gain / ti, gain * td, ratio * td)


# From a system's numbers to its law in the log's units, with the spans above.
LAWS = {
    "siemens": lambda x: standard(x["Gain"], x["Ti"], x["Td"], x["TdFiltRatio"]),
    "rockwell": lambda x: parallel(x["PGain"] / 2, x["IGain"] / 120, x["DGain"] * 30),
    "deltav": lambda x: standard(x["GAIN"] / 2, x["RESET"], x["RATE"], 0.125),
    "arduino": lambda x: parallel(x["Kp"], x["Ki"], x["Kd"]),
    "esphome": lambda x: parallel(100 * x["kp"], 100 * x["ki"], 100 * x["kd"]),
    "klipper": lambda x: parallel(x["pid_Kp"] / 255, x["pid_Ki"] / 255, x["pid_Kd"] / 255, 1),
}


@pytest.mark.parametrize("system", LAWS)
def test_each_systems_numbers_keep_the_limit_under_its_own_law(system):
    tuning = tune(HEATER, "PID", system=system, scan_time=1)
    numbers = tuning.to_form(**SPANS if system in ("rockwell", "deltav") else {})
    s = 1j * np.geomspace(1e-4, 3, 3000)
    loop = LAWS[system](numbers)(s) * HEATER.frequency_response(s.imag) * np.exp(-s / 2)
    assert 1.5 < np.abs(1 / (1 + loop)).max() < 1.605 and tuning.pid.derivative_time
    if system not in ("siemens", "deltav"):
        assert tuning.pid.setpoint_weight in (0, 1)


def test_the_action_is_in_the_systems_word_and_in_plain_words():
    text = str(tune(HEATER, system="arduino"))
    assert "DIRECT: the output falls when the measurement rises" in text
    assert "reverse" not in text.lower()
    assert "REVERSE: the output rises" in str(tune(Model([-2], [9, 1], 3), system="arduino"))


def test_a_fixed_filter_and_weight_are_kept():
    pid = tune(HEATER, "PID", filter_ratio=0.3, setpoint_weight=0.25).pid
    assert (pid.filter_time / pid.derivative_time, pid.setpoint_weight) == approx((0.3, 0.25))
    assert tune(HEATER, "PID", method="simc", filter_ratio=0).pid.filter_time == 0


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (HEATER, {"system": "abb"}, "system must be one of 'siemens'"),
        (HEATER, {"system": "deltav", "filter_ratio": 0.1}, "Drop filter_ratio"),
        (HEATER, {"system": "arduino", "setpoint_weight": 0.5}, "must be 1 or 0"),
        (Model([-2], [9, 1], 3), {"system": "klipper"}, "only heats"),
    ],
)
def test_what_a_system_cannot_take_is_refused(plant, options, message):
    with pytest.raises(ValueError, match=message):
        tune(plant, **options)


def test_a_scaled_system_gives_no_numbers_without_the_spans():
    tuning = tune(HEATER, system="rockwell")
    with pytest.raises(ValueError, match="Give pv_span and op_span"):
        tuning.to_form()
    assert "pass pv_span" in str(tuning) and "PGain" not in str(tuning)
    assert "PGain" in tuning.summary(**SPANS)


def test_an_output_in_the_wrong_unit_is_refused():
    t, u = np.arange(600.0), np.repeat([0, 80, 20, 60], 150)
    X = pd.DataFrame({"t": t, "power": u})
    y = HEATER.simulate(t, u) + np.random.default_rng(0).normal(0, 0.1, 600)
    with pytest.raises(ValueError, match="logs its output from 0 to 1, and this input reaches 80"):
        tune(RedundantDelayEstimator().fit(X, y), system="klipper")
