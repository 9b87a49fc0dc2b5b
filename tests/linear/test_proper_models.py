"""Models whose output jumps with the input: a pure gain and delay, and a lead-lag."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import reference_response

from sktd import DelayedTransferFunction
from sktd._linear.filtering import filter_input, impulse_responses
from sktd._linear.held_input import HeldInput

LEAD_LAG = DelayedTransferFunction([8, 2], [10, 1], 0.3)
GAIN = DelayedTransferFunction([5], [2], 0.3)
U = np.random.default_rng(0).standard_normal(300)
CLOCKS = {
    "products": 0.1 * np.arange(300),
    "sums": np.cumsum(np.full(300, 0.1)),
    "epoch": 1.7e9 + 0.1 * np.arange(300),
    "negative": np.linspace(-20, 9.9, 300),
}


@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("steps", [0, 1, 3, 7, 43, 299, 400])
def test_a_delay_of_whole_steps_shifts_the_rows(steps, clock, hold):
    shifted = np.append(np.full(steps, 4.0), U)[:300]
    y = DelayedTransferFunction([2.5], [1], steps / 10).simulate(CLOCKS[clock], U, hold, 4.0)
    assert_array_equal(y, 2.5 * shifted)
    lead_lag = DelayedTransferFunction([8, 2], [10, 1], steps / 10)
    lag = DelayedTransferFunction([1.2], [10, 1], steps / 10)
    y, smooth = (model.simulate(CLOCKS[clock], U, hold, 4.0) for model in (lead_lag, lag))
    assert_allclose(y - smooth, 0.8 * shifted, atol=1e-12)


@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize(("num", "den"), [([-3, 1], [2, 1]), ([1, 0, 9], [2, 1, 4]), ([2], [1])])
def test_response_between_jumps(num, den, regular, hold):
    t = CLOCKS["sums"][:40] if regular else np.cumsum(np.abs(U[40:80]) / 5)
    padded = [np.polymul(p, [1, 1]) for p in (num, den)]  # The reference needs a state.
    expected = reference_response(*padded, 0.237, t, U[:40], hold, -1.0)
    y = DelayedTransferFunction(num, den, 0.237).simulate(t, U[:40], hold, -1.0)
    assert_allclose(y, expected, atol=1e-10)


@pytest.mark.parametrize("delay", [0, 0.3])
def test_step_response_jumps_at_the_delay(delay):
    since = np.array([-5, -1e-8, 0, 1e-8, 4, 50])
    expected = np.where(since < 0, 0, 2 - 1.2 * np.exp(-since / 10))
    y = DelayedTransferFunction([8, 2], [10, 1], delay).step_response(since + delay)
    assert_allclose(y, expected)
    y = DelayedTransferFunction([3], [1], delay).step_response(since + delay)
    assert_array_equal(y, [0, 0, 3, 3, 3, 3])


@pytest.mark.parametrize("den", [[1.0], [1.0, 2.0]])
@pytest.mark.parametrize(("side", "rows"), [("left", 3), ("right", 2)])
def test_either_side_of_a_jump(den, side, rows):
    t, den = np.arange(300.0), np.array(den)
    y = filter_input(np.array([den, -2 * den]), den, HeldInput(t, U, "zoh", t), 2.0, side=side)
    assert_allclose(y, np.outer([1, -2], np.append(np.zeros(rows), U[:-rows])), atol=1e-12)


def test_a_pure_gain_has_no_dynamics():
    assert (GAIN.gain, GAIN.bandwidth, str(GAIN)) == (2.5, np.inf, "2.5 * exp(-0.3 s)")
    assert len(GAIN.poles) == len(GAIN.zeros) == len(GAIN.time_constants) == 0
    assert GAIN.frequency_response(2.0) == pytest.approx(2.5 * np.exp(-0.6j))
    assert impulse_responses(np.eye(0), GAIN.den, U, GAIN.poles).shape == (0, 300)


@pytest.mark.parametrize(
    ("num", "den", "bandwidth"),
    [
        ([1, 1], [10, 1], np.sqrt(1 / 98)),
        ([8, 1], [10, 1], np.inf),
        ([20, 1], [10, 1], np.inf),
        ([1, 0], [1, 1], np.inf),
        ([1, 1], [1, 0], np.inf),
    ],
)
def test_bandwidth_is_finite_only_if_the_gain_ends_low(num, den, bandwidth):
    assert DelayedTransferFunction(num, den).bandwidth == pytest.approx(bandwidth)


@pytest.mark.parametrize("model", [GAIN, LEAD_LAG, DelayedTransferFunction([0], [1], 0.3)])
def test_saving_and_exporting(model):
    text = model.to_json()
    assert json.loads(text)["version"] == 2 and DelayedTransferFunction.from_json(text) == model
    with pytest.raises(ValueError, match="version 1 is strictly proper"):
        DelayedTransferFunction.from_json(text.replace('"version": 2', '"version": 1'))
    system, expected = model.to_scipy(5), model.frequency_response(1.0)
    assert np.polyval(system.num, 1j) / np.polyval(system.den, 1j) == pytest.approx(expected)
    assert model.to_control(5)(1j) == pytest.approx(expected)
