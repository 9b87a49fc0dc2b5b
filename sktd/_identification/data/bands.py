"""Which frequencies matter: the band that holds the signal, and the plant's bandwidth."""

import numpy as np

from sktd._identification.data.pieces import Piece
from sktd._identification.data.spectrum import Spectrum, Transform
from sktd._linear.rounding import TINY
from sktd._typing import Array

MAX_BINS = 3000  # Bounds the search's cost, however long the record.
_MIN_BINS = 48  # Several for each unknown, however narrow the signal's band.
_SPARE_BINS = 1.3  # So many times `MAX_BINS` still cost less than a second view would.
_ALL_POWER = 0.999  # If the narrow band holds this share of the signal, a window adds nothing.
_SOME_POWER = 0.3  # If it holds less than this share, it is not worth a search of its own.


def _block_starts(count: int, narrowest: int, growth: float) -> Array:
    """The first bin of each block, for blocks that widen geometrically from `narrowest` bins."""
    starts = [0]
    while (start := max(starts[-1] + narrowest, int(starts[-1] * growth))) <= count - narrowest:
        starts.append(start)
    return np.array(starts)


def _periodogram(pieces: list[Piece], top: float) -> tuple[Array, Array]:
    """Ascending frequencies up to `top`, and the output's power at each.

    The leakage from the difference between a piece's two ends is taken out.
    """
    frequencies, powers = [], []
    for piece in pieces:
        transform = Transform(piece, piece.bins_up_to(top), 2.5)
        y = transform(piece.y, np.zeros(1))[0] / piece.attenuation(transform.omega)
        ramp = 1 / transform.omega[len(y) // 8 :]
        y.imag -= (y.imag[len(y) // 8 :] @ ramp) / (ramp @ ramp) / transform.omega
        frequencies.append(transform.omega)
        powers.append(y.real**2 + y.imag**2)
    omega = np.concatenate(frequencies)
    order = np.argsort(omega, kind="stable")
    return omega[order], np.concatenate(powers)[order]


def views(
    pieces: list[Piece], margin: float, wanted: float
) -> tuple[list[tuple[list[Piece], float]], float]:
    """The pieces and top frequency of each spectrum to search, and the noise's power in a bin.

    The band ends `margin` times above the last frequency at which the output stands out from its
    noise, and at `wanted` or above. A long record is seen through a window, or whole in a narrower
    band, or both.
    """
    limit = min(piece.highest_frequency for piece in pieces[:3])
    omega, power = _periodogram(pieces, limit)
    floor = float(np.median(power[len(power) // 2 :]) / np.log(2))
    last = 0
    for starts in _block_starts(len(power), 8, 1.25), np.arange(0, len(power), 4):
        sizes = np.diff(starts, append=len(power))
        threshold = 1.5 + 4 / np.sqrt(sizes) + 2 * np.log(len(starts)) / sizes
        above = np.add.reduceat(power, starts) > floor * sizes * threshold
        last = max(last, (starts + sizes - 1)[above].max(initial=0))
    spacing = 2 * np.pi / sum(piece.length for piece in pieces)
    least = _MIN_BINS * 2 * np.pi / max(piece.length for piece in pieces)
    top = min(max(margin * omega[last], least, wanted), limit)
    narrow = MAX_BINS * spacing
    if top <= _SPARE_BINS * narrow:
        return [(pieces, top)], floor
    excess = power[: last + 1] - floor
    share = excess[omega[: last + 1] <= narrow].sum() / max(excess.sum(), TINY)
    window = [piece.busiest(piece.length * narrow / top) for piece in pieces]
    found = [(window, top)] * bool(share < _ALL_POWER) + [(pieces, narrow)] * bool(
        share > _SOME_POWER
    )
    return found, floor


def estimate_bandwidth(spectrum: Spectrum, floor: float) -> float:
    """The last frequency at which |Y| / |U| is within 3 dB of its value at low frequencies.

    Magnitudes do not depend on the delay, so this needs no model.
    """
    u = np.abs(spectrum.inputs(np.array([spectrum.channel.min_delay]))[0]) ** 2
    starts = _block_starts(len(u), int(np.clip(len(u) // 16, 1, 6)), 1.1)
    sizes = np.diff(starts, append=len(u))
    signal = np.add.reduceat(np.abs(spectrum.y) ** 2 - floor, starts)
    gain = signal / np.maximum(np.add.reduceat(u, starts), TINY)
    clear = np.flatnonzero(signal > floor * (sizes + 4 * np.sqrt(sizes)))
    if len(clear) == 0:
        return spectrum.top / 2
    last = clear[gain[clear] >= gain[clear[0]] / 2][-1]
    return float(spectrum.omega[starts[last] + sizes[last] - 1])
