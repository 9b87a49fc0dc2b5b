"""From a historian's long export to one column per tag."""

from typing import Any

import numpy as np

from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels
from sktd.io._limits import LIMITS
from sktd.io._table import Column


def rows_by_tag(pd: Any, tags: Column, notes: list[str]) -> dict[Label, Any]:
    """The rows of each tag, in order of first appearance."""
    codes, names = pd.factorize(tags.cells)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    rows: dict[Label, Any] = dict(zip(map(str, names), groups))
    untagged = len(rows.pop("", ()))
    if not rows:
        raise ValueError(
            f"The column {quoted(tags.label)} is empty. Choose another with tag= (--tag)."
        )
    if untagged:
        notes.append(f"Left out {counted(untagged, 'row')} with no tag.")
    return rows


def widen(
    pd: Any, frame: Any, keys: list[Label], tag: Label, value: Label, notes: list[str]
) -> Any:
    """One row per instant and one column per tag; `keys` are the time and any record column.

    A tag logged twice at an instant gets a second row there, so no value is lost.
    """
    codes, tags = pd.factorize(frame[tag])
    instant = frame.groupby(keys[::-1], dropna=False).ngroup().to_numpy()
    repeat = frame.groupby([*keys, tag], dropna=False).cumcount().to_numpy()
    _, first, rows = np.unique(
        instant * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True
    )
    if len(first) * len(tags) > LIMITS["cells to read"]:
        raise ValueError(
            f"The column {quoted(tag)} has {len(tags)} different tags, too many for a table of "
            f"{len(first)} rows. Check tag= (--tag), or export fewer tags."
        )
    values = np.full((len(first), len(tags)), np.nan)
    values[rows, codes] = frame[value].to_numpy()
    wide = pd.concat([frame[keys].iloc[first].reset_index(drop=True), pd.DataFrame(values)], axis=1)
    wide.columns = distinct_labels([*keys, *tags], notes)
    return wide
