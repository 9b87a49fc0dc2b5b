"""Simulated records follow the paper's experiments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import reference_response

from sktd import DelayedTransferFunction
from sktd.datasets import make_rao_garnier, make_record, make_second_order

PLANTS = {
    make_second_order: ([2], [0.25, 0.7, 1], 8),
    make_rao_garnier: ([-6400, 1600], [1, 5, 408, 416, 1600], 8),
}
MODEL = DelayedTransferFunction([1, 3], [2, 3, 1], 1.234)
SAMPLINGS = ["regular", "irregular"]


@pytest.mark.parametrize(
    ("make", "sampling", "count", "shortest", "longest"),
    [
        (make_second_order, "regular", 4000, 0.05, 0.05),
        (make_second_order, "irregular", 4000, 0.01, 0.09),
        (make_rao_garnier, "regular", 8000, 0.01, 0.01),
        (make_rao_garnier, "irregular", 4500, 0.01, 0.05),
    ],
)
def test_the_papers_clocks(make, sampling, count, shortest, longest):
    X, y = make(sampling=sampling, random_state=0)
    assert X.shape == (count, 2) and y.shape == (count,)
    assert_array_equal(X[0], [0, 0])
    steps = np.diff(X[:, 0])
    assert_allclose([steps.min(), steps.max()], [shortest, longest], rtol=0.01)
    assert_array_equal(np.unique(X[X[:, 0] >= 0.5, 1]), [-1, 1])


@pytest.mark.parametrize(("make", "rows"), [(make_second_order, 10), (make_rao_garnier, 50)])
def test_the_input_is_a_maximum_length_sequence_on_a_half_second_clock(make, rows):
    X, _ = make(n_samples=rows * 1100, snr_db=None, random_state=3)
    periods = X[:, 1].reshape(-1, rows)
    assert_array_equal(periods, periods[:, :1].repeat(rows, axis=1))
    bits = periods[1:1024, 0]
    assert_allclose(np.fft.ifft(np.abs(np.fft.fft(bits)) ** 2).real, [1023] + [-1] * 1022)
    assert_array_equal(periods[1024:, 0], bits[:76])


@pytest.mark.parametrize("make", PLANTS)
@pytest.mark.parametrize(
    ("sampling", "held_input"), [("regular", False), ("regular", True), ("irregular", True)]
)
def test_the_output_is_the_response_to_the_logged_input(make, sampling, held_input):
    X, y = make(
        sampling=sampling, held_input=held_input, n_samples=1100, snr_db=None, random_state=1
    )
    assert np.abs(y).max() > 1
    assert_allclose(y, reference_response(*PLANTS[make], *X.T), atol=1e-9)


@pytest.mark.parametrize("make", PLANTS)
def test_irregular_samples_see_the_edges_late(make):
    X, y = make(sampling="irregular", n_samples=600, snr_db=np.inf, random_state=1)
    t, u = X.T
    edges = np.arange(0, t[-1], 0.5)
    expected = reference_response(*PLANTS[make], edges, u[np.searchsorted(t, edges)], times=t)
    assert_allclose(y, expected, atol=1e-9)
    assert np.abs(y - reference_response(*PLANTS[make], t, u)).max() > 0.05


@pytest.mark.parametrize("snr_db", [-3, 5, 15.0])
def test_noise_is_white_at_the_given_ratio(snr_db):
    X, y = make_rao_garnier(sampling="irregular", snr_db=snr_db, random_state=2)
    same, clean = make_rao_garnier(sampling="irregular", snr_db=None, random_state=2)
    assert_array_equal(X, same)
    noise = y - clean
    assert 10 * np.log10(np.mean(clean**2) / np.mean(noise**2)) == pytest.approx(snr_db, abs=0.3)
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.05


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_seeds(seed):
    first, again, other = (make_second_order(random_state=seed(k)) for k in (0, 0, 1))
    for part in (0, 1):
        assert_array_equal(first[part], again[part])
        assert not np.array_equal(first[part], other[part])


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize(("signal", "n_levels"), [("prbs", 3), ("step", 2), ("noise", 20)])
def test_any_model(signal, n_levels, sampling):
    X, y = make_record(
        MODEL, 200, dt=0.1, input_signal=signal, sampling=sampling, snr_db=None, random_state=0
    )
    assert_array_equal(X[0], [0, 0])
    assert np.diff(X[:, 0]).mean() == pytest.approx(0.1, rel=0.1)
    assert len(np.unique(X[:, 1])) == pytest.approx(n_levels, rel=0.1)
    assert_allclose(y, reference_response(MODEL.num, MODEL.den, MODEL.delay, *X.T), atol=1e-10)


def test_a_step_between_samples():
    X, y = make_record(
        MODEL, dt=0.1, input_signal="step", sampling="irregular", snr_db=None, held_input=False
    )
    assert_allclose(y, MODEL.step_response(X[:, 0] - 10), atol=1e-10)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("delay", [1.0, 500.0])
def test_defaults_follow_the_unit_of_time(unit, delay):
    X, y = make_record(DelayedTransferFunction(1, [2, 1], delay), random_state=0)
    scaled = make_record(DelayedTransferFunction(1, [2 * unit, 1], delay * unit), random_state=0)
    assert X[-1, 0] > 3.9 * delay
    assert_allclose(scaled[0], X * [unit, 1])
    assert_allclose(scaled[1], y, atol=1e-9)


def test_a_pure_integrator_gets_a_clock():
    X, y = make_record(DelayedTransferFunction(1, [1, 0]), 50, snr_db=None, random_state=0)
    assert_allclose(y[1:], np.cumsum(X[:-1, 1]), atol=1e-10)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_samples": 1}, "n_samples must be an integer, 2 or more; got 1"),
        ({"dt": 0}, "dt must be greater than 0"),
        ({"dt": 1, "clock_period": 0.5}, "clock_period must be 1 or more; got 0.5"),
        ({"input_signal": "sine"}, "input_signal must be one of .*; got 'sine'"),
        ({"sampling": "uniform"}, "sampling must be one of"),
        ({"snr_db": np.nan}, "snr_db must be"),
        ({"snr_db": -np.inf}, "snr_db must be"),
        ({"held_input": "no"}, "held_input must be True or False"),
        ({"random_state": -1}, "random_state must be"),
        ({"dt": 1e-4}, "does not respond within the record"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_record(MODEL, **keywords)


def test_bad_models():
    with pytest.raises(TypeError, match="model must be a DelayedTransferFunction"):
        make_record(([1], [1, 1]))
    with pytest.raises(OverflowError, match="unstable"):
        make_record(DelayedTransferFunction(1, [1, -1]), dt=1)
