"""Error bars, noise models, outliers and orders."""

import numpy as np
import pandas as pd
import pytest
from plants import LAG, PLANT, assert_delay_found, both_clocks, record, two_inputs
from scipy.linalg import toeplitz
from scipy.optimize import approx_fprime, least_squares
from scipy.signal import lfilter
from scipy.stats import median_abs_deviation

from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.datasets import make_rao_garnier

pytestmark = pytest.mark.filterwarnings("error::sktd.IdentificationWarning")


def coloured(t, seed=0, std=0.1):
    """Noise whose correlation over 0.05 s is 0.9, on any clock."""
    noise = std * np.random.default_rng(seed).normal(size=len(t))
    for k, memory in enumerate(0.9 ** (np.diff(t) / 0.05), 1):
        noise[k] = memory * noise[k - 1] + np.sqrt(1 - memory**2) * noise[k]
    return noise


def simulate(p, X):
    return p[4] + DelayedTransferFunction(p[:1], [1, *p[1:3]], p[3]).simulate(*X.T)


def parameters(estimator):
    return np.array([*estimator.num_, *estimator.den_[1:], estimator.delay_, estimator.intercept_])


@both_clocks
def test_covariance_under_white_noise_is_the_textbook_one(sampling):
    X, y = record(sampling=sampling)
    X[:, 1] += 5
    estimator = RedundantDelayEstimator(2, hold="zoh").fit(X, y)
    jacobian = approx_fprime(parameters(estimator), simulate, 1e-7, X)
    variance = np.sum((y - estimator.predict(X)) ** 2) / (1200 - 5)
    expected = variance * np.linalg.inv(jacobian.T @ jacobian)
    assert estimator.parameter_names_ == ["num[0]", "den[1]", "den[2]", "delay", "intercept"]
    assert estimator.covariance_ == pytest.approx(expected, rel=1e-3)
    half = np.diff(estimator.delay_interval(0.95))[0, 0] / 2
    assert half == pytest.approx(1.96 * np.sqrt(expected[3, 3]), rel=0.005)
    assert estimator.gain_interval(0.999)[0, 0] < 2 < estimator.gain_interval(0.999)[0, 1] < 2.1


def test_covariance_allows_for_colour_without_a_noise_model():
    X, y = record(n_samples=3000, snr_db=None)
    estimator = RedundantDelayEstimator(2).fit(X, y + coloured(X[:, 0]))
    solution = np.linalg.pinv(approx_fprime(parameters(estimator), simulate, 1e-7, X))
    exact = solution @ toeplitz(0.01 * 0.9 ** np.arange(3000)) @ solution.T
    assert np.sqrt(estimator.covariance_.diagonal()) == pytest.approx(
        np.sqrt(exact.diagonal()), rel=0.2
    )
    assert estimator.gain_interval()[0, 1] - estimator.model_.gain > 0.01


@pytest.mark.parametrize("confidence", [0, 1, 95, "high"])
def test_confidence_must_be_a_probability(confidence):
    with pytest.raises(ValueError, match="confidence must be"):
        RedundantDelayEstimator(2).fit(*record(n_samples=300)).delay_interval(confidence)


@both_clocks
def test_noise_model_finds_the_colour_and_predict_stays_a_simulation(sampling):
    X, y = record(n_samples=3000, snr_db=None, sampling=sampling)
    y += coloured(X[:, 0])
    estimator = RedundantDelayEstimator(2, noise_order=1).fit(X, y)
    assert estimator.noise_coefs_ == pytest.approx([0.9], abs=0.03)
    assert_delay_found(estimator)
    assert estimator.delay_std_ < RedundantDelayEstimator(2).fit(X, y).delay_std_
    assert estimator.predict(X) == pytest.approx(simulate(parameters(estimator), X))


def test_second_order_noise_needs_a_regular_clock():
    X, y = record(n_samples=3000, snr_db=None)
    y += lfilter([0.02], [1, -1.5, 0.7], np.random.default_rng(0).normal(size=3000))
    estimator = RedundantDelayEstimator(2, noise_order=2)
    assert estimator.fit(X, y).noise_coefs_ == pytest.approx([1.5, -0.7], abs=0.05)
    with pytest.raises(ValueError, match="Use noise_order=1"):
        estimator.fit(*record(sampling="irregular"))


