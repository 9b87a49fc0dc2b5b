"""Counting and finding the marked bytes of a block, 64 at a time."""

import numpy as np


class BitIndex:
    """Rank and select on a mask: far cheaper than listing every separator of a wide table."""

    def __init__(self, mask: np.ndarray) -> None:
        packed = np.packbits(mask, bitorder="little")
        self.words = np.concatenate([packed, np.zeros(8 - len(packed) % 8, np.uint8)]).view("<u8")
        self.before = np.zeros(len(self.words) + 1, dtype=np.int32)
        np.cumsum(np.bitwise_count(self.words), dtype=np.int32, out=self.before[1:])

    def rank(self, positions: np.ndarray) -> np.ndarray:
        """How many marks lie before each position."""
        word, bit = positions >> 6, (positions & 63).astype(np.uint64)
        return self.before[word] + _count_below(self.words[word], bit)

    def select(self, ranks: np.ndarray) -> np.ndarray:
        """The position of the mark that has so many before it."""
        word = np.searchsorted(self.before, ranks.astype(np.int32), side="right") - 1
        bits, left = self.words[word], ranks - self.before[word]
        bit = np.zeros(word.shape, dtype=np.uint64)
        for half in np.array([32, 16, 8, 4, 2, 1], dtype=np.uint64):
            bit += half * (_count_below(bits, bit + half) <= left)
        return 64 * word + bit.astype(np.int64)


def _count_below(words: np.ndarray, bits: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words & ((1 << bits) - 1))
