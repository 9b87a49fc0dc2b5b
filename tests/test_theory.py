"""The paper's theorems, against numerical integration and search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

from sktd import theory

CUTOFF = 2 * np.pi


def integrated_cost(error, cutoff, noise=0.0):
    """Parseval's integral over the pass band."""
    size = quad(lambda w: abs(np.expm1(-1j * w * error)) ** 2 + noise, -cutoff, cutoff, epsabs=0)
    return size[0] / (2 * np.pi)


def integrated_slope(error, cutoff):
    return quad(lambda w: w, 0, cutoff, weight="sin", wvar=error)[0]


def integrated_extrema(cutoff, count):
    half = np.pi / cutoff
    ends = half * np.arange(1, count + 2)
    return np.array([brentq(integrated_slope, a, b, (cutoff,)) for a, b in zip(ends, ends[1:])])


def walk_downhill(errors, cutoff):
    """Where descent ends on the grid `errors`, which starts at 0."""
    cost = theory.ideal_cost(errors, cutoff)
    peaks = np.flatnonzero((cost[1:-1] > cost[:-2]) & (cost[1:-1] >= cost[2:])) + 1
    valleys = zip(np.split(errors, peaks), np.split(cost, peaks))
    return np.concatenate([np.full(len(e), e[c.argmin()]) for e, c in valleys])


@pytest.mark.parametrize(("cutoff", "noise"), [(CUTOFF, 0), (0.03, 0), (400.0, 0.7)])
def test_cost_is_the_integral(cutoff, noise):
    errors = np.array([1e-7, 1e-3, 0.099, 0.101, -1.0, 4.5, -20.0, 55.0]) / cutoff
    expected = [integrated_cost(error, cutoff, noise) for error in errors]
    assert_allclose(theory.ideal_cost(errors, cutoff, noise), expected, rtol=1e-10)


def test_only_the_true_delay_costs_nothing():
    cost = theory.ideal_cost(np.arange(-500, 501) / 10, CUTOFF)
    assert cost[500] == 0 and np.delete(cost, 500).min() > 0


@pytest.mark.parametrize("cutoff", [0.2, CUTOFF])
def test_extrema_are_where_the_integral_is_flat(cutoff):
    found, exact = theory.extrema(cutoff, 12), integrated_extrema(cutoff, 12)
    assert_allclose(found, exact, rtol=0.0017)
    assert_allclose(found[3:], exact[3:], rtol=2e-5)
    assert theory.convergence_radius(cutoff) == pytest.approx(exact[0], rel=0.0017)
    rises = np.diff([0, *(integrated_cost(error, cutoff) for error in found)]) > 0
    assert_array_equal(rises, [True, False] * 6)


def test_min_beta_is_where_the_first_false_minimum_is_covered():
    first_maximum, first_minimum = integrated_extrema(1.0, 2)
    assert theory.min_beta() == pytest.approx(first_minimum / first_maximum, rel=0.002)
    below, above = (theory.cutoffs(CUTOFF, theory.min_beta() * k, 50) for k in (0.999, 1.001))
    assert theory.guaranteed_range(below, 5) == pytest.approx(theory.convergence_radius(below[0]))
    assert theory.has_closer_path(above, 5)


def test_periods_are_linearly_spaced():
    assert_allclose(2 * np.pi / theory.cutoffs(CUTOFF, 10, 10), np.arange(10, 0, -1))
    assert_array_equal(theory.cutoffs(6, 3, 1), [2])


def test_descend_agrees_with_a_walk_downhill():
    errors = np.arange(0, 10.5, 0.001)
    clear = np.abs(errors[:, None] - integrated_extrema(CUTOFF, 21)[::2]).min(axis=1) > 0.003
    expected = walk_downhill(errors, CUTOFF)[clear]
    assert_allclose(theory.descend(errors[clear], CUTOFF), expected, atol=0.001)
    assert_allclose(theory.descend(-errors[clear], CUTOFF), -expected, atol=0.001)


@pytest.mark.parametrize(("beta", "n_filters"), [(2, 2), (2, 4), (2, 6), (2, 7), (1.5, 9), (5, 3)])
def test_guaranteed_range_ends_where_no_walk_gets_closer(beta, n_filters):
    bank, errors = theory.cutoffs(CUTOFF, beta, n_filters), np.arange(0, 40, 0.0005)
    closer = np.any([walk_downhill(errors, cutoff) < errors for cutoff in bank], axis=0)
    first_gap = errors[1:][~closer[1:]][0]
    assert theory.guaranteed_range(bank, 30) == pytest.approx(first_gap, rel=0.002)


def test_the_papers_six_filters_have_one_narrow_gap_within_15_seconds():
    bank, errors = theory.cutoffs(CUTOFF, 2, 6), np.arange(0.001, 15, 0.001)
    stuck = errors[np.all([theory.descend(errors, c) >= errors for c in bank], axis=0)]
    assert_allclose(stuck[[0, -1]], [14.10, 14.25], atol=0.005)
    assert all(integrated_slope(14.17, cutoff) < 0 for cutoff in bank)
    assert theory.has_closer_path(bank, 14) and not theory.has_closer_path(bank, 15)
    assert theory.has_closer_path(theory.cutoffs(CUTOFF, 2, 7), 15)


@pytest.mark.parametrize("beta", [1.72, 2, 5, 10])
@pytest.mark.parametrize("error", [7.5, 15, 61.3])
def test_min_filters_is_the_papers_bound_and_is_enough(beta, error):
    i = 1
    while ((4 * i - 1) / 4 - 1 / ((4 * i - 1) * np.pi**2)) * beta < error:
        i += 1
    m = (4 * i - 3 - 4 / ((4 * i - 3) * np.pi**2)) / (4 * i - 1 - 4 / ((4 * i - 1) * np.pi**2))
    count = theory.min_filters(CUTOFF, beta, error)
    assert type(count) is int and count == np.ceil((1 / m + beta - 2) / (1 / m - 1))
    assert count == theory.min_filters(CUTOFF * 1e6, beta, -error / 1e6)
    assert theory.has_closer_path(theory.cutoffs(CUTOFF, beta, count), error)


@pytest.mark.parametrize("error", [0, 7.1])
def test_within_the_convergence_radius_the_smallest_bank_is_enough(error):
    assert theory.min_filters(CUTOFF, 10, error) == 2
    assert theory.has_closer_path(theory.cutoffs(CUTOFF, 10, 2), error)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.cutoffs, (0, 2, 3), "bandwidth must be greater than 0; got 0"),
        (theory.cutoffs, (1, 1, 3), "beta must be greater than 1; got 1"),
        (theory.cutoffs, (1, 2, 2.5), "n_filters must be an integer, 1 or more; got 2.5"),
        (theory.min_filters, (1, 2, np.inf), "delay_error must be one finite"),
        (theory.ideal_cost, ([np.nan], 1), "delay_error must be finite"),
        (theory.ideal_cost, (1, 1, -1), "noise_intensity must be 0 or more"),
        (theory.extrema, (-1, 3), "cutoff must be greater than 0"),
        (theory.has_closer_path, ([], 3), "cutoffs must be"),
        (theory.has_closer_path, ([1, 0], 3), "cutoffs must be"),
        (theory.guaranteed_range, ([1], -3), "max_error must be 0 or more"),
    ],
)
def test_bad_arguments(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
