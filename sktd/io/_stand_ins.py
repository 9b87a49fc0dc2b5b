"""Numbers that stand for "no value"."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sktd._typing import Array
from sktd.io._cells import counted, listed, quoted
from sktd.io._columns import Label

_USUAL = re.compile(
    r"-99(?:\.9+)?|-?9{3,}(?:\.9+)?|-999\.25|-?8888|-[67]999|-127|-273\.15"  # by custom
    r"|-?(?:3276[78]|3276\.[78]|327\.6[78]|214748364[78])|65535|6553\.5|655\.35|4294967295"
    r"|-?(?:1|9\.9+1?|3\.40\d*|1\.797\d*)e\+(?:[2-9]\d|\d{3})"  # the ends of integers and floats
)
# A stand-in lies beyond the signal's range by this many times its width. Once is enough for a
# negative one beside a signal that is never negative.
_FAR = 3
# Above this share of the rows, a positive number may be a real level, such as full scale.
_MAX_POSITIVE_SHARE = 0.25


def stand_in_number(given: float | str) -> float | None:
    """A stand-in that the caller named, as a number; None if it is a word."""
    try:
        return float(str(given).replace(",", "."))
    except ValueError:
        return None


def drop_stand_ins(
    signals: Mapping[Label, tuple[Array, Any]],
    lines: Any,
    named: Mapping[Label | None, list[float]],
    notes: list[str],
) -> None:
    """Set stand-ins to NaN. Each signal has a column's values, and its rows among them.

    Those that are `named` under None are for every signal.
    """
    dropped: list[str] = []
    kept: list[str] = []
    common = named.get(None, [])
    with_zeros = [quoted(k) for k, (x, rows) in signals.items() if 0 in common and 0 in x[rows]]
    if len(with_zeros) > 1:
        notes.append(
            f"Took 0 as not measured in {listed(with_zeros)}. If it is a real value of one, such "
            "as a closed valve, pass missing={COL: 0} (--missing COL=0) for the others."
        )
    for label, (values, rows) in signals.items():
        if numbers := common + named.get(label, []):
            values[rows[np.isin(values[rows], numbers)]] = np.nan
        for value, is_sure in _stand_ins(values[rows]):
            found = rows[values[rows] == value]
            where = f"{counted(len(found), 'time')} in {quoted(label)}"
            (dropped if is_sure else kept).append(
                f"{value:.10g} ({where}, first at line {lines[found[0]]})"
            )
            if is_sure:
                values[found] = np.nan
    if dropped:
        notes.append(
            f'Took as a stand-in for "no value": {listed(dropped, "; ")}. If it was measured, '
            "pass missing=False (--missing none)."
        )
    if kept:
        notes.append(
            f'Kept {listed(kept, "; ")}. If it stands for "no value", name it with missing= '
            "(--missing)."
        )


def _is_usual(value: float) -> bool:
    """Whether a number is one of the usual stand-ins."""
    # Seven digits also match a stand-in that was stored in single precision.
    return any(_USUAL.fullmatch(f"{value:.{digits}g}") for digits in (15, 7) if value) and (
        float(f"{value:.7g}") == value or abs(value) > 1e9 or float(np.float32(value)) == value
    )


def _stand_ins(values: Array) -> list[tuple[float, bool]]:
    """The usual stand-ins at the ends of the range that lie far out, and whether each is sure."""
    rest = values[~np.isnan(values)]
    suspects: list[float] = []
    while len(rest) and (ends := {float(v) for v in (rest.min(), rest.max()) if _is_usual(v)}):
        if not len(inner := rest[~np.isin(rest, list(ends))]):
            break
        rest, suspects = inner, [*suspects, *sorted(ends)]
    if not suspects:
        return []
    low, high = float(rest.min()), float(rest.max())
    found = []
    for value in suspects:
        gap = max(low - value, value - high)
        if gap <= (1 if value < 0 <= low else _FAR) * (high - low) or math.isinf(high - low):
            continue
        if high > low:
            found.append((value, value < 0 or np.mean(values == value) <= _MAX_POSITIVE_SHARE))
        elif value < 0:  # beside a constant it may be the other level of a step
            found.append((value, False))
    return found
