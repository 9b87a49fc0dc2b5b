"""Each fault is found, put first and acted on, and a healthy loop is left alone."""

import control
import numpy as np
import pytest
from scipy.signal import lfilter
from survey.logs import ONE_LAG, cycle, loop_log, side_by_side

from sktd import PID
from sktd.survey import LoopResult, Survey, survey_loops
from sktd.survey._ranking import ranked

LATE = slice(200, None)
OVERLOAD = np.where(np.arange(400) >= 100, -8.0, 0.0)
FAULTS = {
    "healthy": {},
    "manual": {"manual": LATE},
    "frozen": {"frozen": LATE, "gain": 1.0, "limit": 55.0},
    "saturated": {"load": OVERLOAD, "limit": 55.0},
    "offset": {"integral_time": np.inf, "load": 6.0},
    "oscillating": {"load": cycle(25), "moves": ()},
}


def only(log, *arguments, **options):
    (result,) = survey_loops(log, *arguments, **options).values()
    return result


def true_max_sensitivity(model, pid):
    """By python-control, with half a row of delay for the hold."""
    omega = np.geomspace(1e-5, 0.3, 3000)
    controller = pid.gain * control.tf([pid.integral_time, 1], [pid.integral_time, 0])
    loop = (controller * control.tf(model.num, model.den))(1j * omega)
    return 1 / np.abs(1 + loop * np.exp(-1j * omega * (model.delay + 5))).min()


@pytest.mark.parametrize("lacking", [[], ["FIC1.MODE"]])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_that_need_no_model(no_fit, fault, lacking):
    result = only(loop_log(**FAULTS[fault]).drop(columns=lacking))
    assert (result.findings or ("healthy",)) == (fault,)
    assert result.automatic == pytest.approx(0.5 if fault == "manual" else 1, abs=0.01)
    assert result.saturated == pytest.approx(0.72 if fault == "saturated" else 0, abs=0.03)


@pytest.mark.parametrize("fault", ["healthy", "manual", "frozen", "saturated", "oscillating"])
def test_faults_without_a_set_point(no_fit, fault):
    result = only(loop_log(**FAULTS[fault]).drop(columns="FIC1.SP"))
    assert (result.findings or ("healthy",)) == (fault,)


@pytest.mark.parametrize("fault", FAULTS)
def test_no_finding_or_impact_depends_on_units(no_fit, fault):
    log = loop_log(**FAULTS[fault]).drop(columns="FIC1.MODE")
    other = log.assign(Time=np.arange(len(log)) / 6)
    other[["FIC1.PV", "FIC1.SP"]] = 1e4 * log[["FIC1.PV", "FIC1.SP"]] - 5e6
    other["FIC1.OP"] /= 200
    usual, scaled = only(log), only(other)
    assert scaled.findings == usual.findings
    assert scaled.impact == pytest.approx(usual.impact)


def test_a_valve_left_at_a_small_number_is_not_at_its_limit():
    log = loop_log().assign(**{"FIC1.OP": 0.4}).drop(columns="FIC1.MODE")
    assert only(log).findings == ("manual",)


def test_an_outage_of_every_tag_is_no_frozen_sensor(no_fit):
    log = loop_log().astype({"FIC1.MODE": float})
    log.loc[100:250, "FIC1.PV"] = np.nan
    assert only(log).findings == ("frozen",)
    log.iloc[100:251, 1:] = np.nan
    assert only(log).findings == ()


def test_a_cycle_has_its_period_and_size(no_fit):
    log = loop_log(**FAULTS["oscillating"])
    result = only(log)
    assert result.period == pytest.approx(250, rel=0.02)
    assert result.amplitude == pytest.approx(2**0.5 * log["FIC1.PV"].std(), rel=0.15)


@pytest.mark.parametrize(("level", "expected"), [(0, []), (6, ["offset"])])
def test_without_integral_action_a_cycle_about_the_set_point_is_no_offset(level, expected):
    log = loop_log(load=level + cycle(25), moves=(), integral_time=np.inf)
    result = only(log, {"FIC1": ONE_LAG | {"gain": 0.5}})
    assert result.findings == ("oscillating", *expected)


def test_a_load_that_only_wanders_is_no_cycle(no_fit):
    noise = np.random.default_rng(0).standard_normal((30, 600))
    logs = [
        loop_log(f"L{k}", 600, seed=k, moves=(), load=load)
        for k, load in enumerate(lfilter([0.1], [1, -0.95], noise))
    ]
    assert survey_loops(side_by_side(*logs)).table["period"].notna().sum() <= 1


