"""The measured records, against the best least-squares fits known for them."""

import numpy as np
import pytest
from plants import both_estimators, measured

from sktd import RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


@both_estimators
@pytest.mark.parametrize(
    ("name", "n_poles", "rmse"),
    [
        ("pipe", 1, 0.20945),
        ("pipe", 2, 0.14314),
        ("tclab_step", 1, 0.17213),
        ("tclab_step", 2, 0.15213),
        ("gas_furnace", 1, 0.82502),
        ("car", 1, 0.50348),
        ("tclab_two_heaters", 1, 0.43146),
    ],
)
def test_best_known_fit_is_reached_without_a_guess(cls, name, n_poles, rmse):
    data = measured(name)
    estimator = cls(
        n_poles, initial_state="rest", initial_input=data.get("initial_input"), diagnose=False
    ).set_params(hold="zoh", actuator=None, mend=False)
    error = data.target - estimator.fit(data.data, data.target).predict(data.data)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(rmse, rel=0.001)


def test_second_heater_is_reported_as_poorly_determined():
    data = measured("tclab_two_heaters")
    summary = RedundantDelayEstimator(1, diagnose=False).fit(data.data, data.target).summary()
    first, second = (dict(rows)["delay"] for _, rows in summary.sections[:2])
    assert "poorly determined" in second and "poorly determined" not in first


def test_speed_of_the_car_integrates_the_command():
    data = measured("car", target="SPEED")
    estimator = RedundantDelayEstimator(1, integrator=True, diagnose=False).fit(
        data.data, data.target
    )
    assert estimator.score(data.data, data.target) > 0.99
    slope = estimator.model_.num[-1] / estimator.model_.den[-2]
    assert 0.7 < estimator.gain_interval()[0, 0] < slope < 1.1


def test_step_test_stays_at_rest():
    data = measured("tclab_step")
    estimator = RedundantDelayEstimator(1, initial_input=0).fit(data.data, data.target)
    assert estimator.model_.gain == pytest.approx(0.7715, rel=1e-3)
    assert "constant, so there is no check" in estimator.summary()
