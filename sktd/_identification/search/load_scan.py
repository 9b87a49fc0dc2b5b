"""The scan under a load: behind the load's filter, what each lag and delay would explain.

The input goes through lags of several speeds and then through the filter that whitens the load, on
a regular grid. One FFT correlation with the innovations then gives a score test at every delay.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import lfilter

from sktd._identification.data.pieces import MAX_PIECES, Signal
from sktd._identification.paper.srivc import state_variable_filter
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.refinement import is_near
from sktd._identification.search.scan import deepest
from sktd._linear.rounding import ROUNDING, TINY
from sktd._linear.transport import on_clock
from sktd._typing import Array

_MOST_CELLS = 2**19  # A longer record is scanned no finer than this.
_SPEED_RATIO = 3.0  # From one lag to the next: any between them has nearly the response of one.
_ROUGHNESS = 3.0  # By this factor the scan's gain may be off, with a lag that is not the plant's.

Start = tuple[Array, float]  # One input's denominator and delay.


def load_scan(
    objective: Objective,
    whiten: Callable[[Array, Array], Array],
    index: int,
    innovations: Array,
    count: int,
) -> list[list[tuple[float, Start]]]:
    """For each row of `innovations`, one input's best starts at distinct delays, with their scores.

    `whiten(t, values)` is the filter that made the innovations, here on a regular clock.

    A score is the energy explained, in variances, less twice the log of the delay: among the many
    long delays, one will match some move of the input to a turn of the load.
    """
    channel = objective.channels[index]
    if (given := channel.initial_delay) is not None:  # Then it finds only the lag.
        channel = replace(channel, min_delay=given, max_delay=given)
    parts = []
    for (segment, _), t, errors in zip(
        objective.rows, objective.times, objective.split(innovations)
    ):
        held, clock = segment.inputs[index], segment.flow if channel.flow else None
        parts.append((on_clock(held, clock), clock(t), errors) if clock else (held, t, errors))
    parts = sorted(parts, key=lambda part: -len(part[1]))[: 4 * MAX_PIECES]
    step = max(1.0, sum(t[-1] - t[0] for _, t, _ in parts) / _MOST_CELLS)
    n_lags = int(min((channel.max_delay - channel.min_delay) / step, _MOST_CELLS)) + 1
    delays = channel.min_delay + step * np.arange(n_lags)
    n_rates = int(np.log(objective.record.duration / step / 10 + 1) / np.log(_SPEED_RATIO)) + 1
    rates = 0.6 / step / _SPEED_RATIO ** np.arange(n_rates if channel.n_poles else 1)

    cross, energy = np.zeros((len(rates), len(innovations), n_lags)), np.zeros((len(rates), n_lags))
    for held, t, errors in parts:
        cell = np.rint((t - t[0]) / step).astype(int)
        edges = t[0] - delays[-1] + step * np.arange(-1, cell[-1] + n_lags)
        u = Signal.of_input(held).means(edges)
        u = whiten(edges[1:], u - u[0])
        u = np.cumsum(u) if channel.integrator else u
        length = next_fast_len(len(u), real=True)
        placed = rfft([np.bincount(cell, row) for row in (*errors, np.ones(len(t)))], length).conj()
        for k, kept in enumerate(np.exp(-rates * step)):
            x = u
            for _ in range(channel.n_poles - channel.n_zeros):
                x = lfilter([1 - kept], [1, -kept], x)
            spectra = rfft([x, x**2], length)
            cross[k] += irfft(spectra[0] * placed[:-1], length)[:, n_lags - 1 :: -1]
            energy[k] += irfft(spectra[1] * placed[-1], length)[n_lags - 1 :: -1]

    energy += ROUNDING * energy.max(axis=1, keepdims=True) + TINY
    cross *= cross * channel.sign >= 0
    if channel.feedback and not channel.flow:
        lags = (channel.n_poles - channel.n_zeros > 0) / rates
        most = [channel.feedback.greatest_gains(lag, delays, channel.integrator) for lag in lags]
        cross *= (
            np.abs(cross)
            <= (_ROUGHNESS * np.array(most) * energy * step**channel.integrator)[:, None]
        )
    explained = cross**2 / energy[:, None] / np.mean(innovations**2 + TINY, axis=1)[:, None]
    dens, found = state_variable_filter(rates, channel.n_poles), []
    for table in explained.transpose(1, 0, 2):
        scores = table.max(axis=0) - 2 * np.log1p(delays)
        peaks: list[int] = []
        for k in deepest(scores, 20 * count):
            if len(peaks) < count and not any(is_near(delays[k], delays[j]) for j in peaks):
                peaks.append(k)
        found.append([(scores[k], (dens[table[:, k].argmax()], float(delays[k]))) for k in peaks])
    return found
