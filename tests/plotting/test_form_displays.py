"""The displays with actuators, flows and proper models."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from forms import GAIN, bent, lagged, moves, noise, pipe_fit, valve_fit
from numpy.testing import assert_allclose, assert_array_equal

from sktd import RedundantDelayEstimator
from sktd.metrics import delay_cost_profile
from sktd.plotting import (
    ActuatorDisplay,
    BodeDisplay,
    DelayCostDisplay,
    FitDisplay,
    StepResponseDisplay,
)

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", ["limits", "backlash", "curve", "rate"])
def test_the_band_holds_the_true_actuator(kind):
    X, _, fit = valve_fit(kind)
    display = ActuatorDisplay.from_estimator(fit, X[:460], confidence=0.9999)
    u, (low, high) = display.logged[0], display.bands[0]
    if kind == "rate":
        t, true = display.ax_.lines[0].get_xdata(), [u[0]]
        for target, step in zip(u[:-1], np.diff(t)):
            true.append(np.clip(target, true[-1] - 0.08 * step, true[-1] + 0.08 * step))
    elif kind == "backlash":
        rising = np.arange(len(u)) < len(u) // 2
        true = np.clip(np.where(rising, u - 0.2, u + 0.2), u[0] + 0.2, np.nanmax(u) - 0.2)
    elif kind == "curve":
        true = u[0] + (bent(u) - bent(u[0])) * np.ptp(u) / np.ptp(bent(u))
    else:
        true = np.clip(u, -0.5, 0.6)
    assert 0 < np.nanmax(high - low) < 0.15
    assert np.nanmax(np.maximum(low - true, true - high)) < 2e-3


def test_an_unseen_actuator_has_a_note_and_a_linear_fit_is_refused():
    X = pd.DataFrame({"t": np.arange(200.0), "$a_{$": 1.0 * (np.arange(200) > 40)})
    y = lagged(*X.to_numpy().T) + noise(200)
    display = ActuatorDisplay.from_estimator(
        RedundantDelayEstimator(1, actuator="curve").fit(X, y), X
    )
    display.figure_.canvas.draw()
    assert display.bands == [None] and "do not show" in display.ax_.texts[0].get_text()
    assert_allclose(display.reached, display.logged)
    with pytest.raises(ValueError, match="no actuator to draw. Fit with actuator="):
        ActuatorDisplay.from_estimator(RedundantDelayEstimator(1).fit(X, y), X)


@pytest.mark.parametrize("kind", ["limits", "backlash", "curve", "rate"])
def test_the_costs_are_of_what_reaches_the_plant(kind):
    X, y, fit = valve_fit(kind)
    costs = delay_cost_profile(fit, X, y, [fit.delay_]).costs
    assert costs.max() < 2 * 100 * 0.02 / y.std()


def test_the_costs_of_other_rows_refer_to_the_fits_flow():
    X, y, fit = pipe_fit("all")
    delays = fit.delay_ * np.array([0.9, 1, 1.1])
    display = DelayCostDisplay.from_estimator(fit, X[:260], y[:260], delays=delays)
    assert display.refit_errors.argmin() == 1
    assert f"at a flow of {fit.reference_flow_:.4g}" in display.ax_.get_xlabel()


def test_the_flow_has_a_panel_and_the_responses_name_it():
    X, y, fit = pipe_fit()
    panel = FitDisplay.from_estimator(fit, X, y).axes_[-1, 0]
    assert panel.get_ylabel() == "flow"
    assert_array_equal(panel.lines[0].get_ydata()[:600], X[:, 2])
    for cls in StepResponseDisplay, BodeDisplay:
        assert "at a flow of" in cls.from_estimator(fit).ax_.get_title()


def test_a_pure_gain():
    t, u = moves()
    X, y = np.column_stack([t, u]), lagged(t, u, direct=1) + noise(600)
    fit = RedundantDelayEstimator(0).fit(X, y)
    step, bode = StepResponseDisplay.from_estimator(fit), BodeDisplay.from_estimator(fit)
    assert_allclose(step.responses[0], GAIN * (step.times[0] >= fit.delay_), atol=0.01)
    assert bode.ax_.get_ylim()[0] < 0.6 * GAIN and bode.ax_.get_ylim()[1] > 1.8 * GAIN
    assert delay_cost_profile(fit, X, y, [5, 11.5, 20]).j0.argmin() == 1
