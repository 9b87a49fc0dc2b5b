"""The controller that a log shows, and what it rules out of the plant."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.controlled_logs import controlled_log, open_log
from benchmarks.running_logs import USABLE, running_log
from sktd import PID, RedundantDelayEstimator, SRIVCDelayEstimator
from sktd.io import read_log

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def fit(log, told=True, cls=RedundantDelayEstimator, **options):
    return cls(**log.settings(told) | {"diagnose": False} | options).fit(log.X(told), log.y)


@cache
def fitted(kind):
    log = controlled_log(kind, 2, n_rows=1500)
    return log, fit(log)


def assert_is_the_law(pid, law):
    assert pid.gain == pytest.approx(law["gain"], rel=0.1)
    rate = law["gain"] / law["integral_time"]
    assert pid.gain / pid.integral_time == pytest.approx(rate, rel=0.1, abs=1e-9)


@pytest.mark.parametrize(
    "kind", ["PI", "P", "PID", "I-PD", "fast", "slow", "jitter", "rounded", "limits", "manual"]
)
def test_the_settings_are_recovered(kind):
    log, estimator = fitted(kind)
    assert_is_the_law(estimator.controller_, log.controller)
    assert (estimator.controller_.derivative_time > 0) == (kind in ("PID", "I-PD"))
    assert estimator.controller_input_ == "x1" and estimator.controller_r2_ > 0.8
    assert np.sign(estimator.gain_interval().mean()) == np.sign(log.plant["gain"])


def test_action_on_the_measurement_alone_shows_in_the_weights():
    pids = [fitted(kind)[1].controller_ for kind in ("PID", "I-PD")]
    assert [(pid.setpoint_weight, pid.derivative_weight) for pid in pids] == [(1, 1), (0, 0)]


def test_no_setpoint_is_needed_and_either_estimator_will_do():
    log, _ = fitted("PI")
    estimator = fit(log, told=False, cls=SRIVCDelayEstimator)
    assert_is_the_law(estimator.controller_, log.controller)
    assert log.error(estimator.model_) <= USABLE


def test_the_settings_are_in_the_logs_units():
    log, own = fitted("PI")
    other = RedundantDelayEstimator(**own.get_params()).fit(log.X() * [60, 10, 2], 2 * log.y)
    assert other.controller_.gain == pytest.approx(5 * own.controller_.gain, rel=1e-4)
    assert other.controller_.integral_time == pytest.approx(
        60 * own.controller_.integral_time, rel=1e-4
    )


def test_a_retuning_is_named_and_the_latest_settings_are_given():
    log, estimator = fitted("retuned")
    assert_is_the_law(estimator.controller_, log.controller)
    (found,) = (each for each in estimator.diagnostics_ if each.code == "retuned")
    assert found.severity == "note" and 0.2 < found.times[0][0] / log.t[-1] < 0.75


@pytest.mark.parametrize(
    ("kind", "seed", "n_rows"),
    [("steps", 1, 600), ("walk", 1, 600), ("on-off", 1, 600), ("sines", 55, 3000)],
)
def test_an_open_loop_or_a_relay_has_no_pid(kind, seed, n_rows):
    estimator = fit(open_log(kind, seed, n_rows), told=False)
    assert estimator.controller_ is estimator.controller_input_ is estimator.controller_r2_ is None


def test_the_mode_is_no_input_and_is_saved_with_the_controller():
    log, _ = fitted("manual")
    X = pd.DataFrame({"t": log.t, "valve": log.u, "sp": log.setpoint})
    X["mode"] = np.where(log.automatic, "AUTO", "MAN")
    options = log.settings() | {"setpoint_column": "sp", "mode_column": "mode", "diagnose": False}
    estimator = RedundantDelayEstimator(**options).fit(X, log.y)
    assert len(estimator.models_) == 1 and estimator.controller_input_ == "valve"
    assert_is_the_law(estimator.controller_, log.controller)
    assert f"{estimator.controller_.gain:.3g}" in str(estimator.summary())
    loaded = RedundantDelayEstimator.from_json(estimator.to_json())
    assert loaded.get_params() == estimator.get_params()
    assert loaded.controller_ == estimator.controller_
    assert loaded.controller_r2_ == estimator.controller_r2_
    assert PID.from_json(loaded.controller_.to_json()) == loaded.controller_
    assert json.loads(estimator.to_json())["parameters"]["mode_column"] == "mode"


def test_a_plant_that_the_controller_could_not_hold_is_unusable():
    log, _ = fitted("PI")
    sign = {"max_gain": -1e-3} if log.plant["gain"] > 0 else {"min_gain": 1e-3}
    estimator = fit(log, **sign)
    assert estimator.verdict_ == "unusable"
    assert {"not_held", "uninformative"} & set(estimator.warning_codes_)


@pytest.mark.parametrize("kind", ["PI", "slow", "noisy"])
def test_a_still_setpoint_is_uninformative_even_with_noise_on_it(kind):
    log = controlled_log(kind, 4, n_rows=1000, n_moves=0)
    X = log.X()
    X[:, 2] += np.random.default_rng(0).normal(0, 0.01, len(X))
    estimator = RedundantDelayEstimator(**log.settings(), diagnose=False).fit(X, log.y)
    assert "uninformative" in estimator.warning_codes_ and estimator.verdict_ == "unusable"
    assert not {"negative_delay", "swapped_setpoint"} & set(estimator.warning_codes_)


def test_a_smooth_setpoint_that_was_not_logged_still_excites_the_plant():
    t = np.arange(2000)
    log = controlled_log("P", 0, setpoint=8 * np.sin(t / 400) + np.sin(t / 90))
    assert "uninformative" not in fit(log, told=False).warning_codes_


def test_a_setpoint_and_an_input_in_each_others_places_are_named():
    log, _ = fitted("PI")
    X = pd.DataFrame({"t": log.t, "valve": log.u, "sp": log.setpoint})
    options = log.settings() | {"setpoint_column": "valve", "diagnose": False}
    estimator = RedundantDelayEstimator(**options).fit(X, log.y)
    (found,) = estimator.diagnostics_
    assert (found.code, found.remedy) == ("swapped_setpoint", {"setpoint_column": "sp"})


def test_a_loops_delay_is_known_no_better_than_the_instant_of_a_move_within_a_row():
    assert fitted("PI")[1].delay_std_ >= 12**-0.5


def test_a_strong_cycle_is_a_term_of_the_disturbance():
    log = running_log("setpoint", 0, "sinusoid", 2000)
    estimator = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    table = estimator.selection_table_
    assert table[table.taken][-1].n_cycles >= 1
    assert log.error(estimator.model_) <= USABLE and estimator.verdict_ == "sound"


@pytest.mark.filterwarnings("ignore:Left out 1 line")
@pytest.mark.parametrize("day", ["1019", "1212"])
def test_a_refinerys_level(day):
    path = Path(os.environ.get("SKTD_DATA", ""), "site", f"LIC30501_{day}.txt")
    if not path.is_file():
        pytest.skip(f"{path.name} is absent: set SKTD_DATA to its folder.")
    log = read_log(path)
    estimator = RedundantDelayEstimator(1, integrator="auto", setpoint_column=2, diagnose=False)
    estimator.fit(log.iloc[:, [0, 1, 3]], log.iloc[:, 2])
    assert estimator.integrator_.all()
    assert 4e-4 < estimator.model_.num[-1] / estimator.model_.den[-2] < 5e-4
    assert estimator.delay_ < 10 and estimator.delay_std_ < 30
    assert_is_the_law(estimator.controller_, {"gain": 6.6, "integral_time": 290})


def test_the_starts_under_a_cyclic_load_lie_in_different_basins():
    log = running_log("setpoint", 2_000_006)
    fit = RedundantDelayEstimator(**log.settings, diagnose=False).fit(log.X, log.y)
    assert log.error(fit.model_) <= USABLE


def test_a_cycle_that_misleads_the_first_scan():
    log = running_log("setpoint", 11_000_029, "sinusoid")
    estimator = RedundantDelayEstimator(**log.settings, diagnose=False).fit(log.X, log.y)
    assert estimator.selection_table_[0].delay > 1.5 * log.model.delay
    assert log.error(estimator.model_) <= USABLE


def test_a_fast_plants_response_is_no_step_of_the_sensor():
    """The loop answers within one logged row, so the output moves in abrupt steps."""
    rng, kept = np.random.default_rng(0), np.exp(-1 / 8)
    setpoint, x, error, u, y = rng.uniform(-1, 1, 6).repeat(100), 0.0, 0.0, [0.0], []
    for wanted in setpoint:
        y.append(x + rng.normal(0, 0.003))
        error, last = wanted - y[-1], error
        u.append(u[-1] + 3.4 * (error - last + error / 16))
        x = kept * x + 2 * (1 - kept) * u[-1]
    X = np.column_stack([np.arange(600), u[1:], setpoint])[::2]
    estimator = RedundantDelayEstimator(1, setpoint_column=2, diagnose=False).fit(X, y[::2])
    assert estimator.model_.gain == pytest.approx(2, rel=0.2)
