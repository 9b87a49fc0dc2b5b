"""Finding a cycle in the control error, from the way its autocorrelation comes back.

Noise that a loop has coloured also swings about zero, but its autocorrelation dies within a
period. A cycle's returns after one period and after two. The log is tried in windows of many
lengths, so that neither the period nor the time of the cycle need be known.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft
from scipy.signal import detrend

from sktd._typing import Array

_WINDOW = 512  # In points, each the mean of 1, 2, 4... rows.
_SHORTEST_PERIOD = 4  # In points.
_FEWEST_PERIODS = 6  # In a window: a wandering load passes for fewer.
_LEAST_SHARE = 0.25  # Of the error's variance, that must come back after a period.
_LEAST_RETURN = 0.5  # Of the swing in the autocorrelation, from its first to its second period.
_LEAST_TIME = 0.25  # The share of the windows in which the cycle must show.
_SIGNIFICANT = 1.3  # The share, times the root of the periods seen: coloured noise gives less.
_SAME_PERIOD = 1.25  # The ratio within which windows show one cycle.


@dataclass(frozen=True)
class Cycle:
    """An oscillation. It makes up `share` of the error's variance, and is plainest in `ticks`.

    One that is not significant could be chance, and counts only once its cause is found.
    """

    period: float
    amplitude: float
    share: float
    ticks: slice
    is_significant: bool = False


def find_cycle(error: Array, pieces: list[slice], step: float) -> Cycle | None:
    """The cycle that explains most of the error in these `pieces`, whose ticks are `step` long."""
    longest = max((piece.stop - piece.start for piece in pieces), default=0)
    found, size = [], 1
    while size == 1 or longest > size * _WINDOW / 2:
        windows = list(_windows(pieces, size * _WINDOW))
        cycles = [_cycle_in(error, ticks, size, step) for ticks in windows]
        found.append(_common_cycle([cycle for cycle in cycles if cycle], windows, step))
        size *= 2
    return max(filter(None, found), key=lambda c: (c.is_significant, c.share), default=None)


def _windows(pieces: list[slice], length: int) -> Iterator[slice]:
    """The pieces, cut into windows of at most this length. Of a long log, only a sample."""
    stride = max(1, sum(piece.stop - piece.start for piece in pieces) // (32 * length))
    for piece in pieces:
        count = -((piece.start - piece.stop) // length)
        edges = np.linspace(piece.start, piece.stop, count + 1).astype(int).tolist()
        yield from list(map(slice, edges, edges[1:]))[::stride]


def _cycle_in(error: Array, ticks: slice, size: int, step: float) -> Cycle | None:
    """The cycle that the autocorrelation of the error shows in one window, if there is one.

    The error is first averaged in blocks of `size` ticks, each `step` long.
    """
    count = (ticks.stop - ticks.start) // size
    longest = count // _FEWEST_PERIODS
    if longest <= _SHORTEST_PERIOD:
        return None
    # The large errors just after a move of the set-point must not hide the rest.
    values = error[ticks][: count * size] - np.median(error[ticks])
    limit = 1.5 * np.quantile(np.abs(values), 0.75)
    values = detrend(np.clip(values, -limit, limit))
    variance = values.var()
    if not variance > (1e-6 * limit) ** 2:
        return None
    power = np.abs(rfft(values.reshape(count, size).mean(axis=1), 2 * count)) ** 2
    correlation = irfft(power)[: count // 2] / (count - np.arange(count // 2)) / variance

    # The period is the lag at which the correlation peaks between its next two passes through 0.
    crossings = np.flatnonzero(np.diff(correlation > 0)) + 1
    crossings = crossings[np.diff(crossings, prepend=0) > crossings[:1].sum() / 2]
    if len(crossings) < 3:
        return None
    lag = crossings[1] + int(np.argmax(correlation[crossings[1] : crossings[2]]))
    if not _SHORTEST_PERIOD <= lag <= longest:
        return None
    first = correlation[lag] - correlation[:lag].min()
    later = correlation[lag : lag * 5 // 2 + 1]
    second = later[lag // 2 :].max() - later[:lag].min()
    if (
        correlation[lag] < _LEAST_SHARE
        or first < 2 * _LEAST_SHARE
        or second < _LEAST_RETURN * first
    ):
        return None
    # The spectrum places the period between the lags.
    lines = np.arange(int(1.6 * count / lag), min(int(2.5 * count / lag) + 1, len(power)))
    period = 2 * count / np.average(lines, weights=power[lines] ** 2)
    share = min(first / 2, 1.0)
    return Cycle(period * size * step, np.sqrt(2 * share * variance), share, ticks)


def _common_cycle(cycles: list[Cycle], windows: list[slice], step: float) -> Cycle | None:
    """One cycle for those windows that agree on the period, if they cover enough of the log."""
    if not cycles:
        return None
    ratios = np.abs(np.log([[a.period / b.period for a in cycles] for b in cycles]))
    lengths = np.array([cycle.ticks.stop - cycle.ticks.start for cycle in cycles])
    agree = max(ratios < np.log(_SAME_PERIOD), key=lambda same: lengths @ same)
    seen = sum(ticks.stop - ticks.start for ticks in windows)
    time = lengths @ agree / seen
    if time < _LEAST_TIME:
        return None
    same = [cycle for cycle, agrees in zip(cycles, agree) if agrees]
    period, amplitude, share = np.median([(c.period, c.amplitude, c.share) for c in same], axis=0)
    share = float(share * time)
    is_significant = bool(share * np.sqrt(seen * step / period) >= _SIGNIFICANT)
    plainest = max(same, key=lambda cycle: cycle.share * cycle.amplitude)
    return Cycle(float(period), float(amplitude), share, plainest.ticks, is_significant)
