"""The actuators' maps, against a plain loop and against a very fine clock."""

import numpy as np
import pytest

from sktd._linear.actuator_paths import play, stick_slip, stick_slips
from sktd._linear.actuators import Backlash, Curve, Limits, RateLimit, Stiction, driven
from sktd._linear.held_input import HeldInput

CURVE = Curve([-2, -0.5, 0.1, 0.4, 2], [-2, -1.5, -1.5, 1, 2])


def looped(u, width, position):
    found = []
    for value in u:
        position = min(max(position, value - width / 2), value + width / 2)
        found.append(position)
    return np.array(found)


@pytest.mark.parametrize("width", [0.0, 0.3, 4.0, 1e3])
@pytest.mark.parametrize("count", [1, 2, 3, 257])
def test_play_is_the_loop(width, count):
    u = np.random.default_rng(count).normal(size=count).cumsum().round(1).repeat(2)
    np.testing.assert_array_equal(play(u, width, 0.1), looped(u, width, 0.1))


@pytest.mark.parametrize("actuator", [Limits(-0.5, 0.8), Limits(high=0), Backlash(0.7), CURVE])
def test_ramps_are_bent_where_a_fine_clock_bends_them(actuator):
    rng = np.random.default_rng(0)
    t, u = np.cumsum(rng.uniform(0.5, 2, 40)), 1.5 * rng.normal(size=40)
    fine = np.union1d(t, np.linspace(t[0], t[-1], 5000))
    found = driven(actuator, HeldInput(t, u, "foh", t), u[0]).at(fine)
    np.testing.assert_allclose(found, actuator.apply(np.interp(fine, t, u)), atol=1e-12)
    assert np.abs(found - np.interp(fine, t, actuator.apply(u))).max() > 0.1


def sticking(u, band, jump, position):
    """Kano's form of the same valve, which remembers the command at which it last stopped."""
    found, before, way, stopped_at, moving = [], u[0], 1, position + (band - jump) / 2, False
    for value in u:
        if moving and (value - before) * way <= 0:
            moving, stopped_at = False, before
        if not moving and -way * (value - stopped_at) > band:
            moving, way = True, -way
        moving = moving or way * (value - stopped_at) > jump
        position = value - way * (band - jump) / 2 if moving else position
        found.append(position)
        before = value
    return np.array(found)


@pytest.mark.parametrize(
    ("band", "jump"), [(0, 0), (2.03, 0), (2.03, 0.71), (2.03, 2.03), (1, 1.57)]
)
@pytest.mark.parametrize("position", [0.013, -5.013])
def test_a_sticky_valve_is_kanos(band, jump, position):
    u = np.random.default_rng(0).normal(size=2000).cumsum().round(1) / 2
    found = Stiction(band, jump).apply(u, position)
    np.testing.assert_allclose(found, sticking(u, band, jump, position), atol=1e-12)


def test_a_sticky_valve_slips_between_samples_where_a_fine_clock_has_it_slip():
    rng, valve = np.random.default_rng(0), Stiction(0.9, 0.4)
    t, u = np.cumsum(rng.uniform(0.5, 2, 40)), 1.5 * rng.normal(size=40)
    fine = np.union1d(t, np.linspace(t[0], t[-1], 500))
    found = driven(valve, HeldInput(t, u, "foh", t), u[0]).at(fine)
    np.testing.assert_allclose(found, valve.apply(np.interp(fine, t, u)), atol=1e-9)


@pytest.mark.parametrize("actuator", [Limits(-1, 1), Backlash(0.7), CURVE, Stiction(0.73, 0.31)])
def test_row_by_row_an_actuator_does_the_same(actuator):
    u = np.append(0, np.random.default_rng(2).normal(size=300).cumsum().round(1) / 4)
    np.testing.assert_allclose(list(map(actuator._follower(0.0, 1.0), u)), actuator.apply(u))


@pytest.mark.parametrize("actuator", [Limits(-0.5, 0.8), Backlash(0.7), CURVE, Stiction(0.7, 0.2)])
def test_a_missing_value_stays_missing_and_moves_nothing(actuator):
    u = np.array([np.nan, 0.0, 1.0, np.nan, 0.9, -1.0])
    before, known = u.copy(), ~np.isnan(u)
    found = actuator.apply(u)
    assert np.isnan(found[~known]).all()
    np.testing.assert_array_equal(found[known], actuator.apply(u[known]))
    np.testing.assert_array_equal(u, before)


@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("rate", [0.2, 1.5])
def test_a_rate_limit_is_the_loop_on_a_fine_clock(hold, rate):
    rng = np.random.default_rng(1)
    t, u = np.cumsum(rng.uniform(0.5, 2, 30)), rng.normal(size=30).round()
    held, fine = HeldInput(t, u, hold, t), np.arange(t[0], t[-1] + 5, 1e-3)
    expected = [0.5]
    for target in held.at(fine)[1:]:
        expected.append(min(max(target, expected[-1] - rate * 1e-3), expected[-1] + rate * 1e-3))
    np.testing.assert_allclose(driven(RateLimit(rate), held, 0.5).at(fine), expected, atol=0.01)


def test_a_curve_goes_on_with_its_outer_slopes():
    np.testing.assert_allclose(Curve([0, 4, 8], [0, 2, 8]).apply([-2, 10]), [-1, 11])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Limits(2, 1), "greater than high"),
        (lambda: Backlash(-1), "width must be 0 or more"),
        (lambda: Backlash(1).apply([[1, 2]]), "shape"),
        (lambda: Stiction(1, -1), "jump must be 0 or more"),
        (lambda: Curve([0, 1], [1, 0]), "never fall"),
        (lambda: Curve([0, 1, 2], [0, 1]), "one length"),
    ],
)
def test_impossible_actuators_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_many_sticky_valves_at_once_are_each_one_alone():
    rng = np.random.default_rng(0)
    u = rng.normal(size=300).cumsum().round(1)
    static = rng.uniform(0.1, 5, 20)
    sliding, start = static * rng.random(20), u[0] + static * rng.uniform(-0.9, 0.9, 20)
    alone = [stick_slip(u, *valve) for valve in zip(static, sliding, start)]
    np.testing.assert_allclose(stick_slips(u, static, sliding, start), alone)
