"""Formats that store columns with their types: MATLAB and Parquet."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import IO, Any

import numpy as np

from sktd.io._cells import SAMPLE_ROWS, as_cell, listed, quoted
from sktd.io._columns import Label, distinct_labels, folded
from sktd.io._errors import check_limit, naming_damage
from sktd.io._table import Body, Column, Kinds, Table


def open_matlab(file: IO[bytes], wanted: Collection[Label], notes: list[str]) -> Table:
    """The vectors of one length, also those within structures, and the columns of matrices."""
    import pandas as pd
    from scipy.io import loadmat, whosmat

    with naming_damage("MATLAB file"):
        size = sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file))
        check_limit("bytes when unpacked", size * np.dtype(float).itemsize)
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
        sizes = ", ".join(f"{quoted(name)} has {length}" for name, length in named.items())
        raise ValueError(f"The variables differ in length: {sizes}. Save them with one length.")
    lengths = Counter(named.values() or map(len, vectors.values()))
    length = max(lengths, key=lambda n: n * lengths[n])
    kept = {name: pd.Series(vector) for name, vector in vectors.items() if len(vector) == length}
    if not named and (others := [quoted(name) for name in vectors if name not in kept]):
        notes.append(f"Left out the variables whose length is not {length}: {listed(others)}.")
    return _table(list(kept), length, list(kept.values()), kept.__getitem__)


def _vectors(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """The vectors of numbers or text within a MATLAB value, each with its dotted name."""
    if isinstance(value, dict):
        for key in (key for key in value if not key.startswith("__")):
            yield from _vectors(value[key], f"{name}.{key}".lstrip("."))
    elif isinstance(value, np.ndarray) and value.size > 1:
        is_text = value.ndim == 1 and all(isinstance(cell, str) for cell in value[:SAMPLE_ROWS])
        if is_text or (value.ndim == 1 and value.dtype.kind in "biuf"):
            yield name, value.astype(object if is_text else float)
        elif value.ndim == 2 and value.dtype.kind in "biuf":
            columns = value.T if value.shape[0] >= value.shape[1] else value
            yield from ((f"{name}.{i}", column.astype(float)) for i, column in enumerate(columns))


def open_parquet(file: IO[bytes]) -> Table:
    """The columns of a Parquet file; a stored index is one of them."""
    import pandas as pd
    from pyarrow import parquet

    with naming_damage("Parquet file"):
        source = parquet.ParquetFile(file)
        names, length = source.schema_arrow.names, source.metadata.num_rows
        check_limit("lines", length)
        heads = [column.to_pandas() for column in next(source.iter_batches(SAMPLE_ROWS), ())]
    if not length:
        raise ValueError("The Parquet file has no rows.")
    # An evenly spaced index is kept only in pandas' metadata. The default one is no column.
    ranges = {}
    for index in (source.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            values = range(index["start"], index["stop"], index["step"])
            name = "__index_level_0__" if index["name"] is None else str(index["name"])
            is_default = index["name"] is None and values == range(length)
            if len(values) == length and not is_default and name not in names:
                ranges[name] = pd.Series(values)

    def whole(name: str) -> Any:
        with naming_damage("Parquet file"):
            return ranges[name] if name in ranges else source.read([name]).column(name).to_pandas()

    return _table([*names, *ranges], length, [*heads, *ranges.values()], whole)


def _table(names: list[str], length: int, heads: list[Any], whole: Callable[[str], Any]) -> Table:
    """The table of Series that start with `heads`, and which `whole` gives by name."""
    check_limit("columns", len(names))
    labels = distinct_labels(names, [])

    def read(kinds: Kinds, mark: str | None) -> Body:
        check_limit("cells to read", length * len(kinds))
        kept = {i: "mMiuf" if kinds[i] == "number" else "mM" for i in kinds}
        return {i: _column(labels[i], whole(names[i]), kept[i]) for i in kinds}, ()

    sample = [_column(label, head[:SAMPLE_ROWS], "") for label, head in zip(labels, heads)]
    return Table(sample, read, "", names, [[] for _ in names])


def _column(label: Label, series: Any, kept_kinds: str) -> Column:
    """A Series as a column of text, or of values if its dtype is of one of the `kept_kinds`."""
    lines, kind = np.arange(1, len(series) + 1), series.dtype.kind
    cells = np.full(len(series), "", dtype=object)
    if kind in kept_kinds:
        values = series if kind in "mM" else series.to_numpy(dtype=float, copy=True)
        return Column(label, cells, lines, values)
    filled = series.notna().to_numpy()
    cells[filled] = np.array([as_cell(value) for value in series[filled]], dtype=object)
    return Column(label, cells, lines)
