"""The estimate is the right one: exact without noise, a true minimum with it, in any units."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import LAG, PLANT, assert_delay_found, both_clocks, both_estimators, noisy, record
from reference import reference_response
from scipy.optimize import least_squares
from sklearn.exceptions import ConvergenceWarning

from sktd import (
    DelayedTransferFunction,
    RedundantDelayEstimator,
    SRIVCDelayEstimator,
)
from sktd.datasets import make_rao_garnier, make_second_order
from sktd.theory import min_filters

pytestmark = pytest.mark.filterwarnings("error::sktd.IdentificationWarning")

EXACT_PLANTS = [
    LAG,
    PLANT,
    DelayedTransferFunction([-3, 2], [0.25, 0.7, 1], 0.013),
    DelayedTransferFunction([81], np.poly([-3] * 4), 2.222),
    DelayedTransferFunction([-6400, 1600], [1, 5, 408, 416, 1600], 8.003),
]


@both_estimators
@both_clocks
@pytest.mark.parametrize("plant", EXACT_PLANTS, ids=str)
def test_noise_free_record_gives_back_the_plant(cls, sampling, plant):
    X, _ = record(plant, 900, sampling=sampling)
    y = 5 + reference_response(plant.num, plant.den, plant.delay, *X.T)
    estimator = cls(len(plant.poles), len(plant.zeros)).fit(X, y)
    assert estimator.delay_ == pytest.approx(plant.delay, rel=1e-6)
    assert estimator.num_ == pytest.approx(plant.num, rel=1e-6)
    assert estimator.den_ == pytest.approx(plant.den, rel=1e-6)
    assert estimator.intercept_ == pytest.approx(5, rel=1e-6)
    assert estimator.converged_


@both_clocks
def test_first_order_hold_is_exact_and_matters(sampling):
    X, _ = record(sampling=sampling, input_signal="noise", clock_period=0.05)
    y = reference_response(PLANT.num, PLANT.den, PLANT.delay, *X.T, hold="foh")
    assert RedundantDelayEstimator(2, hold="foh").fit(X, y).delay_ == pytest.approx(
        PLANT.delay, 1e-6
    )
    held = RedundantDelayEstimator(2, hold="zoh", actuator=None, diagnose=False).fit(X, y)
    assert held.delay_ < PLANT.delay - 0.01


@both_clocks
@pytest.mark.parametrize("plant", [LAG, PLANT], ids=str)
def test_answer_is_a_minimum_of_the_output_error(sampling, plant):
    X, y = record(plant, sampling=sampling, snr_db=5)
    estimator = RedundantDelayEstimator(len(plant.poles), initial_state="rest").fit(X, y)

    def error(p):
        return y - p[0] - DelayedTransferFunction(p[2:3], [1, *p[3:]], p[1]).simulate(*X.T)

    found = [estimator.intercept_, estimator.delay_, *estimator.num_, *estimator.den_[1:]]
    assert error(found) == pytest.approx(y - estimator.predict(X), abs=1e-9)
    cost = np.sum(error(found) ** 2)
    for start in found, [0, plant.delay, *plant.num, *plant.den[1:]]:
        assert cost < 2 * least_squares(error, start).cost * (1 + 1e-6)


decades = st.floats(-6, 6).map(lambda exponent: 10**exponent)
shifts = st.floats(-1e3, 1e3)


@pytest.fixture(scope="module")
def baseline():
    X, y = record(n_samples=600, sampling="irregular")
    return X, y, RedundantDelayEstimator(2).fit(X, y)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(scales=st.tuples(decades, decades, decades), offsets=st.tuples(shifts, shifts, shifts))
def test_units_and_offsets_change_nothing_else(baseline, scales, offsets):
    X, y, base = baseline
    X2, y2 = (X + offsets[:2]) * scales[:2], (y + offsets[2]) * scales[2]
    other = RedundantDelayEstimator(2).fit(X2, y2)
    time, u, out = scales
    assert other.delay_ == pytest.approx(base.delay_ * time, rel=1e-6)
    assert other.delay_std_ == pytest.approx(base.delay_std_ * time, rel=1e-4)
    assert other.bandwidth_ == pytest.approx(base.bandwidth_ / time, rel=1e-4)
    assert other.model_.poles * time == pytest.approx(base.model_.poles, rel=1e-6)
    assert other.model_.gain * u / out == pytest.approx(base.model_.gain, rel=1e-6)
    assert other.predict(X2) / out - offsets[2] == pytest.approx(base.predict(X), abs=1e-5)


def test_fit_is_deterministic_and_leaves_the_data_alone():
    X, y = record()
    X.flags.writeable = y.flags.writeable = False
    first, second = (RedundantDelayEstimator(2).fit(X, y) for _ in range(2))
    assert first.model_ == second.model_
    assert np.array_equal(first.covariance_, second.covariance_)


def test_without_an_intercept_the_offset_must_come_from_the_input():
    X, y = record(snr_db=None)
    X[:, 1] += 3
    estimator = RedundantDelayEstimator(fit_intercept=False).fit(X, y + 6)
    assert estimator.intercept_ == 0
    assert estimator.model_.gain == pytest.approx(2, rel=1e-7)
    assert "intercept" not in estimator.parameter_names_


@both_estimators
def test_step_before_the_log_began(cls):
    t = 0.05 * np.arange(400)
    y = noisy(20 + 50 * PLANT.step_response(t), snr_db=30)
    estimator = cls(initial_input=0).fit(np.column_stack([t, np.full(400, 50)]), y)
    assert_delay_found(estimator)
    assert estimator.model_.gain == pytest.approx(2, rel=0.02)
    assert estimator.initial_state_ == "rest"


@both_estimators
def test_equal_bounds_fix_the_delay(cls):
    X, y = record(snr_db=None)
    estimator = cls(min_delay=PLANT.delay, max_delay=PLANT.delay).fit(X, y)
    assert (estimator.delay_, estimator.delay_std_) == (PLANT.delay, 0)
    assert estimator.delay_status_ == ("fixed",)
    assert estimator.den_ == pytest.approx(PLANT.den, rel=1e-7)


def test_a_plant_without_delay_sits_at_zero_without_a_warning():
    X, y = record(DelayedTransferFunction([2], [1, 1]), snr_db=None)
    assert RedundantDelayEstimator(1).fit(X, y).delay_ == pytest.approx(0, abs=1e-8)


def test_the_bank_escapes_where_one_wide_filter_does_not():
    X, y = make_second_order(random_state=0)
    trapped = 0
    for start in 12, 4, 2, 0:
        given = {"initial_delay": start, "max_delay": 15, "initial_state": "rest"}
        given["disturbance"] = "none"  # Or the search under a load frees the single filter too.
        with warnings.catch_warnings(action="ignore"):
            trapped += abs(SRIVCDelayEstimator(2, cutoff=np.inf, **given).fit(X, y).delay_ - 8) > 1
        bank = RedundantDelayEstimator(2, n_hops=0, **given).fit(X, y)
        assert_delay_found(bank, 8)
    assert trapped >= 2
    assert (bank.path_.delay[0], bank.path_.filter[0]) == (0, -1)
    assert len(bank.path_) > 1 and (np.diff(bank.path_.j0) < 0).all()
    periods = 2 * np.pi / bank.cutoffs_
    assert periods == pytest.approx(np.linspace(10, 1, 10) * 2 * np.pi / bank.bandwidth_)


@pytest.mark.parametrize("start", [0, 6.5, 15])
def test_hops_leave_plateaus_and_the_false_minimum(start):
    X, y = make_rao_garnier(sampling="irregular", snr_db=5, random_state=1)
    estimator = RedundantDelayEstimator(4, 1, initial_delay=start, max_delay=15).fit(X, y)
    assert estimator.delay_ == pytest.approx(8, rel=0.01)


def test_a_numeric_start_runs_no_scan():
    """A scan would move the solver's start next to the delay."""
    X, y = record()
    guessed = RedundantDelayEstimator(2, initial_delay=2).fit(X, y)
    scanned = RedundantDelayEstimator(2).fit(X, y)
    assert_delay_found(guessed)
    assert guessed.path_.delay[0] == pytest.approx(2)
    assert scanned.path_.delay[0] == pytest.approx(PLANT.delay, abs=0.3)


