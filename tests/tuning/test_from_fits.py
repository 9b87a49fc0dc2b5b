"""Tuning on a fit: its error bars, its controller, its valve and its doubts."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from saved_fits import with_stored
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.tuning import running
from benchmarks.tuning.running import true_max_sensitivity
from sktd import Backlash, Diagnostic, RedundantDelayEstimator
from sktd import DelayedTransferFunction as Model
from sktd._diagnostic import SEVERITIES
from sktd.datasets import make_loop
from sktd.tuning import margins, plan_test, simulate_loop, tune

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")

LAG, T = Model([2], [20, 1], 5), np.arange(600.0)
U, OTHER = np.random.default_rng(0).uniform(0, 10, (2, 15)).repeat(40, axis=1)
NOISE = np.random.default_rng(1).normal(0, 0.05, len(T))


def fit(y, X=None, **parameters):
    X = np.column_stack([T, U]) if X is None else X
    usual = {"n_poles": 1, "max_delay": 40, "diagnose": False}
    return RedundantDelayEstimator(**usual | parameters).fit(X, y)


@pytest.fixture(scope="module")
def loop():
    X, y = make_loop(1000, random_state=0)
    X = pd.DataFrame({"t": pd.to_timedelta(X[:, 0], "s"), "<b>valve": X[:, 1], "sp": X[:, 2]})
    return fit(y, X, setpoint_column="sp")


@pytest.fixture(scope="module")
def tuning(loop):
    return tune(loop)


def test_the_limit_holds_on_the_true_plant_and_on_fresh_draws(loop, tuning):
    assert 1.4 < true_max_sensitivity(Model([2], [30, 1], 12.5), tuning.pid, 1) < 1.68
    peaks = [
        true_max_sensitivity(m, tuning.pid, 1) for m in loop.sample_models(128, random_state=1)
    ]
    assert 0.88 < np.mean(np.less(peaks, 1.6)) < 1
    assert tuning.margins.max_sensitivity < tuning.margins.worst.max_sensitivity
    assert tuning.margins.worst.max_sensitivity == approx(1.6, rel=5e-3)
    assert tune(loop, confidence=0.5).margins.load_iae < tuning.margins.load_iae


def test_the_present_controller_stands_beside_the_proposed_one(loop, tuning):
    assert tuning.current_pid == loop.controller_
    assert tuning.current == margins(loop.model_, loop.controller_, scan_time=1)
    t, pids = np.arange(3000.0), (tuning.pid, loop.controller_)
    errors = [np.abs(simulate_loop(loop, pid, t, 0, 1)[0]).sum() for pid in pids]
    assert tuning.load_error_ratio == approx(errors[0] / errors[1], rel=0.02)
    # With its weights at 1, a controller answers the set-point as it does the sensor's noise.
    noise = np.random.default_rng(0).normal(size=len(t))
    pids = [replace(pid, setpoint_weight=1, derivative_weight=1) for pid in pids]
    moves = [np.diff(simulate_loop(loop, pid, t, noise)[1]).std() for pid in pids]
    assert tuning.valve_movement_ratio == approx(moves[0] / moves[1], rel=0.03)


@pytest.mark.parametrize("method", ["optimal", "simc"])
def test_the_gain_rises_by_no_more_than_max_change(loop, method):
    held = tune(loop, method=method, max_change=1.2)
    assert 1.16 < held.pid.gain / loop.controller_.gain < 1.2001 and held.limited_by == "max_change"
    assert tune(loop, method=method, max_change=None).pid.gain > 1.2 * held.pid.gain


def test_a_slow_scan_lowers_the_gain(loop, tuning):
    assert tune(loop, scan_time=pd.Timedelta("20s")).pid.gain < 0.8 * tuning.pid.gain


def test_a_noisy_sensor_holds_the_gain_down():
    noisy = fit(Model([2], [20, 1]).simulate(T, U) + 10 * NOISE, hold="zoh")
    held = tune(noisy)
    assert held.limited_by == "max_noise_gain"
    assert 0.5 * held.pid.gain == approx(0.05 * np.ptp(U), rel=0.2)
    assert tune(noisy, max_noise_gain=None).pid.gain > 3 * held.pid.gain


def test_the_summary_has_the_numbers_the_equation_and_the_advice(tuning):
    text = str(tuning.summary("parallel", time_unit="min"))
    (row,) = [line.split() for line in text.splitlines() if line.startswith("Ki")]
    rates = [60 * pid.gain / pid.integral_time for pid in (tuning.current_pid, tuning.pid)]
    assert list(map(float, row[1:3])) == approx(rates, rel=1e-3) and row[-1] == "min"
    assert all(words in text for words in ("Ki (SP - PV) / s", "reverse acting", "stop the loop"))
    assert "only if they are in seconds" not in text
    assert "only if they are in seconds" in tune(LAG).summary(time_unit="min")
    html = tuning._repr_html_()
    assert "&lt;b&gt;valve" in html and "<b>valve" not in html


def test_a_saved_fit_and_a_pickle_give_the_same(loop, tuning):
    assert tune(RedundantDelayEstimator.from_json(loop.to_json())).pid == tuning.pid
    assert pickle.loads(pickle.dumps(tuning)) == tuning


def test_a_log_that_shows_nothing_is_refused_with_the_test_to_run():
    X, y = make_loop(800, n_moves=0, random_state=0)
    still = fit(y, X, setpoint_column=2)
    with pytest.raises(ValueError, match="cannot be tuned on") as error:
        tune(still)
    test = plan_test(still)
    assert str(test) in str(error.value) and still.diagnostics_[0].message in str(error.value)
    assert test.signal == "setpoint" and test.length > 12.5 + 3 * 30 and test.count > 8
    assert y.std() < test.size < np.ptp(y)
    assert test.size * still.controller_.gain < np.ptp(X[:, 1])


def test_a_weak_test_in_manual_is_planned_with_more_steps_that_are_no_larger():
    weak = fit(5e-4 * LAG.simulate(T, U) + NOISE)
    with pytest.raises(ValueError, match="Step the input in manual"):
        tune(weak)
    assert plan_test(weak).size == approx(np.abs(np.diff(U)).max()) and plan_test(weak).count == 24


@pytest.mark.parametrize("code", [code for code, kind in SEVERITIES.items() if kind == "doubtful"])
def test_a_doubt_blocks_settings_unless_it_is_known_to_be_harmless(loop, tuning, code):
    doubt = Diagnostic(code, "A reason.", "doubtful")
    doubted = with_stored(loop, diagnostics=[vars(doubt)])
    within_reach = "load_or_response", "rival_delay"  # This fit's intervals are narrow.
    if code in ("too_slow", "undetermined_gain", "feedback", "missing_input", *within_reach):
        assert (tune(doubted).pid, tune(doubted).diagnostics) == (tuning.pid, (doubt,))
    else:
        with pytest.raises(ValueError, match="cannot be tuned on. A reason."):
            tune(doubted)


def test_a_rival_delay_that_is_far_blocks_settings():
    assert "Another delay fits as well" in running.measure(8000107, "true orders")["why"]


def test_no_test_is_offered_for_a_fault_of_the_file():
    early = fit(np.roll(LAG.simulate(T, U), -20) + NOISE, diagnose=True)
    with pytest.raises(ValueError, match="Correct the clock") as error:
        tune(early)
    assert "test to run" not in str(error.value)
    with pytest.raises(ValueError, match="No test of the plant would mend"):
        plan_test(early)


def test_a_plant_that_changes_is_refused():
    y = np.where(T < 300, LAG.simulate(T, U), replace(LAG, delay=20).simulate(T, U))
    with pytest.raises(ValueError, match="cannot be tuned on. The plant from 'x1' changes"):
        tune(fit(y + NOISE, diagnose=True))


def test_one_of_several_inputs():
    y = LAG.simulate(T, U) + Model([-1], [9, 1], 12).simulate(T, OTHER) + NOISE
    both = fit(y, pd.DataFrame({"t": T, "a": U, "b": OTHER, "still": 1.0}), hold="zoh")
    known = tune(Model([-1], [9, 1], 12), scan_time=1).pid
    assert tune(both, input="b").pid.gain == approx(known.gain, rel=0.03)
    with pytest.raises(ValueError, match="Name one with input="):
        tune(both)
    with pytest.raises(ValueError, match="cannot be tuned on"):
        tune(both, input="still")


def test_a_search_over_a_pipeline_says_whose_units_the_settings_have():
    steps = make_pipeline(
        FunctionTransformer(), RedundantDelayEstimator(n_poles=1, max_delay=40, diagnose=False)
    )
    search = GridSearchCV(steps, {}, cv=TimeSeriesSplit(2))
    search.fit(np.column_stack([T, U]), LAG.simulate(T, U) + NOISE)
    outer, inner = tune(search), tune(search.best_estimator_[-1])
    assert outer.pid == inner.pid and not inner.notes and "Pipeline" in outer.notes[0]


def test_a_curve_is_tuned_for_all_of_its_slopes():
    slow = Model([2], [60, 1], 2)
    curved = fit(slow.simulate(T, U + U**2 / 4) + NOISE, actuator="curve", hold="zoh")
    pid = tune(curved, max_noise_gain=None).pid
    peaks = [true_max_sensitivity(Model([2 + u], [60, 1], 2), pid, 1) for u in (1, 5, 8.5)]
    assert 1.5 < max(peaks) < 1.65


def test_a_flow_is_tuned_for_its_lowest():
    speed = np.tile([1.0, 3.0], 2).repeat(150)
    travel = np.append(0, speed[:-1].cumsum())
    arrived = U[np.maximum(np.searchsorted(travel, travel - 30, side="right") - 1, 0)]
    X = np.column_stack([T, U, speed])
    tuning = tune(fit(Model([2], [20, 1]).simulate(T, arrived) + NOISE, X, flow_column=2))
    assert true_max_sensitivity(replace(LAG, delay=30), tuning.pid, 1) == approx(1.6, abs=0.12)
    assert "worst of the range" in tuning.notes[0]


def test_a_valve_with_play_comes_first_whether_fitted_or_suspected():
    y = LAG.simulate(T, Backlash(1.5).apply(U)) + NOISE
    tuning = tune(fit(y, actuator="backlash", diagnose=True))
    assert tuning.notes[0].startswith("Mend the valve first") and "backlash" in tuning.notes[0]
    with pytest.raises(ValueError, match="Mend the valve first"):
        tune(fit(y, actuator=None, diagnose=True))


def test_a_sound_valve_is_not_blamed():
    assert not tune(fit(LAG.simulate(T, U) + NOISE, actuator="backlash")).notes


def test_a_sticky_valve_cycles_in_the_simulation():
    X, y = make_loop(600, band=0.5, jump=0.4, load=0.1, random_state=0)
    sticky = fit(y, X, setpoint_column=2, actuator="stiction")
    tuning = tune(sticky)
    assert "stiction" in tuning.notes[0]
    plants = sticky, sticky.model_
    swings = [np.ptp(simulate_loop(p, tuning.pid, T, scan_time=1)[0][400:]) for p in plants]
    assert swings[0] > 0.2 > 100 * swings[1]
