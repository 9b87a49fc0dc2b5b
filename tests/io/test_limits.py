"""Files past the limits are refused, and sparse workbooks cost only what they hold."""

import gzip
import io
import struct
import tempfile
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils import get_column_letter
from scipy.io import savemat

ROWS = "".join(f"{k},1.5,2.5\n" for k in range(1000))


def workbook(cells_by_row):
    """A workbook with the header t, u, y, and below it numbers by row and by column from 1."""
    book, plain, content = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["t", "u", "y"])
    book.save(plain)
    rows = "".join(
        f'<row r="{row}">'
        + "".join(f'<c r="{get_column_letter(k)}{row}"><v>{x}</v></c>' for k, x in cells.items())
        + "</row>"
        for row, cells in cells_by_row.items()
    )
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode())
            target.writestr(name, part)
    return content.getvalue()


def samples(count):
    return {k + 2: {1: k, 2: k % 2, 3: 20.5} for k in range(count)}


def test_a_stray_cell_in_the_last_column_takes_no_memory(saved):
    cells = samples(2000)
    saved(workbook(cells))  # so that no import is counted
    cells[300][16_384] = 1
    content = workbook(cells)
    tracemalloc.start()
    try:
        log, notes = saved(content, time="t", columns=["u", "y"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(log, [[k, k % 2, 20.5] for k in range(2000)])
    assert not notes
    assert peak < 20e6  # rows padded to that column take 260 MB


def test_a_workbook_past_the_limit_on_cells_is_refused(saved):
    cells = {row: {1: row, 2 + row % 16_383: 1} for row in range(2, 31_000)}
    with pytest.raises(ValueError, match="more than 500,000,000 cells to read"):
        saved(workbook(cells))


@pytest.mark.parametrize("row", [2, 300, 3001])
def test_a_row_across_the_whole_sheet_is_refused_before_others_are_padded(saved, row):
    cells = samples(3000) | {row: dict.fromkeys(range(1, 16_385), 1)}
    with pytest.raises(ValueError, match="more than 1,000 nearly empty columns"):
        saved(workbook(cells))


def test_a_workbook_with_a_sparse_column_for_each_tag_is_read(saved):
    cells = {k + 2: {1: k, 2: 0, 3: 1, 4 + k % 300: 5} for k in range(600)}
    log, _ = saved(workbook(cells), header_line=1)
    assert log.shape == (600, 303)


def test_a_cell_on_a_row_that_no_spreadsheet_has_is_refused(saved):
    with pytest.raises(ValueError, match="more than 50,000,000 lines"):
        saved(workbook(samples(20) | {2_000_000_000: {1: 1}}))


@pytest.mark.parametrize("length", [1_000_001, 1_100_000, 10_000_000])
@pytest.mark.parametrize("layout", ["{line}", "t,u,y\n{rows}{line}\n{rows}", "{rows}{line}"])
def test_a_long_line_is_refused_wherever_it_stands(saved, layout, length):
    with pytest.raises(ValueError, match="more than 1,000,000 characters in a line"):
        saved(layout.format(rows=ROWS, line="1,2,".ljust(length, "x")))


def test_a_line_at_the_limit_is_read(saved):
    log, (note,) = saved(f"t,u,y\n{ROWS}{'#'.ljust(1_000_000, 'x')}\r\n{ROWS}")
    assert len(log) == 2000 and "line 1002" in note


def many_cells():
    return ("1," * 999 + "1\n") * 20 + "\n" * 500_000


def large_matrix():
    """A MATLAB file whose header says that its matrix has 300,000,000 numbers."""
    content = io.BytesIO()
    savemat(content, {"data": np.ones((20, 3), dtype="u1")}, format="4")
    return content.getvalue().replace(struct.pack("<2i", 20, 3), struct.pack("<2i", 10**8, 3))


def large_zip():
    """An archive whose directory says that its file has 2.1 GB."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("log.csv", ROWS)
        archive.getinfo("log.csv").file_size = 2_100_000_000
    return content.getvalue()


TOO_LARGE = {
    "columns": (lambda: ("1," * 20_001 + "\n") * 3, "20,000 columns"),
    "lines": (lambda: ROWS + "\n" * 50_000_000, "50,000,000 lines"),
    "cells": (many_cells, "500,000,000 cells to read"),
    "MATLAB": (large_matrix, "2,000,000,000 bytes when unpacked"),
    "zip": (large_zip, "2,000,000,000 bytes when unpacked"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_files_past_a_limit_are_refused(saved, case):
    content, limit = TOO_LARGE[case]
    with pytest.raises(ValueError, match=f"more than {limit}"):
        saved(content())


def test_a_stream_that_unpacks_past_the_limit_is_refused(saved, monkeypatch):
    class Sink(io.BytesIO):
        """A temporary file that counts its bytes and keeps none, with 1.98 GB already in it."""

        def write(self, data):
            self.seek(len(data), io.SEEK_CUR)

    sink = Sink()
    sink.seek(1_980_000_000)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: sink)
    monkeypatch.setattr(sink, "close", lambda: None)
    with pytest.raises(ValueError, match="more than 2,000,000,000 bytes when unpacked"):
        saved(gzip.compress(b"1" * 10**7) * 201)
    assert 2_000_000_000 < sink.tell() < 2_010_000_000  # it stopped there, and not at the end
