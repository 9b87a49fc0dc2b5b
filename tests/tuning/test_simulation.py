"""`simulate_loop` against closed forms and a row-by-row simulation."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tuning import simulation
from sktd import PID
from sktd import DelayedTransferFunction as Model
from sktd.tuning import simulate_loop

LAG, T = Model([2], [30, 1], 10), np.arange(400.0)


# A level, an inverse response and an unstable plant.
@pytest.mark.parametrize(("seed", "kind"), list(zip([2, 3, 11], simulation.KINDS)))
def test_it_agrees_with_a_row_by_row_simulation(seed, kind):
    found = simulation.measure(seed, kind)
    assert found["output"] < (1e-2 if kind == "continuous" else 1e-4)
    assert found["input"] < (5e-2 if kind == "continuous" else 1e-4)


def test_a_delay_between_the_rows_is_exact():
    t = np.linspace(0, 2.4, 8)
    y, _ = simulate_loop(Model([1], [1, 0], 1.2345), PID(0.4), t)
    assert_allclose(y, 0.4 * np.maximum(t - 1.2345, 0), atol=2e-4)


def test_a_pure_delay_echoes():
    y, _ = simulate_loop(Model([1], [1], 2), PID(0.5), [0, 1, 3, 5, 7])
    assert_allclose(y, [0, 0, 0.5, 0.25, 0.375])


def test_the_integral_does_not_wind_up_at_a_limit():
    y, u = simulate_loop(LAG, PID(0.75, 30), T, np.where(T < 200, 5, 0.5), limits=(-1, 1))
    assert u.max() == u[199] == 1 and u[201] < 0
    assert abs(y[-1] - 0.5) < 0.01


def test_times_may_be_dates():
    dates = np.datetime64("2024-01-01") + T.astype("timedelta64[s]")
    found = simulate_loop(LAG, PID(0.75, 30), dates, scan_time=timedelta(seconds=2))
    assert_allclose(found, simulate_loop(LAG, PID(0.75, 30), T, scan_time=2))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"t": [0, 2, 1]}, "t must be"),
        ({"t": [0, 1e12]}, "Shorten t"),
        ({"scan_time": 1e-9}, "Shorten t"),
        ({"setpoint": [1, 2]}, "setpoint must be one number"),
        ({"load": np.nan}, "load"),
        ({"limits": (10, 90)}, "limits must be"),
        ({"limits": "low"}, "limits must be"),
        ({"plant": Model([2], [1])}, "Give scan_time"),
    ],
)
def test_a_bad_argument_is_named(bad, message):
    with pytest.raises(ValueError, match=message):
        simulate_loop(**{"plant": LAG, "pid": PID(0.75, 30), "t": T} | bad)
