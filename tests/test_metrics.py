import numpy as np
import pytest
from plants import LAG, PLANT, noisy, record, two_inputs
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.paper import CASES
from sktd import RedundantDelayEstimator, SRIVCDelayEstimator
from sktd.metrics import convergence_score, delay_cost_profile, fit_percent, settled_r2

X, clean = record(n_samples=2000, snr_db=None)
y = noisy(clean)


def in_pipeline(estimator):
    inputs = make_column_transformer(("passthrough", [0]), (StandardScaler(), [1]))
    return Pipeline([("scale", inputs), ("fit", estimator)])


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
    estimator = in_pipeline(RedundantDelayEstimator(2)).fit(X[:900], y[:900])
    rows = slice(1500, None)
    with pytest.warns(UserWarning, match="settled_r2"):
        assert r2_score(y[rows], estimator.predict(X[rows])) < 0.95
    truth = r2_score(y[1565:], clean[1565:])
    assert settled_r2(estimator, X[rows], y[rows]) == pytest.approx(truth, abs=0.001)
    assert settled_r2(estimator, X[rows], -y[rows]) < 0


def test_settled_r2_is_a_scorer():
    search = GridSearchCV(
        RedundantDelayEstimator(2, diagnose=False),
        {"n_poles": [1, 2]},
        scoring=settled_r2,
        cv=KFold(2),
    )
    assert search.fit(X, y).best_params_ == {"n_poles": 2}
    with pytest.raises(ValueError, match="after the delay has passed"):
        settled_r2(search, X[:20], y[:20])
    with pytest.raises(TypeError, match="got Ridge"):
        settled_r2(Ridge().fit(X, y), X, y)


def test_all_filters_share_the_global_minimum():
    estimator = RedundantDelayEstimator(2).fit(X, y)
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


@pytest.mark.parametrize(("number", "clock"), [(1, "regular"), (2, "irregular")])
def test_a_search_ranks_one_filter_below_the_papers_bank(number, clock):
    """The test rows start in motion, as in any fold but the first."""
    case = CASES[number]
    X, y = case.make(sampling=clock, random_state=0)
    search = GridSearchCV(
        in_pipeline(RedundantDelayEstimator(**case.given, n_hops=0)),
        [{"fit__beta": [2], "fit__n_filters": [1]}, {"fit__n_filters": [1, case.n_filters]}],
        scoring=convergence_score,
        cv=[np.array_split(np.arange(len(y)), 2)],
    ).fit(X, y)
    *single, bank = search.cv_results_["mean_test_score"]
    assert bank >= max(0.75, *single) and bank >= min(single) + 0.25
    winner = search.best_estimator_[-1]
    assert winner.verdict_ == "sound" and winner.delay_ == pytest.approx(8, rel=0.01)


def test_the_score_is_the_share_of_fits_from_those_starts_that_succeed():
    starts, form = [0.5, 3.0, 6.0, 9.0, 12.0, 14.0], {"max_delay": 15, "diagnose": False}
    form |= {"cutoff": np.inf, "disturbance": "none", "initial_state": "rest"}
    fits = [SRIVCDelayEstimator(2, initial_delay=start, **form).fit(X, y) for start in starts]
    found = [abs(fit.delay_ - PLANT.delay) < 0.05 for fit in fits]
    assert 0 < np.mean(found) < 1
    assert convergence_score(fits[1], X, y, starts) == np.mean(found)


def test_convergence_with_several_inputs_and_under_a_load():
    X, y = two_inputs()
    assert convergence_score(RedundantDelayEstimator([2, 1], max_delay=5).fit(X, y), X, y, 2) == 1
    X, y = CASES[1].make(n_samples=2000, random_state=0)
    y = y + np.random.default_rng(0).normal(0, 0.2, len(y)).cumsum()
    loaded = RedundantDelayEstimator(2, max_delay=15, disturbance="drift", diagnose=False).fit(X, y)
    assert convergence_score(loaded, X, y, 4) >= 0.75


@pytest.mark.parametrize(
    ("bounds", "starts", "message"),
    [
        ((0, 5), 0, "starts must be"),
        ((0, 5), [], "count or a flat list"),
        ((0, 5), [1, 6], "between 0 and 5"),
        ((3.2, 3.2), None, "Every delay is fixed"),
    ],
)
def test_convergence_refuses_what_it_cannot_try(bounds, starts, message):
    estimator = RedundantDelayEstimator(min_delay=bounds[0], max_delay=bounds[1], diagnose=False)
    with pytest.raises(ValueError, match=message):
        convergence_score(estimator.fit(X, y), X, y, starts)
