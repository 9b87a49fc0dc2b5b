"""Each doubt is raised by a record that earns it, and the summary says what was found."""

import warnings

import numpy as np
import pandas as pd
import pytest
from plants import LAG, PLANT, noisy, record, two_inputs

from benchmarks.situations import closed_loop
from sktd import DelayedTransferFunction, IdentificationWarning, RedundantDelayEstimator


def doubts(X, y, *orders, **params):
    """The fitted estimator and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator = RedundantDelayEstimator(*orders or [params.pop("n_poles", 2)], **params).fit(
            X, y
        )
    messages = tuple(str(w.message) for w in caught if w.category is IdentificationWarning)
    assert messages == estimator.warnings_
    return estimator, " ".join(messages)


@pytest.mark.parametrize(("bound", "value"), [("max_delay", 3.1), ("min_delay", 3.3)])
def test_delay_at_a_bound(bound, value):
    estimator, text = doubts(*record(), **{bound: value})
    assert f"at its bound, {bound}={value}" in text
    assert estimator.delay_ == value and value in estimator.delay_interval()
    assert estimator.delay_status_ == ("at bound",)
    assert "at a bound" in estimator.summary()


@pytest.mark.parametrize("initial_state", ["auto", "rest", "estimate"])
@pytest.mark.parametrize("duty", [0.5, 0.3])
def test_periodic_input(initial_state, duty):
    t = 0.05 * np.arange(2400)
    X = np.column_stack([t, (t + 0.01) % 4 < 4 * duty])
    y = noisy(PLANT.simulate(*X.T))
    _, text = doubts(X[1000:], y[1000:], max_delay=12, initial_state=initial_state)
    assert "Another delay fits as well" in text and "periodic" in text


def test_periodic_input_with_narrow_bounds_is_fine():
    t = 0.05 * np.arange(2400)
    X = np.column_stack([t, (t + 0.01) % 8 < 3])
    y = noisy(PLANT.simulate(*X.T))
    assert doubts(X[1000:], y[1000:], max_delay=5)[1] == ""


def test_an_echo_gives_two_delays_that_fit_as_well():
    X, y = record(LAG, 2000, snr_db=None, input_signal="noise")
    X[1200:, 1] = 0
    y = LAG.simulate(*X.T)
    _, text = doubts(X, y + np.roll(y, 400), 1, initial_state="rest")
    assert "Another delay fits as well" in text


def test_input_that_explains_nothing():
    X, _ = two_inputs()
    estimator, text = doubts(X, record()[1], max_delay=10)
    assert "'x2' explains nothing" in text and "'x1'" not in text
    assert estimator.delay_status_ == ("estimated", "undetermined")
    assert estimator.delay_interval()[1].tolist() == [0, 10]
    assert np.isinf(estimator.covariance_.diagonal()[estimator.parameter_names_.index("x2:delay")])


def test_ten_rows_of_noise_give_a_finite_model():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(5, size=10), rng.random((10, 3))])
    estimator, text = doubts(X, rng.random(10))
    assert "too few" in text
    assert np.isfinite(estimator.predict(X)).all()


@pytest.mark.parametrize("scatter", [0, 0.02])
def test_collinear_inputs(scatter):
    X, y = record()
    copy = 3 * X[:, 1] + scatter * np.random.default_rng(0).normal(size=1200)
    assert "'x1', 'x2' are collinear" in doubts(np.column_stack([X, copy]), y, max_delay=10)[1]


def test_pole_and_zero_that_cancel():
    plant = DelayedTransferFunction([1, 1.01], np.poly([-1, -3]), 1.01)
    assert "nearly cancel" in doubts(*record(plant, snr_db=80), 2, 1)[1]


def test_dynamics_too_fast_for_the_clock():
    plant = DelayedTransferFunction([1], [0.002, 1], 1.02)
    assert "too fast for the clock" in doubts(*record(plant, sampling="irregular", snr_db=40), 1)[1]


def test_dynamics_too_slow_for_the_record():
    plant = DelayedTransferFunction([1], [300, 1], 3)
    assert "too slow for the record" in doubts(*record(plant, input_signal="step", snr_db=30), 1)[1]


def test_feedback():
    loop = closed_loop(0, noise="coloured")
    assert "signs of feedback" in doubts(loop.X, loop.y, **loop.settings)[1]


def test_summary_gives_the_engineering_figures():
    estimator, text = doubts(*record(snr_db=40))
    lines = dict(row for _, rows in estimator.summary().sections for row in rows)
    for label, true in [("gain", 2), ("natural frequency", 2), ("damping", 0.7), ("delay", 3.217)]:
        value, _, std = lines[label].split()[:3]
        assert abs(float(value) - true) < 4 * float(std) < 0.02
    assert text == "" and "No warnings" in estimator.summary()
    assert lines["autocorrelation"].endswith("white")


def test_summary_notices_a_missing_pole():
    summary = doubts(*record(snr_db=30), 1)[0].summary()
    assert "coloured" in summary and "misses some response" in summary


def test_column_names_stay_text():
    X, y = record()
    frame = pd.DataFrame({"t": X[:, 0], "<script>$a$\x1b[2J": X[:, 1]})
    summary = doubts(frame, pd.Series(y, name="a&b"), max_delay=3)[0].summary()
    assert "<script>$a$\\x1b[2J to a&b" in str(summary) and "\x1b" not in str(summary)
    page = summary._repr_html_()
    assert "&lt;script&gt;" in page and "a&amp;b" in page
    assert "<script>" not in page and "$a$" not in page


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise_order", [0, 1])
def test_a_random_walk_is_not_explained_by_an_unrelated_input(seed, noise_order):
    X, _ = record(n_samples=1000, seed=seed, input_signal="noise", clock_period=5.0)
    walk = np.cumsum(np.random.default_rng(seed).normal(size=1000))
    assert "explains nothing" in doubts(X, walk, 1, noise_order=noise_order, diagnose=seed == 0)[1]


def test_a_spare_pole_warns_and_widens_the_interval():
    covered = []
    for seed in range(12):
        estimator, text = doubts(*record(LAG, 600, seed, snr_db=30), 2)
        assert "Lower n_poles" in text
        ((low, high),) = estimator.delay_interval()
        covered.append(low <= LAG.delay <= high)
    assert sum(covered) >= 10


def test_output_filled_forward():
    X, y = record()
    assert "filled forward" in doubts(X, np.repeat(y[::10], 10))[1]


def test_hole_in_an_input():
    X, y = record()
    X[400:700, 1] = np.nan
    assert "'x1' is missing for a time of 15" in doubts(X, y)[1]


@pytest.mark.parametrize("rows_a_stamp", [2, 6])
def test_rounded_times(rows_a_stamp):
    X, y = record(clock_period=0.6)
    X[:, 0] = 0.05 * rows_a_stamp * (np.arange(1200) // rows_a_stamp)
    assert "times look rounded" in doubts(X, y)[1]


def test_two_readings_of_each_instant_are_fine():
    X, y = record(snr_db=None)
    assert doubts(np.repeat(X, 2, axis=0), noisy(np.repeat(y, 2)))[1] == ""
