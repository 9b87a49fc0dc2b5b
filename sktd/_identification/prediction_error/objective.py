"""What is to be fitted: the rows that count, the model's parts, and where each parameter stands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal
from weakref import WeakValueDictionary

import numpy as np

from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.load_model import LoadModel
from sktd._typing import Array

Kind = Literal["none", "offset", "trend", "drift"]  # Of disturbance.

_AMPLE_ROWS = 8  # For each parameter. With fewer, a wider search only fits the noise more closely.
_LOAD_STEP = 2.0  # The most that a logarithm of the load may move at once.


@dataclass(frozen=True)
class Objective:
    """A least-squares problem.

    With `burn_in` None the plant starts at rest. Otherwise each segment's state at that time is
    unknown, and earlier rows are left out. `baseline` gives each segment a level ("offset"), or
    a slope too ("trend"). With a `load`, the errors are those of a prediction one row ahead, and
    no start matters. `whiten(t, rows)` removes what colour the noise then has. `instruments` holds
    a projection for each segment, and only what passes it counts. An input with one of `actuators`
    stands in the record as that passes it on.
    """

    record: Record
    channels: tuple[Channel, ...]
    burn_in: float | None = None
    whiten: Callable[[Array, Array], Array] | None = None
    baseline: Kind = "none"
    load: LoadModel | None = None
    instruments: tuple[Callable[[Array], Array], ...] = ()
    actuators: tuple[ActuatorModel, ...] = ()

    @property
    def disturbance(self) -> Kind:
        """The user's word for what moves the output besides the inputs."""
        return "drift" if self.load and self.load.n_own else self.baseline

    def onset(self, segment: Segment, burn_in: float | None) -> float:
        """When a delay as long as `burn_in` has passed in a segment, for every input."""
        if not burn_in or segment.flow is None:
            return burn_in or 0.0
        carried = float(segment.flow.reaching(burn_in))
        return max(carried if channel.flow else burn_in for channel in self.channels)

    def past(self, burn_in: float | None) -> Array:
        """A mask of the record's rows that lie at or after the `onset` of this burn-in."""
        return np.concatenate([s.t >= self.onset(s, burn_in) for s in self.record.segments])

    @cached_property
    def rows(self) -> list[tuple[Segment, slice]]:
        """The segments that count, and their rows that do."""
        segments = self.record.segments
        pairs = ((s, int(np.searchsorted(s.t, self.onset(s, self.burn_in)))) for s in segments)
        return [(segment, slice(first, None)) for segment, first in pairs if first < len(segment.t)]

    @cached_property
    def times(self) -> list[Array]:
        """The instants of the rows that count."""
        return [segment.t[rows] for segment, rows in self.rows]

    @cached_property
    def counted(self) -> Array:
        """Which of the record's rows count."""
        return self.past(self.burn_in)

    def split(self, values: Array) -> list[Array]:
        """Cut what lies end to end along the last axis into one part for each segment."""
        if len(self.times) == 1:
            return [values]
        return np.split(values, np.cumsum([len(t) for t in self.times])[:-1], axis=-1)

    def filtered(self, by: Callable[[Array, Array], Array], values: Array) -> Array:
        """Values on the rows that count, with each segment's part passed through `by(t, part)`."""
        parts = list(map(by, self.times, self.split(values)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    @cached_property
    def stepped(self) -> Array:
        """Which delays move the cost only in steps, whenever a jump of the output crosses a row."""
        pairs = zip(self.channels, self.record.segments[0].inputs)
        return np.array([c.is_direct and not c.fixed and held.hold == "zoh" for c, held in pairs])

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
        """How many unknowns the segments' starts and baselines bring, and any cycles."""
        free = self.burn_in is not None and self.load is None
        n_states = free * sum(channel.n_poles for channel in self.channels)
        of_segments = len(self.rows) * (n_states + (self.n_baseline or self.record.drifts))
        return of_segments + sum(cycle.n_free for cycle in self.record.cycles)

    @property
    def is_plain(self) -> bool:
        """Whether the residual is the output error itself."""
        return not (self.whiten or self.load or self.instruments)

    @property
    def is_ample(self) -> bool:
        """Whether there are rows enough to tell a better minimum from a closer fit to noise."""
        return len(self.record.y) >= _AMPLE_ROWS * self.layout.size

    @property
    def _load_values(self) -> Array:
        """The load's parameters that are being fitted: none without a load, or if it is held."""
        return np.zeros(0) if self.load is None or self.load.held else self.load.values

    @property
    def extras(self) -> Array:
        """The parameters that belong to no transfer function."""
        return np.concatenate([*(each.values for each in self.actuators), self._load_values])

    @property
    def extras_step_bounds(self) -> Array:
        """How far each of the `extras` may move down (first row) and up in one step."""
        limits = [np.zeros((2, 0)), *(each.step_bounds for each in self.actuators)]
        if self.load and not self.load.held:
            limits.append(np.clip(self.load.limits - self.load.values, -_LOAD_STEP, _LOAD_STEP))
        return np.hstack(limits)

    def at(self, parameters: Array) -> "Objective":
        """The objective with its actuators and its load at the values in these parameters."""
        objective = self
        for model, place in zip(self.actuators, self.layout.actuators):
            objective = objective.with_actuator(model.at(parameters[place]))
        if self.load and not self.load.held:
            objective = replace(objective, load=self.load.at(parameters[self.layout.load]))
        return objective

    def with_actuator(self, model: ActuatorModel) -> "Objective":
        """The objective with this actuator for its input, in place of any other."""
        models = {each.index: each for each in (*self.actuators, model)}
        actuators = tuple(models[index] for index in sorted(models))
        return replace(self, record=model.driven(self.record), actuators=actuators)

    @cached_property
    def fits(self) -> WeakValueDictionary[bytes, Any]:
        """The cache of `evaluate`: the fits still in use, by their denominators and delays."""
        return WeakValueDictionary()

    @cached_property
    def layout(self) -> "Layout":
        """Where each parameter stands in the Jacobian."""
        offset = (self.record.fit_intercept or self.record.drifts) and not self.n_baseline
        extras = [*(len(each.values) for each in self.actuators), len(self._load_values)]
        return Layout(self.channels, offset, extras)


class Layout:
    """All numerators, the offset (intercept or drift), each denominator and delay, the extras.

    The extras are those of each actuator, and then the load's.
    """

    def __init__(self, channels: tuple[Channel, ...], offset: bool, extras: list[int]) -> None:
        """Assign the positions. `extras` counts each actuator's parameters, then the load's."""
        self.size = 0
        self.nums = [self._next(c.n_zeros + 1) for c in channels]
        self.offset = self._next(offset)
        self.n_linear = self.size
        pairs = [(self._next(c.n_poles), self._next(1).start) for c in channels]
        self.dens, self.delays = [den for den, _ in pairs], np.array([at for _, at in pairs])
        *self.actuators, self.load = map(self._next, extras)

    def _next(self, count: int) -> slice:
        """Reserve the next `count` positions."""
        self.size += count
        return slice(self.size - count, self.size)
