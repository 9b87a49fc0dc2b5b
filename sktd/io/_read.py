"""The steps of reading a log, in order."""

from __future__ import annotations

import os
import warnings
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sktd._extras import import_extra
from sktd.io._cells import Row, column_kind, counted, quoted
from sktd.io._clock_changes import load_zone
from sktd.io._columns import Label, find_column
from sktd.io._convert import Spelling, convert
from sktd.io._decode import decode_lines
from sktd.io._header import find_header, typical_shape
from sktd.io._long import widen
from sktd.io._split import choose_separator, split_lines
from sktd.io._table import Column, build_columns
from sktd.io._workbook import is_workbook, read_sheet

if TYPE_CHECKING:
    import pandas


def read_log(
    path: str | os.PathLike[str],
    *,
    time: str | int | None = None,
    tag: str | int | None = None,
    value: str | int | None = None,
    record: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_line: int | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
) -> pandas.DataFrame:
    """Read a log as an instrument, a historian or a spreadsheet saved it.

    The format, encoding, separator, header, decimal mark and date order are taken from the
    content, whatever the file's extension. Where the content leaves a value in doubt, an error
    names it and the option that settles it. Needs the extra ``sktd[io]``.

    Parameters
    ----------
    path : str or path-like
        A text table or an xlsx workbook.
    time : str or int, optional
        Name, or position from 0, of the time column. Rows without a readable time are left out.
        A long export needs it only if several columns could be the time.
    tag, value : str or int, optional
        The columns of a long export, with one row per tag and instant, that hold the name of
        the signal and its value. Give both or neither.
    record : str or int, optional
        A column that labels separate experiments. It is kept as text.
    sep : str, optional
        The separator: one character, ``"tab"``, or ``"space"`` for runs of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may group thousands.
    encoding : str, optional
        By default the one marked in the file, else UTF-8, else Latin-1 with a warning.
    sheet : str or int, optional
        Name or position of a workbook's sheet. By default the only one that holds data.
    header_line : int, optional
        The line of the column names, counted from 1; 0 if there is none.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February (True) or in January (False).
    time_format : str, optional
        The ``strptime`` format of the times, for a spelling that is not recognised.
    timezone : str, optional
        The zone of timestamps that have none, such as ``"Europe/Berlin"``, so that intervals
        across a clock change are right.

    Returns
    -------
    log : pandas.DataFrame
        The rows and columns in the file's order, without columns that have neither name nor
        content. With no header, the labels are 0, 1, ... Numbers are floats, with NaN where not
        measured. Timestamps are datetimes, in UTC if they carry offsets; separate date and time
        columns both hold the full timestamp; times without a date are timedeltas.

        A long export gives the time, any record column, and one column per tag, in order of
        time. Nothing is resampled, and a tag logged twice at an instant gets two rows.

        ``log.attrs["unreadable_cells"]`` counts cells such as ``Bad`` that became NaN, and
        ``log.attrs["skipped_rows"]`` the rows among the data that were left out.

    Raises
    ------
    ValueError
        If the file is no table, or can be read in more than one way.

    Warns
    -----
    UserWarning
        About unreadable cells, rows left out, and anything assumed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sktd.io import read_log
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "oven.txt")
    ...     _ = path.write_text("Oven 3\\ntime;power;temp\\n0;0;20,5\\n2;250,0E-3;20,7\\n")
    ...     log = read_log(path)
    >>> log
       time  power  temp
    0   0.0   0.00  20.5
    1   2.0   0.25  20.7
    """
    pd = import_extra("pandas", "io", "Reading a log")
    _check_options(tag, value, decimal, header_line, dayfirst)
    zone = None if timezone is None else load_zone(timezone)
    notes: list[str] = []

    rows, lines, separator = _read_rows(Path(path).expanduser(), sep, encoding, sheet, notes)
    shape = typical_shape(rows)
    names, body = find_header(rows, lines, shape, header_line)
    columns = build_columns(names, body, shape, separator, notes)

    roles = _find_roles(columns, {"time": time, "tag": tag, "value": value, "record": record})
    spelling = Spelling(separator, decimal, dayfirst, time_format, zone)
    log = convert(pd, columns, _fixed_kinds(columns, roles, time_format), spelling, notes)
    unreadable = log.attrs["unreadable_cells"]
    if "time" in roles:
        log = _with_time(log, columns[roles["time"]], notes)
    first, last = columns[0].lines[0], columns[0].lines[-1]
    skipped = sum(first <= row.line <= last for row in body) - len(log)
    if "tag" in roles:
        label = {role: columns[position].label for role, position in roles.items()}
        keys = [label[role] for role in ("time", "record") if role in roles]
        log = widen(pd, log, keys, label["tag"], label["value"], notes)

    log.attrs = {"unreadable_cells": unreadable, "skipped_rows": skipped}
    for note in dict.fromkeys(notes):
        warnings.warn(note, UserWarning, stacklevel=2)
    return log


