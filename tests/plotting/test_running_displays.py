"""A right model of a running plant must look right in every display."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.running_logs import running_log
from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.metrics import forecast_score
from sktd.plotting import (
    BodeDisplay,
    DelayCostDisplay,
    FitDisplay,
    ResidualDisplay,
    StepResponseDisplay,
)

# A display of an unstable plant must not pass on the warning of `predict`.
pytestmark = pytest.mark.filterwarnings("error:The model is unstable")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=["drift", "trend", "unstable"])
def case(request):
    """An estimator, X and y."""
    if request.param == "unstable":
        log = running_log("unstable", 0, n_rows=1000)
        X, y, settings = log.X, log.y, log.settings
    else:
        rng, t = np.random.default_rng(0), np.arange(800.0)
        u = np.append(0, rng.normal(size=19)).repeat(40)
        load = 0.01 * t if request.param == "trend" else 0.05 * rng.normal(size=800).cumsum()
        y = DelayedTransferFunction([2], [9, 1], 11.3).simulate(t, u) + load
        X, y, settings = np.column_stack([t, u]), y + rng.normal(0, 0.03, 800), {"n_poles": 1}
    return RedundantDelayEstimator(**settings | {"max_delay": 40}).fit(X, y), X, y


def test_the_fit_shows_the_forecast_and_the_load(case):
    estimator, X, y = case
    display = FitDisplay.from_estimator(estimator, X, y, horizon=3)
    assert [ax.get_ylabel() for ax in display.axes_.flat] == ["y", "x1", "load on y"]
    forecast = display.ax_.lines[-1]
    assert forecast.get_label().startswith("forecast 3 ahead (fit 9")
    assert_allclose(forecast.get_ydata()[3:], estimator.forecast(X, y, 3)[3:])
    assert_allclose(display.axes_[-1, 0].lines[0].get_ydata(), estimator.estimate_disturbance(X, y))
    assert display.forecast_score == forecast_score(estimator, X, y, 3)
    assert np.ptp(display.ax_.get_ylim()) < 2 * np.ptp(y)


def test_panels_for_the_output_and_the_inputs_alone_still_serve(case):
    figure, axes = plt.subplots(2)
    display = FitDisplay.from_estimator(*case, ax=axes)
    assert [ax.get_ylabel() for ax in figure.axes] == ["y", "x1"] and display.horizon == 10


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
def test_models_with_and_without_a_load_share_their_panels(case):
    estimator, X, y = case
    plain = clone(estimator).set_params(disturbance="none", actuator=None, diagnose=False).fit(X, y)
    for models, n_panels in ((estimator, plain), 3), ((plain, estimator), 2):
        figure, ax = plt.subplots()
        for each in models:
            FitDisplay.from_estimator(each, X, y, ax=ax, name=each.disturbance_)
        assert len(figure.axes) == n_panels


def test_the_residual_is_white_and_owes_nothing_to_earlier_inputs(case):
    display = ResidualDisplay.from_estimator(*case, n_lags=40)
    assert np.abs(display.autocorrelation[1:]).max() < 2 * display.bands[0]
    assert np.abs(display.input_correlations[0, 41:]).max() < 2 * display.bands[1]


def test_the_cost_is_least_at_the_fitted_delay(case):
    delay = case[0].delay_
    display = DelayCostDisplay.from_estimator(*case, delays=delay + np.array([-5, 0, 5]))
    assert display.refit_delays[display.refit_errors.argmin()] == delay
    for line in display.ax_.lines[:-1]:
        if line.get_alpha() is None and len(line.get_xdata()) > 2:
            assert abs(line.get_xdata()[np.argmin(line.get_ydata())] - delay) < 2


def test_the_responses_lie_within_finite_bands(case):
    step, bode = (kind.from_estimator(case[0]) for kind in (StepResponseDisplay, BodeDisplay))
    curves = (step.responses[0], step.bands[0]), (bode.magnitudes[0], bode.magnitude_bands[0])
    for curve, (low, high) in curves:
        assert np.isfinite(high - low).all() and ((low <= curve) & (curve <= high)).all()
