"""A scan for an output that is measured far more seldom than its input moves.

Lines drawn between such measurements say nothing about the plant. So here only the input is
filtered, through lags of several speeds, and matched to the measurements where they stand.
"""

import numpy as np
from scipy.signal import correlate, lfilter

from sktd._identification.data.pieces import Signal
from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.paper.srivc import state_variable_filter
from sktd._typing import Array

_MAX_CELLS = 2**19
_FASTER_CLOCK = 2  # Input samples for each output: with fewer, the usual scan sees all there is.
_MOVES_PER_OUTPUT = 0.3  # With more moves than this, lines between the outputs miss the response.


def is_sparse(record: Record) -> bool:
    """Whether the only input has its own faster clock, and moves about as often as y is read."""
    inputs = [segment.inputs[0] for segment in record.segments]
    n_samples, n_moves = sum(len(u.t) for u in inputs), sum(int(u.changes.sum()) for u in inputs)
    return n_samples >= _FASTER_CLOCK * len(record.y) and n_moves >= _MOVES_PER_OUTPUT * len(
        record.y
    )


def sparse_scan(record: Record, channel: Channel) -> list[tuple[Array, float]]:
    """The denominators and delays whose responses correlate best with the output."""
    segment = max(record.segments, key=lambda each: len(each.t))
    held, found = segment.inputs[0], []
    signal, upper = Signal.of_input(held), min(channel.max_delay, segment.t[-1])
    width = max(segment.t[-1] / len(held.t), 2 * segment.t[-1] / _MAX_CELLS)
    while width < 2 and len(segment.t) > 4 and upper >= channel.min_delay:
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
    energy = correlate(x**2, counts, "valid") - correlate(x, counts, "valid") ** 2 / len(cell)
    return (cross**2 / (np.maximum(energy, 0.0) + 1e-9 * np.abs(energy).max() + 1e-300))[::-1]
