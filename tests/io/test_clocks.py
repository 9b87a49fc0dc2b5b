"""Each value gets its own time: own clocks, midnight, and the repeated hour."""

import datetime
import sys
import zoneinfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

K = np.arange(30)
U, Y = 1.0 + K // 5 % 2, 20.5 + K % 7
LATE = pd.date_range("2024-03-14 23:59:00", periods=30, freq="4s")


def csv(columns):
    return pd.concat({k: pd.Series(v) for k, v in columns.items()}, axis=1).to_csv(index=False)


def seconds(times, origin=None):
    elapsed = times - (times.min() if origin is None else origin)
    return elapsed.to_numpy() if elapsed.dtype.kind == "f" else elapsed.dt.total_seconds()


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d %H:%M:%S", "%H:%M:%S"])
@pytest.mark.parametrize(
    "order", ["t_u u t_y y", "u t_u y t_y", "t_u t_y u y", "Zeit u Zeit2 y", "a u b y"]
)
def test_signals_keep_their_own_times(saved, order, spelling):
    times = [4.0 * K, 4.0 * K[:-2] + 10]
    if spelling:
        times = [(LATE[0] + pd.to_timedelta(t, unit="s")).strftime(spelling) for t in times]
    clocks = [name for name in order.split() if name not in "uy"]
    columns = dict(zip(clocks, times)) | {"u": U, "y": Y[:-2]}
    text = csv({name: columns[name] for name in order.split()})
    for time in clocks:
        log, notes = saved(text, time=time, columns=["u", "y"])
        t = seconds(log[time])
        assert_array_equal(np.c_[t, log["u"]][log["u"].notna()], np.c_[4 * K, U])
        assert_array_equal(np.c_[t, log["y"]][log["y"].notna()], np.c_[4 * K + 10, Y][:-2])
        assert not any("no time" in note for note in notes)


@pytest.mark.parametrize(
    "other",
    [{"energy": 900.0 * K}, {"count": 4 * K + 1}, {"t_in": 20 + K / 9}, {"time_min": 4 * K / 60}],
    ids=lambda other: next(iter(other)),
)
def test_a_rising_signal_is_no_clock(saved, other):
    log, notes = saved(csv({"t": 4.0 * K, "u": U, **other, "y": Y}), time="t", columns=["u", "y"])
    assert_array_equal(log, np.c_[4 * K, U, Y])
    assert not notes


def test_clocks_side_by_side_are_pointed_out_and_can_be_named(saved):
    text = csv({"A": LATE, "B": LATE + pd.Timedelta("8s"), "u": U, "y": Y})
    log, (note,) = saved(text, time="A", columns=["u", "y"])
    assert len(log) == 30 and "--clock" in note
    log, _ = saved(text, time="A", columns=["u", "y"], clocks="B")
    assert_array_equal(log[["u", "y"]], np.c_[[*U, np.nan, np.nan], [np.nan, np.nan, *Y]])


@pytest.mark.parametrize(
    ("spelling", "is_given"),
    [
        *((spelling, True) for spelling in ("%H.%M.%S", "%H%M%S", "%Hh%Mm%Ss", "%S:%M:%H")),
        *((spelling, False) for spelling in ("%I:%M:%S %p", "%H:%M:%S;000", "%H:%M:%SZ")),
    ],
)
def test_every_spelling_passes_midnight(saved, spelling, is_given):
    cells = LATE.strftime(spelling)
    if spelling == "%H%M%S":
        cells = cells.astype(int)  # without their leading zeros
    options = {"time": "t", "time_format": spelling if is_given else None}
    log, (note,) = saved(csv({"t": cells, "u": U}), **options)
    assert_array_equal(seconds(log["t"]), 4 * K)
    assert "pass midnight" in note
    log, notes = saved(csv({"day": LATE.strftime("%d.%m.%Y"), "t": cells, "u": U}), **options)
    assert_array_equal(seconds(log["t"]), 4 * K)
    assert log["t"].dt.day[0] == 14 and not notes


def test_times_that_need_a_format_ask_for_it(saved):
    assert (
        "%H%M%S"
        in saved(csv({"t": (LATE - pd.Timedelta("1h")).strftime("%H%M%S"), "u": U}), time="t")[1][0]
    )
    with pytest.raises(ValueError, match="--time-format"):
        saved(csv({"t": LATE.strftime("%H.%M.%S"), "u": U}), time="t")


def test_tags_listed_in_turn_pass_midnight_each(saved):
    times = pd.date_range("2024-03-14 14:00", periods=30, freq="30min").strftime("%H:%M:%S")
    long = pd.DataFrame({"t": times, "u": U, "y": Y}).melt("t")
    log, _ = saved(long.to_csv(index=False), tag="variable", value="value")
    assert_array_equal(np.c_[seconds(log["t"]), log[["u", "y"]]], np.c_[1800 * K, U, Y])


@pytest.mark.parametrize("style", ["hh:mm:ss", "[h]:mm:ss"])
def test_a_workbook_passes_24_hours(saved, style):
    book = openpyxl.Workbook()
    book.active.append(["t", "u"])
    for k in K:
        book.active.append([(86340 + 4 * k) / 86400, U[k]])
        book.active.cell(k + 2, 1).number_format = style
    book.save(saved.path)
    log, notes = saved(None, time="t")
    assert_array_equal(seconds(log["t"], datetime.timedelta(0)), 86340 + 4 * K)
    assert not notes


@pytest.mark.parametrize("step", ["10min", "60min"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("layout", ["wide", "by time", "by tag"])
def test_the_repeated_hour(saved, layout, direction, step):
    times = pd.date_range("2024-10-26 22:00", periods=30, freq=step, tz="UTC")
    local = times.tz_convert("Europe/Berlin").tz_localize(None)
    table, options = pd.DataFrame({"t": local, "u": U, "y": Y}), {}
    if layout != "wide":
        table = table.melt("t", ignore_index=False)
        table = table.sort_index(kind="stable") if layout == "by time" else table
        options = {"tag": "variable", "value": "value"}
    text = table[::direction].to_csv(index=False)
    log = saved(text, time="t", timezone="Europe/Berlin", **options)[0].sort_values("t")
    assert list(log["t"]) == list(times)
    assert_array_equal(log[["u", "y"]], np.c_[U, Y])


def test_a_repeated_hour_in_sorted_rows_is_refused(saved):
    times = pd.date_range("2024-10-26 22:00", periods=30, freq="10min", tz="UTC")
    local = times.tz_convert("Europe/Berlin").tz_localize(None).sort_values()
    with pytest.raises(ValueError, match="showed it twice"):
        saved(csv({"t": local, "u": U}), time="t", timezone="Europe/Berlin")


def test_a_missing_zone_database_is_named(saved, monkeypatch):
    for name in {"tzdata", *(name for name in sys.modules if name.startswith("tzdata."))}:
        monkeypatch.setitem(sys.modules, name, None)
    zoneinfo.reset_tzpath([])
    try:
        with pytest.raises(ValueError, match="no time zone database.*tzdata"):
            saved(csv({"t": K, "u": U}), timezone="Pacific/Nowhere")
    finally:
        zoneinfo.reset_tzpath()


def test_a_format_is_also_for_a_signals_own_clock(saved):
    clocks = [(LATE + pd.Timedelta(seconds=s)).strftime("%H%M%S") for s in (0, 8)]
    text = csv({"t_u": clocks[0], "u": U, "t_y": clocks[1], "y": Y})
    log, _ = saved(text, time="t_u", time_format="%H%M%S")
    assert_array_equal(seconds(log["t_u"])[log["y"].notna()], 4 * K + 8)
