"""Simulating a run in the user's units: from rest, from an estimated start, or from a tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer
from sktd._linear.filtering import filter_input, impulse_responses, steady_response
from sktd._linear.held_input import HeldInput
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.polynomials import is_stable, roots
from sktd._linear.two_sided import bounded_response
from sktd._rows.runs import Run
from sktd._typing import Array

_RUNAWAY = 1e100  # An unstable simulation stops here, so that a score can still be computed.


@dataclass(frozen=True)
class Start:
    """The inputs before a run, the output's offset, and transients that the inputs do not explain.

    A transient is an input's position, the time at which it sets in, and a numerator over that
    input's denominator. `slope` is the run's own trend.
    """

    levels: Array
    offset: float
    transients: tuple[tuple[int, float, Array], ...] = ()
    slope: float = 0.0


@dataclass(frozen=True)
class Tail:
    """The samples of an input that have yet to reach the output, and the state at the first."""

    t: Array
    u: Array
    state: Array


@dataclass(frozen=True)
class Plant:
    """The whole fitted model."""

    models: list[DelayedTransferFunction]
    holds: list[str]
    intercept: float
    drift: float

    @property
    def integrates(self) -> bool:
        """Whether an input with an effect has a pole at 0."""
        return any(model.den[-1] == 0 and model.num.any() for model in self.models)

    @cached_property
    def unstable(self) -> list[bool]:
        """For each input, whether it has a pole in the right half-plane."""
        return [not is_stable(np.trim_zeros(model.den, "b")) for model in self.models]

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
            (knots, u), state = run.inputs[index], None
            if tails is not None:
                tail = tails[index]
                knots, u, state = (
                    np.append(tail.t, knots + elapsed),
                    np.append(tail.u, u),
                    tail.state,
                )
            if len(knots):
                held = HeldInput(knots, u - level if level else u, self.holds[index], t)
                y += self._forced(index, held, state, bounded)
            constant = constant + level * steady_response(model.num, model.den, t)
        for index, time, num in start.transients:
            y += num @ self._modes(index, t - time)
        y += constant
        return y

    def _forced(self, index: int, held: HeldInput, state: Array | None, bounded: bool) -> Array:
        model = self.models[index]
        num, den, delay = model.num[None], model.den, model.delay
        if not self.unstable[index]:
            return filter_input(num, den, held, delay, state)[0]
        if bounded:
            return bounded_response(num, den, held, delay, roots(den))[0]
        with np.errstate(over="ignore", invalid="ignore"):
            y = filter_input(num, den, held, delay)[0]
        away = np.flatnonzero(~(np.abs(y) < _RUNAWAY))
        if len(away):
            y[away[0] :] = np.copysign(_RUNAWAY, y[away[0] - 1])
        return y

    def _modes(self, index: int, t: Array) -> Array:
        den = np.trim_zeros(self.models[index].den, "b")
        if len(den) == 1 or not self.models[index].num.any() or self.unstable[index]:
            return np.zeros((0, len(t)))
        return impulse_responses(np.eye(len(den) - 1), den, t, roots(den))

    def fitted_start(
        self,
        run: Run,
        y: Array,
        start: Start,
        free_at: list[float],
        free_levels: bool = False,
        n_baseline: int = 0,
    ) -> Start:
        """The start that best explains `y`, which may hold NaN.

        It has a transient from each time in `free_at`; earlier input levels if `free_levels`; and
        `n_baseline` of an offset and a slope. An integrating plant always has its own offset.
        """
        kept = ~np.isnan(y)
        t, inputs = run.t[kept], range(len(self.models))
        n_baseline = max(n_baseline, self.integrates)
        if len(t) == 0 or not (free_at or n_baseline):
            return start
        places = [(index, time) for time in free_at for index in inputs]
        blocks = [np.array([t**k * (k < n_baseline) for k in range(2)])]
        blocks.append(np.zeros((len(inputs), len(t))))
        if free_levels:
            blocks[-1] = np.array([self._level_effect(run, k, t) for k in inputs])
        blocks += [self._modes(index, t - time) for index, time in places]
        rows = np.vstack(blocks)
        mix = orthonormalizer(rows)
        left = (y - self.response(run, start))[kept]
        solution = (mix @ rows @ left) @ mix
        own, levels, *nums = np.split(solution, np.cumsum([len(block) for block in blocks])[:-1])
        transients = tuple((*place, num) for place, num in zip(places, nums) if len(num))
        return Start(start.levels + levels, start.offset + float(own[0]), transients, float(own[1]))

    def _level_effect(self, run: Run, index: int, t: Array) -> Array:
        """What a unit more of the input before its first sample adds to the output."""
        model, first = self.models[index], run.inputs[index][0][:1]
        if len(first) == 0 or not model.num.any():
            return np.zeros(len(t))
        step = HeldInput(first, np.ones(1), "zoh", t)
        effect = steady_response(model.num, model.den, t)
        return effect - filter_input(model.num[None], model.den, step, model.delay)[0]

    def tails(self, run: Run, start: Start) -> list[Tail]:
        """What a later run needs in order to carry on from this one."""
        tails = []
        inputs = zip(self.models, self.holds, self.unstable, start.levels, run.inputs)
        for model, hold, unstable, level, (t, u) in inputs:
            order = len(model.den) - 1
            if len(t) == 0:
                tails.append(Tail(np.zeros(1), np.array([level]), np.zeros(order)))
                continue
            first = max(int(np.searchsorted(t, run.t[-1] - model.delay, side="right")) - 1, 0)
            decay = -roots(model.den).real.max()
            forgotten = t[first] - (40 + 2 * order) / decay if decay > 0 else -np.inf
            past = slice(max(int(np.searchsorted(t, forgotten)) - 1, 0), first + 1)
            held = HeldInput(t[past], u[past] - level, hold, t[[first]])
            state = (
                np.zeros(order) if unstable else filter_input(np.eye(order), model.den, held)[:, 0]
            )
            kept = HeldInput(t[first:], u[first:], hold, t).changes.copy()
            kept[-1] = True
            tails.append(Tail(t[first:][kept], u[first:][kept], state))
        return tails
