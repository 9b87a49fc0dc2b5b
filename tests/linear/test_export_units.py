"""Slow plants reach SciPy and python-control whole."""

import re
from datetime import timedelta

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktd import DelayedTransferFunction

pytestmark = pytest.mark.filterwarnings("error")


def slow(gain):
    return DelayedTransferFunction([gain], np.poly([-180_000, -7200, -1800])[::-1], 3600)


@pytest.mark.parametrize("export", ["to_scipy", "to_control"])
@pytest.mark.parametrize("gain", [0.01, -1e-6])
def test_the_warning_names_a_unit_that_works(gain, export):
    model = slow(gain)
    with pytest.warns(UserWarning, match="drop leading") as caught:
        getattr(model, export)(5)
    assert caught[0].filename == __file__
    unit = float(re.search(r"time_unit=(\S+)", str(caught[0].message))[1])
    assert len(model.to_scipy(5, time_unit=unit).zeros) == 5
    system = control.ss(model.to_control(5, time_unit=unit))
    assert system(3e-4j * unit) == pytest.approx(model.frequency_response(3e-4), rel=1e-5, abs=0)


def test_steps_in_hours():
    model, hours = slow(0.01), np.linspace(0, 100, 21)
    system = model.to_scipy(rational_part=True, time_unit=timedelta(hours=1))
    assert_allclose(system.step(T=hours)[1], model.step_response(3600 * (hours + 1)), atol=1e-12)


def test_no_warning_while_the_coefficients_survive():
    model = slow(1.0)
    assert len(model.to_scipy(5).zeros) == 5
    response = control.ss(model.to_control(5))(3e-4j)
    assert response == pytest.approx(model.frequency_response(3e-4), rel=1e-5)


def test_no_unit_of_time_mends_a_tiny_gain():
    with pytest.warns(UserWarning, match="unit for the output"):
        DelayedTransferFunction([1e-16], [1, 1]).to_scipy()


@pytest.mark.parametrize("unit", [0, -1, "h", np.inf, 1e200])
def test_bad_units(unit):
    with pytest.raises(ValueError, match="time_unit"):
        slow(1.0).to_scipy(5, time_unit=unit)