def _check_options(
    tag: object, value: object, decimal: object, header_line: object, dayfirst: object
) -> None:
    if (tag is None) != (value is None):
        raise ValueError("A long export needs both tag (--tag) and value (--value); got only one.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal (--decimal) must be '.' or ','; got {decimal!r}.")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True, False or None; got {dayfirst!r}.")
    if header_line is not None and not (
        isinstance(header_line, Integral) and int(header_line) >= 0
    ):
        raise ValueError(
            "header_line (--header-line) must be a line number from 1, or 0 for no header; "
            f"got {header_line!r}."
        )


def _read_rows(
    path: Path, sep: str | None, encoding: str | None, sheet: Label | None, notes: list[str]
) -> tuple[list[Row], list[str] | None, str | None]:
    """The rows of the file and, if it is text, its lines and separator."""
    content = path.read_bytes()
    if not content.strip():
        raise ValueError(f"The file {str(path)!r} is empty.")
    if is_workbook(content):
        return read_sheet(content, sheet), None, None
    if sheet is not None:
        raise ValueError(f"sheet (--sheet) is {sheet!r}, but the file is text. Leave it out.")
    lines = decode_lines(content, encoding, notes)
    separator = choose_separator(lines, sep)
    return split_lines(lines, separator), lines, separator


def _find_roles(columns: list[Column], wanted: dict[str, Label | None]) -> dict[str, int]:
    """The position of the column in each role."""
    labels = [column.label for column in columns]
    roles: dict[str, int] = {}
    for role, choice in wanted.items():
        if choice is None:
            continue
        position = find_column(labels, choice, f"{role} (--{role})")
        for other in (other for other in roles if roles[other] == position):
            raise ValueError(
                f"The column {quoted(labels[position])} is both {other} (--{other}) and {role} "
                f"(--{role}). Choose a different column for each."
            )
        roles[role] = position
    if "tag" in roles and "time" not in roles:
        roles["time"] = _only_time(columns, roles)
    return roles


def _only_time(columns: list[Column], roles: dict[str, int]) -> int:
    kinds = {i: column_kind(c.cells) for i, c in enumerate(columns) if i not in roles.values()}
    for kind in ("timestamp", "clock", "number"):
        found = [i for i in kinds if kinds[i] == kind]
        if len(found) == 1:
            return found[0]
        if found:
            break
    others = ", ".join(quoted(columns[i].label) for i in kinds) or "none"
    raise ValueError(f"Name the time column with time= (--time); the other columns are {others}.")


def _fixed_kinds(
    columns: list[Column], roles: dict[str, int], time_format: str | None
) -> dict[int, str]:
    kinds = {"tag": "text", "record": "text", "value": "number"}
    fixed = {roles[role]: kind for role, kind in kinds.items() if role in roles}
    if time_format and "time" in roles:
        position = roles["time"]
        if column_kind(columns[position].cells) in ("text", "number"):
            fixed[position] = "formatted"
    return fixed


def _with_time(log: Any, column: Column, notes: list[str]) -> Any:
    """The rows that have a time."""
    missing = log[column.label].isna()
    if missing.all() or log[column.label].dtype.kind == "O":
        raise ValueError(
            f"{column.cite(next(filter(None, column.cells), ''))} is neither a number nor a time. "
            "Choose another column with time= (--time), or give its format with time_format= "
            "(--time-format), such as '%d.%m.%Y %H:%M:%S'."
        )
    if missing.any():
        line = column.lines[missing.argmax()]
        notes.append(
            f"Left out {counted(missing.sum(), 'row')} with no time (first at line {line})."
        )
    if _is_serial_dates(log[column.label].dropna()):
        notes.append(
            f"{column.cite(column.cells[missing.argmin()])} looks like a spreadsheet's serial "
            "date. If it is one, times and delays are in days; format the column as dates to get "
            "seconds."
        )
    return log[~missing].reset_index(drop=True)


def _is_serial_dates(times: Any) -> bool:
    """Whether the numbers could be days since 1900, at a step that is no round fraction of one."""
    if times.dtype.kind != "f" or len(times) < 2 or not times.between(30_000, 60_000).all():
        return False
    step = abs(times.diff().median())
    return bool(step < 0.05 and abs(step - round(step, 3)) > 1e-7)
