"""Errors beside a spare pole, and the plausible models."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plants import LAG, record, two_inputs
from saved_fits import stored_array, with_stored

from sktd import DelayedTransferFunction, RedundantDelayEstimator, SRIVCDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def one_step(seed):
    """A lag of 40 and a gain of 2, after a delay of 30.4."""
    t = np.arange(400.0)
    y = 2 * (1 - np.exp(-np.maximum(t - 70.4, 0) / 40))
    return np.column_stack([t, t >= 40]), y + np.random.default_rng(seed).normal(0, 0.03, 400)


@pytest.fixture(scope="module")
def spare():
    return [RedundantDelayEstimator(2, hold="zoh").fit(*one_step(seed)) for seed in range(10)]


def test_a_spare_pole_leaves_the_gain_as_sure_as_one_pole_does(spare):
    assert min(fit.model_.time_constants[0] for fit in spare) < 0.25
    for seed, fit in enumerate(spare):
        right = RedundantDelayEstimator(n_poles=1).fit(*one_step(seed))
        assert 0.95 < np.ptp(fit.gain_interval()) / np.ptp(right.gain_interval()) < 1.1
        (low, high), (early, late) = fit.gain_interval(0.999)[0], fit.delay_interval(0.999)[0]
        assert low < 2 < high and 10 < early < 30.4 < late < 45


def test_draws_beside_a_spare_pole_fit_the_record(spare):
    for seed, fit in enumerate(spare):
        X, y = one_step(seed)
        models = fit.sample_models(20, random_state=seed)
        assert all((model.poles.real < 0).all() for model in models)
        costs = [np.var(y - model.simulate(*X.T)) for model in (fit.model_, *models)]
        assert 0.5 < np.median(400 * (np.array(costs[1:]) / costs[0] - 1)) < 10


@pytest.mark.parametrize("cls", [RedundantDelayEstimator, SRIVCDelayEstimator])
def test_draws_have_the_intervals_and_repeat(cls):
    fit = cls(n_poles=[2, 1], initial_delay=[3, 1], hold="zoh").fit(
        *two_inputs(sampling="irregular")
    )
    for index in 0, 1:
        models = fit.sample_models(512, index, random_state=0)
        for values, (low, high) in (
            ([model.gain for model in models], fit.gain_interval()[index]),
            ([model.delay for model in models], fit.delay_interval()[index]),
        ):
            assert_allclose(np.quantile(values, [0.025, 0.975]), [low, high], 0, (high - low) / 10)
    loaded = cls.from_json(fit.to_json())
    assert loaded.sample_models(3, "x2", 1) == fit.sample_models(3, 1, 1) != fit.sample_models(3, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"min_gain": -1.49, "max_delay": 1.23, "n_poles": 1},
        {"min_gain": -1.5, "max_gain": -1.5},
        {"min_time_constant": 0.8, "max_time_constant": 0.8, "n_poles": 1},
        {"min_time_constant": 0.1, "max_time_constant": 0.75, "real_poles": True},
        {"min_delay": 1.2, "max_delay": 1.2, "real_poles": True, "n_poles": 3},
    ],
)
def test_draws_keep_the_bounds(options):
    fit = RedundantDelayEstimator(**{"n_poles": 2} | options).fit(*record(LAG, 600))
    models = fit.sample_models(50, random_state=0)
    assert len(set(models)) == 50
    for name, values in (
        ("gain", [model.gain for model in models]),
        ("delay", [model.delay for model in models]),
        ("time_constant", [model.time_constants for model in models]),
    ):
        assert np.min(values) >= options.get(f"min_{name}", -np.inf) - 1e-12
        assert np.max(values) <= options.get(f"max_{name}", np.inf) + 1e-12
    assert not any(model.poles.imag.any() for model in models if options.get("real_poles"))


def test_draws_keep_an_integrator():
    X, y = record(DelayedTransferFunction([0.3], [1, 0], 1.0), 600, snr_db=40)
    models = RedundantDelayEstimator(1, integrator=True).fit(X, y).sample_models(20, 0, 0)
    assert all(model.den[-1] == 0 for model in models)
    assert_allclose([model.num[-1] / model.den[-2] for model in models], 0.3, rtol=0.02)


def test_an_input_without_effect_and_bad_arguments_are_refused(spare):
    X, y = record(LAG, 600)
    fit = RedundantDelayEstimator(n_poles=1).fit(np.column_stack([X, np.ones(600)]), y)
    with pytest.raises(ValueError, match="'x2' undetermined"):
        fit.sample_models(5, input=1)
    for arguments, name in ((0,), "n"), ((5, 1), "input"), ((5, 0, "a"), "random_state"):
        with pytest.raises(ValueError, match=f"^{name} must be"):
            spare[0].sample_models(*arguments)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["plain", "several", "integrator", "automatic"])
def test_a_fit_of_the_first_release_gives_draws(name):
    path = Path(__file__).parents[1] / "fixtures" / "release_0_1_0" / f"{name}.pickle"
    fit = pickle.loads(path.read_bytes())
    delays = [model.delay for model in fit.sample_models(256, random_state=0)]
    assert np.std(delays) == pytest.approx(np.ptp(fit.delay_interval()[0]) / 3.92, rel=0.3)


def test_a_linearised_valley_of_an_old_fit_is_shortened(spare):
    """Earlier releases gave a lag of 0.1 an error of 100, and the delay the same."""
    rate, slow = 10.0, 1 / 40
    values = np.array([2 * rate * slow, rate + slow, rate * slow, 30.3, 0.0])
    valley = np.array([-rate * values[0], -(rate**2), -(rate**2) * slow, -1, 0])
    covariance = 1e4 * np.outer(valley, valley) + np.diag([1e-6, 0, 1e-7, 0.01, 1e-6])
    old = {"values": stored_array(values), "covariance": stored_array(covariance)}
    fit = with_stored(spare[0], estimates=old | {"linearised": True})
    models = fit.sample_models(100, random_state=0)
    assert_allclose([model.gain for model in models], 2, rtol=0.02)
    assert_allclose([model.delay + model.time_constants[0] for model in models], 30.4, atol=0.6)
    assert 4 < max(model.time_constants[0] for model in models) < 12
