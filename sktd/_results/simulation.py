"""Simulating a run in the user's units: from rest, from an estimated start, or from a tail."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer
from sktd._linear.actuators import Actuator, driven, settled
from sktd._linear.filtering import filter_input, impulse_responses, steady_response
from sktd._linear.held_input import HeldInput
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.polynomials import in_time_unit, is_stable, roots
from sktd._linear.transport import FlowClock, FlowScales, carried, plant_time
from sktd._linear.two_sided import bounded_response
from sktd._rows.flow import flow_clock
from sktd._rows.runs import Run
from sktd._typing import Array

_RUNAWAY = 1e100  # An unstable simulation stops here, so that a score can still be computed.


@dataclass(frozen=True)
class Start:
    """The inputs before a run, the output's offset, and transients that the inputs do not explain.

    A transient is an input's position, the time at which it sets in, and a numerator over that
    input's denominator. `slope` is the run's own trend. The `levels` are those that reached the
    plant, and `positions` says where each actuator then stood.
    """

    levels: Array
    offset: float
    transients: tuple[tuple[int, float, Array], ...] = ()
    slope: float = 0.0
    positions: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Tail:
    """The samples of an input that have yet to reach the output, and how things stood at the first.

    That is the plant's state when it arrived, any actuator's position, and any flow since.
    """

    t: Array
    u: Array
    state: Array
    position: float = 0.0
    flow: FlowClock | None = None


@dataclass(frozen=True)
class Plant:
    """The whole fitted model. Inputs with an actuator, or that follow the flow, go by position."""

    models: list[DelayedTransferFunction]
    holds: list[str]
    intercept: float
    drift: float
    actuators: dict[int, Actuator] = field(default_factory=dict)
    flow_scales: dict[int, FlowScales] = field(default_factory=dict)
    reference_flow: float = 0.0

    @property
    def integrates(self) -> bool:
        """Whether an input with an effect has a pole at 0."""
        return any(model.den[-1] == 0 and model.num.any() for model in self.models)

    @cached_property
    def unstable(self) -> list[bool]:
        """For each input, whether it has a pole in the right half-plane."""
        return [not is_stable(np.trim_zeros(model.den, "b")) for model in self.models]

    def model_at(
        self, index: int, model: DelayedTransferFunction, flow: float
    ) -> DelayedTransferFunction:
        """A model of one input that holds at the reference flow, as it is at another `flow`."""
        if index not in self.flow_scales:
            return model
        faster, num, den = flow / self.reference_flow, model.num, model.den
        if self.flow_scales[index] == "all":
            num, den = in_time_unit(num, den, faster)
        return DelayedTransferFunction(num, den, model.delay / faster)

    def steady(self, inputs: Array, offsets: dict[int, float] | None = None) -> Start:
        """At rest under these logged inputs. Within a play, an actuator may have an offset."""
        positions = {
            k: settled(actuator, float(inputs[k]), (offsets or {}).get(k, 0.0))
            for k, actuator in self.actuators.items()
            if not np.isnan(inputs[k])
        }
        levels = np.array([positions.get(k, level) for k, level in enumerate(inputs)])
        return Start(levels, self.intercept, positions=positions)

    def _clock(
        self, index: int, run: Run, tail: Tail | None = None, elapsed: float = 0.0
    ) -> FlowClock | None:
        """The clock of the flow that carries an input, if one does."""
        if index not in self.flow_scales:
            return None
        if tail is None or tail.flow is None or run.flow is None:
            return flow_clock(run, self.reference_flow)
        (t, flow), earlier = run.flow, tail.flow
        t, rates = np.append(earlier.t, t + elapsed), flow / self.reference_flow
        return FlowClock.of(t, np.append(earlier.rates, rates), earlier.start)

    def response(
        self,
        run: Run,
        start: Start,
        tails: list[Tail] | None = None,
        elapsed: float = 0.0,
        bounded: bool = True,
    ) -> Array:
        """The output on a run's rows. With `tails`, the run begins `elapsed` after `start`.

        If `bounded`, an unstable plant starts in whatever state keeps it from running away.
        """
        t, slope = run.t + elapsed if elapsed else run.t, self.drift + start.slope
        y = slope * t if slope else np.zeros(len(t))
        constant = start.offset
        for index, (model, level) in enumerate(zip(self.models, start.levels)):
            if not model.num.any():
                continue
            (knots, u), tail = run.inputs[index], tails[index] if tails else None
            position, state = start.positions.get(index, level), None
            if tail:
                knots, u = np.append(tail.t, knots + elapsed), np.append(tail.u, u)
                position, state = tail.position, tail.state
            clock, scales = self._clock(index, run, tail, elapsed), self.flow_scales.get(index)
            if len(knots):
                held = HeldInput(knots, u, self.holds[index], t)
                held = driven(self.actuators.get(index), held, position).plus(-level)
                y += self._forced(index, *carried(held, clock, scales, model.delay), state, bounded)
            constant = constant + level * steady_response(model.num, model.den, t)
            for _, time, num in (each for each in start.transients if each[0] == index):
                y += num @ self._modes(index, plant_time(t, clock, scales) - time)
        y += constant
        return y

    def _forced(
        self, index: int, held: HeldInput, delay: float, state: Array | None, bounded: bool
    ) -> Array:
        """One input's response to a signal, from `state` or from rest. A runaway is cut off."""
        num, den = self.models[index].num[None], self.models[index].den
        if not self.unstable[index]:
            return filter_input(num, den, held, delay, state, side="right")[0]
        if bounded:
            return bounded_response(num, den, held, delay, roots(den), "right")[0]
        with np.errstate(over="ignore", invalid="ignore"):
            y = filter_input(num, den, held, delay, side="right")[0]
        away = np.flatnonzero(~(np.abs(y) < _RUNAWAY))
        if len(away):
            y[away[0] :] = np.copysign(_RUNAWAY, y[away[0] - 1])
        return y

    def _modes(self, index: int, t: Array) -> Array:
        """A basis (rows) of an input's free responses at times `t`; none if it is unstable."""
        den = np.trim_zeros(self.models[index].den, "b")
        if len(den) == 1 or not self.models[index].num.any() or self.unstable[index]:
            return np.zeros((0, len(t)))
        return impulse_responses(np.eye(len(den) - 1), den, t, roots(den))

    def arrival(self, index: int, run: Run) -> float:
        """When the input of a run's first instant reaches the output."""
        clock, delay = self._clock(index, run), self.models[index].delay
        return float(clock.reaching(delay)) if clock else delay

    def fitted_start(
        self,
        run: Run,
        y: Array,
        start: Start,
        free_at: list[float],
        free_levels: bool = False,
        n_baseline: int = 0,
    ) -> tuple[Start, Array | None]:
        """The start that best explains `y`, which may hold NaN, and if fitted, the measured error.

        It has a transient from each time in `free_at`; earlier input levels if `free_levels`; and
        `n_baseline` of an offset and a slope. An integrating plant always has its own offset.
        """
        kept = ~np.isnan(y)
        t, inputs = run.t[kept], range(len(self.models))
        n_baseline = max(n_baseline, self.integrates)
        if len(t) == 0 or not (free_at or n_baseline):
            return start, None
        blocks = [np.array([t**k * (k < n_baseline) for k in range(2)])]
        blocks.append(np.zeros((len(inputs), len(t))))
        if free_levels:
            blocks[-1] = np.array([self._level_effect(run, k, t) for k in inputs])
        # A transient that began before the first reading could be of any size there.
        places, onsets = [], np.unique(np.maximum(free_at, t[0]))
        for index in inputs:
            clock, scales = self._clock(index, run), self.flow_scales.get(index)
            for time in plant_time(onsets, clock, scales).tolist():
                places.append((index, time))
                blocks.append(self._modes(index, plant_time(t, clock, scales) - time))
        rows = np.vstack(blocks)
        mix = orthonormalizer(rows)
        left = (y - self.response(run, start))[kept]
        solution = (mix @ rows @ left) @ mix
        baseline, levels, *nums = np.split(
            solution, np.cumsum([len(block) for block in blocks])[:-1]
        )
        start = replace(
            start,
            levels=start.levels + levels,
            offset=start.offset + float(baseline[0]),
            transients=tuple((*place, num) for place, num in zip(places, nums) if len(num)),
            slope=float(baseline[1]),
        )
        return start, left - solution @ rows

    def _level_effect(self, run: Run, index: int, t: Array) -> Array:
        """What a unit more of the input before its first sample adds to the output."""
        model, first = self.models[index], run.inputs[index][0][:1]
        if len(first) == 0 or not model.num.any():
            return np.zeros(len(t))
        step, clock = HeldInput(first, np.ones(1), "zoh", t), self._clock(index, run)
        arriving = carried(step, clock, self.flow_scales.get(index), model.delay)
        effect = steady_response(model.num, model.den, t)
        return effect - filter_input(model.num[None], model.den, *arriving, side="right")[0]

    def tail(self, index: int, run: Run, start: Start) -> Tail:
        """What a later run needs of one input, in order to carry on from this run."""
        model, hold, (t, u) = self.models[index], self.holds[index], run.inputs[index]
        level, order = float(start.levels[index]), len(model.den) - 1
        clock, scales = self._clock(index, run), self.flow_scales.get(index)
        position = start.positions.get(index, level)
        if len(t) == 0:
            return Tail(np.zeros(1), np.array([level]), np.zeros(order), position, clock)
        sent, end = (clock(t), clock(run.t[-1])) if clock else (t, run.t[-1])
        first = max(int(np.searchsorted(sent, end - model.delay, side="right")) - 1, 0)
        held = driven(self.actuators.get(index), HeldInput(t, u, hold, run.t), position)
        position = float(held.at(t[[first]])[0])
        held, delay = carried(held.plus(-level), clock, scales, model.delay)
        instant = sent[first] if scales == "all" else t[first]
        if clock and delay != model.delay:
            instant = float(clock.reaching(sent[first] + model.delay))
        state = np.zeros(order)
        if order and not self.unstable[index] and instant <= held.times[-1]:
            state = _state(model.den, held, instant)
        kept = HeldInput(t[first:], u[first:], hold, t).changes.copy()
        kept[-1] = True
        flow = clock and clock.since(t[first])
        return Tail(t[first:][kept], u[first:][kept], state, position, flow)


def _state(den: Array, held: HeldInput, instant: float) -> Array:
    """The state of 1 / `den` at one instant, from as much of the past as it remembers."""
    decay = -roots(den).real.max()
    forgotten = instant - (38 + 2 * len(den)) / decay if decay > 0 else -np.inf
    first, last = np.searchsorted(held.t, [forgotten, instant])
    past = slice(max(first - 1, 0), last + 1)
    recent = HeldInput(held.t[past], held.u[past], held.hold, np.array([instant]))
    return filter_input(np.eye(len(den) - 1), den, recent)[:, 0]
