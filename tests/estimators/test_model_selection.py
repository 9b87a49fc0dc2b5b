"""The estimators inside scikit-learn's tools, and in parallel."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from plants import LAG, PLANT, both_estimators, noisy, record
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktd import RedundantDelayEstimator
from sktd.datasets import make_second_order

X, y = record()


@pytest.mark.filterwarnings("error::sktd.IdentificationWarning")
@pytest.mark.parametrize("scoring", [None, "r2"])
@pytest.mark.parametrize(
    ("cv", "first"), [(TimeSeriesSplit(5), 0), (KFold(5), 1)], ids=["time", "k"]
)
def test_every_fold_scores_like_the_true_plant(scoring, cv, first):
    X, y = make_second_order(snr_db=20, random_state=0)
    _, clean = make_second_order(snr_db=None, random_state=0)
    folds = list(cv.split(X))[first:]
    scores = cross_val_score(RedundantDelayEstimator(2), X, y, cv=folds, scoring=scoring)
    assert scores == pytest.approx([r2_score(y[test], clean[test]) for _, test in folds], abs=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_grid_search_prefers_the_bank_that_escapes():
    X, y = make_second_order(random_state=0)
    estimator = RedundantDelayEstimator(
        2,
        initial_delay=0,
        max_delay=15,
        bandwidth=2,
        n_hops=0,
        initial_state="rest",
        diagnose=False,
    )
    grid = {
        "redundantdelayestimator__beta": [1.05, 10],
        "redundantdelayestimator__n_filters": [2, 10],
    }
    search = GridSearchCV(make_pipeline(estimator), grid, cv=TimeSeriesSplit(2)).fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all() and scores[:2].max() < scores[2:].min() - 0.03
    assert search.best_params_["redundantdelayestimator__beta"] == 10
    assert search.best_estimator_[-1].delay_ == pytest.approx(8, rel=0.01)


@pytest.mark.filterwarnings("error::sktd.IdentificationWarning")
def test_group_k_fold_over_records():
    runs = [record(n_samples=400, seed=seed) for seed in range(4)]
    data = np.vstack([np.column_stack([X, np.full(400, k)]) for k, (X, _) in enumerate(runs)])
    output = np.concatenate([y for _, y in runs])
    estimator = RedundantDelayEstimator(2, record_column=2)
    scores = cross_val_score(estimator, data, output, groups=data[:, 2], cv=GroupKFold(4))
    assert (scores > 0.97).all()


@both_estimators
def test_standard_scaler_rescales_the_delay(cls):
    plain, scaled = cls().fit(X, y), make_pipeline(StandardScaler(), cls()).fit(X, y)
    assert scaled[-1].delay_ * X[:, 0].std() == pytest.approx(plain.delay_, rel=1e-6)
    assert scaled.predict(X) == pytest.approx(plain.predict(X), abs=1e-5)


def test_column_transformer_with_datetimes():
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(X[:, 0], unit="s")
    frame = pd.DataFrame({"note": "ok", "valve": X[:, 1], "time": stamps})
    columns = ColumnTransformer(
        [("scale", StandardScaler(), ["valve"]), ("keep", "passthrough", ["time"])],
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    pipeline = make_pipeline(columns, RedundantDelayEstimator(2, time_column="time")).fit(frame, y)
    assert pipeline[-1].delay_ == pytest.approx(PLANT.delay, abs=0.02)
    assert pipeline.score(frame, y) > 0.98


def test_several_outputs():
    outputs = np.column_stack([y, noisy(LAG.simulate(*X.T))])
    both = MultiOutputRegressor(RedundantDelayEstimator("auto")).fit(X, outputs)
    assert [each.delay_ for each in both.estimators_] == pytest.approx([3.217, 1.234], abs=0.02)
    assert both.score(X, outputs) > 0.98


@both_estimators
def test_clone_and_pickle_keep_parameters_and_history(cls):
    estimator = cls(max_delay=[10], initial_state="estimate").fit(X[:900], y[:900])
    restored = pickle.loads(pickle.dumps(estimator))
    assert np.array_equal(restored.predict(X[900:]), estimator.predict(X[900:]))
    assert str(restored.summary()) == str(estimator.summary())
    assert clone(estimator).fit(X[:900], y[:900]).model_ == estimator.model_


def test_sample_weight_in_score():
    estimator, weights = RedundantDelayEstimator(2).fit(X, y), np.arange(1200.0)
    expected = r2_score(y[1:], estimator.predict(X)[1:], sample_weight=weights[1:])
    assert estimator.score(X, np.append(np.nan, y[1:]), weights) == pytest.approx(expected)


def test_fits_in_threads_equal_serial_ones():
    def fit(seed):
        return RedundantDelayEstimator(2).fit(*record(seed=seed, sampling="irregular")).model_

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(6))) == list(map(fit, range(6)))


def test_grid_search_on_a_dask_cluster_equals_a_serial_one():
    distributed = pytest.importorskip("distributed")
    search = GridSearchCV(
        RedundantDelayEstimator(2, diagnose=False), {"n_poles": [1, 2]}, cv=TimeSeriesSplit(2)
    )
    serial = clone(search).fit(X, y)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        with distributed.get_task_stream(client) as stream:
            search.set_params(n_jobs=-1).fit(X, y)
        assert stream.data
    scores = [each.cv_results_["mean_test_score"] for each in (search, serial)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-9)
    assert search.best_params_ == {"n_poles": 2}
