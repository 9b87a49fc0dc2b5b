"""A delay that follows a measured flow."""

import numpy as np
import pandas as pd
import pytest
from forms import GAIN, LAG, VOLUME, flows, lagged, moves, noise, pipe_fit, piped
from numpy.testing import assert_allclose, assert_array_equal
from plants import measured

from sktd import MultiOutputDelayEstimator, RedundantDelayEstimator
from sktd.metrics import delay_cost_profile, settled_r2

both_scales = pytest.mark.parametrize("scales", ["delay", "all"])
T, U = moves()


def fitted(flow, y, **params):
    fit = RedundantDelayEstimator(1, flow_column=2, **params)
    return fit.fit(np.column_stack([T, U, flow]), y)


@both_scales
@pytest.mark.parametrize("hold", ["zoh", "foh"])
def test_it_is_exact(scales, hold):
    flow = flows(T) * (1 + 0.1 * np.sin(T))
    y = piped(T, U, flow, scales, hold)
    fit = fitted(flow, y, flow_scales=scales, hold=hold)
    (model,) = fit.models_at(2)
    assert_allclose([*fit.volumes_, model.gain, *model.time_constants], [VOLUME, GAIN, LAG], 1e-6)
    assert_allclose(fit.predict(np.column_stack([T, U, flow])), y, atol=1e-5)


@both_scales
def test_history_is_carried_across_folds(scales):
    X, y, fit = pipe_fit(scales)
    assert_allclose(fit.predict(X[460:]), fit.predict(X)[460:], atol=1e-9)
    later = X[460:].copy()
    later[:20, 2] = np.nan
    assert_allclose(fit.predict(later), fit.predict(X)[460:], atol=1e-9)
    assert np.std(fit.predict(X[460:]) - y[460:]) < 0.03


@both_scales
def test_models_at_another_flow(scales):
    X, _, fit = pipe_fit(scales)
    ((low, high),), (model,) = fit.volume_interval(0.999), fit.models_at(4)
    assert low < VOLUME < high < low + 3 and fit.reference_flow_ == pytest.approx(X[:459, 2].mean())
    expected = [VOLUME / 4, GAIN, LAG / 2 if scales == "all" else LAG]
    assert_allclose([model.delay, model.gain, *model.time_constants], expected, rtol=0.01)
    assert fit.models_at(fit.reference_flow_) == fit.models_
    with pytest.raises(ValueError, match="flow"):
        fit.models_at(0)


@both_scales
@pytest.mark.parametrize("scatter", [0, 0.03])
def test_a_standstill_stops_the_transport(scales, scatter):
    flow = np.where((T > 210) & (T < 290), 0, flows(T))
    logged = flow + noise(600, scatter, seed=1) * (flow == 0)
    fit = fitted(logged, piped(T, U, flow, scales) + noise(600), flow_scales=scales)
    assert fit.volumes_ == pytest.approx([VOLUME], rel=0.01) and fit.warning_codes_ == ()


def test_a_negative_flow_is_refused_with_its_row():
    X, y, fit = pipe_fit()
    flow = np.where(T == 77, -1.0, X[:, 2])
    for call in lambda: fitted(flow, y), lambda: fit.predict(np.column_stack([T, U, flow])):
        with pytest.raises(ValueError, match="negative at row 77"):
            call()


def test_a_missing_flow_is_held():
    X, y, _ = pipe_fit()
    sparse = np.where(T % 130 == 0, X[:, 2], np.nan)
    assert_allclose(fitted(sparse, y).volumes_, fitted(X[:, 2], y).volumes_, rtol=1e-9)


def test_the_flow_as_an_input_too():
    X = pd.DataFrame({"t": T, "inlet": U, "flow": flows(T), "cooling": flows(T)})
    y = pipe_fit()[1] + lagged(T, flows(T), lag=15, delay=4, gain=-0.5)
    fit = RedundantDelayEstimator(1, flow_column="flow", flow_scales={"cooling": None}).fit(X, y)
    assert_allclose(fit.volumes_, [VOLUME, np.nan], rtol=0.01)
    assert_allclose([fit.delays_[1], fit.models_[1].gain], [4, -0.5], rtol=0.1)
    assert fit.models_at(9)[1] == fit.models_[1]


def test_slow_rows_are_judged_at_their_own_delay():
    X, _, fit = pipe_fit()
    y = piped(T, U, np.full(600, 0.5)) + noise(600)
    rows = np.column_stack([T, U, np.full(600, 0.5)])[300:]
    assert min(fit.score(rows, y[300:]), settled_r2(fit, rows, y[300:])) > 0.999
    profile = delay_cost_profile(fit, rows, y[300:], fit.delay_ * np.array([0.5, 1, 2, 4]))
    assert profile.j0.argmin() == 1


def test_several_outputs_have_a_volume_each():
    X, near, _ = pipe_fit()
    far = piped(T, U, X[:, 2], volume=90) + noise(600, seed=1)
    plant = MultiOutputDelayEstimator(RedundantDelayEstimator(1, flow_column=2, hold="zoh"))
    plant.fit(X, np.column_stack([near, far]))
    assert_allclose(plant.volumes_, [[VOLUME], [90]], rtol=0.01)
    assert_allclose(plant.volume_interval().mean(axis=2), plant.volumes_)
    assert_allclose([own.delay for (own,) in plant.models_at(10)], [4, 9], rtol=0.01)
    assert "Volume" in plant.summary() and f"{plant.reference_flow_[0]:.5g}" in plant.summary()


def test_three_runs_of_the_measured_pipe_predict_the_fourth():
    runs = [measured(name) for name in ("pipe", "pipe_slow", "pipe_fastest", "pipe_fast")]
    assert_array_equal([run.flow[0].round(3) for run in runs[1:]], [0.249, 2.269, 1.618])
    X = [np.column_stack([r.data, r.flow, np.full(len(r.flow), k)]) for k, r in enumerate(runs)]
    fit = RedundantDelayEstimator(
        1, flow_column=2, flow_scales="all", record_column=3, diagnose=False
    )
    fit.fit(np.vstack(X[:3]), np.concatenate([run.target for run in runs[:3]]))
    assert fit.volumes_ == pytest.approx([84.4], rel=0.05)
    assert fit.score(X[3], runs[3].target) > 0.99
