"""Settings follow the log's own unit of time and its own way of writing the mode."""

import numpy as np
import pandas as pd
import pytest

from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.datasets import make_loop
from sktd.tuning import tune

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T = np.arange(600.0)
RNG = np.random.default_rng(0)
U, LOAD = RNG.normal(size=(2, 12)).repeat(50, axis=1)
Y = DelayedTransferFunction([2], [20, 1], 8).simulate(T, U) + 0.02 * RNG.normal(size=len(T))


def test_a_frame_that_counts_milliseconds_gives_a_systems_numbers_in_seconds():
    numbers = []
    for name, scale in ("Time (ms)", 1000), ("Time (s)", 1):
        fit = RedundantDelayEstimator(1).fit(pd.DataFrame({name: scale * T, "power": U}), Y)
        numbers.append(tune(fit, system="arduino").to_form().numbers)
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-3)


def test_a_mode_that_is_1_in_manual_gives_the_controller():
    X, y = make_loop(1500, random_state=0)
    X = np.column_stack([X, np.zeros(len(y))])
    fit = RedundantDelayEstimator(1, setpoint_column=2, mode_column=3).fit(X, y)
    assert fit.controller_.integral_time == pytest.approx(30, rel=0.02)


def test_a_load_whose_gain_is_open_gets_no_feed_forward():
    y = Y + DelayedTransferFunction([40], [30000, 1], 5).simulate(T, LOAD)
    fit = RedundantDelayEstimator(1).fit(np.column_stack([T, U, LOAD]), y)
    low, high = fit.gain_interval()[1]
    assert high - low > abs(fit.models_[1].gain)
    assert tune(fit, input=0).feedforward["x2"].gain == 0
