"""The optimiser and its limits, on models that are known."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from benchmarks.tuning.running import true_max_sensitivity
from sktd import DelayedTransferFunction as Model
from sktd.tuning import margins, simulate_loop, tune

LAG, LEVEL = Model([1], [8, 1], 1), Model([5e-4], [1, 0], 1)
AWKWARD = {
    "pure delay": Model([2], [1], 3),
    "inverse response": Model([-3, 1], [2, 3, 1], 0.5),
    "all-pass": Model([-1, 1], [1, 1]),
    "inverse level": Model([3, -1], [2, 1, 0], 0.5),
    "ringing": Model([1], [1, 0.1, 1], 0.3),
    "lead": Model([5, 1], [1, 1], 1),
    "unstable": Model([-1], [5, -1], 0.2),
    "no delay": Model([1], [5, 1]),
}


@pytest.mark.parametrize("plant", AWKWARD.values(), ids=AWKWARD)
def test_each_kind_of_controller_uses_up_its_limit_and_more_actions_do_no_worse(plant):
    p, pi, pid = (tune(plant, kind) for kind in ("P", "PI", "PID"))
    assert (p.pid.integral_time, p.pid.derivative_time, pi.pid.derivative_time) == (math.inf, 0, 0)
    for each in p, pi, pid:
        assert 1.57 < each.margins.max_sensitivity < 1.608
        assert each.limited_by == "max_sensitivity" and each.current is None
    assert pid.margins.load_iae <= pi.margins.load_iae < math.inf


@pytest.mark.parametrize("plant", [LAG, LEVEL, AWKWARD["inverse response"]])
def test_no_nearby_pid_within_the_limit_is_better(plant):
    best = tune(plant, "PID", scan_time=1)
    assert true_max_sensitivity(plant, best.pid, 1) == approx(1.595, abs=0.01)
    errors, names = [], ("gain", "integral_time", "derivative_time")
    for factors in np.random.default_rng(0).uniform(0.9, 1.1, (25, 3)):
        pid = replace(best.pid, **{k: getattr(best.pid, k) * x for k, x in zip(names, factors)})
        found = margins(plant, pid, scan_time=1)
        errors += [found.load_iae] * (found.max_sensitivity <= 1.6)
    assert 0.995 < min(errors) / best.margins.load_iae < 1.1


@pytest.mark.parametrize(("time", "gain"), [(1e-7, -1e5), (1e8, 1e-6)])
def test_units_do_not_matter(time, gain):
    plain, own = tune(LAG, "PID").pid, tune(Model([gain], [8 * time, 1], time), "PID").pid
    assert (own.gain * gain, own.integral_time / time, own.derivative_time / time) == approx(
        (plain.gain, plain.integral_time, plain.derivative_time), rel=0.01
    )


def test_the_setpoint_weight_takes_the_overshoot_away():
    plant, t = Model([1], [1, 0], 1), np.linspace(0, 40, 400)
    pid = tune(plant).pid
    assert simulate_loop(plant, pid, t)[0].max() < 1.105
    assert simulate_loop(plant, replace(pid, setpoint_weight=1), t)[0].max() > 1.3


def test_an_overshoot_that_no_weight_avoids_is_named():
    tuning = tune(LEVEL, max_noise_gain=0.1)
    peak = simulate_loop(LEVEL, tuning.pid, np.linspace(0, 1e5, 400), scan_time=50)[0].max()
    assert f"overshoots by {peak - 1:.0%}" in tuning.notes[0]


@pytest.mark.parametrize("kind", ["PI", "PID"])
@pytest.mark.parametrize(("plant", "limit"), [(LAG, 0.1), (LAG, 3), (LEVEL, 0.1)])
def test_the_noise_gain_keeps_its_limit(plant, limit, kind):
    tuning = tune(plant, kind, max_noise_gain=limit)
    pid = tuning.pid
    assert 0.97 < pid.gain * (1 + pid.derivative_time / (pid.filter_time or 1)) / limit < 1 + 1e-9
    assert tuning.limited_by == "max_noise_gain" and tuning.margins.max_sensitivity < 1.608


@pytest.mark.parametrize("kind", ["PI", "PID"])
def test_a_slow_loop_around_a_lag_is_that_of_lambda_tuning(kind):
    tuning = tune(LAG, kind, closed_loop_time=30)
    pid = tuning.pid
    assert (pid.gain, pid.integral_time, pid.derivative_time) == approx((8 / 31, 8, 0), rel=0.01)
    assert tuning.limited_by == "closed_loop_time"


def test_a_calm_level_is_slow_and_does_not_swing():
    pid = tune(LEVEL, closed_loop_time=timedelta(hours=10)).pid
    assert 1 / (5e-4 * pid.gain) == approx(36_000, rel=0.05)
    y, _ = simulate_loop(LEVEL, pid, np.linspace(0, 1e6, 300), setpoint=0, load=1, scan_time=500)
    assert y.min() > -0.01 * y.max()


@pytest.mark.parametrize("method", ["optimal", "simc", "amigo", "lambda"])
def test_no_delay_gives_a_finite_gain_and_says_what_it_assumed(method):
    tuning = tune(AWKWARD["no delay"], method=method)
    assert 0 < tuning.pid.gain < 20 and "scan_time of 0.5 was assumed" in tuning.notes[0]
    with pytest.raises(ValueError, match="Give scan_time or closed_loop_time"):
        tune(Model([1], [1, 0]), method=method)


def test_a_limit_that_cannot_be_met_gives_one_that_can():
    plant = Model([1], [1, -1], 0.5)
    with pytest.raises(ValueError, match=r"least is about 3\.\d+: try max_sensitivity=") as error:
        tune(plant)
    advised = float(str(error.value).split("try max_sensitivity=")[1].split()[0])
    assert tune(plant, max_sensitivity=advised).margins.max_sensitivity < 1.005 * advised < 4.1


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (Model([1], [1, -1], 1.5), {}, "No PI controller was found that holds this plant"),
        (Model([1], [1, 0, 1], 0.1), {}, 'Check the model, or try controller="PID"'),
        (Model([1, 0], [1, 2, 1], 1), {}, "no lasting answer"),
        (AWKWARD["unstable"], {"max_noise_gain": 0.5}, "needs a higher gain"),
        (LAG, {"max_sensitivity": 1e300}, "must be from 1.001 to 50"),
        (LAG, {"closed_loop_time": 1e200}, "far from the plant's own times"),
        (LAG, {"scan_time": 1e-200}, "far from the plant's own times"),
        (LAG, {"max_noise_gain": 1e-200}, "which is no control"),
        (LAG, {"filter_ratio": 1e9}, "usually about 0.1"),
        (LAG, {"method": "amigo", "closed_loop_time": 3}, "has no closed_loop_time"),
    ],
)
def test_what_cannot_be_done_is_refused(plant, options, message):
    with pytest.raises(ValueError, match=message):
        tune(plant, **options)


@pytest.mark.parametrize(
    "bad",
    [
        {"controller": "PD"},
        {"method": "ziegler"},
        {"max_sensitivity": 1},
        {"confidence": 95},
        {"closed_loop_time": 0},
        {"max_noise_gain": "low"},
        {"max_change": -1},
        {"scan_time": np.nan},
        {"input": "valve"},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        tune(LAG, **bad)


def test_simc_cancels_zeros_against_the_effective_delay():
    plant = Model(np.polymul([0.17, 1], [0.17, 1]), np.polymul([1, 2, 1, 0], [0.028, 1]))
    pid = tune(plant, method="simc").pid
    assert (pid.gain, pid.integral_time) == approx((0.296, 13.5), rel=0.01)


def test_the_integral_time_is_at_least_a_scan():
    tuning = tune(Model([1], [18, 1.5, 1], 8), scan_time=1)
    assert tuning.pid.integral_time == approx(1) and "pure integral action" in tuning.notes[0]