def test_loops_that_cycle_at_one_period_at_one_time_are_grouped(no_fit):
    periods = {"A": 25, "B": 25, "C": 28, "D": 25}
    *logs, later = (loop_log(name, load=cycle(x), moves=()) for name, x in periods.items())
    later["Time"] += np.timedelta64(30, "D")
    survey = survey_loops([side_by_side(*logs), later])
    assert [survey[name].group for name in periods] == [1, 1, None, None]


def test_a_loop_that_only_passes_a_cycle_on_is_sent_to_its_source():
    page = only(loop_log(manual=slice(None)))._page
    results = [
        LoopResult(name, (code,), "Its own.", impact=0.5, period=period, _page=page)
        for name, code, period in (("A", "oscillating", 101), ("B", "stiction", 100))
    ]
    passer, source = ranked(results)
    assert passer.action.startswith("See to B first") and source.action == "Its own."
    assert "Loops that cycle together" in Survey([passer, source]).to_html()


def test_the_worst_loop_comes_first_and_the_healthy_last(no_fit):
    logs = [loop_log(name, manual=slice(row, None)) for name, row in zip("ABC", (400, 250, 100))]
    table = survey_loops(logs).table
    assert table["loop"].tolist() == ["C", "B", "A"]
    np.testing.assert_allclose(table["impact"], [0.75, 0.375, 0])


def test_faults_that_need_a_model(site):
    survey, truth = site
    for fault, loop in truth["loop"].items():
        assert survey[loop].findings == ((fault,) if fault else ())


@pytest.mark.parametrize("fault", ["aggressive", "sluggish"])
def test_a_badly_tuned_loop_gets_settings_that_suit_its_true_plant(site, fault):
    survey, truth = site
    loop, plant, pid = truth.loc[fault]
    result = survey[loop]
    rate = result.controller.gain / result.controller.integral_time
    assert rate == pytest.approx(pid.gain / pid.integral_time, rel=0.1)
    assert result.max_sensitivity == pytest.approx(true_max_sensitivity(plant, pid), rel=0.15)
    assert true_max_sensitivity(plant, result.proposed) < 1.75
    assert f"gain {abs(result.proposed.gain):.3g} " in result.action
    assert ("reverse" if pid.gain > 0 else "direct") in result.action


def test_a_sticky_valve_and_a_healthy_loop_get_no_settings(site):
    survey, truth = site
    sticky, healthy = (survey[truth["loop"][fault]] for fault in ("stiction", ""))
    assert sticky.proposed is None and sticky.action.startswith("Mend the valve")
    assert healthy.proposed is None and healthy.action == "Nothing need be done."


def test_a_log_that_gives_no_model_gets_a_test_and_notes_in_its_own_names():
    result = only(loop_log(moves=()), {"FIC1": ONE_LAG}, propose="all")
    assert (result.verdict, result.gain, result.proposed) == ("unusable", None, None)
    assert "not checked. Step the set-point" in result.action
    assert "'FIC1.OP'" in result.notes[0]


def test_spikes_do_not_cost_a_loop_its_settings():
    result = only(loop_log(n_rows=1200, gain=1.2, spikes=(120, 240)), {"FIC1": ONE_LAG})
    assert result.findings == ("aggressive",) and "outliers" in result.estimator.warning_codes_
    assert result.proposed.gain < 0.7


def test_given_settings_and_spans_are_used_and_checked_against_the_log():
    row = ONE_LAG | {"pv_span": 400, "op_span": 100, "integral_time": 80}
    survey = survey_loops(loop_log(), {"Wild": row | {"gain": 1.2}, "Sign": row | {"gain": -0.5}})
    wild = survey["Wild"]
    assert (wild.findings, wild.controller) == (("aggressive",), PID(1.2, 80))
    assert (wild.gain, wild.delay) == pytest.approx((2, 30), rel=0.05)
    assert f"gain {4 * wild.proposed.gain:.3g} % per %" in wild.action
    assert "the log shows a gain of 0." in wild.notes[-1]
    assert survey["Sign"].findings == ("failed",) and "plant's sign" in survey["Sign"].evidence[0]


def test_the_table_has_each_result_flattened(site):
    survey, _ = site
    table = survey.table.set_index("loop")
    assert list(table.index) == list(survey)
    for name, result in survey.items():
        assert table["findings"][name].split() == list(result.findings)
        assert table["controller_gain"][name] == result.controller.gain
        assert np.isnan(table["proposed_gain"][name]) == (result.proposed is None)
