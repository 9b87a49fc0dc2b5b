"""Segments, their starts, and what `predict` knows of the training rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from plants import PLANT, assert_delay_found, both_clocks, noisy, record
from sklearn.model_selection import KFold, train_test_split

from sktd import DelayedTransferFunction, IdentificationWarning, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("error::sktd.IdentificationWarning")


@both_clocks
@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("cut", [600, 1190])
def test_rows_that_carry_on_get_their_true_history(sampling, hold, cut):
    X, y = record(sampling=sampling, input_signal="noise")
    estimator = RedundantDelayEstimator(2, hold=hold).fit(X[:cut] + [5, 2], y[:cut])
    whole = estimator.intercept_ + estimator.model_.simulate(X[:, 0], X[:, 1] + 2, hold)
    assert estimator.predict(X[cut:] + [5, 2]) == pytest.approx(whole[cut:], abs=1e-9)


def test_rows_after_a_gap_or_overlapping_start_steady():
    X, y = record()
    estimator = RedundantDelayEstimator(2).fit(X[:600], y[:600])
    for rows in X[640:], X[590:]:
        steady = estimator.intercept_ + estimator.model_.simulate(*rows.T)
        with pytest.warns(IdentificationWarning, match="starts steady"):
            assert estimator.predict(rows) == pytest.approx(steady)


@both_clocks
@pytest.mark.parametrize("initial_state", ["auto", "estimate"])
def test_record_cut_from_the_middle_of_a_run(sampling, initial_state):
    X, clean = record(n_samples=2400, sampling=sampling, snr_db=None)
    y = noisy(clean)
    estimator = RedundantDelayEstimator(2, initial_state=initial_state).fit(
        X[700:1900], y[700:1900]
    )
    assert_delay_found(estimator, largest_std=0.006)
    assert estimator.initial_state_ == "estimate"
    assert estimator.predict(X[700:1900])[80:] == pytest.approx(clean[780:1900], abs=0.1)
    assert estimator.predict(X[1900:]) == pytest.approx(clean[1900:], abs=0.1)
    score = estimator.score(X[700:1900], y[700:1900])
    assert f"R2 {score:.4f}" in estimator.summary()


def test_earlier_input_level_is_estimated_and_not_lent_to_a_new_experiment():
    X, _ = record()
    y = PLANT.simulate(*X.T, initial_input=3.0)
    estimator = RedundantDelayEstimator(2).fit(X, y)
    assert estimator.predict(X) == pytest.approx(y, abs=1e-6)
    other, from_rest = record(seed=1, snr_db=None)
    assert estimator.predict(other) == pytest.approx(from_rest, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_mid_run_with_a_delay_of_a_third_of_the_record(seed):
    plant = DelayedTransferFunction(PLANT.num, PLANT.den, 15.01)
    X, y = record(plant, 1800, seed, input_signal="noise", clock_period=1.5)
    assert_delay_found(RedundantDelayEstimator(2).fit(X[900:], y[900:]), plant.delay)


def test_slow_plant_that_is_still_cooling():
    oven = DelayedTransferFunction([2], [15, 1], 2.22)
    X, y = record(oven, clock_period=4.0, snr_db=None)
    y = noisy(y + 5 * np.exp(-X[:, 0] / 15), snr_db=30)
    estimator = RedundantDelayEstimator(1).fit(X, y)
    assert_delay_found(estimator, oven.delay)
    assert estimator.model_.time_constants == pytest.approx([15], rel=0.03)


@pytest.mark.parametrize("initial_state", ["auto", "estimate"])
def test_step_on_the_second_row_is_not_taken_for_a_transient(initial_state):
    t = 0.05 * np.arange(600)
    plant = DelayedTransferFunction(PLANT.num, PLANT.den, 12.34)
    X = np.column_stack([t, 50 + (t > 0)])
    estimator = RedundantDelayEstimator(2, initial_state=initial_state)
    estimator.fit(X, noisy(250 + plant.simulate(*X.T)))
    assert_delay_found(estimator, plant.delay, largest_std=0.1)
    assert estimator.model_.gain == pytest.approx(2, rel=0.03)


def five_runs():
    frames = []
    for seed in range(5):
        X, _ = record(n_samples=300, seed=seed)
        X[:, 1] += seed
        y = noisy(7 + PLANT.simulate(*X.T), seed)
        frames.append(pd.DataFrame({"t": X[:, 0], "run": f"run {seed}", "u": X[:, 1], "y": y}))
    data = pd.concat(frames).sample(frac=1, random_state=0)
    return data.drop(columns="y"), data["y"]


def test_several_records_share_one_plant():
    X, y = five_runs()
    estimator = RedundantDelayEstimator(2, record_column="run").fit(X, y)
    assert_delay_found(estimator)
    assert estimator.intercept_ == pytest.approx(7, abs=0.05)
    assert estimator.score(X, y) > 0.99


def test_a_long_gap_starts_a_segment_unless_the_input_is_held_across_it():
    X, y = record(snr_db=None)
    X[600:, 0] += 5
    held = PLANT.simulate(*X.T)
    assert RedundantDelayEstimator(2, max_gap=np.inf).fit(X, held).score(X, held) > 1 - 1e-10
    estimator = RedundantDelayEstimator(2).fit(X, y)
    assert estimator.delay_ == pytest.approx(PLANT.delay, rel=1e-6)
    assert "2 segment(s)" in estimator.summary()


@both_clocks
def test_rows_thinned_by_a_shuffled_split_warn(sampling):
    X, y = record(sampling=sampling)
    splits = [train_test_split(np.arange(1200), random_state=0)]
    splits += [next(KFold(k, shuffle=True, random_state=0).split(X)) for k in (2, 10)]
    splits.append((np.arange(1200) % 5 != 2, np.arange(1200) % 5 == 2))
    for train, test in splits:
        estimator = RedundantDelayEstimator(2).fit(X[train], y[train])
        with pytest.warns(IdentificationWarning, match="TimeSeriesSplit"):
            estimator.predict(X[test])
        assert estimator.score(X[train], y[train]) > 0.9
        assert estimator.score(*record(seed=1, sampling=sampling)) > 0.9


def test_pickle_does_not_grow_with_the_rows():
    sizes = []
    for n_samples in 1000, 20_000:
        X, y = record(n_samples=n_samples)
        estimator = RedundantDelayEstimator(2, max_delay=10, initial_state="estimate").fit(X, y)
        sizes.append(len(pickle.dumps(estimator)))
    assert sizes[1] < 1.1 * sizes[0] < 12_000
