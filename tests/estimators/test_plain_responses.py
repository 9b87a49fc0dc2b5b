"""A response that the plain fit explains is given to no load, start or slope."""

import json
import os

import numpy as np
import pytest
from scipy.signal import lfilter, lsim

from benchmarks.measured import checks, records
from benchmarks.measured.noise import simulated_test
from sktd import RedundantDelayEstimator
from sktd._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
measured = pytest.mark.skipif("SKTD_DATA" not in os.environ, reason="SKTD_DATA is not set.")

FIELD = ["board_step", "board_heater_step", "oven_pulse", "oven_step", "two_heater_steps_1"]


def heater_step(seed, count=600):
    """A step of 2 through lags of 120 and 15 rows and a delay of 10, read in steps of 0.01."""
    t, rng = np.arange(float(count)), np.random.default_rng(seed)
    u = 1.0 * (t >= 20)
    clean = np.interp(t - 10, t, lsim(([2], np.convolve([120, 1], [15, 1])), u, t, interp=False)[1])
    y = np.round(clean + 0.004 * rng.standard_normal(count), 2)
    return records.Test(np.column_stack([t, u]), y, {}), clean


@measured
@pytest.mark.parametrize("form", checks.FORMS)
@pytest.mark.parametrize("record", FIELD)
def test_a_measured_test_gives_the_response_that_scipy_finds(record, form):
    test = records.load(record)
    fit = RedundantDelayEstimator(**checks.FORMS[form], diagnose=False).fit(test.X, test.y)
    wanted = checks.reference(record).response
    assert checks.distance(checks.response(fit, test), wanted) < 0.1
    assert fit.disturbance_ != "trend" and fit.initial_state_ == "rest"
    assert fit.verdict_ != "unusable" and not fit.integrator_.any()


