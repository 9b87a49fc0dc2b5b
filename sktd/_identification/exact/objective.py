"""What is to be fitted: the rows that count, the model's parts, and where each parameter stands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.exact.load_model import LoadModel
from sktd._typing import Array

Kind = Literal["none", "offset", "trend", "drift"]  # Of disturbance.

_AMPLE_ROWS = 8  # For each parameter. With fewer, a wider search only fits the noise more closely.
_LOAD_STEP = 2.0  # The most that a logarithm of the load may move at once.


@dataclass(frozen=True)
class Objective:
    """A least-squares problem.

    With `free_from` None the plant starts at rest. Otherwise each segment's state at that time is
    unknown, and earlier rows are left out. `baseline` gives each segment a level ("offset"), or
    a slope too ("trend"). With a `load`, the errors are those of a prediction one row ahead, and
    no start matters. `whiten(t, rows)` removes what colour the noise then has. `instruments` holds
    a projection for each segment, and only what passes it counts.
    """

    record: Record
    channels: tuple[Channel, ...]
    free_from: float | None = None
    whiten: Callable[[Array, Array], Array] | None = None
    baseline: Kind = "none"
    load: LoadModel | None = None
    instruments: tuple[Callable[[Array], Array], ...] = ()

    @property
    def disturbance(self) -> Kind:
        """The user's word for what moves the output besides the inputs."""
        return "drift" if self.load and self.load.n_own else self.baseline

    @cached_property
    def rows(self) -> list[tuple[Segment, slice]]:
        """The segments that count, and their rows that do."""
        firsts = [int(np.searchsorted(s.t, self.free_from or 0.0)) for s in self.record.segments]
        pairs = zip(self.record.segments, firsts)
        return [(segment, slice(first, None)) for segment, first in pairs if first < len(segment.t)]

    @cached_property
    def times(self) -> list[Array]:
        """The instants of the rows that count."""
        return [segment.t[rows] for segment, rows in self.rows]

    @cached_property
    def counted(self) -> Array:
        """Which of the record's rows count."""
        return np.concatenate([s.t >= (self.free_from or 0.0) for s in self.record.segments])

    def split(self, values: Array) -> list[Array]:
        """Cut what lies end to end along the last axis into one part for each segment."""
        return np.split(values, np.cumsum([len(t) for t in self.times])[:-1], axis=-1)

    @property
    def n_baseline(self) -> int:
        """The terms of each segment's own baseline: none, a level, or a level and a slope.

        What an offset does to the level of other plants, it does to an integrator's slope.
        """
        if self.baseline == "none" and self.load is None:
            return 0
        sloped = self.baseline == "trend" or self.record.drifts
        return 2 if sloped else int(self.record.fit_intercept)

    @property
    def n_nuisances(self) -> int:
        """How many unknowns the segments' starts and baselines bring."""
        free = self.free_from is not None and self.load is None
        n_states = free * sum(channel.n_poles for channel in self.channels)
        return len(self.rows) * (n_states + (self.n_baseline or self.record.drifts))

    @property
    def is_plain(self) -> bool:
        """Whether the residual is the output error itself."""
        return not (self.whiten or self.load or self.instruments)

    @property
    def is_ample(self) -> bool:
        """Whether there are rows enough to tell a better minimum from a closer fit to noise."""
        return len(self.record.y) >= _AMPLE_ROWS * self.layout.size

    @property
    def extras(self) -> Array:
        """The parameters that belong to no transfer function."""
        return np.zeros(0) if self.load is None or self.load.held else self.load.values

    @property
    def extras_room(self) -> Array:
        """How far each of them may move down and up in one step."""
        if self.load is None or self.load.held:
            return np.zeros((2, 0))
        return np.clip(self.load.limits - self.load.values, -_LOAD_STEP, _LOAD_STEP)

    def with_extras(self, extras: Array) -> "Objective":
        """The same problem with other values of them."""
        if self.load is None or self.load.held:
            return self
        return replace(self, load=self.load.at(extras))

    @cached_property
    def layout(self) -> "Layout":
        """Where each parameter stands in the Jacobian."""
        offset = (self.record.fit_intercept or self.record.drifts) and not self.n_baseline
        return Layout(self.channels, offset, len(self.extras))


class Layout:
    """All numerators, the offset (intercept or drift), each denominator and delay, the extras."""

    def __init__(self, channels: tuple[Channel, ...], offset: bool, n_extras: int) -> None:
        ends = np.cumsum([c.n_zeros + 1 for c in channels])
        self.nums = [slice(end - c.n_zeros - 1, end) for c, end in zip(channels, ends)]
        self.n_linear = int(ends[-1]) + offset
        self.offset = slice(int(ends[-1]), self.n_linear)
        self.delays = self.n_linear + np.cumsum([c.n_poles + 1 for c in channels]) - 1
        self.dens = [slice(end - c.n_poles, end) for c, end in zip(channels, self.delays)]
        self.size = int(self.delays[-1]) + 1 + n_extras
        self.extras = slice(self.size - n_extras, self.size)
