"""A scan for an output that is measured far more seldom than its input moves, or in bursts.

Lines drawn between such measurements say nothing about the plant. So here only the input is
filtered, through lags of several speeds, and matched to the measurements where they stand.
"""

import numpy as np
from scipy.signal import correlate, lfilter

from sktd._identification.data.pieces import Signal
from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.paper.srivc import state_variable_filter
from sktd._linear.rounding import ROUNDING, TINY
from sktd._typing import Array

_MAX_CELLS = 2**19
_FINEST_CELLS, _COARSEST_CELLS = 2048, 32  # To a segment: lags from about 0.1% to 8% of its length.
_OUTAGES = 0.02  # So small a share of long steps is a few outages, and no uneven clock.
_UNEVEN = 0.55  # The steps' spread over their mean. Jitter, or losing 30% of the rows, gives less.
_FASTER_CLOCK = 2  # Input samples for each output: with fewer, the usual scan sees all there is.
_MOVES_PER_OUTPUT = 0.3  # With more moves than this, lines between the outputs miss the response.


def is_sparse(record: Record) -> bool:
    """Whether the only input has its own faster clock, and moves about as often as y is read."""
    inputs = [segment.inputs[0] for segment in record.segments]
    n_samples, n_moves = sum(len(u.t) for u in inputs), sum(int(u.changes.sum()) for u in inputs)
    return n_samples >= _FASTER_CLOCK * len(record.y) and n_moves >= _MOVES_PER_OUTPUT * len(
        record.y
    )


def is_uneven(record: Record) -> bool:
    """Whether the outputs come in bursts and lulls, as when a historian stores only changes."""
    steps = np.concatenate([np.diff(segment.t) for segment in record.segments])
    steps = np.sort(steps[steps > 0])
    steps = steps[: len(steps) - int(_OUTAGES * len(steps))]
    return len(steps) > 1 and bool(steps.std() > _UNEVEN * steps.mean())


def needs_sparse_scan(record: Record, clear: bool) -> bool:
    """Whether the search on the small copy, which was `clear` or not, may have been misled.

    The copy is cut at every lull. If lulls end when the output moves, each piece begins with the
    response under way, and its free start takes the credit: then even a clear result is blind.
    """
    cut = len(record.runs) > len(record.segments)
    return is_sparse(record) or ((cut or not clear) and is_uneven(record))


def sparse_scan(record: Record, channel: Channel) -> list[tuple[Array, float]]:
    """The denominators and delays whose responses correlate best with the output."""
    segment = max(record.segments, key=lambda each: len(each.t))
    held, length, found = segment.inputs[0], segment.t[-1], []
    signal, upper = Signal.of_input(held), min(channel.max_delay, length)
    width, widest = length / len(held.t), 2.0
    if is_uneven(record):  # The typical step then says nothing of the plant's speed.
        width = min(width, length / _FINEST_CELLS, 0.5)
        widest = max(widest, length / _COARSEST_CELLS)
    width = max(width, 2 * length / _MAX_CELLS)
    while 0 < width < widest and len(segment.t) > 4 and upper >= channel.min_delay:
        delays = channel.min_delay + width * np.arange(int((upper - channel.min_delay) / width) + 1)
        match = _match(segment, signal, channel, delays, width)
        den = state_variable_filter(np.array([0.4 / width]), channel.n_poles)[0]
        found.append((match.max(), den, float(delays[match.argmax()])))
        width *= 2
    return [(den, delay) for _, den, delay in sorted(found, key=lambda each: -each[0])[:3]]


def _match(segment: Segment, u: Signal, channel: Channel, delays: Array, width: float) -> Array:
    """The output's energy that a multiple of the lagged input explains, at each delay."""
    cell = np.rint(segment.t / width).astype(int)
    x = u.means(width * np.arange(-1, cell[-1] + len(delays)) - delays[-1])
    for _ in range(channel.n_poles - channel.n_zeros):
        x = lfilter([1 - np.exp(-0.4)], [1, -np.exp(-0.4)], x)
    x = np.cumsum(x) if channel.integrator else x
    counts = np.bincount(cell).astype(float)
    cross = correlate(x, np.bincount(cell, segment.y - segment.y.mean()), "valid")
    cross *= cross * channel.sign >= 0
    energy = correlate(x**2, counts, "valid") - correlate(x, counts, "valid") ** 2 / len(cell)
    return (cross**2 / (np.maximum(energy, 0.0) + ROUNDING * np.abs(energy).max() + TINY))[::-1]