@measured
@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("board_step.txt", "--time t --input DV --output PV"),
        ("board_heater_step.txt", "--input MV --output PV"),
        ("oven_pulse.log", "--time 1 --input 4 --output 2"),
        ("oven_step.log", "--time 1 --input 3 --output 2"),
        ("two_heater_steps.csv", "--time Time --input Q1 --output T1"),
    ],
)
def test_a_heater_gets_a_controller_that_cools_when_it_is_hot(file, flags, capsys):
    assert main(["tune", str(records.folder() / "field" / file), *flags.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pid"]["gain"] > 0


@measured
@pytest.mark.parametrize("record", ["board_heater_step", "oven_pulse", "tclab_step_1", "pipe_fast"])
def test_a_richer_order_leaves_no_more_than_one_that_it_contains(record):
    test, plain = records.load(record), {"disturbance": "none", "initial_state": "rest"}
    left = {}
    for orders in (1, 0), (2, 0), (3, 0), (2, 1), (3, 1):
        fit = RedundantDelayEstimator(*orders, **plain, **test.settings, diagnose=False)
        left[orders] = 1 - fit.fit(test.X, test.y).score(test.X, test.y)
    for (n, m), rich in left.items():
        assert rich < 1.02 * min(poor for (a, b), poor in left.items() if a <= n and b <= m)


@measured
def test_a_pipe_that_was_not_at_rest_gives_the_time_that_its_water_takes():
    test = records.load("pipe_slow")
    fit = RedundantDelayEstimator(1, hold="foh", diagnose=False).fit(test.X, test.y)
    assert fit.delay_ == pytest.approx(84.4 / 0.249, rel=0.05)


@pytest.mark.parametrize("form", ["default", "one pole", "a zero", "automatic"])
@pytest.mark.parametrize(("row", "size"), [(60, 0.25), (110, 0.25), (200, -0.25)])
def test_one_jump_of_the_sensor_does_not_decide_the_model(row, size, form):
    test, clean = heater_step(row)
    y = test.y + size * (test.X[:, 0] >= row)
    fit = RedundantDelayEstimator(**checks.FORMS[form], diagnose=False).fit(test.X, y)
    assert checks.distance(checks.response(fit, test), clean) < 0.03 and fit.delay_ < 30
    load = fit.estimate_disturbance(test.X, y)
    assert load[-1] - load[0] == pytest.approx(size, abs=0.05)


def test_a_plant_that_jumps_with_its_input_keeps_that_jump():
    test, clean = heater_step(0)
    y = test.y + 0.3 * (test.X[:, 0] >= 30)
    fit = RedundantDelayEstimator("auto", "auto", diagnose=False).fit(test.X, y)
    assert fit.disturbance_ == "none" and fit.model_.gain == pytest.approx(2.3, rel=0.02)


def test_a_dip_that_no_load_may_take_is_named_as_a_missing_zero():
    t = np.arange(1200.0)
    u = np.repeat(np.random.default_rng(3).uniform(-1, 1, 12), 100)
    dipped = lsim(([-25, 2], np.convolve([20, 1], [8, 1])), u - u[0], t, interp=False)[1]
    y = np.interp(t - 9, t, dipped) + 0.03 * np.random.default_rng(0).standard_normal(1200)
    (found,) = RedundantDelayEstimator(2).fit(np.column_stack([t, u]), y).diagnostics_
    assert (found.code, found.remedy) == ("missed_dynamics", {"n_zeros": 1})


@pytest.mark.parametrize("seed", range(3))
def test_a_blip_of_the_input_is_matched_to_no_spike(seed):
    test, clean = heater_step(seed, count=1500)
    X, y, rng = test.X.copy(), test.y.copy(), np.random.default_rng(seed)
    X[300, 1] = 0.0
    y[rng.integers(500, 1000, 3)] -= rng.uniform(0.3, 1, 3)
    fit = RedundantDelayEstimator().fit(X, y)
    assert fit.delay_ == pytest.approx(10, abs=2) and fit.model_.gain == pytest.approx(2, rel=0.02)


def test_a_smooth_input_is_not_taken_for_a_controllers_measurement():
    rng, t = np.random.default_rng(2), 0.02 * np.arange(60_000)
    u = np.sin(np.outer(t, rng.uniform(0.02, 0.4, 12)) + rng.uniform(0, 6.3, 12)).sum(axis=1)
    u = (u - u[0]) * -np.expm1(-((t / 20) ** 2)) / 2.5
    kept = np.exp(-0.02 / 5)
    y = np.interp(t - 9.3, t, lfilter([0, 2 * (1 - kept)], [1, -kept], u))[::200]
    fit = RedundantDelayEstimator(1, hold="foh").fit(
        np.c_[t, u][::200], y + 0.01 * rng.normal(size=300)
    )
    assert "negative_delay" not in fit.warning_codes_ and fit.delay_ == pytest.approx(9.3, abs=1)


def test_a_baseline_that_was_seen_to_rise_before_the_step_is_still_a_trend():
    test, clean = heater_step(0)
    t = np.arange(900.0)
    u, response = np.append(np.zeros(300), test.X[:, 1]), np.append(np.zeros(300), clean)
    y = response + t / 600 + 0.02 * np.random.default_rng(0).standard_normal(900)
    fit = RedundantDelayEstimator().fit(np.column_stack([t, u]), y)
    assert (fit.disturbance_, fit.verdict_) == ("trend", "sound")
    assert fit.model_.gain == pytest.approx(2, rel=0.03)


def test_where_a_load_may_be_the_response_the_verdict_and_the_interval_say_so():
    told = []
    for seed in range(100, 120):
        test, _, gain = simulated_test("load", seed)
        fit = RedundantDelayEstimator(2, actuator=None, diagnose=False).fit(test.X, test.y)
        if "load_or_response" in fit.warning_codes_:
            ((low, high),) = fit.gain_interval()
            told.append(low < gain < high)
            assert fit.verdict_ != "sound"
    assert len(told) >= 2 and np.mean(told) > 0.6
