"""What the options rule out is named, with its size, and the remedy gives the plant."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from forms import DELAY, GAIN, SIZES, behind, lagged, moves, noise

from sktd import DelayedTransferFunction, RedundantDelayEstimator

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves(400)
Y = lagged(T, U) + noise(400)


@dataclass
class Log:
    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    settings: dict

    def fit(self, **more):
        return RedundantDelayEstimator(**self.settings | more).fit(np.c_[self.t, self.u], self.y)


SOUND = Log(T, U, Y, {"n_poles": 1, "actuator": None})


def richer(num, den, n_poles):
    y = DelayedTransferFunction(num, den, DELAY).simulate(T, U) + noise(400)
    return Log(T, U, y, {"n_poles": n_poles})


def named_and_mended(log, code):
    """The warning's text, once its remedy is seen to give the plant."""
    (found,) = log.fit().diagnostics_
    again = log.fit(**found.remedy)
    assert (found.code, again.verdict_) == (code, "sound")
    assert (again.delay_, again.model_.gain) == pytest.approx((DELAY, GAIN), rel=0.1)
    return found.message


def number(pattern, text):
    return float(re.search(pattern + r" (-?\d+\.?\d*)", text)[1])


def test_a_sound_log_draws_no_warning():
    assert SOUND.fit().warning_codes_ == ()


@pytest.mark.parametrize(
    ("num", "n_poles", "advice"), [([-24, 2], 2, "Pass n_zeros=1."), ([2], 1, "Pass n_poles=2.")]
)
def test_missed_dynamics(num, n_poles, advice):
    assert named_and_mended(richer(num, [60, 16, 1], n_poles), "missed_dynamics").endswith(advice)


def test_an_output_that_leads():
    (found,) = replace(SOUND, t=T[:-20], u=U[:-20], y=Y[20:]).fit().diagnostics_
    assert found.code == "negative_delay"
    assert number("a delay of", found.message) == pytest.approx(DELAY - 20, abs=0.5)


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
    log = replace(SOUND, y=np.where(T >= 200, lagged(T, U, delay=20) + noise(400), Y))
    (found,), later = log.fit(mend=False).diagnostics_, log.fit()
    assert number("near row", found.message) == pytest.approx(200, abs=25)
    assert number("delay from", found.message) == pytest.approx(DELAY, abs=0.5)
    assert (later.warning_codes_, later.verdict_) == (("changing",), "doubtful")
    assert later.delay_ == pytest.approx(20, abs=0.3)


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
    fit = replace(SOUND, u=u, y=y, settings={"n_poles": 1, "disturbance": "none"}).fit(
        diagnose=False
    )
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
