"""Starts for a search under a load: the scan, with the low frequencies cut away too."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.pieces import Piece, Signal, pieces_of
from sktd._identification.data.record import Channel, Record
from sktd._identification.paper.srivc import state_variable_filter
from sktd._identification.search.scan import deepest, derivatives, explained_by_delay
from sktd._typing import Array

_MOST_CELLS = 2**18  # A longer record is scanned no finer than this.
_PLAIN_RATES = np.array([0.5, 0.1, 0.02])  # In radians a step.
_FEWEST_CELLS = 60  # Coarser bands hold nothing but the load.


class _Increments(Signal):
    """A signal's rise from each cell to the next, in which a wandering load is small."""

    def __init__(self, signal: Signal) -> None:
        self.__dict__.update(signal.__dict__)

    def means(self, edges: Array) -> Array:
        """The rises of the averages between evenly spaced edges; the first is 0."""
        cells = super().means(edges)
        return np.diff(cells, prepend=cells[..., :1])


def load_scan(record: Record, channel: Channel) -> list[tuple[Array, float]]:
    """In each band, the denominators and delays with the least equation error in the increments.

    The denominators may be unstable. A given `initial_delay` takes the place of the scan.
    """
    pieces = [replace(p, y=_Increments(p.y), u=_Increments(p.u)) for p in pieces_of(record)]
    length = sum(piece.length for piece in pieces)
    step = max(1.0, length / _MOST_CELLS)
    found: list[tuple[Array, float]] = []
    fewest = 3 * channel.n_poles + channel.n_zeros + 10
    while pieces := [piece for piece in pieces if piece.length >= fewest * step]:
        best = [channel.initial_delay or 0.0]
        if channel.initial_delay is None:
            delays, explained = explained_by_delay(pieces, channel, False, step)
            best = delays[deepest(explained, 2)].tolist()
        found += zip(_denominators(pieces, channel, step, best), best)
        step *= 2
        if length < _FEWEST_CELLS * step:
            break
    # Noise and feedback bias the equation error, so the commonest plants are tried in any case.
    plain = state_variable_filter(_PLAIN_RATES, channel.n_poles)[: 1 + 2 * channel.n_poles]
    return found + [(den, channel.initial_delay or channel.min_delay) for den in plain]


def _denominators(
    pieces: list[Piece], channel: Channel, step: float, delays: list[float]
) -> list[Array]:
    """A in the least-squares solution of A y = B u, for each delay."""
    n, order = channel.n_poles, channel.n_poles + channel.integrator
    edges = [piece.t[0] + step * np.arange(int(piece.length / step) + 1) for piece in pieces]
    y = np.hstack([derivatives(p.y.means(e), order, order + 1) for p, e in zip(pieces, edges)])
    dens = []
    for delay in delays:
        cells = [piece.u.means(e - delay) for piece, e in zip(pieces, edges)]
        u = np.hstack([derivatives(each, order, channel.n_zeros + 1) for each in cells])
        rows = np.vstack([y[order - n : order][::-1], u])
        coefficients = -solve(rows @ rows.T, rows @ y[order], 1e-10)[:n]
        dens.append(np.append(1.0, coefficients) * (2 / step) ** np.arange(n + 1))
    return dens
