"""The data and the question, in units where the typical step and the signals' spreads are 1."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from sktd._identification.data.bounds import Bounds
from sktd._identification.data.feedback import Feedback
from sktd._linear.held_input import HeldInput, regular_step
from sktd._linear.transport import FlowClock, FlowScales, on_clock
from sktd._typing import Array

PAUSE = 20.0  # In typical steps: an output that is silent for longer is not interpolated.
_AFTER_THE_READING = 1e-3  # In steps.
_JITTER = 1e-6  # Of the largest step: a smaller one is a rounding error.
_COARSE = 0.6  # The share of rows on which a reading changes. With more, noise dithers its steps.


@dataclass(frozen=True)
class Segment:
    """An unbroken run that begins at time 0.

    Each input is its departure from its entry in `levels`, the value it had before the run. The
    set-point, if there is one, is its departure from `setpoint_level`. `manual` is 1 while the log
    says that the controller was off. Any mix of the rows of `cycles` may be in the output.
    """

    t: Array
    y: Array
    inputs: tuple[HeldInput, ...]
    levels: Array
    setpoint: HeldInput | None = None
    flow: FlowClock | None = None
    manual: HeldInput | None = None
    cycles: Array | None = None
    setpoint_level: float = 0.0

    def held(self, values: Array, hold: str) -> HeldInput:
        """An input with these values at the output's instants. At a repeated one the last wins."""
        last = np.append(self.t[1:] > self.t[:-1], True)
        t, values = (self.t, values) if last.all() else (self.t[last], values[last])
        return HeldInput(t, values, hold, self.t)

    @cached_property
    def is_regular(self) -> bool:
        """Whether the outputs are evenly spaced."""
        return bool(regular_step(self.t))


class Cycle(NamedTuple):
    """A cycle in the load: its frequency, how fast its amplitude wanders, and that amplitude.

    `n_free` values of it were estimated.
    """

    omega: float
    rate: float
    amplitude: float
    n_free: int


@dataclass(frozen=True)
class Record:
    """All segments of one plant. `drifts` says that the output integrates."""

    segments: tuple[Segment, ...]
    fit_intercept: bool
    drifts: bool
    cycles: tuple[Cycle, ...] = ()
    n_level_steps: int = 0  # How many abrupt steps have been taken out of the output.

    @cached_property
    def y(self) -> Array:
        """The outputs of all segments, end to end."""
        return np.concatenate([segment.y for segment in self.segments])

    @property
    def has_setpoint(self) -> bool:
        """Whether the user has named a set-point, and so said that there is a loop."""
        return self.segments[0].setpoint is not None

    @property
    def setpoint_moves(self) -> bool:
        """Whether there is a set-point that changes."""
        return any(s.setpoint and s.setpoint.u.any() for s in self.segments)

    def split(self, values: Array) -> list[Array]:
        """Cut what lies end to end along the last axis into one part for each segment."""
        ends = np.cumsum([len(segment.t) for segment in self.segments])
        return [values[..., end - len(s.t) : end] for s, end in zip(self.segments, ends)]

    def with_output(self, y: Array) -> "Record":
        """The record with another output."""
        segments = (replace(s, y=part) for s, part in zip(self.segments, self.split(y)))
        return replace(self, segments=tuple(segments))

    def with_input(self, index: int, inputs: Iterable[tuple[HeldInput, float]]) -> "Record":
        """The record with one input replaced or added, given its signal and level by segment."""
        segments = []
        for s, (held, level) in zip(self.segments, inputs):
            levels = np.concatenate([s.levels[:index], [level], s.levels[index + 1 :]])
            signals = (*s.inputs[:index], held, *s.inputs[index + 1 :])
            segments.append(replace(s, inputs=signals, levels=levels))
        return replace(self, segments=tuple(segments))

    @cached_property
    def resolution(self) -> float:
        """The step of a sensor so coarse that it mostly stands or moves by one; otherwise 0."""
        jumps = np.abs(np.diff(self.y))
        moves = jumps[jumps > _JITTER * jumps.max(initial=0)]
        if not 1 < len(moves) < _COARSE * len(jumps):
            return 0.0
        step = float(np.median(moves))
        by_one = np.mean(np.abs(moves / step - 1) < 0.1) > 0.5 and moves.min() > step / 2
        return step * bool(by_one and np.ptp(self.y) > 1.5 * step)

    def only(self, index: int) -> "Record":
        """The record with only one of its inputs."""
        kept = slice(index, index + 1)
        segments = (replace(s, inputs=s.inputs[kept], levels=s.levels[kept]) for s in self.segments)
        return replace(self, segments=tuple(segments))

    def after(self, time: float | None) -> "Record":
        """Each segment's outputs from this time on, with all its inputs."""
        if not time:
            return self
        return self.where([(s.flow(s.t) if s.flow else s.t) >= time for s in self.segments])

    def where(self, kept: list[Array]) -> "Record":
        """The record with only the outputs that each segment's mask keeps, and all inputs."""
        segments = []
        for segment, rows in zip(self.segments, kept):
            if len(t := segment.t[rows]):
                inputs = tuple(HeldInput(each.t, each.u, each.hold, t) for each in segment.inputs)
                cycles = None if segment.cycles is None else segment.cycles[:, rows]
                segments.append(
                    replace(segment, t=t, y=segment.y[rows], inputs=inputs, cycles=cycles)
                )
        return replace(self, segments=tuple(segments))

    def with_cycles(self, cycles: tuple[Cycle, ...], rows: Array | None = None) -> "Record":
        """The record with these cycles in place of any others. `rows` is their basis."""
        parts = [None] * len(self.segments) if rows is None else self.split(rows)
        segments = (replace(s, cycles=part) for s, part in zip(self.segments, parts))
        return replace(self, segments=tuple(segments), cycles=cycles)

    def with_cycles_above(self, omega: float) -> "Record":
        """The record with only those of its cycles that are faster than this."""
        kept = [cycle.omega > omega for cycle in self.cycles]
        if not any(kept):
            return self.with_cycles(())
        rows = np.hstack([s.cycles for s in self.segments if s.cycles is not None])
        return self.with_cycles(tuple(compress(self.cycles, kept)), rows[np.repeat(kept, 2)])

    def acyclic(self) -> "Record":
        """The record with the cycles regressed out of every signal, for a search.

        The same plant relates what is left of the inputs and the output.
        """
        segments = []
        for s in self.segments:
            if s.cycles is not None:
                steps = np.diff([s.y, *(held.at(s.t) for held in s.inputs)])
                y, *parts = np.linalg.lstsq(np.diff(s.cycles).T, steps.T)[0].T @ s.cycles
                inputs = (
                    h.with_values(h.u - np.interp(h.t, s.t, x - x[0]))
                    for h, x in zip(s.inputs, parts)
                )
                s = replace(s, y=s.y - y, inputs=tuple(inputs), cycles=None)
            segments.append(s)
        return replace(self, segments=tuple(segments), cycles=()) if self.cycles else self

    def on_flow_clock(self) -> "Record":
        """The record on the clock on which a transport's delay is constant: for a search."""
        segments = []
        for s in self.segments:
            assert s.flow is not None
            t, inputs = s.flow(s.t), tuple(on_clock(held, s.flow) for held in s.inputs)
            moving = np.append(True, t[1:] > t[:-1])
            segments.append(Segment(t[moving], s.y[moving], inputs, s.levels))
        return replace(self, segments=tuple(segments))

    @cached_property
    def runs(self) -> list[tuple[Segment, slice]]:
        """The stretches in which the output was measured without a long pause."""
        found = []
        for segment in self.segments:
            cuts = [0, *(np.flatnonzero(np.diff(segment.t) > PAUSE) + 1), len(segment.t)]
            found += [(segment, slice(first, end)) for first, end in zip(cuts, cuts[1:])]
        return found

    @cached_property
    def duration(self) -> float:
        """The length of the longest segment, less the pauses that outlast all its measurements."""
        lengths = []
        for segment in self.segments:
            steps = np.diff(segment.t, prepend=0.0)
            lengths.append(steps[steps <= max(PAUSE, 10 * len(steps))].sum())
        return float(max(*lengths, 1.0))


