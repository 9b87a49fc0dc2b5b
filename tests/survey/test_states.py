"""A loop's states, from its signals and from whatever its mode and status tags hold."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from survey.logs import as_long, cycle, loop_log

from benchmarks.survey.plant_life import MODES, with_trait
from sktd._rows.modes import mode_of
from sktd.datasets import make_site
from sktd.survey import draft_loops, survey_loops

TAGS = {"pv": "FIC1.PV", "op": "FIC1.OP", "sp": "FIC1.SP"}


def only(log, loops=None):
    (result,) = survey_loops(log, loops).values()
    return result


def measured(name):
    path = Path(os.environ.get("SKTD_DATA", ""), "field", name)
    if not path.exists():
        pytest.skip(f"{name} is absent: set SKTD_DATA to its folder.")
    return path


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize("seed", range(6))
def test_time_switched_off_counts_for_no_finding(seed):
    log, _ = make_site(1, 600, faults=[None], random_state=seed)
    stopping = with_trait(log, "switched off", np.random.default_rng(seed))
    result = only(stopping)
    assert result.findings == () and result.running == approx(600 / len(stopping), abs=0.02)


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize("codes", [(1, 0), (0, 1), ("Running", "Stopped")])
def test_a_status_tells_when_the_plant_is_off(codes):
    log = loop_log(n_rows=600, moves=(), manual=slice(300, None), load=3.0 * (np.arange(600) > 300))
    log["Pump"] = np.repeat(codes, 300)
    assert only(log.drop(columns="FIC1.MODE")).findings == ("manual",)
    result = only(log, {"FIC1": TAGS | {"running": "Pump"}})
    assert (result.findings, result.running, result.automatic) == ((), 0.5, approx(1, abs=0.01))


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize(("automatic", "manual"), MODES)
def test_each_way_of_writing_the_mode(automatic, manual):
    for share, findings in (0, ()), (0.5, ("manual",)), (1, ("manual",)):
        log = loop_log(manual=slice(round(400 * (1 - share)), None))
        log["FIC1.MODE"] = [automatic if each else manual for each in log["FIC1.MODE"]]
        if automatic in (8, 3):
            log.loc[0, "FIC1.MODE"] = 0
        result = only(log)
        assert (result.findings, result.automatic) == (findings, approx(1 - share, abs=0.01))


def test_the_words_for_a_controller_that_is_overridden():
    words = "Local Override", "Out of Service", "Remote Output", "AUT/IMAN", "O/S", "Remote", "RCAS"
    assert list(map(mode_of, words)) == [0, 0, 0, 0, 0, 1, 1]


@pytest.mark.usefixtures("no_fit")
def test_only_an_open_valve_that_the_error_pushes_against_is_saturated():
    spell = 1.0 * (np.arange(400) > 150)
    assert only(loop_log(moves=(), load=-70 * spell)).findings == ("saturated",)
    shut = only(loop_log(moves=(), load=70 * spell).drop(columns="FIC1.MODE"))
    assert shut.findings == () and any("nothing to do" in note for note in shut.notes)


@pytest.mark.usefixtures("no_fit")
def test_a_steady_coarse_sensor_is_alive_and_one_that_misses_a_move_is_not():
    log = loop_log(n_rows=900, moves=())
    flicker = np.random.default_rng(0).integers(2, size=900) * (np.arange(900) < 200)
    log["FIC1.PV"] = 70 + 0.25 * flicker
    log["FIC1.OP"] = 50 - 0.1 * flicker + 0.5 * np.minimum(np.arange(900) / 200, 1)
    assert "frozen" not in only(log).findings
    log.loc[500:, "FIC1.SP"] += 5
    assert only(log).findings[0] == "frozen"


@pytest.mark.usefixtures("no_fit")
def test_neither_the_day_nor_the_setpoint_makes_an_oscillation():
    log = loop_log(n_rows=1200, moves=(), load=cycle(96, 1200))
    assert only(log).findings == ("oscillating",)
    log["Time"] = log["Time"][0] + pd.to_timedelta(15 * log.index, "min")
    assert only(log).findings == ()
    scheduled = [(row, 2.0 * (row % 80 == 0)) for row in range(0, 1200, 40)]
    assert only(loop_log(n_rows=1200, moves=scheduled)).findings == ()


def test_a_loop_that_was_not_checked_is_not_healthy():
    survey = survey_loops([loop_log("Still", moves=()), loop_log("Moved")])
    assert survey.table[["loop", "checked"]].values.tolist() == [["Still", False], ["Moved", True]]
    assert "not checked" in survey["Still"].action and "1 healthy" in repr(survey)
    assert "1 of 2 loops is healthy" in survey.to_html()


@pytest.mark.usefixtures("no_fit")
@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("FIC1", ("FIC1PV", "FIC1SP", "FIC1OP")),
        ("Tank", ("TankPV", "TankSetpoint", "TankOutput")),
        ("F1", ("F1.PV", "F1.SP", "F1.CVEU")),
        ("T2", ("T2.Val_PV", "T2.Val_SP", "T2.Val_CVOut")),
        ("DB4", ("DB4.PV_IN", "DB4.SP_INT", "DB4.LMN")),
        ("A:B", ("A:B.MEAS", "A:B.SPT", "A:B.OUT")),
        ("X", ("X.DACA.PV", "X.PIDA.SP", "X.PIDA.OP")),
    ],
)
def test_the_endings_of_other_systems(name, tags):
    log = loop_log(manual=slice(200, None))
    log.columns = ["Time", *tags, f"{tags[1].rpartition('.')[0] or name}.MODE.ACTUAL"]
    survey = survey_loops(log)
    assert (list(survey), survey.unused_tags, survey[name].automatic) == ([name], (), 0.5)


@pytest.mark.usefixtures("no_fit")
def test_an_indicator_is_no_loop():
    log = loop_log()
    survey = survey_loops(log.assign(**{"TI2.PV": log["FIC1.PV"], "TI2.OUT": log["FIC1.PV"]}))
    assert (list(survey), survey.unused_tags) == (["FIC1"], ("TI2.OUT", "TI2.PV"))


@pytest.mark.parametrize("is_long", [False, True])
def test_data_that_disagree_get_a_message(is_long):
    first, second = loop_log(), loop_log(seed=1)
    twice = pd.concat([first, second])
    cases = first.assign(**{"fic1.pv": second["FIC1.PV"]})
    for log, message in (twice, "several values for"), (cases, "differ only in case"):
        result = only(as_long(log) if is_long else log)
        assert result.findings == ("failed",) and message in result.evidence[0]


def test_notes_name_no_option_that_loops_refuses():
    log = loop_log().drop(columns=["FIC1.SP", "FIC1.MODE"])
    result = only(log)
    assert "setpoint_column" in "".join(result.estimator.warnings_)
    assert result.notes and "setpoint_column" not in "".join([*result.notes, result.action])


def test_the_air_handler_is_drafted_and_is_neither_frozen_nor_saturated(no_fit):
    path = measured("air_handler.csv")
    table = draft_loops(path)
    assert table["op"].str.removeprefix("AHU: ").tolist() == [
        "Cooling Coil Valve Control Signal",
        "Supply Air Fan Speed Control Signal",
    ]
    for loops in table, table.drop(columns="running"):
        pressure = survey_loops(path, loops)[table["loop"][1]]
        assert pressure.findings == () and pressure.running == approx(0.53, abs=0.02)


def test_the_coil_hunts(no_fit):
    result = only(path := measured("coil"), draft_loops(path))
    assert result.findings[0] == "oscillating" and 1800 < result.period < 2000
