"""With no options, a fit takes the simplest adequate form, and its intervals span the others."""

import numpy as np
import pytest
from forms import DELAY, GAIN, behind, lagged, moves, noise
from reference import reference_response

from benchmarks.running_logs import running_log
from sktd import DelayedTransferFunction, DelayTracker, RedundantDelayEstimator, SRIVCDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves(900, 60)
X = np.c_[T, U]


def fitted(num, den, u=U, scatter=0.01, cls=RedundantDelayEstimator, **options):
    y = reference_response(num, den, 12.3, T, u - u[0]) + noise(900, scatter)
    return cls(**options).fit(np.c_[T, u], y)


def form(fit):
    return fit.n_poles_[0], fit.n_zeros_[0], fit.integrator_[0]


@pytest.mark.parametrize("cls", [RedundantDelayEstimator, SRIVCDelayEstimator])
@pytest.mark.parametrize(
    ("num", "den", "expected"),
    [
        ([2], [20, 1], (1, 0, False)),
        ([2], np.poly([-1 / 20, -1 / 12, -1 / 7]) * 1680, (3, 0, False)),
        ([-24, 2], [150, 25, 1], (2, 1, False)),
        ([2], [64, 4, 1], (2, 0, False)),
        ([0.05], [9, 1, 0], (1, 0, True)),
    ],
    ids=["lag", "three lags", "inverse", "ringing", "integrator"],
)
def test_the_form_and_the_delay(cls, num, den, expected):
    fit = fitted(num, den, cls=cls)
    ((low, high),) = fit.delay_interval()
    assert (form(fit), fit.actuators_, fit.hold_, fit.verdict_) == (
        expected,
        [None],
        ("zoh",),
        "sound",
    )
    assert fit.delay_ == pytest.approx(12.3, abs=0.6) and low < 12.3 < high


def test_a_given_number_of_poles_fixes_the_rest_of_the_form():
    assert form(fitted([-24, 2], [150, 25, 1], n_poles=2)) == (2, 0, False)
    assert form(fitted([-24, 2], [150, 25, 1], n_poles=2, n_zeros="auto")) == (2, 1, False)
    assert not fitted([0.05], [9, 1, 0], n_poles=2).integrator_[0]
    assert not fitted([0.05], [9, 1, 0], max_gain=50).integrator_[0]


@pytest.mark.parametrize("kind", ["limits", "backlash", "rate", "curve"])
def test_an_actuator_is_adopted(kind):
    t, u = moves(600)
    fit = RedundantDelayEstimator().fit(np.c_[t, u], behind(kind, t, u) + noise(600))
    assert (fit.actuators_[0].kind, form(fit), fit.verdict_) == (kind, (1, 0, False), "sound")
    assert fit.delay_ == pytest.approx(DELAY, abs=0.3)


@pytest.mark.parametrize("u", [1.0 * (T > 100), U], ids=["one step", "many"])
def test_a_missing_lag_is_no_rate_limit(u):
    assert fitted([2], [300, 35, 1], u, n_poles=1).actuators_ == [None]


def test_a_drifting_baseline_is_no_integrator_behind_a_zero():
    y = lagged(T, 1.0 * (T > 100), lag=60) + 4e-4 * T + 0.05 * np.sin(T / 90) + noise(900)
    fit = RedundantDelayEstimator().fit(np.c_[T, T > 100], y)
    ((low, high),) = fit.gain_interval()
    assert not fit.integrator_[0] and low < GAIN < high < 2 * GAIN


def test_an_unstable_plant_is_found_and_saved():
    log = running_log("unstable", 2, n_rows=2000)
    fit = RedundantDelayEstimator(setpoint_column=2).fit(log.X, log.y)
    assert fit.model_.poles.real.max() > 0 and log.error(fit.model_) < 0.2
    loaded = fit.from_json(fit.set_params(unstable="auto").to_json())
    assert loaded.unstable == "auto" and loaded.model_ == fit.model_


def test_a_smooth_input_moves_in_straight_lines():
    fine = np.arange(0, 900, 0.1)
    u = sum(np.sin(fine / period + period) for period in (3.1, 7.7, 19.3))
    y = DelayedTransferFunction([2], [5, 1], 4.3).simulate(fine, u, hold="foh")[::10] + noise(900)
    fit = RedundantDelayEstimator().fit(np.c_[T, u[::10]], y)
    assert fit.hold_ == fit.from_json(fit.to_json()).hold_ == ("foh",)
    assert fit.delay_ == pytest.approx(4.3, abs=0.1)


def test_the_interval_reaches_the_row_before_an_input_was_seen_to_move():
    y = reference_response([2], [20, 1], 12.3 - 0.9, T, U - U[0]) + noise(900, 0.01)
    free, told = (RedundantDelayEstimator(1, hold=hold).fit(X, y) for hold in ("auto", "zoh"))
    assert told.delay_interval()[0, 1] < 12.3 < free.delay_interval()[0, 1] < 12.6
    assert 12.2 < max(model.delay for model in free.sample_models(40, random_state=0)) < 12.6


def test_the_interval_and_the_draws_reach_a_lag_that_the_noise_hides():
    step, den = 1.0 * (T > 100), np.polymul([80, 1], [4, 1])
    free, told = (fitted([2], den, step, 0.1, n_poles=n) for n in ("auto", 1))
    assert (
        form(free) == (1, 0, False)
        and free.delay_interval()[0, 0] < 12.3 < told.delay_interval()[0, 0]
    )
    loaded = free.from_json(free.to_json())
    assert (loaded.delay_interval() == free.delay_interval()).all()
    assert {len(model.poles) for model in loaded.sample_models(40, random_state=0)} == {1, 2}


def test_the_interval_spans_the_periods_of_a_periodic_input():
    u = 1.0 * (T % 50 < 20)
    y = reference_response([2], [8, 1], 112.3, T, u) + noise(900)
    fit = RedundantDelayEstimator(max_delay=130).fit(np.c_[T, u][300:], y[300:])
    ((low, high),) = fit.delay_interval()
    assert "periodic_input" in fit.warning_codes_ and low < 12.3 and high > 112.3


def test_a_tracker_keeps_the_form_of_its_first_window():
    t, u = moves(1800, 25)
    y = reference_response([2], [40, 13, 1], 7.0, t, u - u[0])
    y += np.where(t < 600, 0.005, 0.4) * noise(1800, 1)
    whole = DelayTracker(RedundantDelayEstimator(max_delay=40), 300, 300).fit(np.c_[t, u], y)
    told = DelayTracker(RedundantDelayEstimator(2, max_delay=40), 300, 300).fit(np.c_[t, u], y)
    assert whole.track_.delay == pytest.approx(told.track_.delay) and not len(whole.changes_)
