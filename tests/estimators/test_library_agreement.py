"""scikit-learn's tools that depend on tags, or on what a Pipeline takes for fitted."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from plants import LAG, both_estimators, record
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from sktd import IdentificationWarning, RedundantDelayEstimator
from sktd.metrics import settled_r2
from sktd.plotting import FitDisplay, ResidualDisplay

X, y = record(LAG, 400, snr_db=30)


class Doubler(TransformerMixin, BaseEstimator):
    """It keeps no state, and does not say so in its tags."""

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X * [1, 2]


@pytest.mark.parametrize("steps", [[Doubler()], [Doubler(), "passthrough"], [None, Doubler()]])
def test_a_pipeline_whose_last_transformer_keeps_no_state(steps):
    pipeline = make_pipeline(*steps, RedundantDelayEstimator(1)).fit(X, y)
    assert settled_r2(pipeline, X, y) == settled_r2(pipeline[-1], X * [1, 2], y) > 0.99
    assert FitDisplay.from_estimator(pipeline, X, y, ax=Figure().subplots()).fit_percent > 95
    assert cross_val_score(pipeline, X, y, scoring=settled_r2, cv=TimeSeriesSplit(2)).min() > 0.95


@both_estimators
def test_the_tags_say_that_inputs_may_be_missing(cls):
    assert get_tags(cls()).input_tags.allow_nan


@pytest.mark.filterwarnings("ignore")
def test_selecting_among_inputs_with_gaps():
    rows = np.column_stack([X[:, 0], np.random.default_rng(0).normal(size=len(y)), X[:, 1]])
    rows[3::7, 1] = rows[1:, 2][np.diff(X[:, 1]) == 0] = np.nan
    estimator = RedundantDelayEstimator(1, max_delay=2, diagnose=False)
    selector = SequentialFeatureSelector(
        estimator, n_features_to_select=2, direction="backward", cv=TimeSeriesSplit(2)
    )
    assert selector.fit(rows, y).get_support().tolist() == [True, False, True]


def test_unordered_rows_without_a_time_are_left_out_aloud():
    order = np.random.default_rng(0).permutation(len(y))
    rows = np.vstack([[np.nan, 99.0], X[order], [np.nan, -99.0]])
    output = np.concatenate([[1e6], y[order], [1e6]])
    plain = RedundantDelayEstimator(1).fit(X, y)
    with pytest.warns(IdentificationWarning, match=r"empty in 2 row\(s\), first at row 0"):
        estimator = RedundantDelayEstimator(1).fit(rows, output)
    assert estimator.warning_codes_ == ("missing_time",) and output[0] == 1e6
    with pytest.warns(IdentificationWarning, match="prediction is NaN"):
        assert_allclose(estimator.predict(rows), [np.nan, *plain.predict(X)[order], np.nan])
        assert estimator.score(rows, output) == pytest.approx(plain.score(X, y))
        assert (
            FitDisplay.from_estimator(estimator, rows, output, ax=Figure().subplots()).fit_percent
            > 95
        )
        ResidualDisplay.from_estimator(estimator, rows, output, ax=Figure().subplots())
