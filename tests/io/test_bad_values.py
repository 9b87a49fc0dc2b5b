"""Values that are marked as bad, or that stand for no value, are not measured."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

K = np.arange(40)
TABLE = pd.DataFrame({"t": 2.0 * K, "u": 40.0 + 10 * (K // 7 % 2), "y": 120 + 7.5 * (K % 9)})
IS_BAD = np.isin(K, [5, 6, 21])
SCHEMES = [
    ("Quality", "Good", "Bad"),
    ("Quality", "good", "Comm Failure"),
    ("StatusCode", "Good", "BadSensorFailure"),
    ("Status", "OK", "Sensor fault"),
    ("Quality", "Good_LocalOverride", "Uncertain"),
    ("Quality", "", "Bad"),
    ("Quality", "", "E"),
    ("Quality", 192, 0),
    ("Q", 216, 24),
    ("Status", 192, 64),
    ("StatusCode", "0x00000000", "0x808C0000"),
    ("Status", 0, -2147483648),
    ("Quality", 100, 0),
    ("Valid", 1, 0),
    ("IsValid", True, False),
    ("Questionable", "no", "yes"),
]


def csv(table):
    return table.to_csv(index=False)


def without_bad(*names):
    return TABLE.assign(**{name: TABLE[name].mask(IS_BAD) for name in names})


@pytest.mark.parametrize(("name", "good", "bad"), SCHEMES)
def test_marks_in_wide_and_long_files(saved, name, good, bad):
    marks = [bad if is_bad else good for is_bad in IS_BAD]
    wide = TABLE.assign(**{f"y.{name}": good, f"u.{name}": marks})
    log, (note,) = saved(csv(wide), time="t", columns=["u", "y"])
    assert_array_equal(log, without_bad("u"))
    assert note.startswith("3 values") and "line 7" in note

    long = TABLE.melt("t").assign(**{name: marks + [good] * len(K)})
    log, (note,) = saved(csv(long), tag="variable", value="value")
    assert_array_equal(log, without_bad("u"))
    log, notes = saved(csv(long), time="t", tag="variable", value="value", quality=False)
    assert_array_equal(log, TABLE)
    assert not notes


@pytest.mark.parametrize(
    ("header", "row", "marked"),
    [
        ("t,u,Quality,y,Quality", "{t},{u},{bad},{y},192", ["u"]),
        ("t,Quality,u,Quality,y", "{t},192,{u},{bad},{y}", ["y"]),
        ("t,u,y,Quality", "{t},{u},{y},{bad}", ["u", "y"]),
        ("t,u,,y,\n,Value,Quality,Value,Quality", "{t},{u},192,{y},{bad}", ["y"]),
        ("t,u,y,Pump Status", "{t},{u},{y},{bad}", []),
    ],
)
def test_marks_with_no_signal_in_their_name_go_by_place(saved, header, row, marked):
    records = TABLE.assign(bad=np.where(IS_BAD, 0, 192)).to_dict("records")
    text = "\n".join([header, *(row.format(**record) for record in records)])
    assert_array_equal(saved(text, time="t", columns=["u", "y"])[0], without_bad(*marked))


@pytest.mark.parametrize(
    "other",
    [
        {"Q": 150 + 3 * (K % 20)},
        {"Q2": np.where(IS_BAD, 50, 0)},
        {"Quality": 0.9 + 0.01 * (K % 3)},
        {"error": K % 3 - 1},
        {"Mode": np.where(IS_BAD, "Manual", "Auto")},
        {"Pump Status": np.where(IS_BAD, "Fault", "OK")},
    ],
    ids=lambda other: next(iter(other)),
)
def test_other_columns_mark_nothing(saved, other):
    log, notes = saved(csv(TABLE.assign(**other)), time="t", columns=["u", "y"])
    assert_array_equal(log, TABLE)
    assert not notes


def test_a_doubtful_status_is_pointed_out_and_can_be_named(saved):
    text = csv(TABLE.assign(**{"y status": np.where(IS_BAD, 4, 1)}))
    log, (note,) = saved(text, columns=["t", "u", "y"])
    assert_array_equal(log, TABLE)
    assert "line 7" in note and "--quality" in note
    assert_array_equal(saved(text, columns=[0, 1, 2], quality="y status")[0], without_bad("y"))
    with pytest.raises(ValueError, match="unclear which are good"):
        saved(csv(TABLE.assign(code=K)), quality="code")


@pytest.mark.parametrize(
    "value", [-9999, -999.25, -127, 9999.9, 32767, -32768, 65535, 9.91e37, -3.4028235e38, -99999.0]
)
def test_usual_stand_ins_far_from_the_signal(saved, value):
    table = TABLE.assign(y=TABLE["y"].mask(IS_BAD, value))
    log, (note,) = saved(csv(table))
    assert_array_equal(log, without_bad("y"))
    assert f"{value:.10g} (3 times in 'y', first at line 7)" in note
    assert_array_equal(saved(csv(table), missing=False)[0], table)
    long = csv(table.assign(u=1000 * TABLE["u"] - 45_000).melt("t"))
    assert_array_equal(saved(long, tag="variable", value="value")[0]["y"], log["y"])


@pytest.mark.parametrize(
    "levels", [(0, 65535), (0, 500, 999), (-127, 0, 127), (-999, -500, 0, 700), (-9000, -9999, 0)]
)
def test_a_real_level_is_no_stand_in(saved, levels):
    table = TABLE.assign(u=np.resize(levels, len(K)))
    log, notes = saved(csv(table))
    assert_array_equal(log, table)
    assert not notes


def test_a_frequent_full_scale_is_kept_aloud(saved):
    table = TABLE.assign(u=np.where(K < 20, K % 2, 32767))
    log, (note,) = saved(csv(table))
    assert_array_equal(log, table)
    assert "Kept 32767" in note and "--missing" in note


@pytest.mark.parametrize("value", [0, -1.5, "LOST"])
def test_other_stand_ins_can_be_named(saved, value):
    table = TABLE.assign(y=TABLE["y"].astype(object).mask(IS_BAD, value))
    log, notes = saved(csv(table), time="t", missing=value)
    assert_array_equal(log, without_bad("y"))
    assert not notes
