"""From a historian's long export to one column per tag."""

from typing import Any

import numpy as np

from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels

_MAX_CELLS = 500_000_000


def widen(
    pd: Any, frame: Any, keys: list[Label], tag: Label, value: Label, notes: list[str]
) -> Any:
    """One row per instant and one column per tag; `keys` are the time and any record column.

    A tag logged twice at an instant gets a second row there, so no value is lost.
    """
    _note_bad_quality(frame.drop(columns=[*keys, tag, value]), notes)
    untagged = frame[tag].isna()
    if untagged.all():
        raise ValueError(f"The column {quoted(tag)} is empty. Choose another with tag= (--tag).")
    if untagged.any():
        notes.append(f"Left out {counted(untagged.sum(), 'row')} with no tag.")
        frame = frame[~untagged]
    codes, tags = pd.factorize(frame[tag])
    instant = frame.groupby(keys[::-1], dropna=False).ngroup().to_numpy()
    repeat = frame.groupby([*keys, tag], dropna=False).cumcount().to_numpy()
    _, first, rows = np.unique(
        instant * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True
    )
    if len(first) * len(tags) > _MAX_CELLS:
        raise ValueError(
            f"The column {quoted(tag)} has {len(tags)} different tags, too many for a table of "
            f"{len(first)} rows. Check tag= (--tag), or export fewer tags."
        )
    values = np.full((len(first), len(tags)), np.nan)
    values[rows, codes] = frame[value].to_numpy()
    wide = pd.concat([frame[keys].iloc[first].reset_index(drop=True), pd.DataFrame(values)], axis=1)
    wide.columns = distinct_labels([*keys, *tags], notes)
    return wide


def _note_bad_quality(others: Any, notes: list[str]) -> None:
    """Point out a status column, which the wide table has no place for."""
    for label, column in others.items():
        if column.dtype.kind != "O":
            continue
        count = column.str.match("bad|uncertain|questionable", case=False, na=False).sum()
        if count:
            notes.append(
                f"Column {quoted(label)} marks {counted(count, 'row')} as bad or uncertain. Their "
                "values were kept; remove those rows from the file to leave them out."
            )
