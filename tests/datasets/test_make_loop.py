"""The simulated loop, and the measured one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import measured

from sktd import DelayedTransferFunction
from sktd._linear.actuators import Stiction
from sktd.datasets import make_loop
from sktd.io import read_log


@pytest.mark.parametrize("delay", [0, 0.4, 12.5, 20])
def test_without_load_and_noise_the_output_is_the_plants(delay):
    X, y = make_loop(3000, delay=delay, n_moves=3, load=0, noise=0, random_state=0)
    t, u, setpoint = X.T
    plant = DelayedTransferFunction([2], [30, 1], delay)
    assert_allclose(y - 150, plant.simulate(t, u - 40), atol=1e-9)
    assert np.count_nonzero(np.diff(setpoint)) == 3
    assert y[-1] == pytest.approx(setpoint[-1], abs=0.05)


def test_the_load_has_its_size_and_the_controller_fights_it():
    X, y = make_loop(n_moves=0, load=0.7, noise=0, random_state=1)
    load = y - DelayedTransferFunction([2], [30, 1], 12.5).simulate(X[:, 0], X[:, 1])
    assert load.std() == pytest.approx(0.7) and y.std() < load.std()


def test_the_plant_answers_a_sticky_valves_position():
    X, y = make_loop(3000, n_moves=1, load=0, noise=0, band=0.5, jump=0.25, random_state=0)
    position = Stiction(0.5, 0.25).apply(X[:, 1])
    plant = DelayedTransferFunction([2], [30, 1], 12.5)
    assert_allclose(y - 150, plant.simulate(X[:, 0], position - 40), atol=1e-9)
    assert np.abs(position - X[:, 1]).max() == pytest.approx(0.375, abs=0.02)


def test_a_seed_fixes_the_log():
    same, again, other = (make_loop(300, random_state=seed)[1] for seed in (0, 0, 1))
    assert_array_equal(same, again)
    assert (same != other).all()


@pytest.mark.parametrize(
    "name", ["n_samples", "delay", "n_moves", "load", "noise", "band", "jump", "random_state"]
)
def test_a_bad_argument_is_named(name):
    with pytest.raises(ValueError, match=name):
        make_loop(**{name: -1})


@pytest.mark.filterwarnings("ignore:Left out 1 line")
def test_the_refinery_record_agrees_with_the_log_reader():
    record = measured("flow_easy")
    log = read_log(record.path)
    assert (record.feature_names, record.setpoint_column) == (["time", "valve", "setpoint"], 2)
    assert_array_equal(record.data[:, 0], (log.iloc[:, 0] - log.iloc[0, 0]).dt.total_seconds())
    assert_allclose(np.column_stack([record.data[:, 1:], record.target]), log.iloc[:, [1, 3, 2]])
