"""A loop under a load, followed with its set-point."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktd import DelayTracker, RedundantDelayEstimator
from sktd.datasets import make_loop

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def tracker():
    estimator = RedundantDelayEstimator(1, max_delay=60, setpoint_column="setpoint")
    return DelayTracker(estimator, window=1000, step=1000)


def log():
    """The delay doubles during a stop. The set-point stands before the input, and is sparse."""
    parts = [make_loop(2000, delay=d, n_moves=16, load=0.3, random_state=d) for d in (10, 20)]
    rows, y = (np.concatenate(each) for each in zip(*parts))
    X = pd.DataFrame({"t": np.arange(4000.0), "setpoint": rows[:, 2], "valve": rows[:, 1]})
    X.loc[2000:, "t"] += 1000
    X["setpoint"] = X.setpoint.where(X.setpoint.diff() != 0)
    return X, y


def test_a_jump_is_found_whole_and_in_chunks():
    X, y = log()
    whole, stream = tracker().fit(X, y), tracker()
    assert whole.input_names_ == ["valve"]
    assert_allclose(whole.track_.delay, np.repeat([10, 20], 2), atol=2)
    (change,) = whole.changes_
    assert change.kind == "jump" and change.start <= 2500 <= change.end
    for first in range(0, 4000, 700):
        stream.partial_fit(X[first : first + 700], y[first : first + 700])
    assert_array_equal(stream.track_, whole.track_)


def test_the_setpoint_cannot_change_columns_in_a_stream():
    X, y = log()
    stream = tracker().partial_fit(X[:100], y[:100])
    with pytest.raises(ValueError, match="columns have changed"):
        stream.set_params(estimator__setpoint_column="valve").partial_fit(X[100:200], y[100:200])
