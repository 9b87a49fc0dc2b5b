"""Exact filtering, against a matrix-exponential reference and closed forms."""

from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import reference_response
from scipy import signal

from sktd._linear.filtering import filter_input, impulse_responses, simulate
from sktd._linear.held_input import HeldInput, regular_step

RAO_GARNIER = [-6400, 1600], [1, 5, 408, 416, 1600]
PLANTS = {
    "first order": ([2], [1, 0.7]),
    "rao-garnier": RAO_GARNIER,
    "rao-garnier squared": (RAO_GARNIER[0], np.polymul(RAO_GARNIER[1], RAO_GARNIER[1])),
    "fourfold pole": ([1, 16], np.poly([-2] * 4)),
    "nearly equal poles": ([1], np.poly([-1, -1 - 1e-7, -1 + 1e-9])),
    "five decades": ([5, 1], np.poly([-0.02, -3, -2000])),
    "five decades, slow": ([1], np.poly([-1e-4, -10])),
    "five decades, fast": ([1e9], np.poly([-1, -1e4, -1e5])),
    "light damping": ([49], [1, 2e-4 * 7, 49]),
    "no damping, above Nyquist": ([1, 0], [1, 0, 8000]),
    "pole at 0": ([1, 2], [1, 3, 0]),
    "only poles at 0": ([1], [1, 0, 0]),
    "slower than the record": ([1], np.poly([-1e-4, -2e-4, -3e-4])),
    "unstable": ([1], np.poly([0.3, -2])),
    "butterworth 10": signal.butter(10, 3.0, analog=True),
}
CLOCKS = ["regular", "jitter", "gaps"]
HOLDS = ["zoh", "foh"]


def plant(name):
    return tuple(np.asarray(p, dtype=float) for p in PLANTS[name])


