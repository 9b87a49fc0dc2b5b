"""Tests of a few moves, in which spare poles and long delays could match any slow error."""

import os

import numpy as np
import pytest

from benchmarks.measured import records
from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd._mending.inputs import _wild

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T = np.arange(600.0)


def steps(times, levels):
    return np.append(0.0, levels)[np.searchsorted(times, T, "right")]


@pytest.mark.skipif("SKTD_DATA" not in os.environ, reason="Set SKTD_DATA to the measured records.")
@pytest.mark.parametrize("name", ["tclab_two_heaters_2", "tclab_mimo_2"])
def test_two_measured_heaters_warm_without_a_swing(name):
    test = records.load(name)
    fit = RedundantDelayEstimator(**test.settings).fit(test.X, test.y)
    poles = np.concatenate([model.poles for model in fit.models_])
    assert (np.abs(poles.imag) <= -poles.real).all()
    assert all(0.1 < model.gain < 0.5 for model in fit.models_)
    assert (fit.delays_ < 60).all()


def test_a_plant_that_rings_keeps_its_resonance_beside_a_drift():
    u, plant = steps([50, 330], [1, 0.3]), DelayedTransferFunction([2], [100, 5, 1], 12)
    y = plant.simulate(T, u) + 0.05 * np.sin(T / 90)
    y += 0.01 * np.random.default_rng(0).normal(size=len(T))
    fit = RedundantDelayEstimator().fit(np.column_stack([T, u]), y)
    assert fit.model_.poles.imag.max() == pytest.approx(plant.poles.imag.max(), rel=0.05)


def test_rows_before_the_first_reading_get_no_wild_prediction():
    rng = np.random.default_rng(0)
    u = rng.normal(size=30).repeat(20)
    y = DelayedTransferFunction([2], [3, 4, 1], 4).simulate(T, u) + 0.02 * rng.normal(size=len(T))
    y[:25] = np.nan
    X = np.column_stack([T, u])
    fit = RedundantDelayEstimator(2, initial_state="estimate").fit(X, y)
    assert np.abs(fit.predict(X)).max() < 2 * np.nanmax(np.abs(y))


def test_a_log_that_is_silent_until_the_input_moves_gives_the_plant():
    t, u = np.arange(3000.0), np.repeat([0.2, 0.9, 0.1, 0.6, 0.3, 1.0], 500)
    y = np.round(DelayedTransferFunction([2], [20, 1], 8).simulate(t, u) / 0.005) * 0.005
    stored = np.append(True, (np.diff(u) != 0) | (np.diff(y) != 0))
    fit = RedundantDelayEstimator(1).fit(np.column_stack([t, u])[stored], y[stored])
    assert (fit.delay_, fit.model_.gain) == pytest.approx((8, 2), rel=0.03)
    assert fit.delay_interval()[0, 1] < 12


def test_an_input_that_rises_from_its_first_row_has_no_outlier():
    t = 3 * np.arange(110.0)
    u = 30 - 16 * np.exp(-t / 12)
    y = DelayedTransferFunction([1], [130, 23, 1], 45).simulate(t, u, hold="foh")
    y += 0.02 * np.random.default_rng(0).normal(size=len(t))
    assert not _wild(t, u).any()
    fit = RedundantDelayEstimator(3).fit(np.column_stack([t, u]), y)
    assert fit.model_.gain == pytest.approx(1, rel=0.02)
