"""Counting and finding the marked bytes of a block, 64 at a time."""

import numpy as np

_CHUNK = 2**16  # bytes: a mask of so many stays in the cache, and needs no fresh pages


def bits_of(mask: np.ndarray) -> np.ndarray:
    """A mask in words of 64 bits, with at least one clear bit after it."""
    return _words([np.packbits(mask, bitorder="little")])


def bits_where(data: bytes, character: str) -> np.ndarray:
    """The same for the mask of one character."""
    raw, code = np.frombuffer(data, np.uint8), ord(character)
    starts = range(0, len(raw), _CHUNK)
    return _words([np.packbits(raw[k : k + _CHUNK] == code, bitorder="little") for k in starts])


def _words(packed: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([*packed, np.zeros(8 - sum(map(len, packed)) % 8, np.uint8)]).view("<u8")


def following(words: np.ndarray) -> np.ndarray:
    """The marks, each moved on by one byte."""
    moved = words << 1
    moved[1:] |= words[:-1] >> 63
    return moved


def marked(words: np.ndarray) -> np.ndarray:
    """Where the marks are."""
    filled = np.flatnonzero(words != 0)
    at = np.flatnonzero(np.unpackbits(words[filled].view(np.uint8), bitorder="little").view(bool))
    return 64 * filled[at >> 6] + (at & 63)


class BitIndex:
    """Rank and select on marks: far cheaper than listing every separator of a wide table."""

    def __init__(self, words: np.ndarray) -> None:
        self.words = words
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