def record(clock, count=200, seed=0):
    """About 0.05 a step, with an input that both stands still and moves on every sample."""
    rng = np.random.default_rng(seed)
    steps = rng.uniform(0.01, 0.09, count)
    if clock == "gaps":
        steps *= rng.choice([1e-4, 1, 30], count, p=[0.1, 0.87, 0.03])
    t = 0.05 * np.arange(count) if clock == "regular" else np.cumsum(steps)
    u = rng.standard_normal(count // 15 + 1).repeat(15)[:count]
    u[count // 2 :][: count // 5] = rng.standard_normal(count // 5)
    return t, u


def assert_close(actual, expected, tolerance=1e-9):
    """Each row is within `tolerance` of its peak, which is not 0."""
    assert np.shape(actual) == np.shape(expected)
    peak = np.abs(expected).max(axis=-1)
    assert np.all(peak > 0)
    assert np.max(np.abs(actual - expected).max(axis=-1) / peak) < tolerance


@pytest.mark.parametrize("hold", HOLDS)
def test_reference_agrees_with_lsim(hold):
    t, u = record("regular")
    _, y, _ = signal.lsim(RAO_GARNIER, u, t, interp=hold == "foh")
    assert_close(reference_response(*RAO_GARNIER, 0.15, t, u, hold)[3:], y[:-3])


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", PLANTS)
def test_simulate_is_exact(name, clock, hold):
    arguments = (*plant(name), 0.4321, *record(clock), hold, 0.0)
    assert_close(simulate(*arguments), reference_response(*arguments))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("delay", [0.0, 1e-12, 0.05, 0.15, 0.15 - 1e-13, 1.6, 4.9, 4.949])
def test_delays_at_and_near_whole_steps(delay, clock, hold):
    arguments = (*plant("rao-garnier"), delay, *record(clock, 100), hold, 0.3)
    assert_close(simulate(*arguments), reference_response(*arguments))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("delay", [100.0, 1e300])
def test_a_delay_longer_than_the_record_leaves_the_steady_output(delay, clock, hold):
    y = simulate(np.array([6.0]), np.array([1.0, 2.0]), delay, *record(clock), hold, 0.5)
    np.testing.assert_array_equal(y, np.full(200, 1.5))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("count", [1, 2, 3, 31, 32, 33, 34, 65])
def test_short_records(count, clock, hold):
    arguments = (*plant("fourfold pole"), 0.004, *record(clock, count), hold, -1.0)
    assert_close(simulate(*arguments), reference_response(*arguments))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", ["first order", "rao-garnier", "five decades"])
def test_state_is_carried_from_block_to_block(name, clock, hold):
    """A long record is worked in blocks. Rows at rest before it only move their ends."""
    t, _ = record(clock, 100_000)
    u = np.random.default_rng(1).standard_normal(len(t))
    u[:1001] = 0.0
    whole = simulate(*plant(name), 3.777, t, u, hold, 0.0)
    assert_close(simulate(*plant(name), 3.777, t[1000:], u[1000:], hold, 0.0), whole[1000:])
    first = reference_response(*plant(name), 3.777, t[1000:1600], u[1000:1600], hold, 0.0)
    assert_close(whole[1000:1600], first)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS[1:])
@pytest.mark.parametrize("name", PLANTS)
def test_inputs_that_seldom_change(name, clock, hold):
    t, _ = record(clock)
    u = np.repeat([0.0, 1.0, -0.5, 2.0, 0.3], [7, 1, 60, 12, 120])
    arguments = (*plant(name), 0.4321, t, u, hold, 0.0)
    assert_close(simulate(*arguments), reference_response(*arguments))


@pytest.mark.parametrize("name", ["rao-garnier", "light damping", "five decades, slow"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_long_records_gather_no_error(name, clock):
    t, _ = record(clock, 100_000)
    edges = np.arange(0, len(t), 997)
    levels = np.random.default_rng(1).standard_normal(len(edges))
    y = simulate(*plant(name), 8.003, t, levels.repeat(997)[: len(t)], "zoh", 0.0)
    rows = np.arange(len(t) - 1, 0, -499)
    assert_close(y[rows], reference_response(*plant(name), 8.003, t[edges], levels, times=t[rows]))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", ["rao-garnier", "fourfold pole", "five decades"])
def test_several_numerators_and_a_start_state(name, clock, hold):
    _, den = plant(name)
    t, u = record(clock, 80)
    rng = np.random.default_rng(2)
    nums = np.vstack([np.eye(len(den)), rng.standard_normal(len(den))])
    state = rng.standard_normal(len(den) - 1) * np.abs(np.roots(den)).max() ** -np.arange(
        1.0, len(den)
    )
    untouched = state.copy()
    expected = [reference_response(num, den, 0.123, t, u, hold, state=state) for num in nums]
    assert_close(filter_input(nums, den, HeldInput(t, u, hold, t), 0.123, state), expected)
    np.testing.assert_array_equal(state, untouched)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "times",
    [0.05 * np.arange(-5, 150, 3), np.linspace(-1, 40, 77), np.repeat([0.5, 2.0, 2.05], 2)],
    ids=["on the ticks", "far outside", "repeated"],
)
def test_outputs_at_other_instants_than_the_samples(times, clock, hold):
    num, den = plant("rao-garnier")
    t, u = record(clock, 100)
    actual = filter_input(num[None], den, HeldInput(t, u, hold, times), 0.21)[0]
    assert_close(actual, reference_response(num, den, 0.21, t, u, hold, times=times))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_one_signal_serves_many_filters_and_delays(clock, hold):
    t, u = record(clock, 100)
    held = HeldInput(t, u, hold, t)
    for name, delay in [("first order", 0.3), ("rao-garnier", 0.3), ("first order", 0.77)] * 2:
        num, den = plant(name)
        expected = reference_response(num, den, delay, t, u, hold)
        assert_close(filter_input(num[None], den, held, delay)[0], expected)


@pytest.mark.parametrize("t", [0.25 * np.arange(6), np.array([0, 0.25, 0.75, 1, 1.25, 2])])
def test_feedthrough_is_a_limit_from_the_left(t):
    den = np.array([1.0, 2.0])
    u = np.arange(1.0, 7.0)
    actual = filter_input(den[None], den, HeldInput(t, u, "zoh", t))[0]
    np.testing.assert_allclose(actual, np.arange(6.0), atol=1e-14)


def test_integrators_ramp_at_the_initial_input():
    t, _ = record("jitter")
    u, elapsed = np.full(len(t), 2.0), t - t[0]
    assert_close(simulate(*plant("pole at 0"), 1.0, t, u, "zoh", 2.0), 2 * 2 / 3 * elapsed)
    # (s + 2) / (s^2 (s + 3)) = (2/3) / s^2 + (1/9) / s + ...
    y = simulate(np.array([1.0, 2]), np.array([1.0, 3, 0, 0]), 1.0, t, u, "zoh", 2.0)
    assert_close(y, 2 * (elapsed**2 / 3 + elapsed / 9))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**31),
    decades=st.floats(-6, 6),
    clock=st.sampled_from(CLOCKS),
    hold=st.sampled_from(HOLDS),
)
def test_random_plants_in_any_unit_of_time(seed, decades, clock, hold):
    rng = np.random.default_rng(seed)
    pairs = 10 ** rng.uniform(-1, 2, rng.integers(3))
    pairs = pairs * -np.exp(1j * rng.uniform(0, 1.55, len(pairs)))
    den = np.poly([*pairs, *pairs.conj(), *-(10 ** rng.uniform(-2, 3, rng.integers(1, 3)))]).real
    num = rng.standard_normal(rng.integers(1, len(den)))
    t, u = record(clock, 80, seed)
    delay, unit = rng.uniform(0, 1), 10**decades
    scale = unit ** -np.arange(len(den), dtype=float)
    actual = simulate(num * scale[-len(num) :], den * scale, delay * unit, t * unit, u, hold, 0.0)
    assert_close(actual, reference_response(num, den, delay, t, u, hold))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("start", [-1.0, 0.0, 0.3])
