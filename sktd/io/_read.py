"""The public reader."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sktd.io._load import load
from sktd.io._options import as_list, options_from

if TYPE_CHECKING:
    import pandas


def read_log(
    path: str | os.PathLike[str],
    *,
    time: str | int | None = None,
    tag: str | int | None = None,
    value: str | int | None = None,
    record: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    clocks: str | int | Sequence[str | int] | bool | None = None,
    quality: str | int | Sequence[str | int] | bool | None = None,
    missing: float | str | Sequence[float | str] | Mapping[Any, Any] | bool | None = None,
    words: Mapping[str, float] | None = None,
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
        A text table, an xlsx workbook, a MATLAB file or a Parquet file; also packed as gzip,
        bzip2, xz or zip.
    time : str or int, optional
        Name, or position from 0, of the time column. Rows without a readable time are left out.
        A long export needs it only if several columns could be the time.
    tag, value : str or int, optional
        The columns of a long export, with one row per tag and instant, that hold the name of
        the signal and its value. Give both or neither.
    record : str or int, optional
        A column that labels separate experiments. It is kept as text.
    columns : sequence of str or int, optional
        The signals to read besides `time` and `record`: names, positions, or the tags of a long
        export. By default all. Naming them saves time and memory, and shows which of several
        header lines holds the names.
    clocks : str, int, sequence or False, optional
        Further time columns, for signals that have their own. By default they are recognised if
        `time` is given; False puts every signal at the times in `time`.
    quality : str, int, sequence or False, optional
        Columns of quality marks: words, OPC codes or validity flags. A value that is marked bad
        or uncertain is not measured. By default they are recognised; False keeps every value.
    missing : float, str, sequence, dict or False, optional
        What stands for "no value", besides the usual numbers such as -9999 where those lie far
        outside a signal's range. A dict such as ``{"temp": 0}`` gives it for single columns or
        tags. False keeps every number.
    words : dict, optional
        The number that each word stands for, in any case, such as ``{"idle": 0, "heating": 1}``.
    sep : str, optional
        The separator: one character, ``"tab"``, or ``"space"`` for runs of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may group thousands.
    encoding : str, optional
        By default UTF-8, UTF-16 or UTF-32 is recognised, or Latin-1 (cp1252) with a warning.
    sheet : str or int, optional
        Name or position of a workbook's sheet. By default the only one that holds data.
    header_line : int, optional
        The line of the column names, counted from 1; 0 if there is none.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February (True) or in January (False).
    time_format : str, optional
        The ``strptime`` format of the times. It overrules what they look like.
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
        time. Nothing is resampled, and a tag logged twice at an instant gets two rows. Signals
        with different clocks likewise give one time column, with a row for each instant of any.

        ``log.attrs["unreadable_cells"]`` counts cells such as ``Bad`` that became NaN, and
        ``log.attrs["skipped_rows"]`` the rows among the data that were left out.

    Raises
    ------
    ValueError
        If the file is no table, can be read in more than one way, or is past a limit of size.

    Warns
    -----
    UserWarning
        About unreadable cells, bad values, rows left out, and anything assumed.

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
    given = dict(locals())  # most arguments are options of the same name
    del given["path"], given["columns"]
    names = as_list(columns)
    given["signals"] = None if names is None else [("columns", name) for name in names]
    log = load(path, options_from(given))
    for note in log.notes:
        warnings.warn(note, UserWarning, stacklevel=2)
    return log.frame
