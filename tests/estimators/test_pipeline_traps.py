"""scikit-learn's ordinary habits must give the right answer, or a warning that leads to it."""

import doctest
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score, learning_curve
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler

from sktd import DelayedTransferFunction, RedundantDelayEstimator, metrics
from sktd.datasets import make_loop, make_record

OVEN = DelayedTransferFunction([0.8], [60, 1], delay=25)
X, y = make_record(OVEN, 1500, dt=2.0, clock_period=60, snr_db=30, random_state=0)
X, y = X + [0, 40], y + 180


def estimator(**params):
    return RedundantDelayEstimator(1, **params)


@contextmanager
def codes():
    """The codes of the warnings, once the block has ended."""
    found = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield found
    found += [getattr(each.message, "code", str(each.message)) for each in caught]


@pytest.fixture(scope="module")
def oven():
    return estimator().fit(X[:700], y[:700])


@pytest.fixture(scope="module")
def loop():
    X, y = make_loop(3000, n_moves=12, random_state=0)
    return estimator(setpoint_column=2, max_delay=60).fit(X[:2000], y[:2000]), X, y


def test_a_score_allows_for_the_load_and_still_tells_a_wrong_model(loop):
    fit, X, y = loop
    wrong = estimator(setpoint_column=2, min_delay=40, max_delay=60)
    with codes():
        wrong.fit(X[:2000], y[:2000])
    for rows in slice(2000), slice(2000, None):
        with codes() as found:
            scores = [each.score(X[rows], y[rows]) for each in (fit, wrong)]
        assert found == [] and 1 - scores[1] > 1.2 * (1 - scores[0])
        assert scores[0] < 1 - np.var(np.diff(y[rows], 2)) / 6 / y[rows].var()  # The noise stays.
        assert r2_score(y[rows], fit.predict(X[rows])) < 0.8 < scores[0]


def test_the_summary_of_a_loop_leads_with_the_forecast(loop):
    label, text = dict(loop[0].summary().sections)["Fit"][0]
    fit, X, y = loop
    error = (y - fit.forecast(X, y, 1))[5:2000]
    rmse, r2 = map(float, re.findall(r"\d\.\d+", text))
    assert label == "forecast" and rmse == pytest.approx(error.std(), rel=0.03)
    assert r2 == pytest.approx(1 - error.var() / y[:2000].var(), abs=1e-3)


def test_a_gap_before_the_test_rows_is_allowed_for_and_named_to_other_scorers():
    gapped = {"X": X, "y": y, "cv": TimeSeriesSplit(2, gap=20)}
    with codes() as found:
        right = cross_val_score(estimator(), **gapped)
        cross_val_score(estimator(), scoring="neg_mean_squared_error", **gapped)
    with codes():
        wrong = cross_val_score(estimator(min_delay=2 * OVEN.delay), **gapped)
    assert found == ["unknown_start"] * 2 and right.min() > 0.99 > wrong.max()


def test_a_learning_curve_needs_no_other_scorer():
    with codes() as found:
        scores = learning_curve(estimator(), X, y, cv=TimeSeriesSplit(2), train_sizes=[0.7])[2]
    assert found == [] and scores.min() > 0.99


def test_only_batches_whose_start_matters_are_named(oven):
    with codes() as found:
        assert oven.score(X[700:900], y[700:900]) > 0.99
        assert oven.score(X[:1100], np.where(np.arange(1100) < 900, np.nan, y[:1100])) > 0.99
        other = make_record(OVEN, 500, dt=2.0, clock_period=60, snr_db=30, random_state=1)
        assert oven.score(other[0] + [0, 40], other[1] + 180) > 0.99
    assert found == []
    with codes() as found:
        assert oven.score(X[1100:1300], y[1100:1300]) > 0.99
        assert r2_score(y[1100:1300], oven.predict(X[1100:1300])) < 0.5
    assert found == ["unknown_start"]


@pytest.mark.parametrize(
    "scaler",
    [
        StandardScaler(),
        StandardScaler(with_mean=False),
        MinMaxScaler(),
        MinMaxScaler((0, 10)),
        MaxAbsScaler(),
        RobustScaler(),
    ],
    ids=str,
)
def test_a_scaled_time_is_named(scaler):
    with codes() as found:
        fit = make_pipeline(scaler, estimator()).fit(X, y)[-1]
    assert found == ["scaled_time"] and fit.delay_ < 1 and fit.verdict_ == "unusable"


def test_a_true_clock_from_0_to_1_or_about_0_is_not():
    for t in np.linspace(0, 1, 1001), X[:1001, 0] - 1000, X[:1001, 0] / 3600:
        rows = np.column_stack([t, (X[:1001, 1] - 39) / 2])
        assert estimator().fit(rows, y[:1001]).verdict_ == "sound"


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_column_called_index_is_the_time(frame):
    fit = estimator(time_column="index").fit(frame({"index": X[:, 0], "power": X[:, 1]}), y)
    assert fit.delays_ == pytest.approx([25], abs=0.3)


@pytest.mark.parametrize("scorer", ["settled_r2", "forecast_score"])
def test_the_scorers_see_through_wrappers(oven, scorer):
    score, rows = getattr(metrics, scorer), (X[900:], np.where(X[900:, 0] % 6, y[900:], np.nan))
    scaled = TransformedTargetRegressor(estimator(), transformer=StandardScaler())
    scaled.fit(X[:700], y[:700])
    for wrapped in scaled, FrozenEstimator(oven), make_pipeline(FrozenEstimator(scaled)):
        assert score(wrapped, *rows) == pytest.approx(score(oven, *rows), abs=1e-5)


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
def test_the_guides_scorer_ranks_a_grid_with_nan_in_y():
    guide, names = (Path(__file__).parents[2] / "docs" / "guide.md").read_text("utf-8"), {"np": np}
    sources = [each.source for each in doctest.DocTestParser().get_examples(guide)]
    (source,) = (each for each in sources if each.startswith("def neg_rmse"))
    exec(source, names)
    search = GridSearchCV(
        estimator(diagnose=False, disturbance="none"),
        {"max_delay": [10, 100]},
        cv=TimeSeriesSplit(2),
        scoring=names["neg_rmse"],
    )
    search.fit(X, np.where(X[:, 0] % 6, y, np.nan))
    assert search.best_params_ == {"max_delay": 100}
    assert -search.best_score_ == pytest.approx(y.std() * 10**-1.5, rel=0.15)
