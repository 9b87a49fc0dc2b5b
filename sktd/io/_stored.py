"""Formats that store columns with their types: MATLAB and Parquet."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import IO, Any

import numpy as np

from sktd.io._cells import StoredNumber, quoted
from sktd.io._columns import Label, distinct_labels, folded
from sktd.io._limits import check_limit
from sktd.io._table import Body, Column, Table

_SAMPLE_ROWS = 300


def open_matlab(file: IO[bytes], wanted: Collection[Label], notes: list[str]) -> Table:
    """The vectors of one length, also those within structures, and the columns of matrices."""
    import pandas as pd
    from scipy.io import loadmat, whosmat

    with _named_failure("MATLAB"):
        size = sum(math.prod(shape) for _, shape, _ in whosmat(file))
    check_limit("bytes when unpacked", 8 * size)
    with _named_failure("MATLAB"):
        vectors = dict(_vectors(loadmat(file, simplify_cells=True), ""))
    if not vectors:
        raise ValueError(
            "The MATLAB file holds no vector of numbers. Only MATLAB can read its tables and "
            "time series: save their columns as vectors, or use writetable."
        )
    asked = set(map(folded, wanted))
    fields = {name: name.rpartition(".")[2] for name in vectors}
    counts = Counter(fields.values())
    for name, field in fields.items():  # "Temp" is enough for the only "log.Temp"
        is_enough = counts[field] == 1 and folded(field) in asked and not field.isdecimal()
        vectors[field if is_enough else name] = vectors.pop(name)
    named = {name: len(vector) for name, vector in vectors.items() if folded(name) in asked}
    if len(set(named.values())) > 1:
        listed = ", ".join(f"{quoted(name)} has {length}" for name, length in named.items())
        raise ValueError(f"The variables differ in length: {listed}. Save them with one length.")
    lengths = Counter(named.values() or map(len, vectors.values()))
    length = max(lengths, key=lambda n: n * lengths[n])
    kept = {name: pd.Series(vector) for name, vector in vectors.items() if len(vector) == length}
    if not named and len(kept) < len(vectors):
        others = ", ".join(map(quoted, [name for name in vectors if name not in kept][:5]))
        notes.append(f"Left out the variables whose length is not {length}, such as {others}.")
    return _table(list(kept), length, lambda name: kept[name], lambda name: kept[name])


def _vectors(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for key in (key for key in value if not key.startswith("__")):
            yield from _vectors(value[key], f"{name}.{key}".lstrip("."))
    elif isinstance(value, np.ndarray) and value.size > 1:
        is_text = value.ndim == 1 and all(isinstance(cell, str) for cell in value[:_SAMPLE_ROWS])
        if is_text or (value.ndim == 1 and value.dtype.kind in "biuf"):
            yield name, value.astype(object if is_text else float)
        elif value.ndim == 2 and value.dtype.kind in "biuf":
            columns = value.T if value.shape[0] >= value.shape[1] else value
            yield from ((f"{name}.{i}", column.astype(float)) for i, column in enumerate(columns))


def open_parquet(file: IO[bytes]) -> Table:
    """The columns of a Parquet file; a stored index is one of them."""
    from pyarrow import parquet

    with _named_failure("Parquet"):
        source = parquet.ParquetFile(file)
        names, length = source.schema_arrow.names, source.metadata.num_rows
    check_limit("columns", len(names))
    check_limit("lines", length)
    if not length:
        raise ValueError("The Parquet file has no rows.")
    with _named_failure("Parquet"):
        head = next(source.iter_batches(_SAMPLE_ROWS))

    ranges = _index_ranges(source.schema_arrow.pandas_metadata or {}, length)
    ranges = {name: values for name, values in ranges.items() if name not in names}

    def whole(name: str) -> Any:
        with _named_failure("Parquet"):
            return ranges[name] if name in ranges else source.read([name]).column(name).to_pandas()

    def first_rows(name: str) -> Any:
        return ranges[name] if name in ranges else head.column(names.index(name)).to_pandas()

    return _table([*names, *ranges], length, first_rows, whole)


def _index_ranges(metadata: dict[str, Any], length: int) -> dict[str, Any]:
    """An evenly spaced index is kept only in pandas' metadata. The default one is no column."""
    import pandas as pd

    found = {}
    for index in metadata.get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == length and (index["name"] is not None or values != range(length)):
                name = "__index_level_0__" if index["name"] is None else str(index["name"])
                found[name] = pd.Series(values)
    return found


@contextmanager
def _named_failure(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables that are not read
            yield
    except MemoryError:
        raise
    except Exception as error:  # the readers pass on whatever their decoders raise
        raise ValueError(
            f"The file starts as a {kind} file, but is not readable ({error}). Copy or save it "
            "again."
        ) from error


def _table(
    names: list[str], length: int, head: Callable[[str], Any], whole: Callable[[str], Any]
) -> Table:
    check_limit("columns", len(names))
    labels = distinct_labels(names, [])

    def read(positions: Sequence[int], numeric: Collection[int], mark: str | None) -> Body:
        check_limit("cells to read", length * len(positions))
        return {i: _column(labels[i], whole(names[i]), i in numeric) for i in positions}, ()

    sample = [
        _column(label, head(name)[:_SAMPLE_ROWS], False, keeps_times=False)
        for label, name in zip(labels, names)
    ]
    return Table(sample, read, "", names, [[] for _ in names])


def _column(label: Label, series: Any, numeric: bool, keeps_times: bool = True) -> Column:
    lines, kind = np.arange(1, len(series) + 1), series.dtype.kind
    cells = np.full(len(series), "", dtype=object)
    if kind in "iuf" and numeric:
        return Column(label, cells, lines, series.to_numpy(dtype=float, copy=True))
    if kind in "mM" and keeps_times:
        return Column(label, cells, lines, series)
    filled = series.notna().to_numpy()
    cells[filled] = np.array([_as_text(value) for value in series[filled]], dtype=object)
    return Column(label, cells, lines)


def _as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return StoredNumber(value)
    if isinstance(value, float):
        return StoredNumber(repr(value).removesuffix(".0"))
    return str(value).strip().replace("\n", " ")
