"""Containers, header lines, units in cells, and serial monitors."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

K = np.arange(20)
TABLE = pd.DataFrame({"t": 4.0 * K, "u": 40.5 + 10 * (K // 5 % 2), "y": 150.25 + K % 7})
CSV = TABLE.to_csv(index=False).encode()


def lines(row):
    records = TABLE.assign(clock=[f"08:{4 * k // 60:02}:{4 * k % 60:02}.120" for k in K])
    return "".join(row.format(**record) + "\n" for record in records.to_dict("records"))


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def matlab(variables, version="5"):
    content = io.BytesIO()
    savemat(content, variables, format=version, do_compression=True)
    return content.getvalue()


CONTAINERS = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"logs/": "", "logs/a.csv": CSV, "__MACOSX/logs/._a.csv": "x"}),
    "vectors": matlab({"gain": 2.0, "about": "rig 3", **TABLE.to_dict("list")}),
    "version 4": matlab(TABLE.to_dict("list"), "4"),
    "structure": matlab({"log": TABLE.to_dict("list")}),
    "matrix": matlab({"data": TABLE.to_numpy()}),
    "packed MATLAB": gzip.compress(matlab({"data": TABLE.to_numpy().T})),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_hold_the_same_table(saved, container):
    log, notes = saved(CONTAINERS[container], time=0)
    assert_array_equal(log, TABLE)
    assert not notes


def test_parquet_keeps_its_types_and_its_index(saved):
    times = pd.date_range("2024-03-14", periods=20, freq="4s", tz="Europe/Berlin", name="when")
    table = TABLE.assign(valid=K != 3, run="a", u=TABLE["u"].astype("Float32")).set_index(times)
    table.to_parquet(saved.path)
    log, (note,) = saved(None, time="when", record="run", columns=["u", "y"])
    assert list(log["when"]) == list(times) and set(log["run"]) == {"a"}
    assert_array_equal(log[["u", "y"]], TABLE[["u", "y"]].mask(pd.Series(K == 3), axis=0))
    assert "'valid' marks 1 row" in note


def test_parquet_times_may_be_negative(saved):
    table = TABLE.assign(t=pd.to_timedelta(TABLE["t"] - 100, unit="s"))
    table.to_parquet(saved.path)
    pd.testing.assert_frame_equal(saved(None, time="t")[0], table, check_dtype=False)


REFUSED = {
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(99),
    "MATLAB 7.3": b"MATLAB 7.3 MAT-file" + bytes(99),
    "SQLite": b"SQLite format 3\0",
    "TDMS": b"TDSm" + bytes(99),
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "OpenDocument": zipped(**{"mimetype": "x", "content.xml": "<a/>"}),
    "JSON": TABLE.to_json(orient="records", lines=True),
    "HTML": TABLE.to_html(),
    "XML": '<?xml version="1.0"?>\n<row>1,2</row>\n',
    "holds 2 files": zipped(a=CSV, b=CSV),
    "gzip archive, but": gzip.compress(CSV)[:-20],
    "bzip2 archive, but": bz2.compress(CSV)[:20] + bytes(99),
    "MATLAB file, but": CONTAINERS["vectors"][:200],
    "Parquet file, but": b"PAR1\x15" + bytes(99),
    "no vector": matlab({"gain": 2.0}),
    "archives within": gzip.compress(gzip.compress(gzip.compress(CSV))),
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_formats_are_refused_by_name(saved, name):
    with pytest.raises(ValueError, match=name):
        saved(REFUSED[name])


@pytest.mark.parametrize("name", ["y", "log.y"])
def test_a_field_is_found_with_or_without_its_structure(saved, name):
    assert_array_equal(saved(CONTAINERS["structure"], columns=[name])[0][name], TABLE["y"])


def test_variables_of_different_lengths_are_not_paired(saved):
    with pytest.raises(ValueError, match="'t' has 20, 'y' has 10"):
        saved(matlab({"t": K, "y": K[:10]}), time="t", columns=["y"])


def test_formulas_with_no_stored_value(saved):
    book = openpyxl.Workbook()
    for row in [[*TABLE, "twice"], *([*row, "=2*B2"] for row in TABLE.to_numpy().tolist())]:
        book.active.append(row)
    book.save(saved.path)
    with pytest.raises(ValueError, match="'twice' holds formulas.*line 2.*recalculate"):
        saved(None, columns=["twice"])
    log, notes = saved(None, time="t", columns=["u", "y"])
    assert_array_equal(log, TABLE)
    assert not notes
    with zipfile.ZipFile(saved.path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for empty in (b"<v />", b"<v/>", b"<v></v>"):
        parts = {name: part.replace(empty, b"<v>81</v>") for name, part in parts.items()}
    assert list(saved(zipped(**parts))[0]["twice"]) == [81] * 20


def test_a_workbook_counts_dates_from_its_own_epoch_and_keeps_truth_values(saved):
    times = pd.date_range("2024-03-14", periods=20, freq="4s")
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [("t", "on", "note"), *((times[k], bool(k % 2), "a\nb") for k in K)]:
        book.active.append(row)
    book.save(saved.path)
    log, notes = saved(None, time="t")
    assert list(log["t"]) == list(times) and list(log["on"]) == list(K % 2)
    assert set(log["note"]) == {"a b"} and not notes


HEADERS = {
    "units": "t,u,y\nhh:mm:ss,% open,Deg C\n",
    "descriptions": "t,u,y\nElapsed,Steam valve,Outlet temperature\ns,%,degC\n",
    "descriptions first": "Elapsed,Steam valve,Outlet temperature\nt,u,y\n",
    "names on two lines": ",u,y\nt,Value,Value\n",
    "settings": "t,u,y\n" + "".join(f"Setting {chr(65 + k)},{k},{k}\n" for k in range(6)),
    "a table above": "1,0.5,10\n2,0.5,10\n3,0.5,10\nt,u,y\n",
}


@pytest.mark.parametrize("header", HEADERS)
def test_the_line_with_the_names_asked_for_is_the_header(saved, header):
    log, notes = saved(HEADERS[header] + lines("{t},{u},{y}"), time="t", columns=["u", "y"])
    pd.testing.assert_frame_equal(log, TABLE)
    assert len(notes) <= 1


def test_an_unknown_column_mentions_the_header_line(saved):
    with pytest.raises(ValueError, match="no such column.*--header-line"):
        saved(CSV, columns=["flow"])


@pytest.mark.parametrize(
    "row", ["{t},{u}%,{y} °C", "{t} s;{u} m³/h;{y}℃", "{t}\t{u} NTU\t{y} degF", "{t},{u}V,{y}mA"]
)
def test_units_in_cells(saved, row):
    text = lines(row).replace(".", ",") if ";" in row else lines(row)
    log, notes = saved("t,u,y\n" + text, time="t")
    assert_array_equal(log, TABLE)
    assert not notes


def test_multiples_of_a_unit_are_converted_and_other_units_are_not(saved):
    text = "t,P\n0,950.5 W\n1,1.25 kW\n2,1.5 kW\n3,7 bar\n4,404 Error\n5,800 W\n"
    log, notes = saved(text)
    assert_allclose(log["P"], [950.5, 1250, 1500, np.nan, np.nan, 800])
    assert "'1.25 kW'" in notes[0] and notes[1].startswith("2 unreadable cells")


def test_each_tag_has_its_own_unit(saved):
    text = "t,tag,value\n" + lines("{t},u,{u} %\n{t},y,{y} °C")
    assert_array_equal(saved(text, tag="tag", value="value")[0], TABLE)


@pytest.mark.parametrize(
    ("start", "row"),
    [
        ("07:59:59.000 -> Booting\n07:59:59.500 -> u,y\n", "{clock} -> {u},{y}"),
        ("07:59:59.500 -> u y\n", "{clock} -> {u} {y}"),
        ("u;y\n", "[{clock}] {u};{y}"),
        ("07:59:59.000 -> baud: 9600\n", "{clock} -> u:{u},y:{y}"),
        ("", "{clock} -> u: {u} %\ty = {y} C"),
        ("", "{clock} u={u} y={y}"),
        ("", "time:{t} u:{u} y:{y}"),
    ],
)
def test_serial_monitors(saved, start, row):
    log, _ = saved(start + lines(row), time=0)
    assert list(log) == ["time", "u", "y"]
    elapsed = log["time"] - log["time"][0]
    log["time"] = elapsed if elapsed.dtype.kind == "f" else elapsed.dt.total_seconds()
    assert_array_equal(log, TABLE)