def test_impulse_responses_of_a_fourfold_pole(start, clock):
    t, _ = record(clock, 1000)
    times = np.repeat(t - t[0] + start, 2)
    den = np.poly([-2.0] * 4)
    nums = np.array([np.pad(np.poly([-2.0] * k), (3 - k, 0)) for k in (1, 2, 3)])
    after = np.maximum(times, 0)
    expected = [(times >= 0) * after**k / factorial(k) * np.exp(-2 * after) for k in (2, 1, 0)]
    assert_close(impulse_responses(nums, den, times, np.full(4, -2.0 + 0j)), expected)


@pytest.mark.parametrize("name", PLANTS)
def test_impulse_responses_match_the_reference(name):
    num, den = plant(name)
    times = record("gaps", 100)[0] - 0.2
    expected = reference_response(num, den, 0, [0], [0], times=times, state=np.eye(len(den) - 1)[0])
    assert_close(impulse_responses(num[None], den, times, np.roots(den))[0], expected)


@pytest.mark.parametrize("times", [[], [-2.0, -1.0], [1e6]])
def test_impulse_responses_are_zero_before_the_impulse_and_long_after(times):
    num, den = plant("rao-garnier")
    actual = impulse_responses(num[None], den, np.array(times), np.roots(den))
    np.testing.assert_array_equal(actual, np.zeros((1, len(times))))


def test_a_clock_is_regular_only_up_to_rounding():
    t = 0.01 * np.arange(100_000)
    assert regular_step(t) == pytest.approx(0.01, rel=1e-14)
    assert regular_step(t + 1e4) == pytest.approx(0.01, rel=1e-12)
    for row in (1, 777, 50_001, 99_998):
        moved = t.copy()
        moved[row] += 1e-9
        assert regular_step(moved) == 0
