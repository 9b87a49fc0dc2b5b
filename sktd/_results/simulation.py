"""Simulating a run in the user's units: from rest, from an estimated start, or from a tail."""

from dataclasses import dataclass

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer
from sktd._linear.filtering import filter_input, impulse_responses, steady_response
from sktd._linear.held_input import HeldInput
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.polynomials import roots
from sktd._rows.runs import Run
from sktd._typing import Array


@dataclass(frozen=True)
class Start:
    """The inputs before a run, the output's offset, and transients that the inputs do not explain.

    A transient is an input's position, the time at which it sets in, and a numerator over that
    input's denominator.
    """

    levels: Array
    offset: float
    transients: tuple[tuple[int, float, Array], ...] = ()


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

    def response(
        self, run: Run, start: Start, tails: list[Tail] | None = None, elapsed: float = 0.0
    ) -> Array:
        """The output on a run's rows. With `tails`, the run begins `elapsed` after `start`."""
        t = run.t + elapsed if elapsed else run.t
        y = np.zeros(len(t)) if not self.drift else self.drift * t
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
                y += filter_input(model.num[None], model.den, held, model.delay, state)[0]
            constant = constant + level * steady_response(model.num, model.den, t)
        for index, time, num in start.transients:
            y += num @ self._modes(index, t - time)
        y += constant
        return y

    def _modes(self, index: int, t: Array) -> Array:
        den = np.trim_zeros(self.models[index].den, "b")
        if len(den) == 1 or not self.models[index].num.any():
            return np.zeros((0, len(t)))
        return impulse_responses(np.eye(len(den) - 1), den, t, roots(den))

    def fitted_start(
        self, run: Run, y: Array, start: Start, free_at: list[float], free_levels: bool = False
    ) -> Start:
        """The start that best explains `y`, which may hold NaN.

        It has a transient from each time in `free_at`; earlier input levels if `free_levels`; and
        an offset of its own if the plant integrates.
        """
        kept = ~np.isnan(y)
        t, inputs = run.t[kept], range(len(self.models))
        if len(t) == 0 or not (free_at or self.integrates):
            return start
        places = [(index, time) for time in free_at for index in inputs]
        blocks = [np.ones((int(self.integrates), len(t)))]
        blocks.append(np.array([self._level_effect(run, k, t) * free_levels for k in inputs]))
        blocks += [self._modes(index, t - time) for index, time in places]
        rows = np.vstack(blocks)
        mix = orthonormalizer(rows)
        left = (y - self.response(run, start))[kept]
        solution = (mix @ rows @ left) @ mix
        offset, levels, *nums = np.split(solution, np.cumsum([len(block) for block in blocks])[:-1])
        transients = tuple((*place, num) for place, num in zip(places, nums) if len(num))
        return Start(start.levels + levels, start.offset + float(offset.sum()), transients)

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
        for model, hold, level, (t, u) in zip(self.models, self.holds, start.levels, run.inputs):
            order = len(model.den) - 1
            if len(t) == 0:
                tails.append(Tail(np.zeros(1), np.array([level]), np.zeros(order)))
                continue
            first = max(int(np.searchsorted(t, run.t[-1] - model.delay, side="right")) - 1, 0)
            decay = -roots(model.den).real.max()
            forgotten = t[first] - (40 + 2 * order) / decay if decay > 0 else -np.inf
            past = slice(max(int(np.searchsorted(t, forgotten)) - 1, 0), first + 1)
            held = HeldInput(t[past], u[past] - level, hold, t[[first]])
            state = filter_input(np.eye(order), model.den, held)[:, 0]
            kept = HeldInput(t[first:], u[first:], hold, t).changes.copy()
            kept[-1] = True
            tails.append(Tail(t[first:][kept], u[first:][kept], state))
        return tails
