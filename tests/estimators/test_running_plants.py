"""Plants in production, from end to end: loads, loops and unstable poles."""

import os
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, GAIN, lagged, moves, noise
from numpy.testing import assert_allclose, assert_array_equal
from plants import LAG, both_estimators, record
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.running_logs import USABLE, running_log
from benchmarks.situations import closed_loop
from sktd import (
    DelayedTransferFunction,
    IdentificationWarning,
    MultiOutputDelayEstimator,
    RedundantDelayEstimator,
)
from sktd.datasets import make_loop
from sktd.io import read_log
from sktd.metrics import forecast_score

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
HEATER = DelayedTransferFunction([-3], [25, 1], 17.4)


@cache
def fitted(family, seed=0, variant="plain"):
    log = running_log(family, seed, variant)
    return log, RedundantDelayEstimator(**log.settings).fit(log.X, log.y)


def assert_is_heater(estimator):
    assert estimator.delay_ == pytest.approx(HEATER.delay, abs=1)
    assert estimator.model_.gain == pytest.approx(HEATER.gain, rel=0.05)
    assert estimator.warning_codes_ == ()


def in_manual(model=HEATER, seed=0, count=1200):
    """X, the output with no load and no noise, a random walk, and white noise."""
    rng, t = np.random.default_rng(seed), np.arange(float(count))
    u = np.append(0, rng.normal(size=count // 60 - 1)).repeat(60)
    walk, noise = rng.normal(size=(2, count))
    return np.column_stack([t, u]), model.simulate(t, u), 0.03 * walk.cumsum(), 0.02 * noise


@pytest.mark.parametrize(
    ("family", "seed", "variant"),
    [
        ("manual", 0, "plain"),
        ("manual", 1, "jitter"),
        ("manual", 223, "plain"),  # The load's right family is first tried at a wrong delay.
        ("setpoint", 0, "plain"),
        ("no-setpoint", 1, "plain"),
        ("setpoint", 2, "awkward"),
        ("setpoint", 3, "jitter"),
        ("unstable", 0, "plain"),
    ],
)
def test_a_running_plant_gives_a_usable_model(family, seed, variant):
    log, estimator = fitted(family, seed, variant)
    assert log.error(estimator.model_) <= USABLE
    assert abs(estimator.delay_ - log.model.delay) < 4 * estimator.delay_std_ < log.apparent_delay
    assert estimator.disturbance_ == "drift"
    assert not {"uninformative", "unstable"} & set(estimator.warning_codes_)


@both_estimators
def test_the_load_is_recovered(cls):
    X, clean, load, noise = in_manual()
    estimator = cls(n_poles=1, max_delay=80).fit(X, clean + load + noise)
    assert_is_heater(estimator)
    found = estimator.estimate_disturbance(X, clean + load + noise)
    assert np.std(found - load) < 0.2 * np.std(load)
    assert np.std(clean + load + noise - estimator.predict(X) - found) < np.std(noise)


def test_an_unstable_plant_asks_for_its_flag_and_for_a_forecast():
    log, estimator = fitted("unstable", 0, "plain")
    assert estimator.model_.poles.real.max() == pytest.approx(log.model.poles.real.max(), rel=0.2)
    with pytest.warns(IdentificationWarning, match="forecast") as caught:
        estimator.predict(log.X)
    assert [each.message.code for each in caught] == ["unstable"]
    assert forecast_score(estimator, log.X, log.y) > 0.5
    stable = RedundantDelayEstimator(**log.settings | {"unstable": False})
    with pytest.warns(IdentificationWarning, match="unstable=True"):
        stable.fit(log.X[:2000], log.y[:2000])
    assert "unstable" in stable.warning_codes_ and stable.model_.poles.real.max() < 0


@pytest.mark.parametrize("seed", [105, 125])
def test_the_steps_of_a_load_do_not_hide_that_a_plant_is_unstable(seed):
    log = running_log("unstable", seed)
    stable = RedundantDelayEstimator(**log.settings | {"unstable": False}).fit(log.X, log.y)
    assert log.load_kind == "steps" and "unstable" in stable.warning_codes_


def test_one_step_on_a_creeping_baseline():
    t = np.arange(500.0)
    u = 1.0 * (t >= 120)
    y = HEATER.simulate(t, u) - 0.003 * t + np.random.default_rng(0).normal(0, 0.02, 500)
    estimator = RedundantDelayEstimator(n_poles=1).fit(np.column_stack([t, u]), y)
    assert_is_heater(estimator)
    assert estimator.disturbance_ == "trend"


def test_runs_at_their_own_levels():
    X, y, levels = [], [], [0.0, 9.0, -5.0]
    for run, level in enumerate(levels):
        rows, clean, _, noise = in_manual(seed=run, count=360)
        X.append(np.column_stack([rows, np.full(360, run)]))
        y.append(clean + noise + level)
    X, y = np.vstack(X), np.concatenate(y)
    estimator = RedundantDelayEstimator(n_poles=1, max_delay=60, record_column=2).fit(X, y)
    assert_is_heater(estimator)
    assert estimator.disturbance_ == "offset"
    found = estimator.intercept_ + estimator.estimate_disturbance(X, y)
    assert_allclose(found, np.repeat(levels, 360), atol=0.05)


@pytest.mark.parametrize("setpoint_column", [2, None])
def test_a_loop_whose_setpoint_never_moves_is_uninformative(setpoint_column):
    X, y = make_loop(1500, n_moves=0, random_state=0)
    estimator = RedundantDelayEstimator(n_poles=1, max_delay=80, setpoint_column=setpoint_column)
    estimator.fit(X if setpoint_column else X[:, :2], y)
    assert "uninformative" in estimator.warning_codes_
    assert estimator.delay_status_ == ("undetermined",)


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_record_is_left_alone(seed):
    X, y = record(LAG, 800, seed, sampling=["regular", "irregular"][seed % 2])
    auto, plain = (RedundantDelayEstimator(1, disturbance=d).fit(X, y) for d in ("auto", "none"))
    assert auto.disturbance_ == "none" and not auto.estimate_disturbance(X, y).any()
    assert auto.delay_ == pytest.approx(plain.delay_, abs=0.1 * plain.delay_std_)


@pytest.mark.parametrize(
    "case", [("manual", 1, "jitter"), ("setpoint", 0, "plain"), ("unstable", 0, "plain")]
)
def test_a_forecast_knows_no_later_output(case):
    log, estimator = fitted(*case)
    t, altered = log.X[:, 0], log.y + 5 * (np.arange(len(log.y)) >= 1200)
    first = t[1200:][~np.isnan(log.y[1200:])][0]
    before, after = (estimator.forecast(log.X, y, 15) for y in (log.y, altered))
    unaware = t < first + 15
    assert_allclose(after[unaware], before[unaware], rtol=0, atol=1e-9)
    assert abs(after - before)[~unaware][0] > 0.1


def test_an_unstable_forecast_knows_no_later_input():
    """Its simulation runs backwards from the log's end, which must cancel out."""
    log, estimator = fitted("unstable", 0, "plain")
    altered = log.X.copy()
    altered[1200:, 1] += 3 * log.X[:, 1].std()
    before, after = (estimator.forecast(X, log.y, 15)[100:1200] for X in (log.X, altered))
    assert_allclose(after, before, rtol=0, atol=0.1 * np.std(before - log.y[100:1200]))


def test_a_prediction_ignores_the_setpoint():
    log, estimator = fitted("setpoint", 0, "plain")
    assert_array_equal(estimator.predict(log.X * [1, 1, np.nan]), estimator.predict(log.X))


@pytest.mark.parametrize("saved", ["json", "pickle"])
def test_the_three_options_survive_saving(saved):
    log = running_log("unstable", 1, n_rows=1000)
    X = pd.DataFrame(log.X, columns=["t", "u", "r"])
    options = {"disturbance": "drift", "setpoint_column": "r", "unstable": True}
    estimator = RedundantDelayEstimator(1, max_delay=30, **options).fit(X, log.y)
    if saved == "json":
        loaded = RedundantDelayEstimator.from_json(estimator.to_json())
    else:
        loaded = pickle.loads(pickle.dumps(estimator))
    assert loaded.get_params() == estimator.get_params() and loaded.disturbance_ == "drift"
    assert str(loaded.summary()) == str(estimator.summary())
    assert_array_equal(loaded.forecast(X, log.y, 5), estimator.forecast(X, log.y, 5))
    loads = (each.estimate_disturbance(X, log.y) for each in (loaded, estimator))
    assert_array_equal(*loads)


def test_a_search_by_forecast_finds_the_order():
    ringing = DelayedTransferFunction([2], [60, 6, 1], 9.3)
    X, clean, load, noise = in_manual(ringing, count=720)
    search = GridSearchCV(
        RedundantDelayEstimator(max_delay=40, diagnose=False),
        {"n_poles": [1, 2]},
        scoring=forecast_score,
        cv=TimeSeriesSplit(2),
        refit=False,
    ).fit(X, clean + load + noise)
    assert search.best_params_ == {"n_poles": 2} and search.best_score_ > 0.9


def test_several_outputs_each_have_their_load_and_forecast():
    X, clean, load, noise = in_manual()
    y = np.column_stack([clean + load + noise, noise[::-1] - clean])
    y[::2, 1] = np.nan
    inner = make_pipeline(FunctionTransformer(), RedundantDelayEstimator(1, max_delay=80))
    plant = MultiOutputDelayEstimator(inner).fit(X, y)
    found = plant.estimate_disturbance(X, y)
    assert np.std(found[:, 0] - load) < 0.2 * np.std(load) and not found[:, 1].any()
    errors = plant.forecast(X, y, 1) - y
    assert (np.nanstd(errors[10:], axis=0) < [0.05, 0.025]).all()
    own = [forecast_score(fit, X, each) for fit, each in zip(plant.estimators_, y.T)]
    assert forecast_score(plant, X, y) == pytest.approx(np.mean(own))
    assert forecast_score(plant, X, y * [1, np.nan]) == own[0]
    with pytest.raises(ValueError, match="y has the columns"):
        plant.forecast(X, y[:, :1], 1)


def measured_log(name):
    path = Path(os.environ.get("SKTD_DATA", ""), name)
    if not path.is_file():
        pytest.skip(f"The measured record {name!r} is absent: set SKTD_DATA to its folder.")
    return read_log(path)


@pytest.mark.filterwarnings("ignore:Left out 1 line")
@pytest.mark.parametrize("name", ["easy", "drifting", "wrong_sign", "no_moves"])
def test_a_refinerys_flow_loops(name):
    log = measured_log(f"refinery/flow_{name}.txt")
    estimator = RedundantDelayEstimator(n_poles=1, setpoint_column=2, diagnose=False)
    estimator.fit(log.iloc[:, [0, 1, 3]], log.iloc[:, 2])
    refused = "uninformative" in estimator.warning_codes_
    sound = estimator.model_.gain > 0 and estimator.delay_ < 450
    assert name == "no_moves" if refused else sound


@pytest.mark.parametrize("name", ["open", "setpoints", "loads"])
def test_a_heater_rig_in_manual_and_in_automatic(name):
    log = measured_log(f"tclab_loop_{name}.csv")
    setpoint = None if name == "open" else "r1"
    estimator = RedundantDelayEstimator(n_poles=1, setpoint_column=setpoint, diagnose=False)
    estimator.fit(log[["t", "u1", *filter(None, [setpoint])]], log.y1)
    refused = "uninformative" in estimator.warning_codes_
    sound = 0.4 < estimator.model_.gain < 0.7 and estimator.delay_ < 30
    assert name == "loads" if refused else sound
    assert "frozen" not in estimator.warning_codes_  # It rests on the steps of its converter.


def test_an_inverted_pendulum():
    log = measured_log("pendulum.csv")
    estimator = RedundantDelayEstimator(unstable=True, max_delay=0.1, diagnose=False)
    poles = estimator.fit(log[["t", "u"]], log.alpha).model_.poles
    assert ((poles.real > 1) & (poles.imag == 0)).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_is_zeroed_twice(seed):
    t, u = moves(900, 50, seed)
    y = lagged(t, u) + noise(900, seed=seed) + 9 * (t > 310) - 14 * (t > 640)
    X = np.column_stack([t, u])
    fit = RedundantDelayEstimator(1).fit(X, y)
    assert fit.warning_codes_ == () and fit.disturbance_ == "drift"
    assert [fit.delay_, fit.model_.gain] == pytest.approx([DELAY, GAIN], rel=0.01)
    load = fit.estimate_disturbance(X, y)
    assert load[[500, 800]] - load[100] == pytest.approx([9, -5], abs=0.1)


def test_coloured_noise_in_a_loop_does_not_bend_the_plant():
    errors = []
    for seed in range(1, 5):
        log = closed_loop(seed, noise="coloured")
        errors.append(
            RedundantDelayEstimator(**log.settings, diagnose=False).fit(log.X, log.y).delay_
            - log.delays[0]
        )
    assert abs(np.mean(errors)) < 0.15


def flow_loop():
    """A gain of 2 with no lag and a delay of 6 to 7 rows, under PI control and a wandering load."""
    rng, count, delay = np.random.default_rng(0), 3000, 7
    setpoint, load = rng.normal(size=10).repeat(count // 10), rng.normal(size=count).cumsum()
    y = 0.5 * load / load.std() + 0.02 * rng.normal(size=count)
    u, integral = np.zeros(count), 0.0
    for k in range(count):
        y[k] += 2 * u[k - delay]
        integral += 0.02 * (setpoint[k] - y[k])
        u[k] = 0.02 * (setpoint[k] - y[k]) + integral
    return np.column_stack([np.arange(count), u, setpoint]), y


def test_a_lead_lag_does_not_pass_the_controller_off_as_the_plant():
    X, y = flow_loop()
    told = RedundantDelayEstimator(1, 1, max_delay=50, setpoint_column=2).fit(X, y)
    assert 5 < told.delay_ < 7 and told.model_.gain == pytest.approx(2, rel=0.1)
    untold = RedundantDelayEstimator(1, 1, max_delay=50).fit(X[:, :2], y)
    assert "uninformative" in untold.warning_codes_ or 5 < untold.delay_ < 7


def test_automatic_orders_in_a_loop_are_not_the_controllers():
    log = running_log("setpoint", 116)
    estimator = RedundantDelayEstimator(**log.settings | {"n_poles": "auto"}).fit(log.X, log.y)
    assert len(estimator.model_.poles) == len(log.model.poles)
    assert log.error(estimator.model_) <= USABLE


@pytest.mark.parametrize("seed", [0, 4])
def test_a_loop_with_its_columns_swapped_says_so(seed):
    log = running_log("no-setpoint", seed)
    estimator = RedundantDelayEstimator(1, max_delay=200)
    estimator.fit(np.column_stack([log.X[:, 0], log.y]), log.X[:, 1])
    assert estimator.warning_codes_ == ("negative_delay",)
    assert "probably swapped" in estimator.warnings_[0]


@pytest.mark.parametrize("seed", [0, 3])
def test_feedforward_does_not_cross_the_inputs(seed):
    """The input mostly mirrors a measured disturbance, so each could pass for the other."""
    rng, count = np.random.default_rng(seed), 3000
    setpoint, feed = (rng.normal(size=n).repeat(count // n) for n in (6, 12))
    load = 0.01 * rng.normal(size=count).cumsum()
    t, u, state, integral = np.arange(float(count)), np.zeros(count), 0.0, 0.0
    y = DelayedTransferFunction([0.7], [20, 1], 18).simulate(t, feed - feed[0])
    y += 0.02 * rng.normal(size=count)
    for k in range(count):
        state += -np.expm1(-1 / 45) * ((u[k - 70] if k >= 70 else 0.0) + load[k] - state)
        y[k] += state
        error = setpoint[k] - setpoint[0] - y[k]
        integral += error / 45
        u[k] = 0.2 * (error + integral) - 0.7 * (feed[k] - feed[0])
    estimator = RedundantDelayEstimator(1, max_delay=200, setpoint_column=3)
    estimator.fit(np.column_stack([t, u, feed, setpoint]), y)
    assert_allclose(estimator.delays_, [69, 18], atol=1.5)


def test_a_sensor_that_is_zeroed_under_a_load():
    log, plain = fitted("manual", 2, "plain")
    y = log.y + 0.7 * (np.arange(len(log.y)) > 1700)
    estimator = RedundantDelayEstimator(**log.settings).fit(log.X, y)
    assert abs(estimator.delay_ - plain.delay_) < plain.delay_std_
    assert estimator.delay_std_ < 1.2 * plain.delay_std_ and estimator.warning_codes_ == ()
    load = estimator.estimate_disturbance(log.X, y)
    assert np.std(y - estimator.predict(log.X) - load) < 0.05


def test_an_outage_is_fitted_as_if_its_rows_were_absent():
    log = running_log("setpoint", 0)
    bad = np.isin(np.arange(len(log.y)) // 150, [5, 12, 20])
    X, y = log.X.copy(), np.where(bad, np.nan, log.y)
    X[bad, 1:] = np.nan
    marked = RedundantDelayEstimator(**log.settings).fit(X, y)
    absent = RedundantDelayEstimator(**log.settings).fit(X[~bad], y[~bad])
    assert marked.delay_ == absent.delay_ and marked.warning_codes_ == ()
    assert log.error(marked.model_) <= USABLE
    for values in marked.predict(X), marked.forecast(X, y, 5), marked.estimate_disturbance(X, y):
        assert np.isfinite(values).all()
