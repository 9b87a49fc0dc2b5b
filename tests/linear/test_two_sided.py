"""The bounded response of an unstable plant, against its differential equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktd import DelayedTransferFunction
from sktd._linear.held_input import HeldInput
from sktd._linear.two_sided import bounded_response

DELAY = 1.37


def signal(hold, times):
    rng = np.random.default_rng(0)
    return HeldInput(np.cumsum(rng.uniform(1, 4, 40)), rng.normal(size=40), hold, times)


@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("poles", [[0.8], [0.5, -1.2], [0.3 + 1j, 0.3 - 1j, -0.7], [0.6, 0.0]])
def test_it_is_bounded_and_solves_the_equation(poles, hold):
    """Every derivative up to the order is asked for, and each must integrate to the one below."""
    poles, t = np.array(poles, dtype=complex), np.linspace(0, 110, 44_001)
    den, held = np.poly(poles).real, signal(hold, t)
    derivatives = bounded_response(np.eye(len(poles)), den, held, DELAY, poles)
    assert 0.3 < np.abs(derivatives[-1]).max() < 100

    if hold == "zoh":
        u = np.append(0.0, held.u)[np.searchsorted(held.t, t - DELAY, side="right")]
    else:
        u = np.interp(t - DELAY, held.t, held.u, left=0.0)
    slopes = np.vstack([u - den[1:] @ derivatives, derivatives[:-1]])
    smooth = np.diff(np.searchsorted(held.t, t - DELAY)) == 0
    trapezoids = (slopes[:, 1:] + slopes[:, :-1]) / 2
    assert_allclose((np.diff(derivatives) / t[1])[:, smooth], trapezoids[:, smooth], atol=1e-4)
    assert np.abs(np.diff(derivatives)).max() < 2 * t[1] * np.abs(slopes).max()  # No jumps.


@pytest.mark.parametrize("pole", [-0.4, 0.01])
def test_a_mode_that_hardly_grows_is_simulated_from_rest(pole):
    held = signal("zoh", None)
    held.times = held.t
    found = bounded_response(np.ones((1, 1)), np.array([1, -pole]), held, DELAY, np.array([pole]))
    model = DelayedTransferFunction([1], [1, -pole], DELAY)
    steps = np.diff(held.u, prepend=0.0)
    expected = sum(size * model.step_response(held.t - at) for at, size in zip(held.t, steps))
    assert_allclose(found[0], expected, atol=1e-9)
