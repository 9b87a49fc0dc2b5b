"""Handing the regular lines of a text file to pandas' parser."""

import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sktd.io._split import MAX_LINES_IN_CELL, SPACES
from sktd.io._table import Layout

_LINE_FEED, _QUOTE = b'\n"'
_MAX_PADDING = 32


class Bulk:
    """A reader of some columns from the lines that are like those of the sample.

    pandas pads short lines and cuts long ones without a word, so the cells are counted first.
    """

    def __init__(
        self, layout: Layout, positions: Sequence[int], numeric: Collection[int], mark: str | None
    ) -> None:
        import pandas as pd

        self.layout, self.positions, self.numeric, self.mark = layout, positions, numeric, mark
        self.separator, self.n_cells = str(layout.separator), layout.commonest
        self.places = {i: layout.kept[i] for i in positions if layout.kept[i] < self.n_cells}
        spaced = self.separator == SPACES
        self.applies = (
            bool(self.places)
            and self.separator.isascii()
            and not layout.packed
            and self.n_cells >= (layout.width if spaced else min(layout.usual, layout.width))
            and self.n_cells > layout.shape.values[-1]
            and not (spaced and any(" " in cell for row in layout.rows for cell in row.cells))
        )
        self.options: dict[str, Any] = {
            "sep": r"\s+" if spaced else self.separator,
            "decimal": mark or ".",
            "usecols": list(self.places.values()),
            "dtype": {place: object for i, place in self.places.items() if i not in numeric},
            "na_values": {
                place: ["", "NaN", "nan"] for i, place in self.places.items() if i in numeric
            },
        }
        # Before 3.1, pandas' usual conversion can miss the last bits of a number with many digits.
        is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        digits = " ".join(row.cells[layout.kept[i]] for row in layout.rows for i in numeric)
        if not is_exact and re.search(r"[\d.,]{17}|[eE][-+]?0*[1-9]\d", digits):
            self.options["float_precision"] = "round_trip"

    def read(
        self, text: str, excluded: np.ndarray
    ) -> tuple[np.ndarray, dict[int, np.ndarray], list[str]]:
        """Which lines of a block are regular, their columns as floats or text, and the others."""
        raw = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
        ends = np.flatnonzero(raw == _LINE_FEED)
        # Spreadsheets protect a cell as ="007"; quotes between runs of spaces group words.
        has_odd_quoting = '"' in text and (self.separator == SPACES or '="' in text)
        if self.applies and not has_odd_quoting and len(excluded) >= len(ends):
            regular = self._regular(raw, ends, '"' in text) & ~excluded[: len(ends)]
            cuts = np.flatnonzero(np.diff(regular, prepend=True))
            parts = np.split(raw, np.r_[0, ends + 1][cuts])
            with suppress(ValueError, OverflowError):  # no lines, or quotes that pair otherwise
                columns = self._parse(b"".join(part.tobytes() for part in parts[::2]))
                if all(len(column) == regular.sum() for column in columns.values()):
                    others = b"".join(part.tobytes() for part in parts[1::2])
                    return regular, columns, others.decode().split("\n")[:-1]
        return np.zeros(len(ends), dtype=bool), {}, text.split("\n")[:-1]

    def _regular(self, raw: np.ndarray, ends: np.ndarray, has_quotes: bool) -> np.ndarray:
        """The lines that have the usual cells, and start their first value as a number does."""
        regular = np.ones(len(ends), dtype=bool)
        if self.separator == SPACES:
            is_gap = raw <= ord(" ")
            starts = np.flatnonzero(~is_gap & np.r_[True, is_gap[:-1]])
        else:
            is_edge = raw == ord(self.separator)
            if has_quotes:
                toggles = raw == _QUOTE
                is_open = np.diff(np.searchsorted(np.flatnonzero(toggles), ends), prepend=0) % 2
                toggles[ends] = is_open
                is_edge &= ~np.logical_xor.accumulate(toggles)
                regular = np.convolve(is_open, np.ones(MAX_LINES_IN_CELL))[: len(ends)] == 0
            is_edge[ends] = True
            starts = np.r_[0, np.flatnonzero(is_edge)[:-1] + 1]
        counts = np.searchsorted(starts, ends, side="right")
        regular &= np.diff(counts, prepend=0) == self.n_cells
        first = counts[regular] - self.n_cells

        def begins_with(place: int, characters: str) -> np.ndarray:
            at = starts[first + place]
            for _ in range(_MAX_PADDING):
                if not (is_padding := (raw[at] == ord(" ")) | (raw[at] == _QUOTE)).any():
                    break
                at += is_padding
            return np.isin(raw[at], list(characters.encode()), kind="table")

        fits = begins_with(self.layout.shape.values[0], "0123456789+-.") & ~begins_with(0, "#")
        for place in {*self.layout.blank, *range(self.layout.width, self.n_cells)}:
            if place < self.n_cells:
                fits &= begins_with(place, f"{self.separator}\n")
        regular[regular] = fits
        return regular

    def _parse(self, data: bytes) -> dict[int, np.ndarray]:
        frame = self._frame(data, self.options)
        columns, again = {}, {}
        for i, place in self.places.items():
            column = frame[place].to_numpy()
            if i not in self.numeric:
                columns[i] = _stripped(column)
            elif column.dtype.kind in "biu" or (
                column.dtype.kind == "f"
                and not np.isinf(column).any()
                and (self.mark or b"." not in data)
            ):
                columns[i] = column.astype(float, copy=False)
            else:
                again[i] = place
        if again:
            as_text = {"usecols": list(again.values()), "dtype": object, "na_values": None}
            frame = self._frame(data, self.options | as_text)
            columns |= {i: _stripped(frame[place].to_numpy()) for i, place in again.items()}
        return columns

    def _frame(self, data: bytes, options: dict[str, Any]) -> Any:
        import pandas as pd

        return pd.read_csv(
            io.BytesIO(data),
            header=None,
            skipinitialspace=b'"' in data,  # it halves the speed, and matters only before quotes
            keep_default_na=False,
            low_memory=False,
            **options,
        )


def _stripped(cells: np.ndarray) -> np.ndarray:
    return np.fromiter(map(str.strip, cells), dtype=object, count=len(cells))