@pytest.mark.parametrize("kind", ["spikes", "zeros", "long dropout"])
def test_huber_loss_ignores_outliers(kind):
    X, y = record()
    y += 350
    clean = RedundantDelayEstimator(2).fit(X, y)
    rng = np.random.default_rng(0)
    rows = slice(500, 524) if kind == "long dropout" else rng.choice(1200, 24)
    y[rows] = y[rows] + 30 * rng.normal(size=24) if kind == "spikes" else 0
    robust = RedundantDelayEstimator(2, loss="huber").fit(X, y)
    assert robust.delay_ == pytest.approx(clean.delay_, abs=2 * clean.delay_std_)
    assert robust.delay_std_ == pytest.approx(clean.delay_std_, rel=0.3)

    scale = 1.345 * median_abs_deviation(y - robust.predict(X), scale="normal")
    rival = least_squares(
        lambda p: simulate(p, X) - y, parameters(clean), loss="huber", f_scale=scale, ftol=1e-14
    )
    assert robust.delay_ == pytest.approx(rival.x[3], abs=0.1 * robust.delay_std_)


@pytest.mark.parametrize("noise", ["white", "coloured"])
def test_automatic_orders(noise):
    X, y = record(n_samples=2000, snr_db=15 if noise == "white" else None)
    y += coloured(X[:, 0], std=0.2) * (noise == "coloured")
    estimator = RedundantDelayEstimator("auto", "auto").fit(X, y)
    assert (len(estimator.den_), len(estimator.num_)) == (3, 1)
    table = pd.DataFrame(estimator.order_table_).set_index(["n_poles", "n_zeros"])
    assert table["criterion"].idxmin() == (2, 0)
    assert (
        table.loc[(1, 0), "delay"]
        > table.loc[(2, 0), "delay"]
        == pytest.approx(estimator.delay_, abs=0.01)
    )
    assert table.loc[(1, 0), "fit_percent"] < table.loc[(2, 0), "fit_percent"]
    assert not hasattr(estimator.set_params(n_poles=2, n_zeros=0).fit(X, y), "order_table_")


def test_automatic_orders_find_a_resonance_and_a_zero():
    estimator = RedundantDelayEstimator("auto", "auto", max_delay=15)
    estimator.fit(*make_rao_garnier(random_state=0))
    assert (estimator.n_poles_[0], estimator.n_zeros_[0]) == (4, 1)


def test_automatic_orders_for_several_inputs_in_mid_run():
    X, y = two_inputs(snr_db=25)
    estimator = RedundantDelayEstimator("auto", max_delay=8).fit(X[200:], y[200:])
    assert estimator.n_poles_.tolist() == [2, 1]
    assert estimator.delays_ == pytest.approx([PLANT.delay, LAG.delay], abs=0.03)


def test_huber_loss_with_a_sentinel_value():
    X, y = record()
    y[700] = 3.4e38
    assert_delay_found(RedundantDelayEstimator(2, loss="huber").fit(X, y), largest_std=0.005)


def test_huber_loss_keeps_real_peaks_and_the_error_of_a_quantised_output():
    t = np.arange(1000.0)
    X = np.column_stack([t, t % 170 == 20])
    plant = DelayedTransferFunction([2], [1.5, 1], 7.3)
    y = np.round(plant.simulate(*X.T), 2)
    plain, robust = (
        RedundantDelayEstimator(1, max_delay=50, loss=loss).fit(X, y)
        for loss in ("squared", "huber")
    )
    assert robust.model_.gain == pytest.approx(2, rel=0.02)
    assert robust.delay_std_ == pytest.approx(plain.delay_std_, rel=0.3)


def test_with_eight_rows_the_interval_holds_the_delays_that_an_f_test_accepts():
    t, grid = np.arange(8.0), np.linspace(0.02, 3, 150)
    ages = np.maximum(t - 1 - grid[:, None, None], 0)
    shapes = -np.expm1(-ages / np.geomspace(0.2, 20, 120)[:, None])
    shapes -= shapes.mean(axis=-1, keepdims=True)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        y = -2 * np.expm1(-np.maximum(t - 1 - rng.uniform(1, 2), 0) / 1.5)
        y += 0.08 * rng.normal(size=8)
        fit = RedundantDelayEstimator(1).fit(np.column_stack([t, t >= 1]), y)
        costs = 8 * y.var() - ((shapes @ y) ** 2 / (shapes**2).sum(axis=-1)).max(axis=1)
        accepted = grid[costs <= costs.min() * (1 + 2.776**2 / 4)]  # Student's, 4 degrees.
        ((low, high),) = fit.delay_interval()
        assert np.mean((low <= accepted) & (accepted <= high)) > 0.75
