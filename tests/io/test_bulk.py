"""Files far larger than the sample, most of whose lines are parsed in bulk."""

import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

DIALECTS = [(",", "."), (";", ","), ("\t", "."), ("  ", "."), (",", ",")]


def untidy_log(seed, spare, n_rows=6000):
    """A log in some dialect with faults on a few lines, what it holds, and its faulty lines."""
    rng = random.Random(seed)
    sep, mark = DIALECTS[seed % len(DIALECTS)]
    quote = '"{}"'.format if sep == mark or (rng.random() < 0.3 and sep != "  ") else str
    number = rng.choice(["{:.2f}", "{!r}", "{:.4e}", "{:+09.2f}"])
    spelling = rng.choice(["%Y-%m-%dT%H:%M:%S", "%Y/%m/%d_%H:%M:%S", "%Y%m%d%H%M%S"])
    remarks = {"é": "é"}
    if sep != "  ":
        remarks |= {'5"': '5"', f'"a{sep}b"': f"a{sep}b", '="007"': "007", ' "pad"': "pad"}
        remarks |= {'"two\nlines"': "two lines"} if seed % 2 else {}
    lines = ["Rig 3", sep.join(["t", "u", "y", *(f"s{k}" for k in range(spare)), "note"])]
    rows, n_faults = [], 0
    for time in pd.date_range("2024-03-14 23:50", periods=n_rows, freq="4s"):
        values = [float(number.format(rng.uniform(-5, 200))) for _ in "uy"]
        cells = [number.format(value).replace(".", mark) for value in values]
        if rng.random() < 0.02:
            cells[1], values[1] = rng.choice([("Bad", np.nan), ("NaN", np.nan), ("true", np.nan)])
        remark = rng.choice(list(remarks)) if rng.random() < 0.02 else "ok"
        line = sep.join([*map(quote, [time.strftime(spelling), *cells, *"7" * spare]), remark])
        if 10 < len(rows) < n_rows - 100 and remark == "ok" and rng.random() < 0.02:
            lines += ["", rng.choice(["# stop", lines[1], f"{line}{sep}5", f"#{line}"])]
            n_faults += 1
        lines.append(line)
        rows.append((time, *values, remarks.get(remark, remark)))
    text = rng.choice(["\n", "\r\n", "\r", "\r\r\n"]).join([*lines, f"Mean{sep}1{sep}2"])
    content = text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))
    return content, pd.DataFrame(rows, columns=["t", "u", "y", "note"]), n_faults


@pytest.mark.parametrize("spare", [0, 28])
@pytest.mark.parametrize("seed", range(10))
def test_an_untidy_log_gives_what_was_written(saved, seed, spare):
    content, expected, n_faults = untidy_log(seed, spare)
    log, _ = saved(content, time="t", columns=["u", "y", "note"])
    pd.testing.assert_frame_equal(log, expected, check_exact=True, check_dtype=False)
    assert log.attrs["skipped_rows"] == n_faults > 0


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("names", [["s39"], ["s7"], ["s0", "s20", "s39"]])
def test_a_wide_table_with_holes_is_read_as_written(saved, names, ending):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(0, 50, (2000, 40)).round(2)).add_prefix("s")
    table.iloc[:, 1:] = table.iloc[:, 1:].mask(rng.random((2000, 39)) < 0.2)
    log, notes = saved(table.to_csv(index=False, lineterminator=ending), columns=names)
    pd.testing.assert_frame_equal(log, table[names], check_exact=True)
    assert not notes


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_lines_keep_their_numbers_through_megabytes(saved, ending):
    rows = [f"{k},{k % 7}.5,°" for k in range(200_000)]
    rows[150_000] = "150000,Bad,°"
    log, (note,) = saved(ending.join(["t,u,unit", *rows]))
    assert_array_equal(log["t"], np.arange(200_000))
    assert set(log["unit"]) == {"°"} and "'Bad' at line 150002" in note


def test_no_cell_of_several_lines_is_cut_in_two(saved):
    remark = "\n".join(["valve checked " * 5] * 3).strip()
    log, _ = saved("t,u,note\n" + "".join(f'{k},1.5,"{remark}"\n' for k in range(12_000)))
    assert len(log) == 12_000 and set(log["note"]) == {remark.replace("\n", " ")}


def test_only_the_columns_asked_for_are_read(saved):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 6)), columns=list("abcdef"))
    text = table.assign(b="01/02/2024", d="n/a").to_csv(index=False)
    log, notes = saved(text, columns=["f", 2])
    pd.testing.assert_frame_equal(log, table[["c", "f"]], check_exact=True)
    assert not notes


def test_a_file_that_the_sample_covers_is_read(saved):
    log, _ = saved(
        "t,ms,u,y,y Quality\n0.5,0,on,2.5,192\n1.5,0,off,3.5,192\n", time="t", columns=["y"]
    )
    assert_array_equal(log, [[0.5, 2.5], [1.5, 3.5]])


def test_a_preamble_longer_than_the_sample_loses_no_row(saved):
    rows = "".join(f"{k},{k % 7}.5\n" for k in range(90_000))
    log, notes = saved("Notes on the rig\n" * 7000 + "t,u\n" + rows, time="t")
    assert list(log) == ["t", "u"] and not notes
    assert_array_equal(log["t"], np.arange(90_000))


def test_a_decimal_mark_outside_the_sample_is_not_guessed(saved):
    rows = [f"{k};7" for k in range(60_000)]
    rows[41_111] = "41111;1.250"
    with pytest.raises(ValueError, match="'1.250'.*line 41113.*--decimal"):
        saved("\n".join(["t;u", *rows]))
    rows[52_222] = "52222;2,5"
    assert list(saved("\n".join(["t;u", *rows]))[0]["u"][[41_111, 52_222]]) == [1250, 2.5]


def test_latin_1_is_noticed_far_down_a_file(saved):
    rows = "".join(f"{k},{k % 7}.5,ok\n" for k in range(150_000))
    log, (note,) = saved(f"t,u,note\n{rows}150000,1.5,geöffnet\n".encode("cp1252"))
    assert log["note"].iloc[-1] == "geöffnet" and "'geöffnet'" in note


@pytest.mark.parametrize("layout", ["%d.%m.%Y;%H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f\u202f%p;x"])
def test_times_outside_the_sample_keep_their_rows(saved, layout):
    times = pd.date_range("2024-03-14 23:00", periods=9000, freq="1500ms")
    rows = [f"{text};{k}" for k, text in enumerate(times.strftime(layout))]
    rows[6000] += ";a remark"  # so that the line is not parsed in bulk
    rows[7000] = ";;7000"
    log, _ = saved("\n".join(["a;b;u", *rows]), time="a", columns=["u"])
    assert_array_equal(log["a"], times.delete(7000))
    assert_array_equal(log["u"], np.delete(np.arange(9000), 7000))
