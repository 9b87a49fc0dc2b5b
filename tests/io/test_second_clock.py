"""What other columns, the zone database and typed formats say of the time."""

import io
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

START = pd.Timestamp("2025-03-17 09:12:40")
ELAPSED = 0.12 + 0.375 * np.arange(60)
STAMPS = pd.Series(START + pd.to_timedelta(np.rint(1e3 * ELAPSED), "ms"))
WHOLE, MILLIS = STAMPS.dt.floor("s"), STAMPS.dt.microsecond // 1000


def seconds(times, origin=START):
    return (times - origin).dt.total_seconds()


def csv(**columns):
    return pd.DataFrame(columns).assign(u=1.5, y=2.5).to_csv(index=False)


@pytest.mark.parametrize(
    "name",
    [
        *("Millitm", "ms", "mSec", "MilliSeconds", "Millis", "Time_ms", "Millisekunden", "SubSec"),
        *("Time (ms)", "Milli Sec", "Timestamp_ms_part", "EventTimeMS"),
    ],
)
def test_milliseconds_in_a_column_of_their_own_count(saved, name):
    log, notes = saved(csv(Time=WHOLE, **{name: MILLIS}), time="Time", columns=["u", "y"])
    assert_allclose(seconds(log["Time"]), ELAPSED)
    assert not notes


@pytest.mark.parametrize("time", ["Date", "Time", None])
@pytest.mark.parametrize("way", [1, -1])
def test_milliseconds_count_in_a_long_export(saved, time, way):
    rows = {"Date": WHOLE.dt.strftime("%m/%d/%Y"), "Time": WHOLE.dt.time, "Millitm": MILLIS}
    table = pd.DataFrame(rows | {"Tag": ["u", "y"] * 30, "Value": ELAPSED})[::way]
    log, notes = saved(table.to_csv(index=False), time=time, tag="Tag", value="Value")
    assert_allclose(seconds(log.iloc[:, 0]), ELAPSED)
    assert_allclose(log["u"].fillna(log["y"]), ELAPSED)
    assert not notes


@pytest.mark.parametrize(("name", "size"), [("stamp.nanosec", 10**6), ("usec", 1000), ("ms", 1)])
def test_a_fraction_counts_beside_whole_seconds(saved, name, size):
    text = csv(**{"stamp.sec": 1000 + np.floor(ELAPSED).astype(int), name: size * MILLIS})
    assert_allclose(saved(text, time="stamp.sec")[0]["stamp.sec"], 1000 + ELAPSED)


def test_milliseconds_count_beside_times_of_day(saved):
    log, _ = saved(csv(Time=WHOLE.dt.time, ms=MILLIS), time="Time")
    assert_allclose(seconds(log["Time"], START - START.normalize()), ELAPSED)


def test_a_row_that_lacks_its_milliseconds_has_no_time(saved):
    log, (note,) = saved(csv(Time=WHOLE, ms=MILLIS.astype("Int64").drop(7)), time="Time")
    assert_allclose(seconds(log["Time"]), np.delete(ELAPSED, 7))
    assert "1 row with no time (first at line 9)" in note


def test_each_clock_has_its_own_milliseconds(saved):
    late = STAMPS + pd.Timedelta("200ms")
    columns = {"u Time": WHOLE, "u Millis": MILLIS, "u": ELAPSED, "y Time": late.dt.floor("s")}
    columns |= {"y Millis": late.dt.microsecond // 1000, "y": ELAPSED + 0.2}
    log, _ = saved(pd.DataFrame(columns).to_csv(index=False), time="u Time", columns=["u", "y"])
    assert_allclose(seconds(log["u Time"]), log["u"].fillna(log["y"]))
    assert len(log) == 120


@pytest.mark.parametrize("name", ["Latency ms", "ms"])
def test_a_duration_is_no_fraction(saved, name):
    lengths = np.random.default_rng(0).integers(0, 999 if " " in name else 5000, 60)
    log, notes = saved(csv(Time=WHOLE, **{name: lengths}), time="Time")
    assert_allclose(seconds(log["Time"]), np.floor(ELAPSED))
    assert not notes


def test_a_fraction_that_no_rows_bear_out_is_announced_and_can_be_declined(saved):
    text = csv(Time=pd.date_range(START, periods=60, freq="2s"), ms=MILLIS)
    log, (note,) = saved(text, time="Time")
    assert seconds(log["Time"])[1] == 2.495 and "'ms'" in note and "--clock none" in note
    assert seconds(saved(None, time="Time", clocks=False)[0]["Time"])[1] == 2


EVERY_2S = 2.0 * np.arange(200)
PANEL = 1e6 * (45733.38 + EVERY_2S / 86400)


@pytest.mark.parametrize("fault", [None, "wild row", "clock change"])
def test_a_unit_that_the_other_clock_contradicts_is_converted(saved, fault):
    shown, numbers = EVERY_2S + 3600 * (fault == "clock change") * (EVERY_2S > 150), PANEL.copy()
    if fault == "wild row":
        numbers[77] = 0
    text = csv(Stamp=START + pd.to_timedelta(shown, "s"), Time_ms=numbers)
    log, notes = saved(text, time="Time_ms", columns=["u"])
    assert_allclose(log["Time_ms"][100:] - log["Time_ms"][0], EVERY_2S[100:], rtol=1e-6)
    assert "0.0864 s, and not 1 ms" in notes[0]


@pytest.mark.parametrize(
    ("name", "size", "said"),
    [("Time_ms", 1e-3, None), ("t", 1, None), ("Time_ms", 1e-6, "1 µs"), ("t [s]", 60, "1 min")],
)
def test_a_unit_is_checked_against_the_other_clock(saved, name, size, said):
    text = csv(Stamp=START + pd.to_timedelta(EVERY_2S, "s"), **{name: EVERY_2S / size})
    log, notes = saved(text, time=name, columns=["u"])
    assert_allclose(log[name], EVERY_2S / size)
    assert [said in note for note in notes] == [True] * bool(said)


def test_seconds_since_1970_are_another_clock_too(saved):
    text = csv(timestamp=1_742_202_760 + EVERY_2S, Time_ms=PANEL)
    log, notes = saved(text, time="Time_ms", columns=["u"])
    assert_allclose(np.diff(log["Time_ms"]), 2, rtol=1e-4)
    assert "'timestamp'" in notes[0]


def local_times(zone, day):
    return pd.date_range(day, periods=3 * 144, freq="10min", tz="UTC").tz_convert(zone)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("zone", "day", "spelling", "sep"),
    [
        ("Europe/Berlin", "2024-10-26", "%Y-%m-%d %H:%M:%S %Z", ","),
        ("Europe/Berlin", "2024-03-30", "%d.%m.%Y;%H:%M:%S %Z", ";"),
        ("Europe/Berlin", "2024-10-26", "%Y-%m-%d %H:%M %Z", " "),
        ("Europe/London", "2024-10-26", "%d-%b-%Y %H:%M:%S %Z", "\t"),
        ("America/New_York", "2024-11-02", "%b %d %Y %I:%M:%S %p %Z", ","),
        ("Australia/Sydney", "2024-04-05", "%Y-%m-%d %H:%M:%S %Z", " "),
    ],
)
def test_zone_names_carry_a_log_across_the_change(saved, zone, day, spelling, sep, given):
    times = local_times(zone, day)
    text = "".join(f"{time}{sep}1.5{sep}2.5\n" for time in times.strftime(spelling))
    log, notes = saved(text, time=0, timezone=zone if given else None)
    assert (log[0] == times).all() and not notes


