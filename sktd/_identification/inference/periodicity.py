"""A sharp peak in a signal's spectrum, such as a steady cycle leaves."""

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.signal.windows import tukey

from sktd._linear.rounding import TINY
from sktd._typing import Array

_FEWEST_PERIODS = 4
_MOST_ROWS = 2**15  # Enough to see a cycle that matters.
_OVERSAMPLING = 4
_WIDTHS = (1, 3, 9, 27)  # In bins,
_WIDEST = 0.15  # and up to this share of the frequency.
_CHANCE = 13  # Times the background, and more for each bin: noise seldom gets there.
_AROUND = 1.7  # The background is the median within this factor of a frequency.


def sharp_peak(t: Array, values: Array) -> tuple[float, float]:
    """How far the sharpest peak stands beyond chance, as a ratio, and its frequency."""
    t, values = t[:_MOST_ROWS] - t[0], values[:_MOST_ROWS]
    count = min(int(t[-1]) + 1, 2 * _MOST_ROWS)
    if count < 16 * _FEWEST_PERIODS:
        return 0.0, 0.0
    steps = np.diff(np.interp(np.arange(count), t, values))
    length = _OVERSAMPLING * next_fast_len(count, real=True)
    power = np.abs(rfft((steps - steps.mean()) * tukey(count - 1, 0.2), length)) ** 2
    coarse, bins = power[::_OVERSAMPLING], np.arange(len(power)) / _OVERSAMPLING
    centres = np.geomspace(_FEWEST_PERIODS, len(coarse) / 1.2, int(4 * np.log(len(coarse))))
    medians = [np.median(coarse[int(k / _AROUND) : int(k * _AROUND) + 1]) for k in centres]
    logs = np.interp(np.log(bins + 1e-9), np.log(centres), np.log(np.add(medians, TINY)))
    ratio = power * np.log(2) / np.exp(logs) * (bins >= _FEWEST_PERIODS)
    sums, best = np.cumsum(np.append(0.0, ratio)) / _OVERSAMPLING, (0.0, 0.0)
    for width in (each for each in _WIDTHS if 2 * each < len(coarse)):
        reach = width * _OVERSAMPLING
        scores = (sums[reach:] - sums[:-reach]) / (_CHANCE + 3 * width)
        scores *= (width == 1) | (width <= _WIDEST * bins[: len(scores)])
        peak = slice(scores.argmax(), scores.argmax() + reach)
        centre = np.average(bins[peak], weights=ratio[peak] ** 2 + TINY)
        best = max(best, (float(scores.max()), float(2 * np.pi * centre * _OVERSAMPLING / length)))
    return best
