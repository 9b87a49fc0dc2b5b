"""Marks that a sensor or a historian leaves on a signal: flat spells, spikes and straight lines."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import erf

from sktd._typing import Array

_SPIKE_WINDOW = 7  # In rows: its median ignores a spike of up to three.
_NOISE_WINDOW = 31  # In rows.
_RESTLESS = 0.55  # The share of bends that turn back: 3/4 for white noise, few for a response.
_MOST_REPEATS = 0.4  # Of the rows. A sensor that repeats itself more often may just be coarse.
_WILD = 10  # Times the usual size. So large a value says nothing of how the others were rounded.
_SHARP = 3  # Times the rounding: a corner's change of slope over a row.
_DIGITS = 2e-7  # Of a signal's size: what single precision loses.


def robust_std(values: Array) -> float:
    """The standard deviation of Gaussian noise with this median size."""
    size = np.abs(values)
    typical = np.median(size)
    # A coarsely quantised signal repeats itself exactly more often than not.
    return float(1.4826 * typical if typical else max(np.quantile(size, 0.9), 1e-12))


def local_std(values: Array) -> Array:
    """`robust_std` in a window around each value, for noise that grows with the reading."""
    return 1.4826 * median_filter(np.abs(values), _NOISE_WINDOW, mode="mirror")


def without_spikes(values: Array) -> Array:
    """The running median, which follows steps and ramps."""
    return median_filter(values, _SPIKE_WINDOW, mode="mirror")


def spans(rows: Array) -> Array:
    """Where each run of marked rows begins, and where it has ended: one pair a row."""
    return np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)


def span_mask(chosen: Iterable[Array], count: int) -> Array:
    """The reverse of `spans`: a mask of `count` rows that is true within the chosen ones."""
    rows = np.zeros(count, dtype=bool)
    for first, end in chosen:
        rows[first:end] = True
    return rows


def flat_spells(values: Array, shortest: float) -> Array:
    """The `spans` of at least so many equal values."""
    found = spans(values[1:] == values[:-1]) + [0, 1]
    return found[found[:, 1] - found[:, 0] >= shortest]


def without_tremor(values: Array, size: float) -> Array:
    """Values that differ by less than `size` made equal: within a flat spell, and at the ends."""
    firsts = np.flatnonzero(np.append(True, np.abs(np.diff(values)) >= size))
    counts = np.diff(firsts, append=len(values))
    widths = np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)
    values = np.where(np.repeat(widths < 2 * size, counts), values[firsts].repeat(counts), values)
    for end in values.min(), values.max():
        values[np.abs(values - end) < size] = end
    return values


def chance_of_repeat(values: Array, rows: Array) -> float:
    """How likely a reading is to equal the last, judged by `rows`; 1 if they show no noise."""
    pairs = rows[1:] & rows[:-1]
    if pairs.sum() < 2 * _SPIKE_WINDOW:
        return 1.0
    steps, curvature = np.abs(np.diff(values))[pairs], np.diff(np.diff(values)[pairs])
    repeats, sizes = float(np.mean(steps == 0)), np.abs(values[1:][pairs])
    digit = steps[(steps > 0) & (sizes >= np.median(sizes))].min(initial=np.inf)
    # Rounding is restless too, but its second differences are mostly under one digit.
    reversals = np.mean(curvature[1:] * curvature[:-1] < 0)
    is_noisy = reversals > _RESTLESS and np.median(np.abs(curvature)) > digit
    if not is_noisy or repeats >= _MOST_REPEATS:
        return 1.0
    # Where the plant rests, noise alone must carry the reading over half a digit.
    at_rest = float(erf(digit / 2 / (robust_std(curvature) / 3**0.5)))
    return max(repeats + 2 / pairs.sum(), at_rest)


def corners(t: Array, values: Array) -> Array | None:
    """The samples between which straight lines were drawn; None if the signal is not like that."""
    if len(t) < 4 * _SPIKE_WINDOW or (np.diff(t) <= 0).any():
        return None
    sizes = np.abs(values)
    usual = values[sizes <= _WILD * np.median(sizes)] if np.median(sizes) else values
    tolerance = 2 * max(last_digit(usual), _DIGITS * np.abs(usual).max())
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    bent = np.abs(values[:-2] + share * (values[2:] - values[:-2]) - values[1:-1]) > tolerance / 2
    found = np.concatenate([[True], bent, [True]])
    sloped = ~bent & (np.abs(values[2:] - values[:-2]) > 2 * tolerance)
    if sloped.sum() < max(found.sum() / 2, len(t) / 20):
        return None
    bends = np.abs(np.diff(np.diff(values) / np.diff(t))) * np.diff(t)[1:]
    if not bent.any() or np.median(bends[bent]) < _SHARP * tolerance:  # Then it is a smooth curve.
        return None
    off = np.abs(np.interp(t, t[found], values[found]) - values) > 2 * tolerance
    return found if off.mean() < 0.25 else None  # A corner that is too slight to see leaves some.


def last_digit(values: Array) -> float:
    """The power of ten to which the values of the largest decade were rounded; 0 if not."""
    span, sizes = np.ptp(values) or 1.0, np.abs(values)
    values = values[sizes >= 10 ** np.floor(np.log10(0.9 * sizes.max() or 1.0))]
    for step in 10.0 ** (np.floor(np.log10(span)) - np.arange(2, 8)):
        off_grid = np.abs(values / step - np.rint(values / step)) > 1e-3
        if off_grid.sum() < len(values) / 8:
            return float(step)
    return 0.0
