"""Taking apart a column of times: one match for each spelling, and the digits by position."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sktd._typing import Array

_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_MAX_DIGITS = 15  # what a float holds


class Alike(NamedTuple):
    """The cells of a column that differ only in their digits."""

    rows: Any
    match: re.Match[str]  # with zeros for digits
    raw: Any  # the bytes of the column
    starts: Any  # where each cell starts in them

    def has(self, field: str) -> bool:
        """Whether the spelling has that field."""
        return bool(self.match.groupdict().get(field))

    def number(self, field: str) -> Array:
        """The digits of a field, read as one whole number; 0 where it is absent."""
        total = np.zeros(len(self.starts))
        for place in self._places(field):
            total *= 10
            total += self.raw[place:][self.starts] - ord("0")
        return total

    def fraction(self) -> Array:
        """The fraction of a second."""
        return self.number("fraction") / 10 ** len(self._places("fraction"))

    def texts(self, field: str) -> tuple[dict[str, int], Any]:
        """Each distinct text of a field with its first row, and for each cell which it has."""
        digits = self.number(field)
        changes = np.flatnonzero(np.r_[True, digits[1:] != digits[:-1]])
        _, first, which = np.unique(digits[changes], return_index=True, return_inverse=True)
        first, which = changes[first], np.repeat(which, np.diff(changes, append=len(digits)))
        start, stop = self.match.span(field)
        texts = [self.raw[at + start : at + stop].tobytes().decode() for at in self.starts[first]]
        return dict(zip(texts, self.rows[first].tolist())), which

    def _places(self, field: str) -> list[int]:
        span = range(*self.match.span(field)) if self.has(field) else ()
        return [place for place in span if self.match.string[place] == "0"][:_MAX_DIGITS]


def spellings(pd: Any, cells: Sequence[str], pattern: re.Pattern[str]) -> Iterator[Alike]:
    """The cells that match a pattern which takes any digit for any other."""
    text = "\n".join(cells) + "\n"
    data = (text if text.isascii() else re.sub(r"[^\S\n]", " ", text)).encode("ascii", "replace")
    del text
    raw, shapes = np.frombuffer(data, dtype=np.uint8), data.translate(_AS_ZEROS)
    starts = np.r_[0, np.flatnonzero(raw == ord("\n"))[:-1] + 1]
    first = shapes[: shapes.index(b"\n") + 1]
    if shapes == first * len(cells):
        groups, distinct = [np.arange(len(cells))], [first[:-1]]
    else:
        codes, distinct = pd.factorize(np.array(shapes.split(b"\n")[:-1], dtype=object))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    del shapes
    for rows, shape in zip(groups, distinct):
        if match := pattern.fullmatch(shape.decode()):
            yield Alike(rows, match, raw, starts[rows])
