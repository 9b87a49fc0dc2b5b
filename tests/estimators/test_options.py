"""Any combination of options gives a fit, or a refusal that names one of them."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sktd import RedundantDelayEstimator, SRIVCDelayEstimator
from sktd.datasets import make_loop

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPTIONS = {
    "n_poles": [0, 2, "auto"],
    "n_zeros": [1, "auto"],
    "integrator": [True, "auto"],
    "unstable": [True],
    "actuator": ["limits", "backlash", "curve", "rate", "stiction", "auto"],
    "real_poles": [True],
    "min_gain": [0.5],
    "max_time_constant": [100],
    "initial_delay": [3],
    "min_delay": [2],
    "disturbance": ["none", "offset", "trend", "drift"],
    "initial_state": ["rest", "estimate"],
    "hold": ["foh"],
    "loss": ["huber"],
    "noise_order": [1],
    "fit_intercept": [False],
    "diagnose": [True],
}
X, Y = make_loop(160, delay=4, n_moves=5, load=0.2, random_state=0)


@st.composite
def combinations(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = rng.choice(list(OPTIONS), 4, replace=False).tolist()
    return {name: OPTIONS[name][rng.integers(len(OPTIONS[name]))] for name in names}


@settings(max_examples=16, derandomize=True, deadline=None, database=None)
@given(combinations(), st.sampled_from([RedundantDelayEstimator, SRIVCDelayEstimator]))
@example({"n_poles": "auto", "unstable": True}, RedundantDelayEstimator)
def test_a_fit_or_a_refusal_by_name(options, cls):
    usual = {"n_poles": 1, "max_delay": 20, "setpoint_column": 2, "diagnose": False, "max_iter": 10}
    estimator = cls(**usual | options)
    try:
        estimator.fit(X, Y)
    except ValueError as error:
        assert any(name in str(error) for name in options), error
    else:
        assert np.isfinite([estimator.delay_, *estimator.num_, *estimator.den_]).all()
        assert cls.from_json(estimator.to_json()).get_params() == estimator.get_params()


@pytest.mark.parametrize("cls", [RedundantDelayEstimator, SRIVCDelayEstimator])
def test_the_constructor_only_stores_and_an_estimator_is_no_value(cls):
    bounds = [5, "unchecked"]
    estimator = cls(3, 1, max_delay=bounds)
    assert vars(estimator) == estimator.get_params() and estimator.max_delay is bounds
    assert repr(estimator) == f"{cls.__name__}(max_delay={bounds}, n_poles=3, n_zeros=1)"
    assert len({cls(), cls()}) == 2
    with pytest.raises(TypeError, match="positional"):
        cls(3, 1, 0)