@pytest.mark.parametrize("start", [None, 7])
def test_bandwidth_is_estimated(start):
    estimator = RedundantDelayEstimator(2, initial_delay=start).fit(
        *make_second_order(random_state=0)
    )
    assert estimator.bandwidth_ == pytest.approx(2.02, rel=0.25)


def test_automatic_number_of_filters_follows_the_theorem():
    estimator = RedundantDelayEstimator(n_filters="auto", beta=4, bandwidth=2, max_delay=15)
    assert len(estimator.fit(*record()).cutoffs_) == min_filters(2, 4, 15) != 10


@both_estimators
def test_running_out_of_iterations_warns(cls):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        estimator = cls(initial_delay=2.5, max_iter=1, max_delay_step=0.01).fit(*record())
    assert not estimator.converged_


def test_verbose_reports_on_standard_error(capsys):
    RedundantDelayEstimator(2).fit(*record())
    assert capsys.readouterr() == ("", "")
    RedundantDelayEstimator(verbose=1).fit(*record())
    out, err = capsys.readouterr()
    assert out == "" and "searching for the delay" in err


def test_a_long_record_is_searched_through_a_window():
    X, y = record(n_samples=150_000, input_signal="noise", clock_period=0.1, sampling="irregular")
    assert_delay_found(RedundantDelayEstimator(2, max_delay=500).fit(X, y), largest_std=0.001)


@pytest.mark.parametrize("lag", [300, 15_000])
def test_heavily_oversampled_plant(lag):
    t = np.arange(40_000.0)
    u = 1.0 * ((t > 2000) & (t < 22_000))
    plant = DelayedTransferFunction([3], [lag, 1], 1234.5)
    estimator = RedundantDelayEstimator(1).fit(np.column_stack([t, u]), noisy(plant.simulate(t, u)))
    assert_delay_found(estimator, plant.delay, largest_std=30)


def test_one_filter_does_not_lead_away_from_a_good_guess():
    estimator = SRIVCDelayEstimator(2, initial_delay=7.5, max_delay=15, bandwidth=2.02)
    for seed in range(20):
        X, y = make_second_order(snr_db=5, random_state=seed)
        assert estimator.fit(X, y).delay_ == pytest.approx(8, rel=0.01)
