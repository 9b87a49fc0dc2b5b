"""A loop's stability and peak sensitivity, against closed forms and Padé models."""

import numpy as np
import pytest

from sktd import PID
from sktd._linear import export
from sktd._linear.loop import Loop


def loop(num, den, delay, *settings):
    return Loop(np.array(num, float), np.array(den, float), delay, PID(*settings))


def random_loop(rng):
    """Lags, integrators, resonances, inverse response and unstable poles, of either sign."""
    den = np.ones(1)
    for _ in range(rng.integers(0, 4)):
        lag = 10 ** rng.uniform(-1, 1.5)
        factors = [[lag, 1], [lag, 1], [lag, 0], [lag, -1], [lag**2, rng.uniform(0.02, 1) * lag, 1]]
        den = np.convolve(den, factors[rng.integers(5)])
    num = [rng.normal(0, 2), 1] if len(den) > 1 and rng.random() < 0.4 else [1]
    gain = 10 ** rng.uniform(-1.5, 0.7) * rng.choice([1, 1, 1, -1])
    integral = rng.choice([np.inf, 10 ** rng.uniform(0, 2)])
    derivative = rng.choice([0, 10 ** rng.uniform(-0.5, 0.7)])
    return num, den, 10 ** rng.uniform(-1.5, 0.3), gain, integral, derivative, derivative / 5


@pytest.mark.parametrize(
    ("num", "den", "delay", "lowest", "highest"),
    [
        ([1], [1], 3.0, -1.0, 1.0),
        ([1], [1, 0], 2.0, 0.0, np.pi / 4),
        ([1], [1, 1], 1.0, -1.0, 2.261826),
        ([1], [1, -1], 0.5, 1.0, 2.536559),
        ([-1, 1], [1, 2, 1], 0.0, -1.0, 2.0),
    ],
)
def test_the_stable_gains_are_those_of_the_closed_form(num, den, delay, lowest, highest):
    gains = lowest - 1e-4, lowest + 1e-4, highest - 1e-4, highest + 1e-4
    assert [loop(num, den, delay, gain).stable for gain in gains] == [False, True, True, False]


def test_loops_that_no_small_gain_rescues():
    assert not loop([-1], [5, 1], 1, 1e-6, 10).stable  # integral action of the wrong sign
    assert not loop([1, 0], [1, 2, 1], 1, 0.1, 10).stable  # a zero hides the integrator
    assert not loop([1], [1], 1, 0.1, 10, 1e-3).stable  # an unfiltered derivative of a pure delay
    assert not loop([0], [1, 1], 1, 0.1, 10).stable
    assert loop([0], [1, 1], 1, 0.1).max_sensitivity == 1


def test_random_loops_agree_with_a_pade_model_and_a_dense_grid():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(300):
        found = loop(*random_loop(rng))
        if abs(found.final_gain) > 0.95 or found.crossovers.max(initial=0) * found.delay > 10:
            continue
        top, bottom = export.pade(found.delay, 12)
        roots = np.roots(np.polyadd(np.convolve(found.den, bottom), np.convolve(found.num, top)))
        verdicts.append(found.stable)
        assert found.stable == (roots.real.max() < -1e-9)
        if found.max_sensitivity < 10:
            dense = 1 / np.abs(1 + found.response(np.logspace(-4, 3, 20_000))).min()
            assert found.max_sensitivity == pytest.approx(max(dense, 1), rel=5e-3)
    assert 60 < sum(verdicts) < len(verdicts) - 60


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_the_unit_of_time_does_not_matter(unit):
    den = np.convolve([1e3 * unit, 1], [1e-3 * unit, 1])
    found = loop([1], den, unit, 300, 8 * unit, 0.3 * unit, 0.03 * unit)
    plain = loop([1], [1, 1000.001, 1], 1, 300, 8, 0.3, 0.03)
    assert 1.1 < found.max_sensitivity == pytest.approx(plain.max_sensitivity)


def test_a_nearly_pure_integral_controller():
    assert loop([1], [1], 1, 1e-9, 1e-9 / 1.57).stable
    assert not loop([1], [1], 1, 1e-9, 1e-9 / 1.58).stable


@pytest.mark.parametrize("gain", [1e-12, 1e-8, 1e-4])
def test_no_tiny_gain_passes_for_holding_an_undamped_plant(gain):
    assert not loop([1], [1, 0, 1], 0.1, gain, 0.01).stable
    assert loop([1], [1, 0, 1], 0.1, 1, 2, 1, 0.1).stable
