"""The scan: the equation error at every delay, in bands an octave apart.

Behind a fixed filter the model is linear in all its coefficients, so the error at every delay on
a grid follows from a few FFT correlations and one batch of small solves.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import butter, lfilter

from sktd._identification.data.normal_equations import (
    FIRM_RIDGE,
    column_scales,
    orthonormalizer,
    solve,
)
from sktd._identification.data.pieces import Piece
from sktd._identification.data.record import Channel
from sktd._identification.data.spectrum import Spectrum
from sktd._typing import Array

_RADIANS_PER_CELL = 0.8  # About eight delays to a period, so that no minimum falls between two.
_LAGS_AT_ONCE = 2**15
_TRANSIENT_CELLS = 256


def scan(spectrum: Spectrum, n_minima: int) -> tuple[Array, Array]:
    """The deepest minima of each band: their delays, and the bands' cut-offs."""
    channel = spectrum.channel
    longest = max(piece.length for piece in spectrum.pieces)
    fewest_cells = 3 * channel.n_poles + channel.n_zeros + 10
    found = []
    band = spectrum.top / 1.6
    while True:
        step = _RADIANS_PER_CELL / band
        pieces = [piece for piece in spectrum.pieces if piece.length >= fewest_cells * step]
        if pieces:
            delays, explained = explained_by_delay(pieces, channel, spectrum.drifts, step)
            peaks = deepest(np.abs(explained), n_minima)
            if sign := channel.sign:  # A high band may mistake it, so those peaks stay.
                peaks = np.union1d(peaks, deepest(sign * explained, n_minima))
            found += [(delays[peak], band) for peak in peaks]
        band /= 2
        if longest < 2 * fewest_cells * step:
            break
    if not found:  # Too short for any band: a few evenly spaced delays stand in.
        upper = max(min(channel.max_delay, longest), channel.min_delay)
        spread = np.unique(np.linspace(channel.min_delay, upper, 4, endpoint=False))
        found = [(delay, spectrum.top / 2) for delay in spread]
    delays, bands = np.array(found).T
    return delays, bands


def deepest(explained: Array, count: int) -> Array:
    """Where the error has its lowest local minima."""
    padded = np.concatenate([[-np.inf], explained, [-np.inf]])
    peaks = np.flatnonzero((explained > padded[:-2]) & (explained >= padded[2:]))
    return peaks[np.argsort(-explained[peaks], kind="stable")[:count]]


@lru_cache
def _derivative_filter(order: int) -> tuple[Array, Array, Array, Array]:
    """One low-pass filter for every band, taps that give its derivatives, and its transients."""
    num, den = butter(min(order + 2, 10), _RADIANS_PER_CELL / np.pi)
    num = num.sum() * np.array([0.25, 0.5, 0.25])
    taps = np.array(
        [np.atleast_1d(np.poly([1] * k + [-1] * (order - k))) for k in range(order + 1)]
    )
    transients = lfilter([1.0], den, np.eye(order + 2, _TRANSIENT_CELLS))
    return num, den, taps, orthonormalizer(transients) @ transients


def _derivatives(cells: Array, order: int, count: int) -> Array:
    """The low-passed signal and its first derivatives, by the bilinear transform."""
    num, den, taps, _ = _derivative_filter(order)
    smooth = lfilter(num, den, np.concatenate([np.zeros(order), cells]))
    return taps[:count] @ np.array([smooth[order - k : len(smooth) - k] for k in range(order + 1)])


def explained_by_delay(
    pieces: list[Piece], channel: Channel, drifts: bool, step: float
) -> tuple[Array, Array]:
    """A grid of delays, and the share of the equation error that the input removes at each.

    The share has the sign of the gain.
    """
    order = channel.n_poles + channel.integrator
    nuisances, outputs = [], []
    for piece in pieces:
        count = int(piece.length / step)
        transients = _derivative_filter(order)[3][:, :count]
        rows = np.zeros((len(transients) + 1 + drifts, count))
        rows[: len(transients), : transients.shape[1]] = transients
        rows[len(transients) :] = np.arange(count) ** np.arange(1 + drifts)[:, None]
        nuisances.append(orthonormalizer(rows) @ rows)
        cells = piece.y.means(piece.t[0] + step * np.arange(count + 1))
        y = _derivatives(cells, order, order + 1)[int(channel.integrator) :]
        outputs.append(y - (y @ nuisances[-1].T) @ nuisances[-1])
    y = np.hstack(outputs)
    lower = orthonormalizer(y[:-1]) @ y[:-1]
    target = y[-1] - (lower @ y[-1]) @ lower
    shared = np.vstack([lower, target / max(np.linalg.norm(target), 1e-150)])
    parts = np.split(shared, np.cumsum([len(rows.T) for rows in nuisances])[:-1], axis=1)

    # A delay that moves every change of the input out of the record explains nothing.
    useful = max(piece.t[-1] - piece.u.t[np.argmax(piece.u.values != 0)] for piece in pieces)
    upper = max(min(channel.max_delay, useful), channel.min_delay)
    n_lags = min(int(np.ceil((upper - channel.min_delay) / step)) + 1, 64 * _LAGS_AT_ONCE)
    delays = channel.min_delay + step * np.arange(n_lags)
    explained = [
        _explained(pieces, nuisances, parts, channel, step, delays[first : first + _LAGS_AT_ONCE])
        for first in range(0, n_lags, _LAGS_AT_ONCE)
    ]
    return np.minimum(delays, channel.max_delay), np.concatenate(explained)


def _explained(
    pieces: list[Piece],
    nuisances: list[Array],
    shared: list[Array],
    channel: Channel,
    step: float,
    delays: Array,
) -> Array:
    """`shared` holds orthonormal rows: the output's lower derivatives, then its highest."""
    size, n_lags = channel.n_zeros + 1, len(delays)
    gram, total = np.zeros((n_lags, size, size)), np.zeros((size, size))
    with_shared = np.zeros((n_lags, size, len(shared[0])))
    for piece, nuisance, part in zip(pieces, nuisances, shared):
        count = part.shape[1]
        cells = piece.u.means(piece.t[0] - delays[-1] + step * np.arange(count + n_lags))
        u = _derivatives(cells - cells[0], channel.n_poles + channel.integrator, size)
        length = next_fast_len(u.shape[1], real=True)
        others = rfft(np.vstack([part, nuisance]), length).conj()
        products = irfft(rfft(u, length)[:, None] * others, length)[..., n_lags - 1 :: -1]
        products = np.ascontiguousarray(products.transpose(2, 0, 1))
        sums = np.zeros((size, size, u.shape[1] + 1))
        np.cumsum(u[:, None] * u, axis=2, out=sums[..., 1:])
        with_nuisance = products[..., len(part) :]
        gram += (sums[..., count:] - sums[..., :n_lags])[
            ..., ::-1
        ].T - with_nuisance @ with_nuisance.transpose(0, 2, 1)
        total += sums[..., -1]
        with_shared += products[..., : len(part)]
    lower, target = with_shared[..., :-1], with_shared[..., -1]
    gram -= lower @ lower.transpose(0, 2, 1)
    nums = solve(gram, target, FIRM_RIDGE, column_scales(total))
    return np.copysign(np.maximum((nums * target).sum(axis=1), 0.0), nums[:, 0])
