"""The stepwise search: its table, the forms that it chooses, and a misfit as against a load."""

import numpy as np
import pytest

from benchmarks.situations import like_inputs
from benchmarks.thermal import thermal_log
from sktd import DelayedTransferFunction, MultiOutputDelayEstimator, RedundantDelayEstimator
from sktd.datasets import make_loop, make_record

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")

LAG = DelayedTransferFunction([2], [8, 1], 5)
RAMP = DelayedTransferFunction([0.1], [3, 1, 0], 5)


def record(model, seed=0):
    return make_record(model, 800, dt=1.0, clock_period=20.0, snr_db=30, random_state=seed)


@pytest.fixture(scope="module")
def ramp():
    return RedundantDelayEstimator(n_poles="auto", integrator="auto").fit(*record(RAMP))


def test_an_integrator_is_chosen_for_a_ramp(ramp):
    assert ramp.integrator_.tolist() == [True]
    assert ramp.n_poles_.tolist() == [1]
    assert ramp.num_[-1] / ramp.den_[-2] == pytest.approx(0.1, rel=0.02)
    assert ramp.delay_ + 1 / ramp.den_[-2] == pytest.approx(8, abs=0.5)


def test_the_last_structure_taken_is_that_of_the_model(ramp):
    table = ramp.selection_table_
    last = table[table.taken][-1]
    assert not table[0].integrator and not table.taken.all()
    assert (last.n_poles, last.integrator, last.actuator) == (1, True, "none")
    assert last.criterion < table[0].criterion
    assert last.delay == pytest.approx(ramp.delay_, rel=0.05)


def test_the_choice_and_its_table_are_saved(ramp):
    loaded = RedundantDelayEstimator.from_json(ramp.to_json())
    assert loaded.integrator == "auto" and loaded.integrator_.tolist() == [True]
    assert loaded.selection_table_.tolist() == ramp.selection_table_.tolist()


def test_each_output_chooses_for_itself():
    X, level = record(RAMP)
    flow = LAG.simulate(*X.T) + 0.05 * np.random.default_rng(0).standard_normal(len(X))
    estimator = RedundantDelayEstimator(n_poles=1, integrator="auto")
    plant = MultiOutputDelayEstimator(estimator).fit(X, np.column_stack([flow, level]))
    assert plant.integrator_.tolist() == [[False], [True]]


def test_a_linear_lag_gets_neither_an_integrator_nor_an_actuator():
    fit = RedundantDelayEstimator(n_poles=1, integrator="auto", actuator="auto").fit(*record(LAG))
    assert fit.integrator_.tolist() == [False] and fit.actuators_ == [None]
    assert fit.model_.gain == pytest.approx(2, rel=0.02)


def test_the_table_shows_that_a_loop_needed_its_load():
    X, y = make_loop(random_state=0)
    table = RedundantDelayEstimator(n_poles=1, setpoint_column=2).fit(X, y).selection_table_
    assert table[table.taken][-1].disturbance == "drift"


@pytest.mark.parametrize(("plant", "seed"), [("oven", 0), ("oven", 1), ("bed", 0), ("bed", 1)])
def test_a_thermal_plants_misfit_is_no_load(plant, seed):
    log = thermal_log(plant, seed)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    assert fit.initial_state_ == "rest"
    assert fit.disturbance_ == "none" or "setpoint_column" in log.settings
    assert fit.delay_ == pytest.approx(log.delay, abs=max(0.1 * log.delay, 1))


def test_many_inputs_that_drown_each_other_are_all_found():
    log = like_inputs(1, 12)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    assert fit.delays_ == pytest.approx([model.delay for model in log.models], abs=0.05)
    assert fit.disturbance_ == "none" and fit.verdict_ == "sound"


def test_ringing_from_an_unknown_start_is_no_cycle():
    X, y = record(DelayedTransferFunction([1], [25, 0.5, 1], 5))
    fit = RedundantDelayEstimator().fit(X[300:], y[300:])
    assert (fit.initial_state_, fit.disturbance_) == ("estimate", "none")
    assert not fit.selection_table_.n_cycles.any()
