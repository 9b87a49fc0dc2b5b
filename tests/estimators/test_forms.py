"""Proper models, real poles, and bounds on the gain and the time constants."""

import numpy as np
import pytest
from forms import DELAY, GAIN, LAG, lagged, moves, noise
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from benchmarks.forms import measure
from sktd import DelayedTransferFunction, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves()
X, Y = np.column_stack([T, U]), lagged(T, U) + noise(600)


@pytest.mark.parametrize("form", ["gain", "lead-lag", "real", "fixed-gain", "signed-gain", "lags"])
def test_each_form_recovers_a_random_plant(form):
    assert measure(0, form)["success"]


def test_a_pure_delay_is_known_to_within_its_step():
    fit = RedundantDelayEstimator(0, hold="zoh").fit(X, lagged(T, U, direct=1) + noise(600))
    ((low, high),) = fit.delay_interval()
    assert 10.8 < low < 11.03 and 11.97 < high < 12.2
    assert fit.model_.gain == pytest.approx(GAIN, abs=0.01) and fit.warning_codes_ == ()


@pytest.mark.parametrize(("direct", "orders"), [(1, (0, 0)), (2, (1, 1)), (0, (1, 0))])
def test_auto_takes_a_proper_model_only_where_the_data_ask(direct, orders):
    fit = RedundantDelayEstimator("auto", "auto", max_delay=40)
    fit.fit(X, lagged(T, U, direct=direct) + noise(600))
    assert (fit.n_poles_[0], fit.n_zeros_[0]) == orders
    assert fit.delay_ == pytest.approx(DELAY, abs=0.7)


@pytest.mark.parametrize(
    ("bound", "limits", "code", "line"),
    [
        ({"max_gain": 1.8}, ([0, 1, 0, -9], [1.8, 99, 99, 9]), "gain_at_bound", "gain"),
        ({"min_gain": 2.2}, ([2.2, 1, 0, -9], [9, 99, 99, 9]), "gain_at_bound", "gain"),
        (
            {"max_time_constant": 7},
            ([0, 1, 0, -9], [9, 7, 99, 9]),
            "time_constant_at_bound",
            "time",
        ),
        (
            {"min_time_constant": 9},
            ([0, 9, 0, -9], [9, 99, 99, 9]),
            "time_constant_at_bound",
            "time",
        ),
    ],
)
def test_a_bound_gives_the_constrained_optimum_and_is_marked(bound, limits, code, line):
    plain = {"disturbance": "none", "initial_state": "rest"}
    fit = RedundantDelayEstimator(1, **plain, **bound).fit(X, Y)
    start = np.clip([GAIN, LAG, DELAY, 0], *limits)
    best = least_squares(lambda p: lagged(T, U, p[1], p[2], p[0]) + p[3] - Y, start, bounds=limits)
    found = [fit.model_.gain, *fit.model_.time_constants, fit.delay_]
    assert_allclose(found, best.x[:3], rtol=2e-3)
    assert limits[0][0] <= found[0] <= limits[1][0] and limits[0][1] <= found[1] <= limits[1][1]
    assert fit.warning_codes_[0] == code and next(iter(bound)) in fit.warnings_[0]
    assert fit.gain_status_ == ("at bound" if line == "gain" else "estimated",)
    (marked,) = [text for text in str(fit.summary()).splitlines() if text.endswith("at a bound")]
    assert marked.split()[0] == line


def test_equal_bounds_fix_a_value():
    known = {"min_gain": 2, "max_gain": 2, "min_time_constant": 8, "max_time_constant": 8}
    fit = RedundantDelayEstimator(1, **known).fit(X, Y)
    assert fit.gain_status_ == ("fixed",) and fit.gain_interval().tolist() == [[2, 2]]
    assert str(fit.summary()).count("(fixed)") == 2 and fit.warning_codes_ == ()
    assert fit.delay_ == pytest.approx(DELAY, abs=0.05)


def test_real_poles_hold_against_a_plant_that_rings():
    y = DelayedTransferFunction([2], [25, 6, 1], DELAY).simulate(T, U) + noise(600)
    fit = RedundantDelayEstimator(2, real_poles=True, max_delay=40).fit(X, y)
    _, damping, stiffness = fit.den_
    assert damping**2 >= 4 * stiffness * (1 - 1e-9) and "at a bound" in fit.summary()
    assert RedundantDelayEstimator(2).fit(X, y).model_.poles.imag.any()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"min_gain": 2, "max_gain": 1}, "min_gain=2 is greater than max_gain=1"),
        ({"min_gain": 0, "max_gain": 0}, "min_gain and max_gain fix the gain at 0"),
        ({"min_time_constant": 5, "max_time_constant": 2}, "min_time_constant=5 is greater"),
        ({"max_time_constant": 0}, "max_time_constant"),
        ({"n_poles": 1, "n_zeros": 2}, "n_zeros=2 must not be greater than n_poles=1"),
        ({"actuator": "sticky"}, "actuator.*backlash"),
        ({"flow_scales": "all"}, "flow_scales='all' needs a flow"),
    ],
)
def test_contradictions_are_refused_by_name(params, message):
    with pytest.raises(ValueError, match=message):
        RedundantDelayEstimator(**params).fit(X, Y)


@pytest.mark.parametrize(
    ("bound", "sign", "delay"), [("min_gain", 1, 41.3), ("max_gain", -1, 11.3)]
)
def test_the_sign_picks_among_the_aliases_of_a_square_wave(bound, sign, delay):
    u = np.where(T % 60 < 30, 1.0, -1.0)
    y = lagged(T, u, delay=41.3) + noise(600)
    fit = RedundantDelayEstimator(1, max_delay=55, **{bound: 0})
    fit.fit(np.column_stack([T, u])[180:], y[180:])
    assert_allclose([fit.model_.gain, fit.delay_], [sign * GAIN, delay], rtol=0.02)
    assert "periodic_input" not in fit.warning_codes_
