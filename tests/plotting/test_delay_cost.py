"""The picture of the costs must show why the fitted delay is right."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plants import PLANT, measured, record
from scipy.optimize import curve_fit

from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.plotting import DelayCostDisplay

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def shown(X, y, n_refits=8, **params):
    estimator = RedundantDelayEstimator(**params).fit(X, y)
    display = DelayCostDisplay.from_estimator(estimator, X, y, n_refits=n_refits)
    plt.close(display.figure_)
    return display


def assert_least_at_the_fit(display):
    assert display.refit_delays[display.refit_errors.argmin()] == pytest.approx(display.delay, 0.02)
    assert display.refit_errors.max() > 2 * display.refit_errors.min()


def test_a_step_test_shows_the_error_of_a_fit_from_rest():
    t = np.arange(800.0)
    y = 20 + DelayedTransferFunction([30], np.convolve([140, 1], [15, 1]), 5).step_response(t)
    y += 0.1 * np.random.default_rng(0).normal(size=800)
    display = shown(np.column_stack([t, np.ones(800)]), y, n_poles=1, initial_input=0)
    assert_least_at_the_fit(display)
    assert display.ax_.get_xlim()[1] < 200 and "do not place" in display.ax_.get_title()

    def rise(since, level, gain, lag):
        return level + gain * -np.expm1(-since / lag)

    for delay, error in zip(display.refit_delays, display.refit_errors):
        since = np.maximum(t - delay, 0)
        left = y - rise(since, *curve_fit(rise, since, y, [20, 30, 140])[0])
        assert_allclose(error, 100 * np.sqrt(np.mean(left**2)) / y.std(), rtol=1e-3)


def test_the_measured_step_test():
    step = measured("tclab_step", return_X_y=True)
    display = shown(*step, n_poles=1, initial_input=0)
    assert_least_at_the_fit(display)
    assert display.ax_.get_xlim()[1] < 200


@pytest.mark.parametrize("noise_order", [0, 1])
def test_with_a_rich_input_the_filters_agree_with_the_fit(noise_order):
    display = shown(*record(), n_refits=4, noise_order=noise_order)
    assert_least_at_the_fit(display)
    profile = display.profile
    assert profile.delays[profile.j0.argmin()] == pytest.approx(PLANT.delay, abs=0.1)
    assert display.ax_.get_title() == "" and profile.delays.max() < 4 * PLANT.delay


def test_a_record_that_starts_in_motion():
    X, y = record()
    assert_least_at_the_fit(shown(X[500:], y[500:], n_refits=4))


def test_the_view_holds_a_guess_and_any_rival():
    X, y = record()
    assert shown(X, y, 0, initial_delay=12).profile.delays.max() > 12
    t = np.arange(600.0)
    u = np.sign(np.sin(np.pi * (t + 0.5) / 25))
    y = DelayedTransferFunction([1], [4, 1], 3).simulate(t, u) + 0.02 * y[:600]
    X, form = np.column_stack([t, u]), {"n_poles": 1, "max_delay": 150, "disturbance": "none"}
    display = shown(X[200:], y[200:], 0, **form)
    assert display.profile.delays[[0, -1]].tolist() == [0, 150] and len(display.refit_errors) == 0
