"""Margins against closed forms and python-control."""

import math
from dataclasses import astuple

import pytest
from pytest import approx

from benchmarks.tuning.margins import FIGURES, by_python_control, random_loop
from sktd import PID
from sktd import DelayedTransferFunction as Model
from sktd.tuning import margins


@pytest.mark.parametrize(
    ("plant", "pid"),
    [
        (Model([1], [1, 0], 2), PID(0.25)),
        (Model([-3], [10, 1], 2), PID(-10 / 12, 10)),  # The integral cancels the lag.
    ],
)
def test_an_integrator_with_a_delay_has_the_closed_forms(plant, pid):
    found = margins(plant, pid)
    assert found.stable and found.worst is None
    assert (found.gain_margin, found.delay_margin) == approx((math.pi, 2 * math.pi - 2))
    assert found.phase_margin == approx(90 - math.degrees(0.5))


def test_a_pure_delay():
    found = margins(Model([2], [1], 3), PID(0.2))
    assert astuple(found)[:6] == approx((True, 1 / 0.6, 2.5, math.inf, math.inf, math.inf))


def test_an_unstable_plant_bears_only_so_little_gain():
    assert margins(Model([1], [10, -1], 0.1), PID(2)).gain_margin == approx(0.5)


def test_a_loop_that_does_not_swing_has_the_integral_of_its_error():
    assert margins(Model([2], [30, 1], 5), PID(0.3, 30)).load_iae == approx(100, rel=1e-3)


@pytest.mark.parametrize("gain", [-0.1, 3])
def test_an_unstable_loop_has_no_margin(gain):
    found = margins(Model([1], [1, 1], 1), PID(gain, 1))
    assert not found.stable and found.delay_margin == 0
    assert found.max_sensitivity == found.load_iae == math.inf


def test_half_a_scan_adds_to_the_delay():
    pid = PID(0.5, 3)
    assert margins(Model([1], [3, 1], 1), pid, scan_time=2) == margins(Model([1], [3, 1], 2), pid)


def test_random_loops_agree_with_python_control():
    pytest.importorskip("control")
    verdicts = set()
    for loop in map(random_loop, range(18)):
        own, theirs = margins(*loop), by_python_control(*loop)
        verdicts.add(own.stable)
        assert own.stable == bool(theirs)
        if theirs:
            assert {name: getattr(own, name) for name in FIGURES} == approx(theirs, rel=5e-3)
    assert verdicts == {True, False}


def test_what_is_no_plant_or_no_controller_is_refused():
    with pytest.raises(TypeError, match="pid must be an sktd.PID"):
        margins(Model([1], [1, 1]), None)
    with pytest.raises(TypeError, match="plant must be a fitted estimator"):
        margins(([1], [1, 1]), PID(1))
