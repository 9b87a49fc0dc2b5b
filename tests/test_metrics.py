import numpy as np
import pytest
from plants import LAG, PLANT, noisy, record, two_inputs
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktd import RedundantDelayEstimator, SRIVCDelayEstimator
from sktd.metrics import delay_cost_profile, fit_percent, settled_r2

X, clean = record(n_samples=2000, snr_db=None)
y = noisy(clean)


def test_fit_percent_is_the_root_of_r2():
    assert fit_percent(y, clean) == pytest.approx(100 * (1 - np.sqrt(1 - r2_score(y, clean))))


@pytest.mark.parametrize(
    ("pair", "message"),
    [(([1, 1], [1, 2]), "no variation"), (([1, 2], [1]), "2 rows"), (([1, 2], [1, np.nan]), "NaN")],
)
def test_fit_percent_refuses_what_it_cannot_measure(pair, message):
    with pytest.raises(ValueError, match=message):
        fit_percent(*pair)


def test_settled_r2_forgives_the_start_but_not_a_wrong_model():
    estimator = make_pipeline(StandardScaler(), RedundantDelayEstimator()).fit(X[:900], y[:900])
    rows = slice(1500, None)
    assert estimator.score(X[rows], y[rows]) < 0.95
    truth = r2_score(y[1565:], clean[1565:])
    assert settled_r2(estimator, X[rows], y[rows]) == pytest.approx(truth, abs=0.001)
    assert settled_r2(estimator, X[rows], -y[rows]) < 0


def test_settled_r2_is_a_scorer():
    search = GridSearchCV(
        RedundantDelayEstimator(), {"n_poles": [1, 2]}, scoring=settled_r2, cv=KFold(2)
    )
    assert search.fit(X, y).best_params_ == {"n_poles": 2}
    with pytest.raises(ValueError, match="after the delay has passed"):
        settled_r2(search, X[:20], y[:20])
    with pytest.raises(TypeError, match="got Ridge"):
        settled_r2(Ridge().fit(X, y), X, y)


def test_all_filters_share_the_global_minimum():
    estimator = RedundantDelayEstimator().fit(X, y)
    profile = delay_cost_profile(estimator, X, clean, PLANT.delay + np.arange(-3, 6, 0.5))
    assert np.array_equal(profile.cutoffs, estimator.cutoffs_)
    assert (profile.costs.argmin(axis=1) == 6).all()
    assert profile.j0[6] < 1 and profile.j0[-1] > 30


def test_profile_of_one_input_among_several():
    X, y = two_inputs()
    estimator = SRIVCDelayEstimator([2, 1], max_delay=5, cutoff=np.inf).fit(X, y)
    profile = delay_cost_profile(estimator, X, y, input="x2")
    assert profile.delays[profile.j0.argmin()] == pytest.approx(LAG.delay, abs=0.05)
    with pytest.raises(ValueError, match="input must be"):
        delay_cost_profile(estimator, X, y, input="x3")