@dataclass(frozen=True)
class Channel:
    """What is asked about one input: the orders, and where its delay and the rest may lie."""

    n_poles: int
    n_zeros: int
    integrator: bool
    min_delay: float
    max_delay: float
    initial_delay: float | None
    unstable: bool = False
    bounds: Bounds = Bounds()
    flow: FlowScales = None
    actuator: str | None = None
    feedback: Feedback | None = None

    def stable(self) -> "Channel":
        """The stable plant that stands in during a search. Its gain is not an unstable one's."""
        if not self.unstable:
            return self
        bounds = replace(self.bounds, gains=Bounds().gains)
        feedback = self.feedback and Feedback(self.feedback.sign)
        return replace(self, unstable=False, bounds=bounds, feedback=feedback)

    @property
    def sign(self) -> int:
        """The gain's sign, as the user or the controller gives it; 0 if it may have either."""
        return self.bounds.sign or (self.feedback.sign if self.feedback else 0)

    @property
    def is_direct(self) -> bool:
        """Whether the output jumps when the input does."""
        return self.n_zeros == self.n_poles + self.integrator

    @property
    def least_delay(self) -> float:
        """`min_delay`, or just above 0 for a plant with direct feedthrough in a loop.

        A controller makes a row's input from that row's output, which so cannot answer it.
        """
        at_once = self.is_direct and self.feedback is not None
        return min(max(self.min_delay, _AFTER_THE_READING * at_once), self.max_delay)

    @property
    def fixed(self) -> bool:
        """Whether the delay is known."""
        return self.min_delay == self.max_delay


@dataclass(frozen=True)
class Settings:
    """The solver's settings. None means that the data decide."""

    bandwidth: float | None = None
    svf_cutoff: float | None = None
    filter_order: int = 10
    max_iter: int = 100
    tol: float = 1e-3
    min_delay_step: float | None = None
    max_delay_step: float | None = None
    initial_state: str = "auto"
    disturbance: str = "auto"
    noise_order: int = 0
    loss: str = "squared"
    report: Callable[[str], None] = lambda message: None

    def rough(self) -> "Settings":
        """Looser settings for fits that are only compared, to a fraction of a noise variance."""
        return replace(self, tol=max(self.tol, 0.5), max_iter=min(self.max_iter, 10))
