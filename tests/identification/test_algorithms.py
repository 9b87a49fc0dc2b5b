"""The identification layer's parts, each against an independent computation."""

import numpy as np
import pytest
from plants import PLANT, both_clocks, record, two_inputs
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import butter, freqs, lfilter

from sktd import RedundantDelayEstimator
from sktd._identification.data.pieces import pieces_of
from sktd._identification.data.record import Channel
from sktd._identification.data.spectrum import Spectrum, Transform
from sktd._identification.paper.redundancy import redundant_descent
from sktd._identification.paper.srivc import srivc, stabilized, state_variable_filter
from sktd._identification.prediction_error.autoregression import Autoregression, autocovariance
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import evaluate
from sktd._identification.search.scan import scan
from sktd._identification.selection.noise_model import ExponentialMemory
from sktd._rows.columns import read_table
from sktd._rows.preparation import prepare

CHANNEL = Channel(2, 0, False, 0.0, 300.0, None)


def scaled(X, y, **params):
    table = read_table(X, 0, None)
    data = prepare(RedundantDelayEstimator(**params)._parameters(table), table, y)
    return data.record, data.units.step


def central_differences(cost, point):
    steps = np.diag(1e-6 * point)
    return [(cost(point + step) - cost(point - step)) / (2 * step.sum()) for step in steps]


@both_clocks
@pytest.mark.parametrize("burn_in", [None, 0.0, 70.0])
@pytest.mark.parametrize("integrator", [False, True])
@pytest.mark.parametrize("whiten", [None, ExponentialMemory(0.3)])
def test_gradient_of_the_output_error(sampling, burn_in, integrator, whiten):
    X, y = two_inputs(sampling=sampling)
    X[700:, 0] += 50  # A second segment, which starts from other input levels.
    data, _ = scaled(X, y, integrator=[False, integrator], hold=["zoh", "foh"])
    channels = Channel(2, 1, False, 0, 300, None), Channel(1, 0, integrator, 0, 300, None)
    objective = Objective(data, channels, burn_in, whiten)

    def fit(p):
        return evaluate(objective, [np.array([1, *p[:2]]), np.array([1, p[3]])], p[[2, 4]])

    point = np.array([0.2, 0.012, 60.37, 0.08, 22.61])
    expected = central_differences(lambda p: fit(p).cost, point)
    assert -2 * fit(point).reduced[1] == pytest.approx(expected, rel=1e-4)


@pytest.fixture(scope="module")
def spectrum():
    data, _ = scaled(*record(snr_db=None))
    return Spectrum(pieces_of(data), 1.0, CHANNEL, False)


@pytest.mark.parametrize("cutoff", [0.06, np.inf])
def test_gradient_of_the_filtered_cost(spectrum, cutoff):
    def fit(p):
        start = spectrum.fits(p[2:], cutoff, np.append(1, p[:2]))
        return srivc(spectrum, start, cold=False, max_iter=1)[0]

    point = np.array([0.2, 0.012, 55.3])
    expected = central_differences(lambda p: fit(p)["cost"], point)
    assert -2 * fit(point)["gradient"] == pytest.approx(expected, rel=0.02)


def test_transform_gives_the_fourier_integrals_of_the_held_input():
    data, _ = scaled(*record(sampling="irregular", input_signal="step"))
    (piece,) = pieces_of(data)
    transform = Transform(piece, 50)
    edge, s = piece.u.t[1] + 17.3, 1j * transform.omega
    exact = (np.exp(-s * edge) - np.exp(-s * piece.length)) / (s * piece.length)
    found = transform(piece.u, np.array([17.3]))[0] / np.sqrt(2 * len(piece.t))
    assert found[:10] == pytest.approx(exact[:10], abs=1e-4)


def test_weights_are_butterworth_magnitudes(spectrum):
    (weights,) = spectrum.weights(np.array([0.2]), 10)
    _, response = freqs(*butter(10, 0.2, analog=True), spectrum.omega)
    assert weights == pytest.approx(np.abs(response[: len(weights)]))
    assert np.abs(response[len(weights) :]).max() < 0.011


@pytest.mark.parametrize("svf", [0.02, 0.1, 0.8])
def test_srivc_finds_the_denominator_from_any_state_variable_filter(spectrum, svf):
    start = state_variable_filter(np.array([svf]), 2)
    assert start[0] == pytest.approx([1, 2 * svf, svf**2])
    fits = spectrum.fits(np.array([PLANT.delay / 0.05]), np.inf, start)
    den = srivc(spectrum, fits, cold=True)["den"][0]
    assert den == pytest.approx(PLANT.den * 0.05 ** np.arange(3), rel=2e-3)


def test_unstable_poles_are_reflected(spectrum):
    dens = np.array([np.poly([0.2, 0.1 + 0.3j, 0.1 - 0.3j]), np.poly([-0.1, -0.2, -0.3])]).real
    expected = [np.poly([-0.2, -0.1 + 0.3j, -0.1 - 0.3j]).real, np.poly([-0.1, -0.2, -0.3])]
    assert stabilized(dens, spectrum) == pytest.approx(np.array(expected))


def test_the_scan_points_at_the_delay_in_every_band_that_shows_it(spectrum):
    delays, bands = scan(spectrum, 1)
    wide = bands > PLANT.bandwidth * 0.05  # Below the bandwidth, lag and delay look alike.
    assert wide.sum() >= 3
    assert (np.abs(delays - PLANT.delay / 0.05) * bands)[wide].max() < 0.8


def test_redundancy_switches_paths_and_ends_when_all_fail():
    def stride(size):
        return lambda x: x - size if x >= size else x + 1

    points, converged = redundant_descent(13, [stride(5), stride(3)], abs, 1e-3, 20)
    assert (points, converged) == ([13, 8, 3, 0], True)
    assert redundant_descent(13, [stride(5)], abs, 1e-3, 1) == ([13, 8], False)


def test_autoregression_solves_yule_walker_and_whitens_exactly():
    noise = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=3000))
    model, r = Autoregression.select([noise], np.log(3000)), autocovariance([noise], 2)
    assert model.coefficients == pytest.approx(solve_toeplitz(r[:2], r[1:]))
    whitening = model(np.arange(3), np.eye(3))
    assert whitening.T @ toeplitz(r) @ whitening == pytest.approx(model.variances[-1] * np.eye(3))


def test_exponential_memory_whitens_on_an_irregular_clock():
    t = record(sampling="irregular")[0][:30, 0] / 0.05
    whitening = ExponentialMemory(0.2)(t, np.eye(30))
    covariance = np.exp(-0.2 * np.abs(t[:, None] - t))
    assert whitening.T @ covariance @ whitening == pytest.approx(np.eye(30))
