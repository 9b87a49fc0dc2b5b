"""The banded filter of a load, against dense Gaussian algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_triangular
from scipy.stats import multivariate_normal

from sktd._linear.load import UNKNOWN, Load, LoadFilter, Whitener

CHAINS = {  # Rates, drives and priors.
    "lag": ([0.2], [0.7], [3.0]),
    "walk": ([0.0], [0.05], [40.0]),
    "lag of a walk": ([0.3, 0.0], [0.1, 0.4], [5.0, 2.0]),
    "unstable": ([-0.05, 0.4, 0.02], [0.0, 0.3, 0.1], [5.0, 2.0, 1.0]),
}
every_chain = pytest.mark.parametrize("chain", CHAINS)
both_clocks = pytest.mark.parametrize("jitter", [0.0, 0.7])


def load_of(chain):
    return Load(*map(np.array, CHAINS[chain]))


def rows(jitter, count=40):
    rng = np.random.default_rng(0)
    t = np.cumsum(1 + jitter * rng.uniform(-1, 1, count))
    return t, rng.normal(size=count).cumsum() + rng.normal(size=count)


def mixtures(load, t):
    """Each lag's output at each row, as a mixture of independent unit noises, by stepping."""
    n, count = len(load.rates), len(t)
    lags = np.zeros((n + 1, count, n, count), dtype=load.rates.dtype)
    for j in reversed(range(n)):
        rate = load.rates[j]
        lags[j, j, j, j] = np.sqrt(load.priors[j])
        for k in range(j + 1, count):
            h = (t[k] - t[k - j - 1]) / (j + 1)
            kept, gained = expm(h * np.array([[-rate, 1 + abs(rate)], [0, 0]]))[0]
            variance = expm(h * np.array([[-2 * rate.real, load.process_noises[j]], [0, 0]]))[0, 1]
            lags[j, k] = kept * lags[j, k - 1] + gained * lags[j + 1, k]
            lags[j, k, j, k] = np.sqrt(variance)
    return lags[:n].reshape(n, count, -1)


def covariance(load, t):
    output = mixtures(load, t)[0]
    return (output @ output.conj().T).real


@every_chain
@both_clocks
def test_the_likelihood_is_the_gaussian_one(chain, jitter):
    load, (t, y) = load_of(chain), rows(jitter)
    own, total = LoadFilter(load, t), covariance(load, t) + np.eye(len(t))
    deviance = own(y) @ own(y) + np.log(2 * np.pi * own.spreads**2).sum()
    assert deviance == pytest.approx(-2 * multivariate_normal(cov=total).logpdf(y), rel=1e-7)
    assert_allclose(own(y), solve_triangular(np.linalg.cholesky(total), y, lower=True), atol=1e-6)


def test_a_ringing_load_whose_start_is_unknown():
    (t, y), rates = rows(0.0), np.array([0.1 + 0.5j, 0.1 - 0.5j, 0.05])
    drives = np.array([0.0, 0.0, 0.3])
    own = LoadFilter(Load(rates, drives, np.full(3, UNKNOWN)), t)
    factor = np.linalg.cholesky(covariance(Load(rates, drives, np.full(3, 1e8)), t) + np.eye(40))
    assert_allclose(own(y), solve_triangular(factor, y, lower=True), atol=2e-3)
    assert_allclose(own.spreads[3:], factor.diagonal()[3:], rtol=1e-4)


@every_chain
@both_clocks
def test_the_smoother_is_the_conditional_mean(chain, jitter):
    load, (t, y) = load_of(chain), rows(jitter)
    prior = covariance(load, t)
    expected = prior @ np.linalg.solve(prior + np.eye(len(t)), y)
    assert_allclose(LoadFilter(load, t).smoothed(y), expected, atol=1e-6)


@every_chain
@both_clocks
def test_a_forecast_carries_on_the_conditional_state(chain, jitter):
    """Exact where only the innermost lag is driven by noise."""
    load = load_of(chain)
    load.process_noises[:-1] = 0.0
    assert_forecast_is_exact(load, *rows(jitter))


def test_a_forecast_with_noise_at_an_outer_lag():
    assert_forecast_is_exact(load_of("lag of a walk"), *rows(0.0))


def assert_forecast_is_exact(load, t, y):
    lags, total = mixtures(load, t), covariance(load, t) + np.eye(len(t))
    dynamics = np.diag(-load.rates) + np.diag(1 + np.abs(load.rates[:-1]), 1)
    origins, ahead, expected = np.array([5, 17, 17, 39]), np.array([0.3, 1.0, 6.5, 2.0]), []
    for k, span in zip(origins, ahead):
        seen = slice(k + 1)
        state = lags[:, k] @ lags[0, seen].T @ np.linalg.solve(total[seen, seen], y[seen])
        expected.append(expm(span * dynamics)[0] @ state)
    found = LoadFilter(load, t).forecast(y, origins, t[origins] + ahead)
    assert_allclose(found, expected, atol=1e-6)


def test_one_lag_is_an_ornstein_uhlenbeck_process_on_any_clock():
    (t, y), rate, variance = rows(0.9), 0.15, 4.0
    load = Load(np.array([rate]), np.array([2 * rate * variance]), np.array([variance]))
    times = np.append(t, t[-1] + 3.3)
    kernel = variance * np.exp(-rate * np.abs(times[:, None] - t))
    expected = kernel @ np.linalg.solve(kernel[:-1] + np.eye(len(t)), y)
    own = LoadFilter(load, t)
    assert_allclose(own.smoothed(y), expected[:-1], atol=1e-9)
    assert_allclose(own.forecast(y, np.array([len(t) - 1]), times[-1:]), expected[-1:])


@every_chain
@both_clocks
def test_the_whitener_equals_the_filter(chain, jitter):
    load, (t, y) = load_of(chain), rows(jitter, 3000)
    load = Load(load.rates, load.process_noises, np.full(len(load.rates), 1e30))
    own, whitener = LoadFilter(load, t), Whitener(load, t, regular=not jitter)
    signals = np.array([y, np.sin(t / 30)])
    assert_allclose(whitener(signals), own(signals), atol=1e-5)
    assert whitener.n_rows == len(t) - own.order
    assert whitener.log_spread == pytest.approx(np.log(own.spreads[own.order :]).sum())
