"""Bad input is refused with its cause, and odd input never gives a crash or a NaN model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import both_estimators, record
from sklearn.exceptions import NotFittedError

from sktd import RedundantDelayEstimator, SRIVCDelayEstimator

X, y = record(n_samples=200)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_poles": 2, "n_zeros": 3}, "n_zeros=3 .* n_poles=2"),
        ({"n_poles": -1}, "n_poles must be an integer from 0 to 10"),
        ({"n_poles": 10**6}, "n_poles must be an integer from 0 to 10"),
        ({"n_poles": 2.5}, "n_poles must be an integer"),
        ({"n_poles": [1, 2]}, "n_poles has 2 values, but X has 1 input"),
        ({"min_delay": 3, "max_delay": 1}, "min_delay=3 is greater than max_delay=1"),
        ({"min_delay": -1}, "min_delay must be a finite number of 0 or more"),
        ({"min_delay": 1e4}, "no shorter than the longest segment"),
        ({"max_delay": np.nan}, "max_delay must be a number"),
        ({"initial_delay": 5, "max_delay": 4}, "initial_delay=5 lies outside"),
        ({"beta": 1}, "beta must be a finite number greater than 1"),
        ({"n_filters": 10**6}, "n_filters must be an integer from 1 to 100"),
        ({"n_hops": -1}, "n_hops must be an integer"),
        ({"filter_order": 0}, "filter_order must be an integer"),
        ({"bandwidth": 0}, "bandwidth must be a finite number greater than 0"),
        ({"min_delay_step": 2, "max_delay_step": 1}, "must be less than max_delay_step"),
        ({"max_gap": 0}, "max_gap must be a number greater than 0"),
        ({"max_gap": 1e-3}, "Check time_column, record_column and max_gap"),
        ({"hold": "cubic"}, "hold must be one of 'auto', 'zoh', 'foh'"),
        ({"initial_state": "zero"}, "initial_state must be one of"),
        ({"initial_input": np.inf}, "initial_input must be a finite number"),
        ({"loss": "l1"}, "loss must be one of"),
        ({"fit_intercept": "no"}, "fit_intercept must be True or False"),
        ({"time_column": 2}, "time_column=2 is out of range"),
        ({"time_column": "t"}, "X has no column names"),
        ({"time_column": "index"}, "needs a pandas DataFrame"),
        ({"record_column": 0}, "is also the time column"),
        ({"record_column": 1}, "leaves no input"),
    ],
    ids=str,
)
def test_bad_parameter(params, message):
    with pytest.raises(ValueError, match=message):
        RedundantDelayEstimator(**params).fit(X, y)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@both_estimators
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((X[:, 1], y), "2D array"),
        ((X[:, :1], y), "leaves no input"),
        ((X, y[:-1]), "inconsistent numbers of samples: 200 and 199"),
        ((X, np.column_stack([y, y])), "MultiOutputRegressor"),
        ((X, np.full(200, 0.1)), "y has no variation"),
        ((X, y * np.nan), "measured .not NaN. at 0 sample"),
        ((X, changed(y, 3, np.inf)), "y contains infinity at row 3"),
        ((changed(X, np.s_[:, 1], 0.3), y), "initial_input"),
        ((changed(X, np.s_[:, 1], np.nan), y), "'x1' is NaN on every row"),
        ((changed(X, np.s_[:, 0], 7), y), "same on every row"),
        ((changed(X, np.s_[5, 0], np.nan), y), "NaN, NaT or infinity, first at row 5"),
        ((changed(X, np.s_[5, 1], -np.inf), y), "'x1' contains infinity at row 5"),
        ((np.tile(X, 20), y), "the limit is 32"),
        ((pd.DataFrame({"t": X[:, 0], "u": "Bad"}), y), "'u' is not numeric"),
        ((pd.DataFrame({"t": "noon", "u": X[:, 1]}), y), "pandas.to_datetime"),
        ((pd.DataFrame({"u": X[:, 1], "t": pd.to_datetime(X[:, 0])}), y), "name it in time_column"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data(cls, data, message):
    with pytest.raises(ValueError, match=message):
        cls().fit(*data)


def test_bad_cutoff():
    with pytest.raises(ValueError, match="cutoff must be a number greater than 0"):
        SRIVCDelayEstimator(2, cutoff=-1).fit(X, y)


def test_a_failed_refit_keeps_the_earlier_model():
    estimator = RedundantDelayEstimator(2)
    with pytest.raises(NotFittedError):
        estimator.summary()
    before = estimator.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="no variation"):
        estimator.fit(np.tile(X, 2), 0 * y)
    assert np.array_equal(estimator.predict(X), before)


@st.composite
def odd_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = int(rng.choice([3, 4, 7, 12, 30, 90]))
    t = [np.arange(count), rng.integers(count, size=count), np.exp(8 * rng.random(count))]
    t = np.sort(t[rng.integers(3)]).astype(float)
    t[-1] += 1

    def signal():
        kinds = rng.normal(size=count), t >= t[-1], t > t[0], t, rng.integers(2, size=count)
        return 10.0 ** rng.integers(-9, 9) * kinds[rng.integers(5)]

    inputs, output = [signal() for _ in range(rng.integers(1, 3))], signal()
    output[:2] = 0, np.abs(output).max() + 1
    if count > 7 and rng.random() < 0.3:
        output[3::2] = inputs[0][2::3] = np.nan
    options = {
        "n_poles": [1, 2, 5, "auto"],
        "n_zeros": [0, "auto"],
        "initial_delay": [None, None, 0],
        "initial_input": [-1.0],
        "initial_state": ["auto", "rest", "estimate"],
        "integrator": [False, False, True],
        "hold": ["zoh", "foh"],
        "loss": ["squared", "squared", "huber"],
        "noise_order": [0, 0, 1],
        "fit_intercept": [True, False],
        "max_gap": ["auto", np.inf],
        "max_iter": [10],
    }
    params = {name: values[rng.integers(len(values))] for name, values in options.items()}
    cls = [RedundantDelayEstimator, SRIVCDelayEstimator][rng.integers(2)]
    return cls(**params), np.column_stack([t, *inputs]), output


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(odd_problems())
def test_odd_records_give_a_finite_stable_model(problem):
    estimator, X, y = problem
    estimator.fit(X, y)
    assert np.isfinite(estimator.predict(X)).all()
    assert np.isfinite(estimator.delay_interval()).all()
    assert not np.isnan(estimator.covariance_).any()
    assert all((model.poles.real <= 0).all() for model in estimator.models_)
    assert "nan" not in str(estimator.summary())