@pytest.mark.parametrize("spelling", ["%Y%m%d %H%M %Z", "%a %b %d %H:%M:%S %Z %Y"])
def test_a_format_may_hold_a_zone_name(saved, spelling):
    times = local_times("Europe/Berlin", "2024-10-26")
    log, _ = saved(csv(t=times.strftime(spelling)), time="t", time_format=spelling, sep=",")
    assert (log["t"] == times).all()


def test_a_zone_name_overrules_the_zone_for_stamps_that_have_none(saved):
    text = csv(t=[f"2024-01-15 12:0{k} EST" for k in range(5)])
    assert saved(text, timezone="UTC")[0]["t"][0] == pd.Timestamp("2024-01-15 17:00Z")


def test_a_zone_name_with_several_meanings_needs_its_zone(saved):
    text = csv(t=[f"2024-01-15 12:0{k} IST" for k in range(5)])
    with pytest.raises(ValueError, match="line 2.*calls itself IST"):
        saved(text, timezone="UTC")
    assert saved(None, timezone="Asia/Kolkata")[0]["t"][0] == pd.Timestamp("2024-01-15 06:30Z")


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Africa/Cairo", "2024-04-24"),
        ("Africa/Cairo", "2024-10-30"),
        ("Asia/Jerusalem", "2024-03-28"),
        ("America/Santiago", "2024-04-06"),
        ("America/Santiago", "2024-09-07"),
        ("Australia/Lord_Howe", "2024-04-05"),
        ("Australia/Lord_Howe", "2024-10-04"),
    ],
)
def test_any_zones_clock_change_is_noticed_and_its_name_mends_it(saved, zone, day, way):
    times = local_times(zone, day)[::way]
    _, (note,) = saved(csv(t=times.tz_localize(None)), time="t")
    assert "clock change" in note and "--timezone" in note
    assert (saved(None, time="t", timezone=zone)[0]["t"] == times).all()


def test_a_pause_of_an_hour_on_another_day_is_no_clock_change(saved):
    times = pd.date_range("2024-07-10", periods=50, freq="10min").delete(range(12, 18))
    assert not saved(csv(t=times), time="t")[1]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda elapsed: datetime(2025, 3, 17, 9, 12, 59, 990_000) + elapsed,
        lambda elapsed: (datetime(2025, 3, 17, 9, 12, 59, 990_000) + elapsed).time(),
        lambda elapsed: elapsed,
    ],
    ids=["dates", "times of day", "durations"],
)
def test_a_workbook_keeps_times_below_a_millisecond(saved, stamp):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("t", "u"), *((stamp(timedelta(microseconds=400 * k)), k) for k in range(50))]:
        book.active.append(row)
    book.save(file)
    log, notes = saved(file.getvalue(), time="t")
    assert_allclose(seconds(log["t"], log["t"][0]), 4e-4 * np.arange(50), atol=1e-9)
    assert not notes


@pytest.mark.parametrize("name", ["t", None])
def test_parquet_keeps_an_evenly_spaced_index(saved, name):
    frame = pd.DataFrame({"u": np.arange(400.0)}, pd.RangeIndex(10, 2010, 5, name=name))
    log, _ = saved(frame.to_parquet(), time=name or 1)
    assert_array_equal(log.iloc[:, 1], frame.index)
    assert list(saved(frame.reset_index(drop=True).to_parquet())[0]) == ["u"]


def test_parquet_decimals_are_not_ambiguous(saved):
    frame = pd.DataFrame({"t": [0, 1, 2], "u": [Decimal("40.250"), None, Decimal("41.500")]})
    log, notes = saved(frame.to_parquet(), time="t")
    assert_array_equal(log["u"], [40.25, np.nan, 41.5])
    assert not notes
