"""What the displays draw, against values computed another way."""

import io
import pickle
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktd import (
    DelayedTransferFunction,
    IdentificationWarning,
    RedundantDelayEstimator,
    SRIVCDelayEstimator,
)
from sktd.datasets import make_record, make_second_order
from sktd.metrics import delay_cost_profile
from sktd.plotting import (
    BodeDisplay,
    DelayCostDisplay,
    FitDisplay,
    ResidualDisplay,
    StepResponseDisplay,
)

plt.switch_backend("agg")

OVEN = DelayedTransferFunction([3], [10, 1], 6.4)
VENT = DelayedTransferFunction([-2], [5, 1], 2.5)
DISPLAYS = [FitDisplay, DelayCostDisplay, ResidualDisplay, StepResponseDisplay, BodeDisplay]
AWKWARD = ["_t $s$", r"_u $\nosuch$", r"a\$b", "$y_{$"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fitted(X, y, n_poles=1, **params):
    with warnings.catch_warnings(action="ignore", category=IdentificationWarning):
        return RedundantDelayEstimator(n_poles, **{"max_delay": 20} | params).fit(X, y)


@pytest.fixture(scope="module")
def oven():
    X, y = make_record(OVEN, 600, dt=1.0, snr_db=20, random_state=0)
    return fitted(X, y, hold="zoh"), X, y


@pytest.fixture(scope="module")
def two_inputs(oven):
    _, X, y = oven
    other, more = make_record(VENT, 600, dt=1.0, input_signal="noise", snr_db=None, random_state=1)
    frame = pd.DataFrame(np.column_stack([X, other[:, 1]]), columns=AWKWARD[:3])
    y = pd.Series(y + more, name=AWKWARD[3])
    return fitted(frame, y), frame, y


def show(display, estimator, X, y, **options):
    if display is DelayCostDisplay:
        options.setdefault("delays", [2, 6, 10])
    data = () if display in (StepResponseDisplay, BodeDisplay) else (X, y)
    return display.from_estimator(estimator, *data, **options)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return np.array(found.get_xydata()).T


def band(ax):
    """The lower and upper edge of the shaded area."""
    points = pd.DataFrame(ax.collections[0].get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).to_numpy().T


def drawn_models(estimator, count):
    """Models whose parameters follow the reported covariance."""
    values = [*estimator.num_, *estimator.den_[1:], estimator.delay_]
    rng = np.random.default_rng(0)
    return rng.multivariate_normal(values, estimator.covariance_[:3, :3], count).T[..., None]


@pytest.mark.parametrize("display", DISPLAYS)
def test_one_axes_is_divided_within_its_own_room(display, two_inputs):
    figure, (other, ax) = plt.subplots(1, 2)
    room = ax.get_position().padded(1e-9)
    shown = show(display, *two_inputs, ax=ax)
    assert shown.ax_ is ax and shown.figure_ is figure and plt.get_fignums() == [figure.number]
    assert not other.lines and all(panel.lines for panel in shown.axes_.flat)
    boxes = [panel.get_position() for panel in shown.axes_.flat]
    assert all(room.contains(*box.min) and room.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for k, a in enumerate(boxes) for b in boxes[:k])
    assert shown.plot(ax) is shown and len(figure.axes) == 1 + shown.axes_.size


def test_axes_placed_by_hand_and_arrays_of_axes(oven):
    box = 0.5, 0.5, 0.4, 0.4
    for ax in plt.figure().add_axes(box), plt.subplots()[1].inset_axes(box):
        room = ax.get_position()
        top, bottom = (a.get_position() for a in show(BodeDisplay, *oven, ax=ax).axes_.flat)
        assert_allclose([bottom.y0, top.y1], [room.y0, room.y1])
    _, axes = plt.subplots(1, 2, sharex=True)
    shown = show(FitDisplay, *oven, ax=axes)
    assert list(shown.axes_.flat) == list(axes)
    assert [ax.get_xlabel() for ax in axes] == ["time", "time"]


@pytest.mark.parametrize("display", DISPLAYS)
def test_names_stay_text(display, two_inputs):
    options = {} if display is DelayCostDisplay else {"name": r"_m $\nosuch$"}
    shown = show(display, *two_inputs, **options)
    shown.figure_.savefig(io.BytesIO(), dpi=30)
    texts = shown.figure_.findobj(Text)
    for name in [AWKWARD[0], AWKWARD[1], AWKWARD[3], *options.values()]:
        holders = [text for text in texts if name in text.get_text()]
        assert holders and not any(text.get_parse_math() for text in holders)


def test_searches_and_pipelines_are_unwrapped(oven):
    _, X, y = oven
    double = FunctionTransformer(lambda X: X * [1, 2])
    pipeline = make_pipeline(double, RedundantDelayEstimator(1, max_delay=20))
    search = GridSearchCV(pipeline, {}, cv=TimeSeriesSplit(2)).fit(X, y)
    shown = {display: show(display, search, X, y) for display in DISPLAYS}
    assert_allclose(line(shown[FitDisplay].ax_, "simulated")[1], search.predict(X))
    assert_array_equal(shown[FitDisplay].axes_[1, 0].lines[0].get_ydata(), 2 * X[:, 1])
    assert line(shown[StepResponseDisplay].ax_, "model")[1, -1] == pytest.approx(1.5, rel=0.03)


def test_fit_sorts_rows_and_leaves_the_data_alone(oven):
    estimator, X, y = oven
    order = np.random.default_rng(0).permutation(len(y))
    rows, output = X[order], y[order]
    rows.flags.writeable = output.flags.writeable = False
    shown = FitDisplay.from_estimator(estimator, rows, output)
    simulated = estimator.model_.simulate(*X.T) + estimator.intercept_
    assert_array_equal(line(shown.ax_, "measured"), [X[:, 0], y])
    assert_allclose(line(shown.ax_, "simulated"), [X[:, 0], simulated], atol=1e-9)
    assert shown.fit_percent == pytest.approx(100 * (1 - np.std(y - simulated) / np.std(y)))
    (held,) = shown.axes_[1, 0].lines
    assert_array_equal(held.get_xydata(), X)
    assert held.get_drawstyle() == "steps-post"


def test_no_line_crosses_a_gap(oven):
    estimator, X, y = oven
    kept = (X[:, 0] < 200) | (X[:, 0] >= 300)
    y = np.where((X[:, 0] > 400) & (X[:, 0] < 500) & (X[:, 0] != 450), np.nan, y)
    for max_points in None, 100:
        shown = FitDisplay.from_estimator(estimator, X[kept], y[kept], max_points=max_points)
        for drawn in [*shown.ax_.lines, *shown.axes_[1, 0].lines]:
            t, values = drawn.get_xydata().T
            joined = np.isfinite(np.diff(values))
            assert not (joined & (t[:-1] < 250) & (t[1:] > 250)).any()
        measured = shown.ax_.lines[0]
        assert measured.get_xdata()[measured.get_markevery()].tolist() == [450]


def test_signals_on_separate_clocks_are_still_lines(oven):
    estimator, X, y = oven
    X, y = X.copy(), y.copy()
    X[1::2, 1] = y[::2] = np.nan
    shown = FitDisplay.from_estimator(estimator, X, y)
    assert_array_equal(line(shown.ax_, "measured"), [X[1::2, 0], y[1::2]])
    assert_array_equal(shown.axes_[1, 0].lines[0].get_xydata(), [*X[::2], [599, X[-2, 1]]])


def test_records_stand_side_by_side_until_there_are_many(oven):
    _, X, y = oven
    frame = pd.DataFrame({"t": X[:, 0] % 300, "u": X[:, 1], "run": np.repeat(["a", "b"], 300)})
    estimator = fitted(frame, y, record_column="run")
    shown = FitDisplay.from_estimator(estimator, frame, y)
    assert [ax.get_title() for ax in shown.axes_[0]] == ["record a", "record b"]
    assert_array_equal(shown.axes_[0, 1].lines[0].get_ydata(), y[300:])
    many = frame.assign(t=X[:, 0] % 100, run=np.repeat(list("uvwxyz"), 100))
    shown = FitDisplay.from_estimator(estimator, many, y)
    assert shown.axes_.shape == (2, 1) and np.isnan(line(shown.ax_, "measured")[1]).sum() == 5


@pytest.mark.parametrize("kind", ["pandas", "polars", "index", "zoned", "durations"])
def test_datetimes_are_shown_as_dates(kind, oven):
    _, X, y = oven
    elapsed = pd.to_timedelta(X[:, 0], "s")
    dates = pd.Timestamp("2024-03-01 12:00") + elapsed
    frame, params = pd.DataFrame({"when": dates, "u": X[:, 1]}), {}
    if kind == "polars":
        frame = pl.DataFrame({"when": dates.to_numpy().astype("M8[us]"), "u": X[:, 1]})
    elif kind == "index":
        frame, params = frame.set_index("when"), {"time_column": "index"}
    elif kind != "pandas":
        frame["when"] = dates.tz_localize("Asia/Tokyo") if kind == "zoned" else elapsed
    estimator = fitted(frame, y, **params)
    ax = FitDisplay.from_estimator(estimator, frame, y).axes_[1, 0]
    suffix = {"zoned": " (Asia/Tokyo)", "durations": " (s)"}.get(kind, "")
    assert ax.get_xlabel() == "when" + suffix
    if kind == "durations":
        assert_array_equal(ax.lines[0].get_xdata(), X[:, 0])
    else:
        utc = dates - pd.Timedelta(hours=9 * (kind == "zoned"))
        assert_array_equal(ax.lines[0].get_xdata(), utc.to_numpy())
        assert "12:00" in [label.get_text() for label in ax.get_xticklabels()]
    assert BodeDisplay.from_estimator(estimator).axes_[1, 0].get_xlabel() == "Frequency (rad/s)"


def test_dates_in_a_column_named_index_are_shown_as_dates(oven):
    _, X, y = oven
    dates = pd.Timestamp("2024-03-01 12:00") + pd.to_timedelta(X[:, 0], "s")
    frame = pd.DataFrame({"u": X[:, 1]}, index=dates).reset_index()
    display = FitDisplay.from_estimator(fitted(frame, y, time_column="index"), frame, y)
    assert_array_equal(display.axes_[1, 0].lines[0].get_xdata(), dates.to_numpy())


def test_a_million_rows_are_thinned_without_losing_a_spike(oven):
    X, y = make_record(OVEN, 1_000_000, dt=1.0, random_state=0)
    y[[123_457, 765_431]] = 50, -40
    t, drawn = line(FitDisplay.from_estimator(oven[0], X, y).ax_, "measured")
    assert len(t) <= 8000 and (drawn.max(), drawn.min()) == (50, -40)
    assert_array_equal(drawn, y[t.astype(int)])


def test_a_step_just_before_the_log_is_drawn():
    t = np.arange(100.0)
    X = np.column_stack([t, np.full(100, 0.1)])
    y = 0.1 * OVEN.step_response(t) + np.random.default_rng(0).normal(0, 1e-3, 100)
    estimator = fitted(X, y, initial_input=0)
    held = FitDisplay.from_estimator(estimator, X, y).axes_[1, 0].lines[0]
    assert held.get_xydata()[:2].tolist() == [[0, 0], [0, 0.1]]
    panel = ResidualDisplay.from_estimator(estimator, X, y).axes_[1, 0]
    assert not panel.lines and "constant" in panel.texts[0].get_text()


def test_costs_path_and_switches():
    X, y = make_second_order(n_samples=1500, random_state=0)
    estimator, grid = fitted(X, y, 2, initial_delay=1, max_delay=15), np.arange(13.0)
    rows = [(0, 1.0, -1, 50.0), (0, 4.0, 2, 30.0), (0, 6.0, 2, 20.0), (0, 8.0, 9, 5.0)]
    estimator.path_ = np.array(rows, dtype=estimator.path_.dtype)
    ax = DelayCostDisplay.from_estimator(estimator, X, y, delays=grid[::-1]).ax_
    costs = delay_cost_profile(estimator, X, y, grid).costs
    assert_allclose([each.get_ydata() for each in ax.lines[:10]], costs, rtol=1e-6)
    assert_allclose(line(ax, "J₀"), [grid, costs.mean(axis=0)], rtol=1e-6)
    assert line(ax, "J₀")[1].argmin() == 8
    assert line(ax, "solver's path").tolist() == [[1, 4, 6, 8], [50, 30, 20, 5]]
    assert line(ax, "switch").tolist() == [[6], [20]]


def test_costs_of_a_named_input_and_of_a_single_filter(two_inputs, oven):
    shown = show(DelayCostDisplay, *two_inputs, input=AWKWARD[2], delays=[0, 2.5, 8])
    assert line(shown.ax_, "J₀")[1].argmin() == 1 and set(shown.path["input"]) == {1}
    _, X, y = oven
    single = SRIVCDelayEstimator(1, max_delay=20, cutoff=np.inf).fit(X, y)
    assert line(show(DelayCostDisplay, single, X, y).ax_, "no filter")[1].argmin() == 1


def test_correlations_are_the_direct_sums(oven):
    estimator, X, y = oven
    y = y + np.roll(X[:, 1], 25)
    shown = ResidualDisplay.from_estimator(estimator, X, y, n_lags=30, confidence=0.99)
    e, u = (stats.zscore(v) / 600**0.5 for v in (y - estimator.predict(X), X[:, 1]))
    own, cross = (ax.lines[0].get_xydata().T for ax in shown.axes_.flat)
    assert_allclose(own, [range(1, 31), np.correlate(e, e, "full")[600:630]], atol=1e-12)
    assert_allclose(cross, [range(-30, 31), np.correlate(e, u, "full")[569:630]], atol=1e-12)
    assert cross[0, cross[1].argmax()] == 25
    assert_allclose(band(shown.ax_)[1], 2.5758 / 600**0.5, rtol=1e-4)
    bartlett = np.correlate(e, e, "full") @ np.correlate(u, u, "full") / 600
    assert_allclose(band(shown.axes_[1, 0])[1], 2.5758 * bartlett**0.5, rtol=0.1)


def test_a_noise_model_whitens_the_residual(oven):
    _, X, _ = oven
    noise = signal.lfilter([0.1], [1, -0.9], np.random.default_rng(0).normal(size=600))
    y = OVEN.simulate(*X.T) + noise
    plain, white = (
        ResidualDisplay.from_estimator(fitted(X, y, noise_order=order), X, y) for order in (0, 1)
    )
    assert plain.autocorrelation[1] > 0.8 and abs(white.autocorrelation[1]) < 0.1
    assert white.ax_.get_title().startswith("Whitened")


def test_step_response_and_band_match_sampled_models(oven):
    estimator = oven[0]
    ax = StepResponseDisplay.from_estimator(estimator).ax_
    t, drawn = line(ax, "model")

    def response(b, a, delay):
        return b / a * -np.expm1(-a * np.maximum(t - delay, 0))

    assert_allclose(drawn, response(*estimator.num_, estimator.den_[1], estimator.delay_))
    assert estimator.delay_ in t and drawn[-1] == pytest.approx(3, rel=0.03)
    expected = np.quantile(response(*drawn_models(estimator, 4000)), [0.025, 0.975], axis=0)
    assert_allclose(band(ax), expected, atol=0.06 * np.ptp(expected, axis=0).max())
    assert band(ax)[1, np.searchsorted(t, estimator.delay_) - 1] > 0
    assert_array_equal(band(ax), band(StepResponseDisplay.from_estimator(estimator).ax_))


def test_bode_and_bands_match_sampled_models(oven):
    estimator, omega = oven[0], np.geomspace(0.01, 30, 12)  # Too coarse to unwrap.
    top, bottom = BodeDisplay.from_estimator(estimator, omega=omega).axes_.flat

    def response(b, a, delay):
        return b / np.hypot(a, omega), -np.degrees(np.arctan(omega / a) + omega * delay)

    exact = response(*estimator.num_, estimator.den_[1], estimator.delay_)
    for ax, curve, sampled in zip((top, bottom), exact, response(*drawn_models(estimator, 4000))):
        assert_allclose(ax.lines[0].get_xydata().T, [omega, curve])
        assert_allclose(np.ptp(band(ax), axis=0), 2 * 1.964 * sampled.std(axis=0), rtol=0.05)


def test_an_integrator_with_a_negative_gain():
    tank = DelayedTransferFunction([-0.1], [4, 1, 0], 3)
    X, y = make_record(tank, 600, dt=1.0, snr_db=40, random_state=0)
    estimator = fitted(X, y, integrator=True)
    shown = StepResponseDisplay.from_estimator(estimator, confidence=0.9999)
    t, drawn = line(shown.ax_, "model")
    assert np.gradient(drawn, t)[-1] == pytest.approx(-0.1, rel=0.03)
    low, high = band(shown.ax_)
    assert low[-1] < tank.step_response(t[-1]) < high[-1] < 0.9 * low[-1]
    assert BodeDisplay.from_estimator(estimator).phases[0, 0] == pytest.approx(-270, abs=15)


@pytest.mark.parametrize("display", [StepResponseDisplay, BodeDisplay])
@pytest.mark.parametrize("spread", [0, 1])
def test_an_undetermined_model_gets_a_note_and_no_band(display, spread, oven):
    _, X, y = oven
    idle = np.column_stack([X, np.random.default_rng(5).normal(0, spread, len(y))])
    estimator = fitted(idle, y)
    known, unknown = (display.from_estimator(estimator, input=k).ax_ for k in (0, 1))
    assert known.collections and not known.texts
    assert not unknown.collections and "undetermined" in unknown.texts[0].get_text()


def test_a_display_survives_pickling(oven):
    shown = pickle.loads(pickle.dumps(show(StepResponseDisplay, *oven))).plot()
    assert_array_equal(line(shown.ax_, "model")[1], shown.responses[0])


@pytest.mark.parametrize(
    ("display", "options", "message"),
    [
        (FitDisplay, {"max_points": 0}, "max_points must be"),
        (FitDisplay, {"ax": "left"}, "ax must be a matplotlib Axes"),
        (FitDisplay, {"ax": []}, "Pass 2, or a single Axes"),
        (DelayCostDisplay, {"input": "u"}, r"one of \['x1'\]"),
        (ResidualDisplay, {"n_lags": 600}, "n_lags must be an integer from 1 to 599"),
        (ResidualDisplay, {"confidence": 95}, "such as 0.95"),
        (StepResponseDisplay, {"times": 5}, "times must be a flat list"),
        (BodeDisplay, {"omega": [0, 1]}, "above 0"),
    ],
)
def test_bad_options_are_named_before_a_figure_opens(display, options, message, oven):
    with pytest.raises((ValueError, TypeError), match=message):
        show(display, *oven, **options)
    assert not plt.get_fignums()


def test_bad_data_an_unfitted_estimator_and_a_missing_extra(oven, monkeypatch):
    estimator, X, y = oven
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        FitDisplay.from_estimator(estimator, X, y[1:])
    with pytest.raises(ValueError, match="too few to correlate"):
        ResidualDisplay.from_estimator(estimator, X, y * np.nan)
    with pytest.raises(NotFittedError):
        BodeDisplay.from_estimator(RedundantDelayEstimator())
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"sktd\[plot\]"):
        BodeDisplay.from_estimator(estimator)
