"""A sticky valve is named and sized, and told from what imitates it."""

import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks.loops.valves import reading
from benchmarks.running_logs import USABLE
from benchmarks.valve_logs import IMITATORS, valve_log
from sktd import DelayedTransferFunction, RedundantDelayEstimator, Stiction
from sktd._identification.controller.cycle_shape import sticky_period
from sktd.datasets import make_loop
from sktd.io import read_log

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
N_ROWS = 1000


def fit(log, **options):
    return RedundantDelayEstimator(**log.settings | options).fit(log.X, log.y)


def offered(estimator):
    return [each.remedy for each in estimator.diagnostics_ if each.code == "nonlinear"]


@pytest.fixture(scope="module")
def textbook():
    log, band, jump = valve_log("textbook", 1, True, N_ROWS)
    return log, band, jump, fit(log, actuator="stiction")


def test_the_band_the_jump_and_the_plant(textbook):
    log, band, jump, estimator = textbook
    (valve,) = estimator.actuators_
    assert isinstance(valve, Stiction) and 0 < valve.band_std < 0.1 * band
    assert (valve.band, valve.jump) == pytest.approx((band, jump), abs=0.1 * band)
    assert log.error(estimator.model_) <= USABLE / 2 and estimator.verdict_ == "sound"


def test_a_default_fit_takes_it_and_a_linear_one_offers_it(textbook):
    log = textbook[0]
    assert offered(fit(log, actuator=None)) == [{"actuator": "stiction"}]
    assert isinstance(fit(log).actuators_[0], Stiction)


def test_a_saved_valve_predicts_the_same(textbook):
    log, _, _, estimator = textbook
    loaded = RedundantDelayEstimator.from_json(estimator.to_json())
    assert loaded.actuators_ == estimator.actuators_
    np.testing.assert_array_equal(loaded.predict(log.X), estimator.predict(log.X))


@pytest.mark.parametrize(("valve", "seed"), [("resticking", 3), ("friction", 3)])
def test_valves_that_are_not_the_models(valve, seed):
    log, band, _ = valve_log(valve, seed, True, N_ROWS)
    estimator = fit(log, actuator="stiction", diagnose=False)
    assert estimator.actuators_[0].band == pytest.approx(band, rel=0.2)
    assert log.error(estimator.model_) <= USABLE


def test_a_valve_that_is_small_beside_the_moves_is_sized():
    """The blind scan's single lag cannot size it: that takes the exact plant."""
    rng, t = np.random.default_rng(7), np.arange(1500.0)
    u = np.interp(t, t[::25], rng.uniform(0, 100, 60))
    y = DelayedTransferFunction([2], [60, 17, 1], 7.3).simulate(t, Stiction(6, 3.6).apply(u))
    estimator = RedundantDelayEstimator(2, actuator="auto", diagnose=False)
    (valve,) = estimator.fit(np.column_stack([t, u]), y + rng.normal(0, 0.3, len(t))).actuators_
    assert (valve.band, valve.jump) == pytest.approx((6, 3.6), rel=0.05)


def test_a_limit_cycle_gives_the_band_and_says_what_it_leaves_open():
    X, y = make_loop(N_ROWS, n_moves=0, band=0.5, jump=0.4, load=0.1, random_state=0)
    assert isinstance(RedundantDelayEstimator(1).fit(X[:, :2], y).actuators_[0], Stiction)
    options = {"setpoint_column": 2, "actuator": "stiction", "diagnose": False}
    estimator = RedundantDelayEstimator(1, **options).fit(X, y)
    assert estimator.actuators_[0].band == pytest.approx(0.5, rel=0.2)
    assert "limit_cycle" in estimator.warning_codes_


@pytest.mark.parametrize("cause", ["tight", "sine", "saturated", "coarse"])
def test_other_oscillations_are_not_blamed_on_friction(cause):
    estimator = fit(valve_log(cause, 1, False, N_ROWS)[0])
    assert getattr(estimator.actuators_[0], "kind", None) in (None, "limits")
    assert "stuck_valve" not in estimator.warning_codes_


def test_a_valve_that_never_moves_is_stuck_by_at_least_the_ramp():
    rng = np.random.default_rng(0)
    y = 49 + rng.normal(0, 0.05, 500)
    u = 30 + 0.4 * (50 - y + np.cumsum(50 - y) / 30)
    X = np.column_stack([np.arange(500), u, np.full(500, 50)])
    estimator = RedundantDelayEstimator(1, setpoint_column=2).fit(X, y)
    (found,) = (each for each in estimator.diagnostics_ if each.code == "stuck_valve")
    least = float(found.message.partition("at least ")[2].split()[0].rstrip("."))
    assert 0.7 * np.ptp(u) < least <= np.ptp(u) and estimator.verdict_ == "unusable"


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_wandering_load_is_no_stuck_valve(seed):
    X, y = make_loop(800, n_moves=0, random_state=seed)
    estimator = RedundantDelayEstimator(1, setpoint_column=2, diagnose=False).fit(X, y)
    assert estimator.warning_codes_ == ("uninformative",)


def test_a_measured_limit_cycle_with_every_form_left_to_the_data():
    path = Path(os.environ.get("SKTD_DATA", ""), "site", "FIC46005_0902.txt")
    if not path.is_file():
        pytest.skip(f"{path.name} is absent: set SKTD_DATA to its folder.")
    with pytest.warns(UserWarning, match="Left out"):
        log = read_log(path)
    free = dict.fromkeys(["n_poles", "integrator", "actuator"], "auto")
    estimator = RedundantDelayEstimator(**free, setpoint_column=2, diagnose=False)
    (valve,) = estimator.fit(log.iloc[:, [0, 1, 3]], log.iloc[:, 2]).actuators_
    assert isinstance(valve, Stiction) and 0.3 < valve.band < 0.8


def test_a_ramping_load_is_no_stuck_valve():
    rng, count = np.random.default_rng(0), 900
    u, y, state, last = np.zeros(count), np.zeros(count), 0.0, 0.0
    for k in range(count):
        y[k] = state + 0.02 * rng.normal()
        u[k], last = u[k - 1] - 0.4 * (y[k] - last + y[k] / 20), y[k]
        state += (u[k - 4] * (k >= 4) - 0.01 * max(k - 60, 0) - state) / 15
    X = np.column_stack([np.arange(count), u, np.zeros(count)])
    assert "stuck_valve" not in RedundantDelayEstimator(setpoint_column=2).fit(X, y).warning_codes_


@pytest.mark.parametrize("added", ["rippled", "noisy"])
def test_the_shape_of_a_cycle_names_a_valve_that_the_fit_cannot(added):
    log, *_ = valve_log("resticking", 13, False)
    fit = RedundantDelayEstimator(**log.settings, actuator=None, diagnose=False)
    fit.fit(log.X, reading(log.y, 13, added))
    assert any("seems to stick" in text for text in fit.warnings_)


@pytest.mark.parametrize("cause", IMITATORS)
def test_no_other_cycle_has_that_shape(cause):
    logs = [valve_log(cause, seed, False)[0] for seed in range(8)]
    assert not any(sticky_period(log.X[:, 1], log.y) for log in logs)
