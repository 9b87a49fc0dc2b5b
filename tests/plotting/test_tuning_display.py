"""The picture of a tuning shows what a simulation gives."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.datasets import make_loop
from sktd.plotting import TuningDisplay
from sktd.tuning import simulate_loop, tune


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def loop():
    X, y = make_loop(1000, random_state=0)
    estimator = RedundantDelayEstimator(n_poles=1, max_delay=40, setpoint_column="sp")
    return estimator.fit(pd.DataFrame(X, columns=["t", r"$\valve$", "sp"]), y)


def test_both_loops_are_drawn_within_their_bands(loop):
    display = TuningDisplay.from_estimator(loop, controller="PID")
    for k, (name, pid) in enumerate(
        [("present", loop.controller_), ("proposed", display.tuning.pid)]
    ):
        curves, (low, high) = display.responses[name], display.bands[name]
        for column, steps in enumerate([(1, 0), (0, 1)]):
            simulated = simulate_loop(loop, pid, display.t, *steps)
            assert_allclose(curves[:, column], simulated, atol=0.06)
        assert (low - 0.01 < curves).all() and (curves < high + 0.01).all()
        assert (high - low).max() > 0.05
        assert_array_equal(display.axes_[0, 1].lines[k].get_ydata(), curves[0, 1])
    display.figure_.canvas.draw()  # The input's name is no formula.


def test_present_settings_that_are_unstable_are_named_and_cut_off(loop):
    display = TuningDisplay.from_estimator(loop, scan_time=300)
    assert "present, unstable" in [text.get_text() for text in display.ax_.get_legend().texts]
    assert display.bands["present"] is None and np.abs(display.responses["present"]).max() < 20


def test_a_model_has_one_loop_and_no_band_on_given_axes():
    axes = plt.subplots(2, 2)[1]
    display = TuningDisplay.from_tuning(tune(DelayedTransferFunction([-1], [5, -1], 0.2)), ax=axes)
    assert display.bands == {"proposed": None} and display.ax_ is axes[0, 0]
    assert_allclose(display.responses["proposed"][..., -1], [[1, 0], [1, -1]], atol=0.03)


def test_from_tuning_takes_only_a_tuning(loop):
    with pytest.raises(TypeError, match="Use from_estimator"):
        TuningDisplay.from_tuning(loop)
