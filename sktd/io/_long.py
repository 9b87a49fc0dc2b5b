"""From a historian's long export to one column per tag."""

from typing import Any

import numpy as np

from sktd.io._cells import counted, quoted
from sktd.io._columns import Label, distinct_labels, folded
from sktd.io._errors import check_limit
from sktd.io._table import Column, rows_by_cell


def rows_by_tag(tags: Column, notes: list[str]) -> dict[Any, Any]:
    """The rows of each tag, in order of first appearance. Notes tags that may be mistyped."""
    rows = rows_by_cell(tags.cells)
    if untagged := len(rows.pop("", ())):
        notes.append(f"Left out {counted(untagged, 'row')} with no tag.")
    first_spellings: dict[str, str] = {}
    for tag in rows:  # they are not merged, since "T" and "t" may well be two signals
        if (other := first_spellings.setdefault(folded(tag).rstrip(".\ufffd"), tag)) != tag:
            notes.append(
                f"The tag {tags.at(rows[tag][0])} is spelt almost like {quoted(other)}, and was "
                "read as another signal. If they are one, spell them alike."
            )
    if not rows:
        raise ValueError(
            f"The column {quoted(tags.label)} is empty. Choose another with tag= (--tag)."
        )
    return rows


def widen(
    frame: Any, roles: dict[str, Label], was_measured: Any, asked: list[Label], notes: list[str]
) -> tuple[Any, Any, list[Label]]:
    """One row per instant and one column per tag. A tag logged twice at an instant gets two rows.

    Also returns, for the tags `asked` for, where a value that `was_measured` is now NaN, and
    their labels, which differ from the tags if the time or the record has the same name.
    """
    import pandas as pd

    tag, keys = roles["tag"], [roles[role] for role in ("time", "record") if role in roles]
    codes, found = pd.factorize(frame[tag])
    tags = list(dict.fromkeys([*found, *asked]))  # none of a tag's rows may have had a time
    instant = frame.groupby(keys[::-1], dropna=False).ngroup().to_numpy()
    repeat = frame.groupby([*keys, tag], dropna=False).cumcount().to_numpy()
    row_keys = instant * (repeat.max() + 1) + repeat
    _, first, rows = np.unique(row_keys, return_index=True, return_inverse=True)
    remedy = f"{quoted(tag)} has {len(tags)} different tags: check tag= (--tag), or export fewer."
    shape = len(first), len(tags)
    check_limit("cells to read", shape[0] * shape[1], remedy)
    values, is_filled = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    values[rows, codes], is_filled[rows, codes] = frame[roles["value"]].to_numpy(), was_measured
    labels = distinct_labels([*keys, *tags], notes)[len(keys) :]
    signals = pd.DataFrame(values, columns=labels)
    asked = [labels[tags.index(name)] for name in asked]
    dropped = (signals.isna() & is_filled)[list(dict.fromkeys(asked))]
    return frame[keys].iloc[first].reset_index(drop=True).join(signals), dropped, asked
