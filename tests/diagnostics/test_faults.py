"""Each fault of a log is named first, with its place or its size, and its advice mends it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from forms import DELAY, GAIN, LAG, SIZES, behind, lagged, moves, noise

from benchmarks.faults import Log
from sktd import DelayedTransferFunction, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves(400)
Y = lagged(T, U) + noise(400)
SOUND = Log(T, U, Y, DelayedTransferFunction([GAIN], [LAG, 1], DELAY), {"n_poles": 1})


def spoilt(signal, bad, values):
    """The remedy is NaN in the bad rows."""
    good = getattr(SOUND, signal)
    remedy = {signal: np.where(bad, np.nan, good)}
    return replace(SOUND, **{signal: np.where(bad, values, good)}, remedy=remedy)


def richer(num, den, n_poles):
    model = DelayedTransferFunction(num, den, DELAY)
    return Log(T, U, model.simulate(T, U) + noise(400), model, {"n_poles": n_poles})


def named_and_mended(log, code):
    """The warning's text, once following it is seen to give the plant."""
    fit = log.fit()
    assert fit.warning_codes_[:1] == (code,)
    again = log.mended(fit).fit()
    assert log.is_right(again) and code not in again.warning_codes_
    if remedy := fit.diagnostics_[0].remedy:
        offered = replace(log, settings=log.settings | remedy)
        assert (
            offered.settings == log.mended(fit).settings or code not in offered.fit().warning_codes_
        )
    return fit.warnings_[0]


def number(pattern, text):
    return float(re.search(pattern + r" (-?\d+\.?\d*)", text)[1])


def test_a_sound_log_draws_no_warning():
    assert SOUND.fit().warning_codes_ == ()


def test_frozen():
    log = spoilt("y", (T > 120) & (T <= 200), Y[120])
    assert "rows 120 to 200 (time 120 to 200)" in named_and_mended(log, "frozen")


def test_clipped():
    text = named_and_mended(spoilt("y", Y > 0.9, 0.9), "clipped")
    assert f"at 0.9 on {np.sum(Y > 0.9)} rows" in text


@pytest.mark.parametrize(("signal", "every"), [("u", 25), ("y", 12)])
def test_interpolated(signal, every):
    kept = T % every == 0
    lines = np.interp(T, T[kept], getattr(SOUND, signal)[kept])
    text = named_and_mended(spoilt(signal, ~kept, lines), "interpolated")
    assert number("interpolated:", text) == pytest.approx(np.sum(~kept), abs=3)


def test_outliers_of_the_input():
    text = named_and_mended(spoilt("u", np.isin(T, [60, 210, 333]), -127), "outliers")
    assert "-127" in text and "rows 60, 210, 333 " in text


def test_outliers_of_the_output_are_left_out():
    fit = spoilt("y", np.isin(T, [60, 210, 333]), -127).fit()
    assert SOUND.is_right(fit) and (fit.warning_codes_, fit.verdict_) == (("outliers",), "sound")
    assert "-127" in fit.warnings_[0] and "rows 60, 210, 333 " in fit.warnings_[0]


def test_a_wild_time():
    log = replace(SOUND, t=np.where(T == 90, 86_400, T), remedy={"t": T})
    assert "row 90 (time 86400)" in named_and_mended(log, "wild_time")


@pytest.mark.parametrize(
    ("num", "n_poles", "advice"), [([-24, 2], 2, "Pass n_zeros=1."), ([2], 1, "Pass n_poles=2.")]
)
def test_missed_dynamics(num, n_poles, advice):
    assert named_and_mended(richer(num, [60, 16, 1], n_poles), "missed_dynamics").endswith(advice)


def test_an_output_that_leads():
    log = replace(SOUND, t=T[:-20], u=U[:-20], y=Y[20:], remedy={"y": Y[:-20]})
    text = named_and_mended(log, "negative_delay")
    assert number("a delay of", text) == pytest.approx(DELAY - 20, abs=0.5)


