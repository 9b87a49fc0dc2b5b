"""The three rules against their formulas."""

from functools import reduce

import numpy as np
import pytest
from pytest import approx

from sktd import DelayedTransferFunction as Model
from sktd.tuning import tune

T, L = 30, 10
LAG, LEVEL = Model([-2], [T, 1], L), Model([0.1], [1, 0], L)
FOUR_LAGS = Model([1], reduce(np.polymul, [[lag, 1] for lag in (1, 0.2, 0.04, 0.008)]))
AMIGO_PI = 0.15 + (0.35 - L * T / (L + T) ** 2) * T / L
AMIGO_TI = 0.35 * L + 13 * L * T**2 / (T**2 + 12 * L * T + 7 * L**2)
AMIGO_PID = L * (0.4 * L + 0.8 * T) / (L + 0.1 * T), 0.5 * L * T / (0.3 * L + T)


@pytest.mark.parametrize(
    ("plant", "kind", "method", "calm", "expected"),
    [
        (LAG, "PI", "simc", None, (T / (2 * L) / -2, T, 0)),
        (LAG, "P", "simc", None, (T / (2 * L) / -2, np.inf, 0)),
        (LAG, "PI", "lambda", 50, (T / (50 + L) / -2, T, 0)),
        (LAG, "PI", "amigo", None, (AMIGO_PI / -2, AMIGO_TI, 0)),
        (LAG, "PID", "amigo", None, ((0.2 + 0.45 * T / L) / -2, *AMIGO_PID)),
        (LEVEL, "PI", "simc", 30, (0.25, 160, 0)),
        (LEVEL, "PI", "amigo", None, (0.35, 13.35 * L, 0)),
        (LEVEL, "PI", "lambda", 40, (90 / 50**2 / 0.1, 90, 0)),
        # By the half rule, a lag of 1.1 and a delay of 0.148; or lags of 1 and 0.22, and 0.028.
        (FOUR_LAGS, "PI", "simc", None, (1.1 / 0.296, 1.1, 0)),
        (FOUR_LAGS, "PID", "simc", None, (0.444 / 0.224 / 0.056, 0.444, 0.224 * 0.22 / 0.444)),
        (Model([-4, 1], [T, 1], L), "PI", "simc", None, (T / 28, T, 0)),
    ],
)
def test_a_rule_gives_its_formula(plant, kind, method, calm, expected):
    tuning = tune(plant, kind, method=method, closed_loop_time=calm)
    pid = tuning.pid
    assert (pid.gain, pid.integral_time, pid.derivative_time) == approx(expected)
    assert tuning.limited_by == "method" and tuning.margins.stable


@pytest.mark.parametrize("plant", [Model([2], [1], 3), Model([10, 1], [6, 5, 1], 1)])
@pytest.mark.parametrize("method", ["simc", "amigo", "lambda"])
def test_a_pure_delay_and_a_lead_are_reduced_too(plant, method):
    assert 1.05 < tune(plant, method=method).margins.max_sensitivity < 2


@pytest.mark.parametrize("den", [[1, 0.2, 1], [5, -1], [1, 0, 0]])
def test_a_plant_that_is_like_no_lag_is_refused(den):
    with pytest.raises(ValueError, match='Use method="optimal"'):
        tune(Model([1], den, 0.1), method="simc")


def test_a_rule_that_breaks_the_limit_on_ms_says_so():
    assert "above 1.6" in tune(LAG, method="simc", closed_loop_time=1).notes[0]


def test_a_level_that_is_held_down_gets_a_longer_integral_time():
    tuning = tune(LEVEL, method="simc", max_noise_gain=0.05)
    assert (tuning.pid.gain, tuning.pid.integral_time) == approx((0.05, 800))
    assert tuning.limited_by == "max_noise_gain"
