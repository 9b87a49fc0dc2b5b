"""An actuator, estimated with the plant."""

import numpy as np
import pytest
from forms import DELAY, GAIN, LAG, SIZES, behind, bent, lagged, moves, noise, valve_fit
from numpy.testing import assert_allclose

from sktd import IdentificationWarning, RedundantDelayEstimator
from sktd.metrics import settled_r2

each_kind = pytest.mark.parametrize("kind", ["limits", "backlash", "curve", "rate"])


def assert_found(fit, kind, tolerance):
    (found,) = fit.actuators_
    if kind == "curve":
        u = np.linspace(found.inputs[0], found.inputs[-1])
        assert np.std(fit.model_.gain * found.apply(u) - GAIN * bent(u)) < tolerance
    else:
        assert_allclose(
            [getattr(found, key) for key in SIZES[kind]], [*SIZES[kind].values()], tolerance
        )
        assert fit.model_.gain == pytest.approx(GAIN, rel=tolerance)
    assert_allclose([fit.delay_, *fit.model_.time_constants], [DELAY, LAG], rtol=tolerance)


@each_kind
def test_it_is_found_with_the_plant(kind):
    fit = valve_fit(kind)[2]
    assert_found(fit, kind, 0.03)
    assert fit.warning_codes_ == () and kind.removesuffix("s") in fit.summary()


@each_kind
def test_its_state_is_carried_across_folds(kind):
    X, y, fit = valve_fit(kind)
    assert_allclose(fit.predict(X[460:]), fit.predict(X)[460:], atol=1e-9)
    assert np.std(fit.predict(X[460:]) - y[460:]) < 0.03


@pytest.mark.parametrize("kind", ["limits", "curve"])
def test_a_settled_score_starts_from_what_reached_the_plant(kind):
    X, y, fit = valve_fit(kind)
    first = X[:, 1].argmin() + 5
    assert settled_r2(fit, X[first:], y[first:]) > 0.999


@each_kind
def test_under_a_load(kind):
    t, u = moves()
    y = behind(kind, t, u) + noise(600, 0.01) + lagged(t, noise(600, 0.01, seed=1).cumsum())
    fit = RedundantDelayEstimator(1, actuator=kind, disturbance="drift", max_delay=30)
    assert_found(fit.fit(np.column_stack([t, u]), y), kind, 0.08)


@pytest.mark.parametrize("kind", ["limits", "backlash", "curve", "rate"])
def test_in_a_loop(kind):
    t, wanted = moves(720, 60, seed=3 * (kind == "limits"))  # So that both stops are reached.
    load, error = noise(720, 0.004, seed=1).cumsum(), noise(720, 0.005)
    u, y, state, position, total, line = np.zeros(720), np.zeros(720), 0.0, 0.0, 0.0, [0.0] * 113
    wanted = 1.4 * wanted * (t >= 30)
    for k in range(720):
        y[k] = state + error[k]
        total = np.clip(total + 0.02 * (wanted[k] - y[k]), -0.8, 0.8)
        u[k] = total + 0.3 * (wanted[k] - y[k])
        for _ in range(10):  # The plant, in tenths of a row.
            position = {
                "limits": min(max(u[k], -0.5), 0.6),
                "backlash": min(max(position, u[k] - 0.2), u[k] + 0.2),
                "curve": bent(u[k]) - bent(0),
                "rate": min(max(u[k], position - 0.008), position + 0.008),
            }[kind]
            line.append(position + load[k])
            state += -np.expm1(-0.1 / LAG) * (GAIN * line[-114] - state)
    fit = RedundantDelayEstimator(1, actuator=kind, setpoint_column=2, max_delay=30)
    assert_found(fit.fit(np.column_stack([t, u, wanted]), y), kind, 0.1)


@pytest.mark.parametrize("kind", ["limits", "backlash", "curve"])
def test_one_step_cannot_tell(kind):
    t = np.arange(200.0)
    X = np.column_stack([t, t > 40])
    with pytest.warns(IdentificationWarning, match="cannot tell"):
        fit = RedundantDelayEstimator(1, actuator=kind).fit(X, lagged(*X.T) + noise(200))
    assert fit.warning_codes_ == ("undetermined_actuator",) and "not seen" in fit.summary()
    assert_allclose([fit.model_.gain, fit.delay_], [GAIN, DELAY], rtol=0.03)


def test_an_input_that_is_followed_at_once_shows_no_top_speed():
    t, u = moves(300)
    with pytest.warns(IdentificationWarning, match="cannot tell"):
        fit = RedundantDelayEstimator(1, actuator="rate", max_delay=30)
        fit.fit(np.column_stack([t, u]), lagged(t, u) + noise(300))
    assert fit.actuators_[0].rate == np.inf


def in_a_loop(seed, stop=np.inf, width=0.0):
    """X and y of a PI loop that knows nothing of its valve's upper stop or play."""
    t, wanted = moves(1500, 150, seed)
    wanted[:30], load = 0, noise(1500, 0.006, seed + 9).cumsum() + noise(1500, 0.012, seed)
    u, y, line, state, total = np.zeros(1500), load, [0.0] * 10, 0.0, 0.0
    for k in range(1500):
        y[k] += state
        total += (wanted[k] - y[k]) / 22
        u[k] = 0.5 * (wanted[k] - y[k] + total)
        line.append(min(np.clip(line[-1], u[k] - width / 2, u[k] + width / 2), stop))
        state += -np.expm1(-1 / 22) * (GAIN * line[-10] - state)
    return np.column_stack([t, u, wanted]), y


@pytest.mark.parametrize("seed", range(2))
def test_a_stop_that_the_controller_winds_up_against(seed):
    X, y = in_a_loop(seed, stop=0.2)
    fit = RedundantDelayEstimator(1, actuator="limits", setpoint_column=2).fit(X, y)
    assert X[:, 1].max() > 1 and fit.actuators_[0].high == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_play_in_a_loop_is_named(seed):
    with pytest.warns(IdentificationWarning, match='actuator="backlash"'):
        RedundantDelayEstimator(1, actuator=None, setpoint_column=2).fit(
            *in_a_loop(seed, width=0.2)
        )
