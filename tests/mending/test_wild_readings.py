"""Spikes that no input explains are left out, and whatever only looks like one is kept."""

import numpy as np
import pytest
from plants import LAG, record

from sktd import DelayedTransferFunction, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


@pytest.mark.parametrize("value", [20.0, -127.0, 1e30])
@pytest.mark.parametrize("rows", [[0], [500], [300, 301, 302], [7, 650, 1199]])
def test_the_fit_is_that_without_the_wild_rows(rows, value):
    X, y = record(LAG)
    y[rows] = np.nan
    without = RedundantDelayEstimator(1).fit(X, y)
    y[rows] = value
    fit = RedundantDelayEstimator(1).fit(X, y)
    assert (fit.delay_, fit.model_.gain) == (without.delay_, without.model_.gain)
    (note,) = fit.diagnostics_
    assert (note.code, fit.verdict_) == ("outliers", "sound") and f"{value:g}" in note.message
    assert note.times[0][0] == X[rows[0], 0] and note.times[-1][1] == X[rows[-1], 0]
    assert (y[rows] == value).all()


@pytest.mark.parametrize("stray", [[], [455]])
def test_a_fast_plants_answer_to_a_pulse_is_no_spike(stray):
    t, rng = np.arange(900.0), np.random.default_rng(0)
    u = 1.0 * np.isin(t, [50, 170, 260, 400, 530, 610, 790])
    y = DelayedTransferFunction([3], [0.3, 1], 7.4).simulate(t, u) + 0.01 * rng.normal(size=900)
    y[stray] += 2
    fit = RedundantDelayEstimator(1).fit(np.column_stack([t, u]), y)
    left_out = [each.times for each in fit.diagnostics_ if each.code == "outliers"]
    assert left_out == [((455.0, 455.0),)] * len(stray)
    assert [fit.delay_, fit.model_.gain] == pytest.approx([7.4, 3], rel=0.05)


def test_a_coarse_sensors_flicker_is_no_spike():
    t, rng = np.arange(900.0), np.random.default_rng(0)
    u = 1.0 * (t > 100) - 0.5 * (t > 500)
    y = DelayedTransferFunction([12], [40, 1], 9).simulate(t, u)
    y = np.rint(y + 0.2 * rng.normal(size=900))
    assert "outliers" not in RedundantDelayEstimator(1).fit(np.c_[t, u], y).warning_codes_
