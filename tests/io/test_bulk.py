"""Lines read by pandas give what they give when split one by one."""

import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktd.io import _bulk, _decode, _text
from sktd.io._bit_index import BitIndex, bits_of, bits_where, following, marked


@pytest.fixture
def in_bulk(saved, monkeypatch):
    """Read with a small sample and small blocks; also give how many lines pandas read."""

    def read(content, **options):
        counts, original = [], _bulk.Bulk.read

        def counting(*arguments):
            result = original(*arguments)
            counts.append(result[0].sum())
            return result

        with monkeypatch.context() as patch:
            patch.setattr(_text, "HEAD_CHARACTERS", 400)
            patch.setattr(_decode, "BLOCK_BYTES", 4001)
            patch.setattr(_bulk.Bulk, "read", counting)
            return *saved(content, **options), sum(counts)

    return read


def untidy_log(seed, spare=0):
    """A log in some dialect, with faults on a few of its lines."""
    rng = random.Random(seed)
    sep, mark = [(",", "."), (";", ","), ("\t", "."), ("  ", "."), (",", ",")][seed % 5]
    quote = '"{}"'.format if sep == mark or (rng.random() < 0.3 and sep != "  ") else str
    number = rng.choice(["{:.2f}", "{!r}", "{:.4e}", "{:+09.2f}"])
    spelling = rng.choice(["%Y-%m-%dT%H:%M:%S", "%H:%M:%S", "%Y%m%d%H%M%S"])
    lines = ["Rig 3", sep.join(["t", "u", "y", *(f"s{k}" for k in range(spare)), "note"])]
    for time in pd.date_range("2024-03-14 23:50", periods=500, freq="4s").strftime(spelling):
        cells = [time, *(number.format(rng.uniform(-5, 200)).replace(".", mark) for _ in "uy")]
        if rng.random() < 0.02:
            cells[rng.choice([1, 2])] = rng.choice(["Bad", "", "NaN", "inf", "true"])
        cells += ["7"] * spare
        notes = ["é", '"two\nlines"', '5"', f'"a{sep}b"'] if sep != "  " else ["é"]
        line = sep.join([*map(quote, cells), rng.choice(notes) if rng.random() < 0.02 else "ok"])
        faults = ["", "# stop", lines[1], f"{line}{sep}5", line.rpartition(sep)[0], f"#{line}"]
        lines.append(rng.choice(faults) if rng.random() < 0.02 else line)
    text = rng.choice(["\n", "\r\n", "\r", "\r\r\n"]).join([*lines, f"Mean{sep}1{sep}2"])
    return text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(15))
def test_bulk_and_single_lines_agree(saved, in_bulk, seed):
    expected, expected_notes = saved(untidy_log(seed), time="t")
    log, notes, n_bulk = in_bulk(None, time="t")
    pd.testing.assert_frame_equal(log, expected, check_exact=True)
    assert (notes, log.attrs) == (expected_notes, expected.attrs)
    assert n_bulk > 50


@pytest.mark.parametrize("seed", range(10))
def test_cells_cut_from_wide_lines_agree_with_single_lines(saved, in_bulk, seed):
    options = {"columns": [["t", "y", "note"], ["u"]][seed // 5]}
    expected, expected_notes = saved(untidy_log(seed, spare=28), **options)
    log, notes, n_bulk = in_bulk(None, **options)
    pd.testing.assert_frame_equal(log, expected, check_exact=True)
    assert (notes, log.attrs) == (expected_notes, expected.attrs)
    assert n_bulk > 20


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("names", [["s39"], ["s7"], ["s0", "s20", "s39"]])
def test_a_wide_table_with_holes_is_read_as_written(in_bulk, names, ending):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(0, 50, (600, 40)).round(2)).add_prefix("s")
    table.iloc[:, 1:] = table.iloc[:, 1:].mask(rng.random((600, 39)) < 0.2)
    log, notes, n_bulk = in_bulk(table.to_csv(index=False, lineterminator=ending), columns=names)
    pd.testing.assert_frame_equal(log, table[names], check_exact=True)
    assert n_bulk > 200 and not notes


@pytest.mark.parametrize("size", [1, 63, 64, 65, 70_000])
def test_rank_and_select_agree_with_a_list_of_the_marks(size):
    mask = np.random.default_rng(size).random(size) < 0.6
    words = bits_where(np.where(mask, b",", b"0").tobytes(), ",")
    assert_array_equal(words, bits_of(mask))
    assert_array_equal(marked(following(words)), np.flatnonzero(mask) + 1)
    index = BitIndex(words)
    assert_array_equal(index.rank(np.arange(size + 1)), np.r_[0, mask.cumsum()])
    assert_array_equal(index.select(np.arange(mask.sum())), np.flatnonzero(mask))


def test_only_the_columns_asked_for_are_read(in_bulk):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 6)), columns=list("abcdef"))
    text = table.assign(b="01/02/2024", d="n/a").to_csv(index=False)
    log, notes, n_bulk = in_bulk(text, columns=["f", 2])
    pd.testing.assert_frame_equal(log, table[["c", "f"]], check_exact=True)
    assert n_bulk > 100 and not notes


def test_a_file_that_the_sample_covers_leaves_nothing_for_pandas(saved):
    log, _ = saved(
        "t,ms,u,y,y Quality\n0.5,0,on,2.5,192\n1.5,0,off,3.5,192\n", time="t", columns=["y"]
    )
    assert_array_equal(log, [[0.5, 2.5], [1.5, 3.5]])


def test_a_preamble_longer_than_the_sample_loses_no_row(in_bulk):
    text = "Notes on the rig\n" * 100 + "t,u\n" + "".join(f"{k},{k % 7}.5\n" for k in range(3000))
    log, notes, _ = in_bulk(text)
    assert list(log) == ["t", "u"] and not notes
    assert_array_equal(log["t"], np.arange(3000))


def test_a_decimal_mark_outside_the_sample_is_not_guessed(in_bulk):
    rows = [f"{k};7" for k in range(3000)]
    rows[1111] = "1111;1.250"
    with pytest.raises(ValueError, match="'1.250'.*line 1113.*--decimal"):
        in_bulk("\n".join(["t;u", *rows]))
    rows[2222] = "2222;2,5"
    assert list(in_bulk("\n".join(["t;u", *rows]))[0]["u"][[1111, 2222]]) == [1250, 2.5]
