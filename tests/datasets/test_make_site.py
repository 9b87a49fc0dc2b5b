"""A simulated site's log is what its truth says."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lsim

from sktd.datasets import make_site

LOG, TRUTH = make_site(24, 600, random_state=3)


def loops(fault):
    """The truth and the PV, SP, OP and mode of each loop with this fault."""
    found = TRUTH[TRUTH["fault"] == fault]
    assert len(found) >= 2
    return [(row, *LOG.filter(like=row.loop).to_numpy().T) for row in found.itertuples()]


def max_sensitivity(row):
    s = 1j * np.geomspace(1e-5, 0.3, 3000)
    plant = np.polyval(row.model.num, s) / np.polyval(row.model.den, s)
    pid = row.controller.gain * (1 + 1 / (s * row.controller.integral_time))
    return 1 / np.abs(1 + pid * plant * np.exp(-s * (row.model.delay + 5))).min()


def test_a_third_of_the_loops_are_healthy_and_every_fault_occurs():
    assert LOG.shape == (600, 1 + 4 * 24)
    assert sorted(TRUTH["fault"].value_counts()) == [2] * 8 + [8]


def test_the_seed_decides_and_the_step_only_scales_time():
    log, truth = make_site(24, 600, dt=timedelta(minutes=1), random_state=3)
    pd.testing.assert_frame_equal(log.drop(columns="Time"), LOG.drop(columns="Time"))
    assert log["Time"].diff()[1] == timedelta(minutes=1)
    assert truth["model"][0].delay == pytest.approx(6 * TRUTH["model"][0].delay)


def test_the_controller_made_the_output():
    for row, pv, sp, op, _ in loops(""):
        error, pid = sp - pv, row.controller
        moves = pid.gain * (np.diff(error) + 5 * (error[1:] + error[:-1]) / pid.integral_time)
        np.testing.assert_allclose(np.diff(op), moves, atol=5e-3)


def test_the_plant_made_the_measurement():
    """The load is unknown, but slow: changes over ten rows hold little of it."""
    for row, pv, _, op, _ in loops("")[:4]:
        t = np.arange(6000.0)
        answer = lsim((row.model.num, row.model.den), np.repeat(op - op[0], 10), t, interp=False)[1]
        answer = np.interp(t[::10] - row.model.delay, t, answer)
        simulated, logged = (x[10:] - x[:-10] for x in (answer, pv))
        assert np.std(simulated - logged) < 0.3 * np.std(logged)


def test_each_fault_is_in_the_log():
    assert all(1.2 < max_sensitivity(row) < 1.8 for row, *_ in loops(""))
    assert all(max_sensitivity(row) > 2.7 for row, *_ in loops("aggressive"))
    assert all(row.controller.integral_time == np.inf for row, *_ in loops("offset"))
    assert all(np.ptp(pv[-80:]) == 0 for _, pv, *_ in loops("frozen"))
    assert all(np.mean(op == 100) > 0.2 for *_, op, _ in loops("saturated"))
    assert all(mode.mean() < 0.4 and not np.ptp(op[mode == 0]) for *_, op, mode in loops("manual"))


@pytest.mark.parametrize(
    "wrong",
    [{"n_loops": 0}, {"n_samples": 50}, {"dt": 0}, {"faults": "frozen"}, {"faults": ["leak"]}],
)
def test_wrong_arguments_are_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        make_site(**wrong)
