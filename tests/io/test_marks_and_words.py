"""Quality codes by their bits, statuses, stand-ins for one signal, words, and named values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

VALUES = 20.5 + np.arange(40)
FEW, MOST = np.arange(40) % 8 == 3, np.arange(40) % 4 != 0


def marked(saved, name, marks, layout):
    """The readings that are left, and the warnings."""
    table = pd.DataFrame({"t": np.arange(40), "u": 1.5, "y": VALUES, name: marks})
    options = {"columns": ["u", "y"]}
    if layout == "long":
        table = table.assign(u="y")
        table.columns = ["t", "Tag", "Value", name.removeprefix("y ")]
        options = {"tag": "Tag", "value": "Value"}
    log, notes = saved(table.to_csv(index=False), time="t", **options)
    return log["y"], notes


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("is_bad", [FEW, MOST], ids=["few", "most"])
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("y Quality", [262336], [262168]),
        ("y Quality", [192, 448, 4288, 216], [24, 0, 280, 64]),
        ("y Quality", [0x80C0 - 2**16], [0x8018 - 2**16]),  # in a signed word
        ("y Quality", [192, 200], [40, 100]),  # with reasons that only a vendor knows
        ("y Quality", ["0xC0", "0x400C0"], ["0x18"]),
        ("y Quality", [0], [24]),
        ("y Quality", ["262,336", "448"], ["262,168"]),
        ("y Status", [192, 4288], [8]),
        ("y StatusCode", ["0x00000000", "0x00960000", "0x00000400"], ["0x80310000", "0x40900000"]),
        ("y Quality", [0, 1024, 0x960000], [0x80310000, 0x80310000 - 2**32]),
        ("Status", ["No Error"], ["Sensor Failure", "Overrange", "Open circuit"]),
        ("y Error", ["NO_ERROR", "NoError"], ["Timeout", "CRC Error"]),
        ("Diagnosis", ["No Error"], ["Sensor error"]),
        ("Status", ["Kein Fehler"], ["Drahtbruch"]),
        ("Validity", [1], [0]),
    ],
)
def test_bad_marks_go_and_good_ones_stay(saved, name, good, bad, is_bad, layout):
    marks = [own[k % len(own)] for k in range(40) for own in [bad if is_bad[k] else good]]
    values, (note,) = marked(saved, name, marks, layout)
    assert_array_equal(values, np.where(is_bad, np.nan, VALUES))
    assert f"marks {is_bad.sum()} rows" in note


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    "marks", [[192, 448, 4288, 262336], [0, 1024], ["0x00960000", "0x00000000"], [0], ["No Error"]]
)
def test_good_codes_of_several_kinds_all_stay(saved, marks, layout):
    values, notes = marked(saved, "y Quality", np.resize(marks[:1] * 3 + marks, 40), layout)
    assert_array_equal(values, VALUES)
    assert not notes


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("name", "mark"), [("y Quality", 24), ("y Quality", 262168), ("Validity", 0)]
)
def test_a_bad_code_on_every_row_is_bad(saved, name, mark, layout):
    values, (note,) = marked(saved, name, mark, layout)
    assert values.isna().all() and "marks 40 rows" in note


def test_an_unknown_status_beside_ok_is_kept_with_a_warning(saved):
    values, (note,) = marked(saved, "y Status", np.where(FEW, "Overrange", "OK"), "wide")
    assert_array_equal(values, VALUES)
    assert "'Overrange'" in note and "--quality" in note


VALVE = "t,valve,temp\n0,0,20.5\n1,0,0\n2,40,21.5\n3,40,ERR7\n4,0,22.5\n"


@pytest.mark.parametrize("name", ["temp", "TEMP", 2])
def test_a_stand_in_for_one_column_spares_a_closed_valve(saved, name):
    log, notes = saved(VALVE, missing={name: [0, "ERR7"]})
    assert_array_equal(log["valve"], [0, 0, 40, 40, 0])
    assert_array_equal(log["temp"], [20.5, np.nan, 21.5, np.nan, 22.5])
    assert not notes


def test_a_stand_in_for_one_tag(saved):
    text = "t,tag,value\n0,valve,0\n0,temp,20.5\n1,valve,40\n1,temp,0\n"
    log, _ = saved(text, tag="tag", value="value", missing={"temp": 0})
    assert_array_equal(log[["valve", "temp"]], [[0, 20.5], [40, np.nan]])


def test_zero_for_every_column_is_questioned_and_a_wrong_name_refused(saved):
    assert any("--missing COL=0" in note for note in saved(VALVE, missing=0)[1])
    with pytest.raises(ValueError, match="--missing.*'tmp'.*Did you mean 'temp'"):
        saved(None, missing={"tmp": 0})


WORDS = {"idle": 0, "heating": 1, "Cooling down": -1.5, "off": 7}
ACTIONS = ["idle", "Heating", "cooling  down", "off", "2", "unavailable"] * 3
NUMBERS = [0, 1, -1.5, 7, 2, np.nan] * 3


@pytest.mark.parametrize("kind", ["text", "long", "Parquet", "first"])
def test_words_become_their_numbers(saved, kind):
    table = pd.DataFrame({"t": np.arange(18), "action": ACTIONS, "y": 1.25})
    options = {"time": "t", "words": WORDS}
    if kind == "long":
        table, options = table.melt("t"), options | {"tag": "variable", "value": "value"}
    if kind == "first":
        table = table[["action", "t", "y"]]
    content = table.to_parquet() if kind == "Parquet" else table.to_csv(index=False)
    log, (note,) = saved(content, **options)
    assert_array_equal(log["action"], NUMBERS)
    assert "'unavailable'" in note


def test_a_word_without_a_number_is_named(saved):
    text = "t,u\n" + "".join(f"{k},{['idle', 'heating', 'defrost'][k % 3]}\n" for k in range(30))
    log, (note,) = saved(text, words={"idle": 0, "heating": 1})
    assert_array_equal(log["u"][:3], [0, 1, np.nan])
    assert "'defrost'" in note and "--words" in note


@pytest.mark.parametrize("words", [["idle"], {"idle": "0"}, {"5": 1}, {"on": 1, "ON": 2}])
def test_wrong_words_are_refused(saved, words):
    with pytest.raises(ValueError, match="words"):
        saved(VALVE, words=words)


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("Recv:  T:{y} /200.00 B:22.84 /0.00 @:{u} B@:0", "@ T"),
        ("ok T:{y} /200.0 B:60.0 /60.0 T0:{y} /200.0 @:{u} B@:0 W:?", "@ T"),
        ("2025-03-17 09:12:{k:02},120 - Recv: T:{y}/ 200.00 @:{u}", "@ T"),
        ("Stats {k}.5: gcodein=0  extruder: target=200 temp={y} pwm={u} sysload=0.1", "pwm temp"),
        ("I ({k}000) pid: duty={u}%, temp={y}C", "duty temp"),
        ("[{k}.123456] heater: out = {u} | in = {y}", "out in"),
        ("09:12:{k:02}.120 -> Power: {u} W\tTemp: {y} °C", "Power Temp"),
        ("[INFO] loop 3 says Power={u}; and then Temp={y} (fine)", "Power Temp"),
        ("Heater power: {u}, Room temp: {y}", None),
        ("\x1b[0;32mI ({k}000) pid: duty={u} temp={y}\x1b[0m", "duty temp"),
        (">u:{u},y:{y}", "u y"),
        ("Mar 17 09:12:{k:02} pi oven[812]: u={u} y={y}", "u y"),
        ('ts=2025-03-17T09:12:{k:02}Z level=info msg="a tick" u={u} y={y}', "u y"),
        ("u={u} y={y} state=RUN", "u y"),
    ],
)
def test_named_values_are_found_among_other_text(saved, line, names):
    names = names.split() if names else ["Heater power", "Room temp"]
    lines = [line.format(k=k, u=127 * (k % 2), y=y) for k, y in enumerate(VALUES)]
    lines[20:20] = ["echo:busy: processing", "Send: M105"]
    log, _ = saved("\n".join(["start", "Marlin 2.1.2", *lines]), columns=names)
    assert_array_equal(log[names], np.c_[127 * (np.arange(40) % 2), VALUES])


def test_a_table_whose_remarks_hold_pairs_is_still_a_table(saved):
    text = "t,u,y,note\n" + "".join(f"{k},1,{y},set u=5 y=7\n" for k, y in enumerate(VALUES))
    assert_array_equal(saved(text, columns=["u", "y"])[0]["y"], VALUES)


def test_a_target_is_a_column_and_a_stamp_the_time(saved):
    lines = [f"2025-03-17 09:12:{k:02},120 - Recv: T:{y} /200.0 @:5" for k, y in enumerate(VALUES)]
    log, _ = saved("\n".join(lines), time="time")
    assert (log["T target"] == 200).all()
    assert log["time"][1] == pd.Timestamp("2025-03-17 09:12:01.120")


def test_reports_are_found_among_more_commands(saved):
    moves = "Send: N{0} G1 X10.5 Y{0}.2 E0.4*71\nRecv: ok\n" * 3
    text = "".join(f"{moves.format(k)}Recv: T:{y} /200.0 @:64\n" for k, y in enumerate(VALUES))
    assert_array_equal(saved(text, columns=["T", "@"])[0]["T"], VALUES)


def test_values_on_lines_of_their_own_share_a_row(saved):
    text = "".join(f"Power: {k % 2}\nTemp: {y}\n" for k, y in enumerate(VALUES))
    log, _ = saved(text, columns=["Power", "Temp"])
    assert_array_equal(log, np.c_[np.arange(40) % 2, VALUES])


def test_avevas_first_value_is_good(saved):
    log, _ = saved("t,y,Quality\n0,1.5,133\n1,2.5,192\n2,3.5,0\n3,4.5,192\n")
    assert log["y"].isna().tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("# t,y\n", ["t", "y"]),
        ("# Columns: t, y\n", ["t", "y"]),
        ("t,y\n# recalibrated, see notes\n", ["t", "y"]),
        ("# Site: north, line two\n", [0, 1]),
        ("# logged on the old rig, by hand\n", [0, 1]),
    ],
)
def test_a_remark_is_no_header(saved, top, names):
    assert list(saved(top + "0,1.5\n1,2.5\n2,3.5\n3,4.5\n")[0]) == names
