import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktd import MultiOutputDelayEstimator, RedundantDelayEstimator, SRIVCDelayEstimator

# pytest is configured so that an expected failure which passes is an error.
EXPECTED_FAILURES = {
    "check_methods_subset_invariance": "A row's output depends on the inputs in earlier rows."
}
# The checks fit up to 45 paths at a time. What they test of the wrapper needs no search.
QUICK = SRIVCDelayEstimator(
    1,
    actuator=None,
    mend=False,
    max_delay=0,
    initial_state="rest",
    max_iter=1,
    tol=1e3,
    diagnose=False,
)


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        RedundantDelayEstimator(),
        # It shares all but its solver with the first.
        SRIVCDelayEstimator(1, initial_delay=0, max_iter=1, tol=1e3, diagnose=False),
        MultiOutputDelayEstimator(QUICK),
    ],
    expected_failed_checks=lambda estimator: EXPECTED_FAILURES,
)
def test_scikit_learn_contract(estimator, check):
    check(estimator)
