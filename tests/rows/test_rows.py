"""Columns, clocks and rows as logs really have them."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from plants import LAG, PLANT, assert_delay_found, both_estimators, noisy, record, two_inputs

from sktd import DelayedTransferFunction, IdentificationWarning, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("error::sktd.IdentificationWarning")

X, y = record(sampling="irregular")
MILLISECONDS = np.rint(1000 * X[:, 0]).astype(np.int64)
X[:, 0] = MILLISECONDS / 1000
U = X[:, 1]
ELAPSED = pd.to_timedelta(MILLISECONDS, unit="ms")
# Half a minute before the clocks in Berlin go back.
STAMPS = pd.Timestamp("2024-10-27 00:59:30") + ELAPSED
ZONED = STAMPS.tz_localize("UTC").tz_convert("Europe/Berlin")


@pytest.fixture(scope="module")
def plain():
    return RedundantDelayEstimator(2, max_delay=10).fit(X, y)


FORMS = {
    "lists": (X.tolist(), {}),
    "by position": (X[:, ::-1], {"time_column": -1}),
    "by name": (pd.DataFrame({"u": U, "t": X[:, 0]}), {"time_column": "t"}),
    "naive": (pd.DataFrame({"t": STAMPS, "u": U}), {}),
    "milliseconds": (pd.DataFrame({"t": STAMPS.as_unit("ms"), "u": U}), {}),
    "zoned": (pd.DataFrame({"t": ZONED, "u": U}), {}),
    "timedelta": (pd.DataFrame({"t": ELAPSED, "u": U}), {}),
    "index": (pd.DataFrame({"u": U}, index=ZONED), {"time_column": "index"}),
    "objects": (pd.DataFrame({"t": ZONED, "u": U}).to_numpy(), {}),
    "nullable": (pd.DataFrame({"t": X[:, 0], "u": U}).convert_dtypes(), {}),
    "polars": (pl.DataFrame({"u": U, "t": X[:, 0]}), {"time_column": "t"}),
    "polars zoned": (
        pl.DataFrame({"t": STAMPS.as_unit("ns").to_numpy(), "u": U}).with_columns(
            pl.col("t").dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Berlin")
        ),
        {},
    ),
    "polars duration": (pl.DataFrame({"t": ELAPSED.as_unit("us").to_numpy(), "u": U}), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_same_fit(plain, form):
    data, params = FORMS[form]
    estimator = RedundantDelayEstimator(2, max_delay=datetime.timedelta(seconds=10), **params)
    estimator.fit(data, pd.Series(y))
    assert estimator.delay_ == pytest.approx(plain.delay_, rel=1e-8)
    assert estimator.predict(data) == pytest.approx(plain.predict(X), abs=1e-6)
    assert list(getattr(estimator, "feature_names_in_", [])) == list(getattr(data, "columns", []))


def test_epoch_nanoseconds_keep_every_digit(plain):
    frame = pd.DataFrame({"t": 1_700_000_000_000_000_000 + MILLISECONDS, "u": U})
    estimator = RedundantDelayEstimator(2, max_delay=10_000).fit(frame, y)
    assert estimator.delay_ == pytest.approx(1000 * plain.delay_, rel=1e-8)


def test_columns_must_match_in_predict():
    frame = pd.DataFrame({"t": X[:, 0], "u": U})
    estimator = RedundantDelayEstimator(2).fit(frame, y)
    with pytest.raises(ValueError, match="feature names"):
        estimator.predict(frame[["u", "t"]])


@pytest.mark.parametrize(
    "order",
    [
        np.random.default_rng(0).permutation(1200),
        np.arange(1200)[::-1],
        np.roll(np.arange(1200), 500),
    ],
    ids=["shuffled", "reversed", "blocks"],
)
def test_rows_in_any_order(plain, order):
    estimator = RedundantDelayEstimator(2, max_delay=10).fit(X[order], y[order])
    assert estimator.model_ == plain.model_
    assert np.array_equal(estimator.predict(X[order]), plain.predict(X)[order])


def test_at_a_repeated_time_the_last_input_wins_and_every_output_counts(plain):
    rows = np.sort(np.append(np.arange(1200), np.arange(5, 1200, 10)))
    repeated = X[rows]
    repeated[np.flatnonzero(np.diff(rows) == 0), 1] = 99
    output = y[rows]
    output[np.flatnonzero(np.diff(rows) == 0)] += 0.11
    estimator = RedundantDelayEstimator(2, max_delay=10).fit(repeated, output)
    assert_delay_found(estimator, plain.delay_)
    assert estimator.intercept_ - plain.intercept_ == pytest.approx(0.01, abs=0.003)


def test_missing_outputs_keep_their_rows_inputs():
    sparse = np.where(np.random.default_rng(1).random(1200) < 0.7, np.nan, y)
    estimator = RedundantDelayEstimator(2).fit(X, sparse)
    assert_delay_found(estimator)
    assert estimator.score(X, sparse) > 0.98


def test_input_and_output_on_unrelated_clocks_stacked_one_below_the_other():
    times = 0.013 + 0.071 * np.arange(800)
    rows = np.vstack([X, np.column_stack([times, np.full(800, np.nan)])])
    output = noisy(PLANT.simulate(*rows.T))
    output[:1200] = np.nan
    assert_delay_found(RedundantDelayEstimator(2).fit(rows, output))


def test_input_logged_only_when_it_changes(plain):
    sparse = X.copy()
    sparse[1:, 1][np.diff(U) == 0] = np.nan
    estimator = RedundantDelayEstimator(2, max_delay=10).fit(sparse, y)
    assert estimator.delay_ == pytest.approx(plain.delay_, rel=1e-6)


def test_outputs_far_rarer_than_inputs():
    long_X, long_y = record(n_samples=6000, clock_period=2.0)
    long_y[np.arange(6000) % 25 > 0] = np.nan
    assert_delay_found(RedundantDelayEstimator(2).fit(long_X, long_y))


@pytest.mark.parametrize("max_gap", ["auto", np.inf])
@pytest.mark.parametrize("wild", [0, 3.4e9])
def test_one_wild_timestamp_needs_no_giant_grid(max_gap, wild):
    epoch = X + [1.7e9, 0]
    epoch[600, 0] = wild
    output = y.copy()
    output[600] = 2 * U[600]
    tracemalloc.start()
    with pytest.warns(IdentificationWarning, match="is wild.* on row 600"):
        estimator = RedundantDelayEstimator(2, max_gap=max_gap, mend=False).fit(epoch, output)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimator.delay_ == pytest.approx(PLANT.delay, abs=0.03)
    assert peak < 100e6


@both_estimators
def test_each_input_has_its_own_orders_bounds_and_delay(cls):
    data, output = two_inputs(snr_db=300, sampling="irregular")
    estimator = cls([2, 1], max_delay=[10, 3], min_delay=(1, 0)).fit(data, output)
    for found, true in zip(estimator.models_, [PLANT, LAG], strict=True):
        assert found.delay == pytest.approx(true.delay, rel=1e-6)
        assert found.den == pytest.approx(true.den, rel=1e-6)
    assert estimator.delay_interval().shape == (2, 2)
    assert not hasattr(estimator, "delay_")


def test_several_inputs_from_given_starts():
    estimator = RedundantDelayEstimator([2, 1], initial_delay=[2, 2]).fit(*two_inputs())
    assert estimator.delays_ == pytest.approx([PLANT.delay, LAG.delay], abs=0.03)
    assert set(estimator.path_.input) == {0, 1}


def test_a_constant_input_gets_zero_gain(plain):
    data = np.column_stack([X[:, 0], np.full(1200, 4.0), U])
    with pytest.warns(IdentificationWarning, match="'x1' never changes"):
        estimator = RedundantDelayEstimator(2, max_delay=10).fit(data, y)
    assert estimator.models_[0].gain == 0
    assert estimator.models_[1] == plain.model_
    assert estimator.predict(data) == pytest.approx(plain.predict(X))


@pytest.mark.parametrize("n_poles", [0, 1])
def test_integrating_tank_with_a_balancing_input(n_poles):
    tank = DelayedTransferFunction([0.5], [0.8, 1, 0][1 - n_poles :], 2.345)
    level = 100 + tank.simulate(X[:, 0], U + 0.3)
    data = X + [0, 40.3]
    estimator = RedundantDelayEstimator(n_poles, integrator=True).fit(data[:900], level[:900])
    assert estimator.delay_ == pytest.approx(tank.delay, rel=1e-6)
    assert -estimator.drift_ * estimator.den_[-2] / estimator.num_[-1] == pytest.approx(40)
    assert estimator.predict(data[900:]) == pytest.approx(level[900:], abs=1e-5)
    assert estimator.predict(data) == pytest.approx(level, abs=1e-5)
    with pytest.warns(IdentificationWarning, match="level is unknown"):
        estimator.predict(data[899:])


@pytest.mark.parametrize(
    "columns",
    [X[:, ::-1], np.column_stack([y, U]), np.column_stack([np.sin(np.arange(1200) ** 2), X[:, 0]])],
    ids=["binary", "smooth", "noise beside the clock"],
)
def test_a_signal_in_place_of_time_warns(columns):
    with pytest.warns(IdentificationWarning) as caught:
        RedundantDelayEstimator(2, diagnose=False).fit(columns, y)
    assert "does not look like time" in str(caught[0].message)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("swap", [False, True])
def test_inputs_stepped_in_turn_keep_their_own_responses(seed, swap):
    rng, t = np.random.default_rng(seed), np.arange(400.0)
    inputs = [1.0 * (t >= 30), 1.0 * (t >= 220)][:: -1 if swap else 1]
    plants = [
        DelayedTransferFunction(*rng.uniform(0.7, 2, 1), [15, 1], d) for d in rng.uniform(2, 30, 2)
    ]
    output = noisy(sum(plant.simulate(t, u) for plant, u in zip(plants, inputs)), seed, 35)
    estimator = RedundantDelayEstimator(1).fit(np.column_stack([t, *inputs]), output)
    assert estimator.delays_ == pytest.approx([plant.delay for plant in plants], abs=1)


def test_laboratory_samples_far_apart_still_fix_fast_dynamics():
    long_X, long_y = record(n_samples=30_000, input_signal="noise", clock_period=1.0)
    long_y[np.arange(30_000) % 200 > 0] = np.nan
    assert_delay_found(RedundantDelayEstimator(2, max_delay=60).fit(long_X, long_y))


def test_a_logger_that_slows_down_is_one_segment():
    t = np.append(np.arange(600.0), 600 + 60 * np.arange(50))
    plant = DelayedTransferFunction([2], [500, 1], 7.3)
    data = np.column_stack([t, t > 20])
    estimator = RedundantDelayEstimator(1).fit(data, plant.simulate(*data.T))
    assert estimator.den_ == pytest.approx(plant.den, rel=1e-6)
    assert "1 segment(s)" in estimator.summary()


def test_labelled_parameters_follow_their_labels():
    data, output = two_inputs()
    frame = pd.DataFrame(data, columns=["t", "a", "b"])
    estimator = RedundantDelayEstimator({"b": 1, "a": 2}, max_delay=pd.Series({"b": 2, "a": 9}))
    assert estimator.fit(frame, output).n_poles_.tolist() == [2, 1]
    assert estimator.delays_ == pytest.approx([PLANT.delay, LAG.delay], abs=0.03)
    with pytest.raises(ValueError, match="labelled"):
        estimator.set_params(n_poles={"a": 1, "c": 1}).fit(frame, output)


def test_another_kind_of_time_in_predict_warns():
    estimator = RedundantDelayEstimator(2).fit(pd.DataFrame({"t": X[:, 0] / 60, "u": U}), y)
    with pytest.warns(IdentificationWarning, match="held numbers in fit"):
        estimator.predict(pd.DataFrame({"t": STAMPS, "u": U}))