@pytest.mark.parametrize(
    ("kind", "label"),
    [("limits", "low limit"), ("backlash", "backlash"), ("rate", "rate limit"), ("curve", None)],
)
def test_an_actuator(kind, label):
    text = named_and_mended(replace(SOUND, y=behind(kind, T, U) + noise(400)), "nonlinear")
    assert text.endswith(f'Pass actuator="{kind}".')
    if label:
        assert number(label, text) == pytest.approx(next(iter(SIZES[kind].values())), rel=0.1)


def test_a_plant_that_changes():
    log = spoilt("y", T >= 200, lagged(T, U, delay=20) + noise(400))
    text = named_and_mended(log, "changing")
    assert number("near row", text) == pytest.approx(200, abs=25)
    assert number("delay from", text) == pytest.approx(DELAY, abs=0.5)


@pytest.mark.parametrize("kind", ["quantised", "spiked", "drifting"])
def test_an_input_that_explains_the_output_is_not_to_be_dropped(kind):
    step = 1.0 * (T > 100)
    u, y = {
        "quantised": (step, np.rint(lagged(T, step, lag=60, gain=4) + 20.3)),
        "spiked": (U, np.where(np.isin(T, [50, 51, 300]), 850, Y)),
        "drifting": (U, Y + noise(400, 0.3, seed=1).cumsum()),
    }[kind]
    fit = replace(SOUND, u=u, y=y).fit()
    assert "no_effect" not in fit.warning_codes_ and "explains nothing" not in fit.summary()


def test_the_advice_at_the_lowest_order_can_be_followed():
    log = replace(SOUND, y=lagged(T, U, direct=1) + noise(400))
    assert "Lower n_poles to 0, which is a pure gain and delay" in " ".join(log.fit().warnings_)
    assert replace(log, settings={"n_poles": 0}).fit().warning_codes_ == ()


def test_a_weak_input_that_improves_the_fit_is_not_to_be_dropped():
    u = 1.0 * (T > 200)
    y = lagged(T, u, gain=1) + 0.5 * np.sin(T / 20) + noise(400, 0.01)
    fit = replace(SOUND, u=u, y=y, settings={"n_poles": 1, "disturbance": "none"}).fit()
    assert "weak_input" in fit.warning_codes_ and "Drop it" not in " ".join(fit.warnings_)


def test_the_whole_period_is_reported():
    u = np.where(T % 60 < 30, 1.0, -1.0)
    fit = RedundantDelayEstimator(1, max_delay=100)
    fit.fit(np.column_stack([T, u])[120:], (lagged(T, u) + noise(400))[120:])
    text = fit.warnings_[fit.warning_codes_.index("periodic_input")]
    assert number("a period of", text) == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize(
    ("bound", "value"), [("max_gain", 0), ("min_delay", 60), ("real_poles", True)]
)
def test_a_wrong_bound_is_named_and_not_the_orders(bound, value):
    log = richer([2], [64, 5, 1], 2) if bound == "real_poles" else SOUND
    fit = replace(log, settings=log.settings | {bound: value}).fit()
    assert fit.warning_codes_[0] in ("tight_bounds", "delay_at_bound", "gain_at_bound")
    assert bound in fit.warnings_[0] and "missed_dynamics" not in fit.warning_codes_


def test_a_fixed_delay_that_is_wrong():
    fit = replace(SOUND, settings={"n_poles": 1, "max_delay": 0}).fit()
    assert fit.warning_codes_ == ("tight_bounds",)
    assert number("delay of", fit.warnings_[0]) == pytest.approx(DELAY, abs=0.2)


def test_a_long_hole_in_the_flow():
    flow = np.where((T > 100) & (T < 200), np.nan, 3.0)
    fit = RedundantDelayEstimator(1, flow_column=2).fit(np.column_stack([T, U, flow]), Y)
    assert fit.warning_codes_ == ("missing_input",) and "flow_column" in fit.warnings_[0]
