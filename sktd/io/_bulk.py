"""Handing the regular lines of a text file to pandas' parser."""

import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sktd.io._bit_index import BitIndex, bits_of, bits_where, following, marked
from sktd.io._decode import lines_of
from sktd.io._split import MAX_LINES_IN_CELL, SPACES
from sktd.io._table import Layout

_LINE_FEED, _QUOTE = b'\n"'
_MAX_PADDING = 32
_FEW = 1 / 10  # of a line's cells: so few are cut out, to spare pandas the others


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
        self.cut: list[int] = []
        if len(self.places) <= _FEW * self.n_cells:
            self.cut = sorted(self.places.values())
            self.places = {i: self.cut.index(place) for i, place in self.places.items()}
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
            "names": range(len(self.cut) or self.n_cells),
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
        self, text: bytes, excluded: np.ndarray
    ) -> tuple[np.ndarray, dict[int, np.ndarray], list[str]]:
        """Which lines of a block are regular, their columns as floats or text, and the others."""
        raw = np.frombuffer(text, dtype=np.uint8)
        feeds = bits_where(text, "\n")
        ends = marked(feeds)
        # Spreadsheets protect a cell as ="007"; quotes between runs of spaces group words.
        has_odd_quoting = b'"' in text and (self.separator == SPACES or b'="' in text)
        if self.applies and not has_odd_quoting and len(excluded) >= len(ends):
            cells, regular = self._cells(text, feeds, ends)
            counts = cells.rank(np.r_[0, ends + 1])
            regular &= (np.diff(counts) == self.n_cells) & ~excluded[: len(ends)]
            regular[regular] = self._are_samples(raw, cells, counts[:-1][regular])
            if not regular.any():
                return regular, {}, lines_of(text)
            parts = np.split(raw, np.r_[0, ends + 1][np.flatnonzero(np.diff(regular, prepend=1))])
            if self.cut:
                data = self._cut_out(raw, cells, counts[:-1][regular], ends[regular])
            else:
                data = b"".join(part.tobytes() for part in parts[::2])
            with suppress(ValueError, OverflowError):  # quotes that pair otherwise
                columns = self._parse(data)
                if all(len(column) == regular.sum() for column in columns.values()):
                    others = b"".join(part.tobytes() for part in parts[1::2])
                    return regular, columns, lines_of(others)
        return np.zeros(len(ends), dtype=bool), {}, lines_of(text)

    def _cells(
        self, text: bytes, feeds: np.ndarray, ends: np.ndarray
    ) -> tuple[BitIndex, np.ndarray]:
        """Where the cells start, and the lines that no open quote reaches into."""
        raw, is_closed = np.frombuffer(text, dtype=np.uint8), np.ones(len(ends), dtype=bool)
        is_spaced = self.separator == SPACES
        edges = bits_of(raw <= ord(" ")) if is_spaced else bits_where(text, self.separator)
        if b'"' in text:
            toggles = raw == _QUOTE
            is_open = np.diff(BitIndex(bits_of(toggles)).rank(ends), prepend=0) % 2
            toggles[ends] = is_open
            edges &= ~bits_of(np.logical_xor.accumulate(toggles))
            is_closed = np.convolve(is_open, np.ones(MAX_LINES_IN_CELL))[: len(ends)] == 0
        starts = following(edges | feeds)
        starts[0] |= 1
        return BitIndex(starts & ~edges if is_spaced else starts), is_closed

    def _are_samples(self, raw: np.ndarray, cells: BitIndex, first: np.ndarray) -> np.ndarray:
        """Of lines with these first cells, those that start their first value as a number does."""

        def begins_with(place: int, characters: str) -> np.ndarray:
            at = cells.select(first + place)
            for _ in range(_MAX_PADDING):
                if not (is_padding := (raw[at] == ord(" ")) | (raw[at] == _QUOTE)).any():
                    break
                at += is_padding
            return np.isin(raw[at], list(characters.encode()), kind="table")

        fits = begins_with(self.layout.shape.values[0], "0123456789+-.") & ~begins_with(0, "#")
        for place in {*self.layout.blank, *range(self.layout.width, self.n_cells)}:
            if place < self.n_cells:
                fits &= begins_with(place, f"{self.separator}\r\n")
        return fits

    def _cut_out(
        self, raw: np.ndarray, cells: BitIndex, first: np.ndarray, ends: np.ndarray
    ) -> bytes:
        """Those lines with only the cells that are read."""
        ranks = first[:, None] + self.cut
        starts = cells.select(ranks)
        stops = cells.select(ranks + (np.array(self.cut) < self.n_cells - 1))
        stops = np.where(stops > starts, stops, ends[:, None] + 1)  # no cell follows the last
        lengths = (stops - starts).ravel()
        edges = lengths.cumsum()
        data = raw[np.repeat(stops.ravel() - edges, lengths) + np.arange(lengths.sum())]
        data[edges[len(self.cut) - 1 :: len(self.cut)] - 1] = _LINE_FEED
        return data.tobytes()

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
            skip_blank_lines=False,
            skipinitialspace=b'"' in data,  # it halves the speed, and matters only before quotes
            keep_default_na=False,
            low_memory=False,
            **options,
        )


def _stripped(cells: np.ndarray) -> np.ndarray:
    return np.fromiter(map(str.strip, cells), dtype=object, count=len(cells))
