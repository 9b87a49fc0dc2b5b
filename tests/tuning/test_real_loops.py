"""Loops with the traits of real controllers and plants, judged on the true plant."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.tuning.command import measure, tuned
from benchmarks.tuning.real_loops import KINDS, MAY_BE_REFUSED, real_loop
from sktd import PID, RedundantDelayEstimator
from sktd import DelayedTransferFunction as Model
from sktd.plotting import TuningDisplay
from sktd.survey import survey_loops
from sktd.tuning import margins, simulate_loop, tune

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def fitted(kind, seed=0, inputs=("OP",), **options):
    log = real_loop(kind, seed)
    X = log.table[[*inputs, "SP"]].copy()
    X.insert(0, "t", np.arange(len(X)))
    return log, RedundantDelayEstimator(setpoint_column="SP", **options).fit(X, log.table["PV"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_gives_safe_settings_and_the_present_controller(kind):
    found = measure(1, kind)
    assert found["success"], found
    if kind not in MAY_BE_REFUSED:
        assert found["controller"] == "right" and found["true_ms"] > 1.3


def test_a_filter_in_the_controller_is_found_kept_and_counted():
    log, fit = fitted("filtered", 1)
    now, tuning, truth = fit.controller_, tune(fit), log.truth
    assert now.measurement_filter == approx(truth.filter_time, rel=0.1) and not now.derivative_time
    assert tuning.pid.measurement_filter == now.measurement_filter
    true_peak = truth.max_sensitivity(truth.gain, truth.integral_time)
    assert margins(fit, now).max_sensitivity == approx(true_peak, rel=0.05)


@pytest.mark.parametrize("kind", ["deadband", "gap"])
def test_a_gap_is_named_and_is_no_spell_in_manual(kind):
    _, fit = fitted(kind, 2)
    assert any("errors under" in note for note in tune(fit).notes)
    assert "in manual" not in fit.summary()


def closed_loop(law, gain=lambda k, u: 1.5, count=2400, seed=0):
    """A lag of 20 with a delay of 8, under a law from the error and its change to the move."""
    rng = np.random.default_rng(seed)
    setpoint = np.repeat([0, 4, -3, 5, -2, 3, -4, 2], count // 8)
    u, y, state, last = np.zeros(count), np.zeros(count), 0.0, 0.0
    for k in range(count):
        y[k] = state + 0.03 * rng.normal()
        error = setpoint[k] - y[k]
        u[k], last = np.clip(u[k - 1] + law(error, error - last), -12, 12), error
        state += (gain(k, u) * u[k - 8] * (k >= 8) - state) / 20
    return np.column_stack([np.arange(count), u, setpoint]), y


def test_a_law_that_is_not_understood_gives_no_controller():
    X, y = closed_loop(lambda error, change: (0.1 + 0.15 * abs(error)) * (change + error / 20))
    fit = RedundantDelayEstimator(setpoint_column=2).fit(X, y)
    assert fit.controller_ is None and fit.model_.gain == approx(1.5, rel=0.05)


def test_a_loop_that_hunts_is_not_shown_with_comfortable_margins():
    X, y = closed_loop(
        lambda error, change: 0.8 * (change + error / 20), lambda k, u: 7 if k > 1500 else 1.5
    )
    with pytest.raises(ValueError, match="cannot be tuned on"):
        tune(RedundantDelayEstimator(setpoint_column=2).fit(X, y))


def test_the_replay_measures_what_a_wrong_form_misses():
    log, right = fitted("inverse", 3)
    _, wrong = fitted("inverse", 3, n_poles=1, diagnose=False)
    assert "missed_setpoint" in wrong.warning_codes_ and right.verdict_ == "sound"
    with pytest.raises(ValueError, match="does not answer the set-point as the log does"):
        tune(wrong)
    truth = Model(log.truth.num, log.truth.den, log.truth.delay)
    pid, t = PID(log.truth.gain, log.truth.integral_time), np.arange(2000.0)
    times, values, stds = TuningDisplay.from_estimator(right).logged
    answer = np.interp(times, t, simulate_loop(truth, pid, t, scan_time=1)[0])
    assert len(times) > 3 and (np.abs(values - answer) < 3 * stds + 0.03).all()


def test_feedforward_cancels_the_load_and_shows_what_is_done_now():
    t = np.arange(2000.0)
    plant, load = Model([2], [30, 1], 6), Model([-1], [12, 1], 6)
    u, d = np.random.default_rng(0).uniform(0, 10, (2, 20)).repeat(100, axis=1)
    d = np.roll(d, 37)
    y = plant.simulate(t, u) + load.simulate(t, d) + np.random.default_rng(1).normal(0, 0.02, 2000)
    fit = RedundantDelayEstimator().fit(pd.DataFrame({"t": t, "u": u, "<d>": d}), y)
    tuning = tune(fit, input="u", scan_time=0)
    (found,) = tuning.feedforward.values()
    assert (found.gain, found.lead, found.lag) == approx((0.5, 30, 12), rel=0.05)
    assert found.error_ratio < 0.02 and found.present_gain is None
    assert "&lt;d&gt;" in tuning._repr_html_()
    log, loop = fitted("named-feedforward", 1, ("OP", "Load"))
    steps = np.flatnonzero(np.diff(log.table["Load"]))
    applied = np.median(np.diff(log.table["OP"])[steps] / np.diff(log.table["Load"])[steps])
    again = tune(RedundantDelayEstimator.from_json(loop.to_json())).feedforward["Load"]
    assert (again.gain, again.present_gain) == approx((0.8, applied), rel=0.05)


def test_a_feedforward_that_is_not_named_is_asked_for():
    refusals = [tuned(real_loop("feedforward", seed)) for seed in (1, 2, 3)]
    assert any("as from a feed-forward" in each for each in refusals)


def test_a_loop_that_is_safe_enough_is_not_made_far_slower():
    _, fit = fitted("reactor", 0)
    with pytest.raises(ValueError, match="No new settings are needed"):
        tune(fit)
    assert tune(fit, max_sensitivity=1.55).load_error_ratio > 1.75


def test_a_log_in_minutes_is_converted():
    log = real_loop("minutes", 0)
    minutes = tuned(log)
    log.flags[-1] = "s"
    seconds = tuned(log)["settings"]
    assert seconds["numbers"]["integral_time"] == approx(60 * minutes["pid"]["integral_time"])
    assert minutes["settings"]["numbers"]["integral_time"] == approx(
        minutes["pid"]["integral_time"]
    )
    assert (minutes["settings"]["units"]["integral_time"], seconds["time_unit"]) == ("min", "s")


@pytest.mark.parametrize("kind", ["plain", "filtered", "inverse"])
def test_the_three_ways_to_tune_agree(kind):
    log = real_loop(kind, 4)
    table = log.table.assign(Time=pd.to_datetime(log.table["Time"]))
    fit = RedundantDelayEstimator(setpoint_column="SP").fit(
        table[["Time", "OP", "SP"]], table["PV"]
    )
    site = table.rename(columns={name: f"TIC1.{name}" for name in ("OP", "PV", "SP")})
    surveyed = survey_loops(site, propose="all")["TIC1"]
    by_command, wanted = tuned(log)["pid"], json.loads(tune(fit).pid.to_json())
    for name in "gain", "integral_time", "setpoint_weight":
        assert by_command[name] == approx(wanted[name]) == getattr(surveyed.proposed, name)


@pytest.mark.parametrize("system", ["arduino", "deltav"])
def test_a_fit_gets_a_pid_for_a_system_with_a_fixed_filter(system):
    log, fit = fitted("plain", 2)
    pid, s = tune(fit, "PID", system=system).pid, 1j * np.geomspace(1e-4, np.pi, 3000)
    rate = pid.derivative_time * (1 - np.exp(-s)) / (1 + pid.filter_time * s)
    loop = log.truth.loop(s, pid.gain, pid.integral_time) * (
        1 + rate / (1 + 1 / pid.integral_time / s)
    )
    assert pid.derivative_time and np.abs(1 / (1 + loop)).max() < 1.68


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("inverse", 8000033),  # The dip is hardly above the noise.
        ("feedforward", 8000000),  # The likeliest plant has next to no gain.
        ("relay", 8000002),
        ("split", 9000028),  # The two gains are hardly told apart.
    ],
)
def test_a_wrong_model_that_fits_well_gives_no_unsafe_settings(kind, seed):
    found = measure(seed, kind)
    assert found["success"], found


def test_a_loop_whose_steep_side_was_visited_once_is_not_tightened():
    found = measure(10000011, "split")
    assert found["refused"] and "over twice the model's" in found["why"]
