"""Tables as they are really saved read like a clean one, or say what is in doubt."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktd.io import read_log

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["time", "valve", "temp °C"]
VALUES = np.array([[0.5 * k, 0.25 * (k // 3), 20.5 - 3 * k] for k in range(12)])
HEADER = ",".join(NAMES) + "\n"


def rows(sep=",", spell="{}".format, end="\n"):
    return "".join(sep.join(map(spell, row)) + end for row in VALUES)


CLEAN = HEADER + rows()
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "log.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, **options)

    return write_and_read


SPELLINGS = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "runs of spaces": "time    valve    temp °C\n" + rows(" ", "{:9.2f}".format),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas between spaces": "time  valve  temp °C\n" + rows(" ").replace(".", ","),
    "quoted decimal commas": HEADER + rows(spell=lambda x: f'"{x}"'.replace(".", ",")),
    "exponents": "\t".join(NAMES) + "\n" + rows("\t", lambda x: f"{x * 1000:.0f},000E-3"),
    "zero padding": HEADER + rows(spell="{:+09.2f}".format),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "padding with NUL": CLEAN + "\0" * 500,
    "titles": "Rig 3, run 7\nRate,2\nExported,2024-03-04,10:00:00\n\n" + CLEAN,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "commented header": "# " + CLEAN,
    "units": HEADER + "s,%,°C\n" + rows(),
    "header split differently": HEADER + rows("\t"),
    "trailing separators": HEADER + rows(end=",,\n"),
    "empty column": CLEAN.replace(",", ",,"),
    "empty rows": CLEAN.replace("\n2.0", "\n\n2.0") + ",,\n,,\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_read_like_the_clean_file(read, spelling):
    log = read(SPELLINGS[spelling])
    assert list(log) == NAMES
    assert_array_equal(log, VALUES)
    assert log.attrs["unreadable_cells"] == 0


@pytest.mark.parametrize("title", ["", "#1\ndouble dat(12, 3)\n"])
def test_no_header_gives_positions_and_keeps_the_first_row(read, title):
    log = read(title + rows(", "))
    assert list(log) == [0, 1, 2]
    assert_array_equal(log, VALUES)


def test_group_names_above_the_header_are_not_the_header(read):
    log = read("Clock,Signals,,\ntime,u,y,note\n" + rows(end=",ok\n"))
    assert list(log) == ["time", "u", "y", "note"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_table_full_of_signs_keeps_its_encoding(read, encoding):
    text = "时间,阀,温度\n" + rows(end="℃\n")
    log = read(text.encode(encoding))
    assert list(log) == ["时间", "阀", "温度"]
    assert_array_equal(log, VALUES)


def test_latin_1_is_assumed_aloud_and_can_be_overruled(read):
    with pytest.warns(UserWarning, match="Latin-1.*--encoding"):
        assert list(read(CLEAN.encode("latin-1"))) == NAMES
    assert list(read(("время,u,y\n" + rows()).encode("cp1251"), encoding="cp1251"))[0] == "время"


@pytest.mark.parametrize("cell", ["(null)", "Bad", "#DIV/0!", "inf", "Sensor fault", "1\x002"])
def test_unreadable_cells_are_counted_and_the_rest_of_the_row_kept(read, cell):
    with pytest.warns(UserWarning, match="3 unreadable cells.*'valve'.* line 2"):
        log = read(CLEAN.replace(",0.0,", f",{cell},"))
    expected = VALUES.copy()
    expected[:3, 1] = np.nan
    assert_array_equal(log, expected)
    assert log.attrs["unreadable_cells"] == 3


def test_a_short_row_lacks_its_last_columns(read):
    with pytest.warns(UserWarning, match="1 short row.*line 14"):
        log = read(CLEAN + "6.0,1.0\n")
    assert_array_equal(log.iloc[-1], [6, 1, np.nan])


@pytest.mark.parametrize("line", ["1.7,0,25,3.5", HEADER.strip(), "# restarted"])
def test_a_line_that_is_no_sample_is_left_out_aloud(read, line):
    with pytest.warns(UserWarning, match="Left out 1 .*line 6"):
        log = read(CLEAN.replace("\n2.0", f"\n{line}\n2.0"))
    assert_array_equal(log, VALUES)
    assert log.attrs["skipped_rows"] == 1


def test_three_decimals_need_the_mark_unless_another_cell_shows_it(read):
    text = "t;u\n0;1,250\n1;2,500\n2;3,750\n"
    with pytest.raises(ValueError, match="'1,250'.*line 2.* 1250 or 1.250.*--decimal"):
        read(text)
    assert read(text, decimal=",")["u"][0] == 1.25
    assert read(text, decimal=".")["u"][0] == 1250
    assert read(text + "3;0,500\n")["u"][0] == 1.25


def test_repeated_names_are_told_apart(read):
    with pytest.warns(UserWarning, match="Several columns are called 'T'"):
        assert list(read("t,T,T\n" + rows())) == ["t", "T", "T.1"]


def test_header_line_settles_a_header_that_does_not_fit(read):
    text = "time,valve\n" + rows()
    with pytest.raises(ValueError, match="2 names.*3 columns.*--header-line"):
        read(text)
    assert list(read(text, header_line=1)) == ["time", "valve", "column 2"]
    assert_array_equal(read(text, header_line=0), VALUES)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of numbers"),
        (bytes(range(256)) * 4, {}, "neither text nor"),
        (b"PK\x03\x04 broken", {}, "xlsx workbook, but is not readable"),
        (b"\xd0\xcf\x11\xe0 old", {}, "Save it as xlsx"),
        (HEADER + rows().replace(".", ","), {}, "both separator and decimal mark"),
        ("t;u\n0;1.5\n1;2,5\n2;3.5\n", {}, "decimal point, but.*decimal comma"),
        (CLEAN + "time,temp °C,valve\n" + rows(), {}, "another order"),
        (CLEAN, {"time": "tme"}, "no such column.*Did you mean 'time'"),
        (CLEAN, {"time": 3}, "no such column"),
        (CLEAN, {"time": 0, "record": "time"}, "both time"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"encoding": "klingon"}, "unknown encoding.*--encoding"),
        ("\0" * 900, {}, "no rows of numbers"),
        ("\ufeff", {}, "no rows of numbers"),
        (CLEAN, {"sep": "::"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal"),
        (CLEAN, {"sheet": 0}, "the file is text"),
        (CLEAN, {"header_line": 99}, "header_line"),
        (CLEAN, {"tag": 0}, "both tag"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_errors_name_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_workbook_gives_the_sheet_with_data_or_asks_which(tmp_path):
    table = pd.DataFrame(VALUES, columns=NAMES).assign(valve=1.125)
    table["time"] = pd.date_range("2024-03-04", periods=12, freq="500ms")
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["rig 3"]}).to_excel(book, sheet_name="notes", index=False)
        table.to_excel(book, sheet_name="first", index=False, startrow=2, startcol=1)
    pd.testing.assert_frame_equal(read_log(path), table, check_dtype=False)
    with pd.ExcelWriter(path, mode="a") as book:
        table[:5].to_excel(book, sheet_name="second", index=False)
    with pytest.raises(ValueError, match="'first', 'second'.*--sheet"):
        read_log(path)
    assert len(read_log(path, sheet="second")) == 5


def test_long_export_is_widened_without_losing_or_inventing_values(read):
    text = "Tag,Time,Value\nOP,0,1\nOP,2,3\nOP,2,4\nPV,1,20.5\nPV,2,21\nPV,3,Bad\n"
    with pytest.warns(UserWarning, match="1 unreadable cell"):
        log = read(text, tag="Tag", value="Value")
    nan = np.nan
    assert list(log) == ["Time", "OP", "PV"]
    assert_array_equal(log, [[0, 1, nan], [1, nan, 20.5], [2, 3, 21], [2, 4, nan], [3, nan, nan]])


@pytest.mark.parametrize(
    "spelling", ["KÜHLER", "Ku\u0308hler", "\uff2bühler", "Kühler.", "Kühler\0"]
)
def test_a_tag_that_is_spelt_in_two_ways_is_pointed_out(read, spelling):
    text = f"Time,Tag,Value\n0,Kühler,1\n1,{spelling},2\n2,Kühler,3\n"
    with pytest.warns(UserWarning, match="line 3.*almost like 'Kühler'"):
        log = read(text, tag="Tag", value="Value", columns=["Kühler"])
    assert_array_equal(log, [[0, 1], [2, 3]])


def test_long_export_points_out_bad_quality(read):
    text = "Time,Tag,Value,Quality\n0,007,1,Good\n1,007,0,Bad\n2,007,1,Good\n"
    with pytest.warns(UserWarning, match="'Quality' marks 1 row as bad"):
        assert list(read(text, tag=1, value=2)) == ["Time", "007"]


@pytest.mark.parametrize("library", ["pandas", "pyarrow", "charset_normalizer"])
def test_a_missing_library_names_the_extra(read, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=r"sktd\[io\]"):
        read(CLEAN)


def test_the_error_for_a_missing_column_can_leave_a_worker(tmp_path):
    (path := tmp_path / "log.csv").write_text("t,u\n0,1\n1,2\n2,3\n")
    with pytest.raises(ValueError, match="no such column") as raised:
        read_log(path, columns=["y"])
    restored = pickle.loads(pickle.dumps(raised.value))
    assert (str(restored), restored.name) == (str(raised.value), "y")
