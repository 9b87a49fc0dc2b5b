"""DelayTracker, from rows to its track, its changes and its picture."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktd import (
    DelayedTransferFunction,
    DelayTracker,
    IdentificationWarning,
    RedundantDelayEstimator,
    SRIVCDelayEstimator,
)
from sktd.plotting import TrackDisplay

pytestmark = pytest.mark.filterwarnings("error::sktd.IdentificationWarning")
T = np.arange(1200.0)
U = np.random.default_rng(0).normal(size=120).repeat(10)
NOISE = 0.05 * np.random.default_rng(1).normal(size=1200)
X = np.column_stack([T, U])


def response(delay, u=U, t=T, gain=2.0):
    return DelayedTransferFunction([gain], [5, 1], delay).simulate(t, u)


STEADY = response(10) + NOISE
JUMPING = np.where(T < 600, response(10), response(93)) + NOISE


def tracker(window=200, step=200, cls=RedundantDelayEstimator, **params):
    return DelayTracker(cls(**{"n_poles": 1} | params), window, step)


def assert_same(one, other):
    for a, b in (one.track_, other.track_), (one.changes_, other.changes_):
        assert a.dtype == b.dtype
        for name in a.dtype.names:
            assert_array_equal(a[name], b[name])


@pytest.fixture(scope="module")
def jumped():
    return tracker().fit(X, JUMPING)


def test_the_track_holds_the_truth_on_both_sides_of_a_jump(jumped):
    track, (change,) = jumped.track_, jumped.changes_
    assert_array_equal([track.start, track.end], [T[::200], T[::200] + 200])
    assert set(track.status) == {"estimated"} and set(track.n_samples) == {200}
    for name, truth in ("delay", np.repeat([10, 93], 3)), ("gain", 2), ("lag", 5):
        width = track[f"{name}_high"] - track[f"{name}_low"]
        assert (abs(track[name] - truth) < width).all() and (width < 0.5).all()
    assert (change.kind, change.time, change.input) == ("jump", 600, 0)
    assert_allclose([change.delay_before, change.delay_after], [10, 93], atol=0.1)


def test_a_guess_does_not_hold_the_track_in_the_old_minimum():
    own = tracker(step=None, cls=SRIVCDelayEstimator, initial_delay=10)
    own.fit(X[200:1000], JUMPING[200:1000])
    (change,) = own.changes_
    assert change.start <= 600 <= change.end and abs(change.delay_after - 93) < 0.1


def test_a_drift_is_followed_and_is_one_change():
    fine = np.arange(0, 1200, 0.1)
    undelayed = response(0, U.repeat(10), fine)
    own = tracker(100, 100).fit(X, np.interp(T - 10 - T / 100, fine, undelayed) + NOISE)
    assert_allclose(own.track_.delay, 10 + (own.track_.start + 50) / 100, atol=0.5)
    assert own.changes_.kind.tolist() == ["drift"]


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_idle_windows_are_undetermined_and_no_change(jitter):
    u = np.where((T >= 380) & (T < 800), U[379], U) + jitter * NOISE[::-1]
    own = tracker().fit(np.column_stack([T, u]), response(10, u) + NOISE)
    assert (
        own.track_.status.tolist()
        == [*["estimated"] * 2, *["undetermined"] * 2] + ["estimated"] * 2
    )
    assert np.isnan(own.track_.delay[2:4]).all() and len(own.changes_) == 0


@pytest.mark.parametrize(("size", "step"), [(1, 150), (37, 450)])
def test_any_chunks_give_the_track_of_one_fit(size, step):
    rng = np.random.default_rng(2)
    t = np.cumsum(rng.uniform(0.2, 1.8, 700)) + 1e6 * (np.arange(700) >= 500)
    u, y = U[:700], response(10, U[:700], t) + NOISE[:700]
    on_change = np.where(np.diff(u, prepend=np.nan) == 0, np.nan, u)
    rows, y = np.column_stack([t, on_change]), np.where(rng.random(700) < 0.1, np.nan, y)
    whole, chunked = tracker(150, step, max_delay=30).fit(rows, y), tracker(150, step, max_delay=30)
    for first in range(0, 700, size):
        own = first + rng.permutation(min(size, 700 - first))
        chunked.partial_fit(rows[own], y[own])
    assert_same(chunked, whole)
    assert_allclose(whole.track_.delay[:2], 10, atol=0.3)


def test_memory_is_bounded_and_the_callers_arrays_are_not_kept():
    own, sizes = tracker(100, 5000), []
    for k in range(40):
        rows = X + [1200 * k, 0]
        own.partial_fit(rows, STEADY)
        rows[:] = np.nan
        sizes.append(len(pickle.dumps(own)))
    assert max(sizes) < 20_000 and np.isfinite(own.track_.delay).sum() == 10


def test_late_rows_are_taken_until_their_window_is_fitted(jumped):
    own = tracker().partial_fit(X[50:150], JUMPING[50:150])
    assert len(own.track_) == len(own.changes_) == 0
    own.partial_fit(X[:50], JUMPING[:50]).partial_fit(X[150:500], JUMPING[150:500])
    with pytest.raises(ValueError, match="time 390 comes too late: windows up to 399 "):
        own.partial_fit(X[390:], JUMPING[390:])
    own.partial_fit(X[:0], JUMPING[:0])
    stored = pickle.dumps(own)
    assert b"sktd._" not in stored
    assert_same(pickle.loads(stored).partial_fit(X[500:], JUMPING[500:]), jumped)


@pytest.mark.parametrize("kind", ["zoned index", "polars", "durations"])
def test_times_keep_their_kind(kind, jumped):
    elapsed = pd.to_timedelta(T, unit="s")
    times, column = elapsed + pd.Timestamp("2024-03-01"), "when"
    if kind == "zoned index":
        index = times.tz_localize("UTC").tz_convert("Asia/Tokyo")
        frame, column = pd.DataFrame({"$u$": U}, index=index), "index"
    elif kind == "polars":
        frame = pl.DataFrame({"$u$": U, "when": times.to_numpy().astype("M8[ms]")})
    else:
        frame, times = pd.DataFrame({"$u$": U, "when": elapsed}), elapsed
    own = tracker(pd.Timedelta("200s"), time_column=column, max_delay={"$u$": 160})
    own.partial_fit(frame[:700], JUMPING[:700]).partial_fit(frame[700:], JUMPING[700:])
    assert_array_equal(own.track_.start, times[::200])
    assert_array_equal(own.changes_.time, times[[600]])
    assert_allclose(own.track_.delay, jumped.track_.delay)
    display = TrackDisplay.from_estimator(own, input="$u$")
    display.figure_.canvas.draw()
    assert display.ax_.get_title() == "From $u$" and not display.ax_.title.get_parse_math()
    plt.close(display.figure_)


def test_only_the_input_that_changed_is_reported():
    other = U[::-1] ** 2
    y = STEADY + response(4, other) * np.where(T < 600, 1, 2)
    own = tracker(max_delay=30).fit(np.column_stack([X, other]), y)
    assert own.track_.input.tolist() == [0, 1] * 6 and own.input_names_ == ["x1", "x2"]
    (change,) = own.changes_
    assert change.input == 1
    assert_allclose([change.gain_before, change.gain_after], [2, 4], rtol=0.02)


@pytest.mark.parametrize("shared_clock", [False, True])
def test_records_are_compared_only_if_one_follows_the_other(shared_clock):
    y = np.append(response(10, U[:600], T[:600]), response(20, U[600:], T[:600])) + NOISE
    t = T if shared_clock else T % 600
    frame = pd.DataFrame({"t": t, "run": np.repeat(["a", "b"], 600), "u": U})
    own = tracker(record_column="run").fit(frame, y)
    assert own.track_.record.tolist() == list("aaabbb")
    assert_allclose(own.track_.delay, np.repeat([10, 20], 3), atol=0.2)
    assert own.changes_.record.tolist() == ["b"] * shared_clock


def test_initial_input_concerns_only_the_start_of_the_log():
    u = 5 + np.where(T < 200, 0, U)
    y = response(10, np.append(0, u), np.append(-1, T))[1:] + NOISE
    own = tracker(initial_input=0, initial_state="rest").fit(np.column_stack([T, u]), y)
    assert_allclose(own.track_.delay, 10, atol=0.2)


def test_a_window_that_raises_is_marked_and_the_rest_stand():
    y = np.where(T == 450, np.nan, STEADY)[:600]
    with pytest.warns(IdentificationWarning, match="1 of 3 windows .* regular clock"):
        own = tracker(noise_order=2).fit(X[:600], y)
    assert own.track_.status.tolist() == ["estimated", "estimated", "failed"]
    assert own.warning_codes_ == ("failed_windows",)


def test_a_periodic_input_gives_no_delay_until_the_range_is_narrowed():
    u = np.sign(np.sin(np.pi * (T + 0.5) / 25))
    rows, y = np.column_stack([T, u])[400:], (response(10, u) + NOISE)[400:]
    with pytest.warns(IdentificationWarning):
        own = tracker().fit(rows, y)
    assert set(own.track_.status[1:]) == {"undetermined"} and len(own.changes_) == 0
    assert_allclose(tracker(max_delay=20).fit(rows, y).track_.delay, 10, atol=0.2)


def test_a_clock_that_restarts_is_not_silently_sorted():
    with pytest.warns(IdentificationWarning):
        own = tracker(max_delay=20).fit(np.column_stack([T % 250, U])[:500], STEADY[:500])
    assert "clock_restart" in own.warning_codes_


def test_rows_without_a_time_are_left_out_with_a_warning():
    times = pd.to_timedelta(np.where(T % 70 == 0, np.nan, T), unit="s")
    frame = pd.DataFrame({"t": times, "u": U})
    with pytest.warns(IdentificationWarning, match="is empty in 3 row"):
        own = tracker().fit(frame[:205][::-1], STEADY[:205][::-1])
    assert own.track_.start[0] == times[1] and own.track_.n_samples.tolist() == [198]


def test_a_plant_that_stops_answering_is_not_taken_for_idle():
    with pytest.warns(IdentificationWarning, match="From time 400, the input 'x1' moves"):
        own = tracker(max_delay=20).fit(X[:800], np.where(T < 400, STEADY, NOISE)[:800])
    assert own.warning_codes_ == ("lost_track",)


def test_a_track_that_tells_nothing_says_so():
    with pytest.warns(IdentificationWarning, match="None of the 6 windows determines"):
        tracker().fit(np.column_stack([T, 0 * U]), NOISE)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"window": 0}, "window must be"),
        ({"step": -1}, "step must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"window": 5000}, "window=5000 is longer than the log"),
        ({"estimator__n_poles": -1}, "n_poles must be"),
        ({"estimator__loss": "hubert"}, "loss"),
        ({"estimator": "lag"}, "estimator must be"),
    ],
)
def test_bad_parameters_are_named_and_leave_it_unfitted(params, message):
    own = tracker().set_params(**params)
    with pytest.raises((ValueError, TypeError), match=message):
        own.fit(X, STEADY)
    with pytest.raises(NotFittedError):
        TrackDisplay.from_estimator(own)


def test_a_stream_refuses_other_settings_and_other_clocks():
    own = tracker().partial_fit(pd.DataFrame({"t": T[:9], "u": U[:9]}), STEADY[:9])
    with pytest.raises(ValueError, match="holds dates, and earlier it held numbers"):
        own.partial_fit(pd.DataFrame({"t": pd.to_datetime([1]), "u": [1.0]}), [1.0])
    with pytest.raises(ValueError, match="have changed"):
        own.set_params(window=300).partial_fit(pd.DataFrame({"t": [9], "u": [1.0]}), [1.0])


def test_a_clone_on_threads_at_the_end_of_a_pipeline_agrees(jumped, capsys):
    own = clone(jumped).set_params(n_jobs=2, estimator__verbose=1)
    with parallel_config("threading"):
        pipeline = make_pipeline(FunctionTransformer(), own).fit(X, JUMPING)
    assert_same(own, jumped)
    assert capsys.readouterr().err.splitlines()[-1].endswith("window 6 of 6")
    assert not hasattr(own.estimator, "models_")

    display = TrackDisplay.from_estimator(pipeline)
    estimate, jump = display.ax_.lines
    assert_array_equal(estimate.get_xydata().T, [own.track_.start + 100, own.track_.delay])
    assert jump.get_xdata()[0] == 600 and display.axes_.shape == (3, 1)
    band = display.ax_.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (own.track_.delay_low.min(), own.track_.delay_high.max())
    plt.close(display.figure_)
