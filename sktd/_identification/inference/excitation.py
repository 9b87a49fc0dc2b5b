"""What the inputs cannot reveal: a delay beyond their period, or their separate effects."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from sktd._identification.data.normal_equations import FIRM_RIDGE, column_scales, inverse
from sktd._identification.data.pieces import Signal
from sktd._linear.held_input import HeldInput
from sktd._linear.rounding import TINY
from sktd._typing import Array

_FEWEST_PERIODS = 4  # A pattern that repeats less often in the record may do so by chance.
_UNLIKE = 0.5  # The correlation must fall below this first: any slow input is like its near past.
_ALIKE = 0.88  # The correlation of a repeat. It is below 1 since edges fall between the cells.


def period(held: HeldInput, longest: float) -> float | None:
    """The shortest shift up to `longest` after which the input repeats; negative if inverted."""
    span = held.times[-1] - held.t[0]
    longest = min(longest, span / _FEWEST_PERIODS)
    width = max(1.0, longest / 8192)
    count, n_lags = min(int(span / width), 2**15), int(longest / width) + 2
    if n_lags < 5 or n_lags >= count:
        return None
    u = Signal.of_input(held).means(held.t[0] + width * np.arange(count + 1))
    u -= u.mean()
    length = next_fast_len(count + n_lags, real=True)
    products = irfft(np.abs(rfft(u, length)) ** 2, length)[:n_lags]
    overlap = count - np.arange(n_lags)
    sums = [np.cumsum(x)[overlap - 1] for x in (u, u[::-1], u**2, u[::-1] ** 2)]
    energy = (sums[2] - sums[0] ** 2 / overlap) * (sums[3] - sums[1] ** 2 / overlap)
    floor = (0.3 * (u @ u) * overlap / count) ** 2 + TINY
    likeness = (products - sums[0] * sums[1] / overlap) / np.sqrt(np.maximum(energy, floor))
    unlike = np.flatnonzero(likeness < _UNLIKE)
    if len(unlike) == 0:
        return None
    size = np.abs(likeness)
    peaks = 1 + np.flatnonzero(
        (size[1:-1] > _ALIKE) & (size[1:-1] >= np.maximum(size[:-2], size[2:]))
    )
    peaks = peaks[peaks >= unlike[0]]
    return float(width * peaks[0] * np.sign(likeness[peaks[0]])) if len(peaks) else None


def shared_variance(rows: Array) -> Array:
    """For each row, the share of its variance that the other rows explain."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    gram = rows @ rows.T
    scales = column_scales(gram)
    inflation = inverse(gram * np.outer(scales, scales), FIRM_RIDGE).diagonal()
    return 1 - 1 / np.maximum(inflation, 1.0)
