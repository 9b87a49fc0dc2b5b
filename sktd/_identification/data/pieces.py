"""Stretches of one input and the output as functions of time, ready for any regular grid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sktd._identification.data.record import Record
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

MAX_PIECES = 12  # Each brings unknown end states to the search. The raw rows use them all.
_FEWEST_ROWS = 8  # A shorter stretch is used up by its own end states.
_LONGEST_BURN_IN = 0.25  # Of a piece. Without more, the rest could not speak for the whole.
_USEFUL_SHARE = 0.45  # Where less of a sinusoid survives, undoing the loss mostly amplifies noise.


class Signal:
    """A held or interpolated signal that is 0 before its first sample."""

    def __init__(self, t: Array, values: Array, linear: bool, end: float) -> None:
        """Tabulate the running integral, with the last value held until after `end`."""
        self.t = np.append(t, max(end, t[-1]) + 1.0)
        self.values, self.linear = values, linear
        steps = np.diff(self.t)
        areas = values * steps
        if linear:
            rises = np.diff(values, append=values[-1])
            self.half_slopes = 0.5 * rises / steps
            areas += 0.5 * rises * steps
        self.integral = np.append(0.0, np.cumsum(areas))

    @classmethod
    def of_input(cls, held: HeldInput) -> "Signal":
        """An input as a signal, held or interpolated as its `hold` says."""
        kept = held.changes
        return cls(held.t[kept], held.u[kept], held.hold == "foh", held.times[-1])

    @classmethod
    def of_output(cls, t: Array, y: Array) -> "Signal":
        """Straight lines between the measurements, averaged where they share an instant."""
        if (t[1:] == t[:-1]).any():
            t, position, counts = np.unique(t, return_inverse=True, return_counts=True)
            y = np.bincount(position, y) / counts
        return cls(t, y - y.mean(), True, t[-1])

    def means(self, edges: Array) -> Array:
        """The averages between evenly spaced edges, along the last axis."""
        if self.linear:
            at = np.maximum(edges, self.t[0])
            before = np.minimum(np.searchsorted(self.t, at, side="right"), len(self.values)) - 1
            at -= self.t[before]
            area = self.integral[before] + at * (
                self.values[before] + at * self.half_slopes[before]
            )
        else:
            area = np.interp(edges, self.t, self.integral)
        width = (edges.flat[edges.shape[-1] - 1] - edges.flat[0]) / (edges.shape[-1] - 1)
        return (area[..., 1:] - area[..., :-1]) / width


@dataclass(frozen=True)
class Piece:
    """The output measured at the times `t`, and the whole input of its segment."""

    t: Array
    y: Signal
    u: Signal

    @property
    def length(self) -> float:
        """The time that the piece covers."""
        return float(self.t[-1] - self.t[0])

    def bins_up_to(self, top: float) -> int:
        """How many harmonics lie at or below a frequency, whatever the rounding."""
        return max(int(top * self.length / (2 * np.pi) + 1e-4), 2)

    @cached_property
    def _steps(self) -> Array:
        """Twelve quantiles of the sampling interval, weighted by the time that each covers."""
        steps = np.sort(np.diff(self.t))
        covered = np.cumsum(steps)
        return steps[np.searchsorted(covered, (np.arange(12) + 0.5) / 12 * covered[-1])]

    @cached_property
    def _attenuations(self) -> tuple[Array, Array]:
        """A grid of frequencies, and the mean gain of linear interpolation at each."""
        omega = np.linspace(0, np.pi / self._steps[0], 256)
        return omega, (np.sinc(np.outer(omega, self._steps / (2 * np.pi))) ** 2).mean(axis=1)

    def attenuation(self, omega: Array) -> Array:
        """How much of a sinusoid survives being sampled and joined by straight lines."""
        return np.maximum(np.interp(omega, *self._attenuations), 0.3)

    @property
    def highest_frequency(self) -> float:
        """The frequency above which the interpolated output says little."""
        omega, attenuation = self._attenuations
        return float(np.interp(-_USEFUL_SHARE, -attenuation, omega))

    def busiest(self, length: float) -> "Piece":
        """The window of this length in which the output moves most."""
        if length >= self.length:
            return self
        edges = np.arange(self.t[0], self.t[-1], length / 2048)
        energy = np.cumsum(np.append(0.0, np.diff(self.y.means(edges)) ** 2))
        width = min(2047, len(energy) - 1)
        # A taper keeps an isolated event away from the window's ends.
        inner = (
            energy[width - width // 4 : len(energy) - width // 4]
            - energy[width // 4 : len(energy) - width + width // 4]
        )
        best = np.argmax(energy[width:] - energy[: len(energy) - width] + inner)
        first, end = np.searchsorted(self.t, [edges[best], edges[best] + length])
        return replace(self, t=self.t[first : max(end, first + 2)])


def after_burn_in(pieces: list[Piece], burn_in: float) -> list[Piece]:
    """The pieces from the time `burn_in` on; or none, if that cuts off nothing or too much."""
    cuts = [int(np.searchsorted(piece.t, burn_in)) for piece in pieces]
    if not 0 < max(cut / len(piece.t) for cut, piece in zip(cuts, pieces)) <= _LONGEST_BURN_IN:
        return []
    later = [replace(piece, t=piece.t[cut:]) for cut, piece in zip(cuts, pieces)]
    return later if all(piece.length for piece in later) else []


def pieces_of(record: Record) -> list[Piece]:
    """Up to `MAX_PIECES` unbroken runs of a one-input record, by falling output energy.

    Runs in which the input moves are preferred. There may be none.
    """
    runs = [(s, rows) for s, rows in record.runs if s.t[rows][-1] > s.t[rows][0]]
    moved = [(s, rows) for s, rows in runs if s.inputs[0].u.any()]
    runs = moved or runs
    if len(runs) > 1:
        runs.sort(key=lambda run: -np.var(run[0].y[run[1]]) * (run[1].stop - run[1].start))
        longest = max(rows.stop - rows.start for _, rows in runs)
        runs = [
            (s, rows) for s, rows in runs if rows.stop - rows.start >= min(_FEWEST_ROWS, longest)
        ]
    return [
        Piece(s.t[rows], Signal.of_output(s.t[rows], s.y[rows]), Signal.of_input(s.inputs[0]))
        for s, rows in runs[:MAX_PIECES]
    ]
