"""Other explanations of the same rows, which compete with a finished fit by the criterion.

A load or a free start will take up nearly any fault, so each rival is tried without them too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sktd._identification.data.bounds import Bounds
from sktd._identification.data.excerpt import LONG, Excerpt
from sktd._identification.data.record import Channel, Record
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.actuator_model import KINDS, ActuatorModel
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, RefinementResult, best_of
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.search.backfitting import guesses_for, swapped
from sktd._identification.selection.change import with_change, with_echo
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.jumps import with_jumps
from sktd._identification.selection.orders import AUTO_MAX_POLES, with_orders
from sktd._identification.selection.plant import IdentificationProblem
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots, total_lag

_CLEARLY = 10  # In the criterion, beyond what the rival has paid for its parameters.
_FIRM = 1000  # Evidence. With less, a delay may have matched some moves to turns of a load.
_LEAD_SHARE = 0.25  # Of the record: the most by which the output's clock is thought to be ahead.
_DELAY_SHARE = 0.5  # Of the record: how far beyond its bounds a delay is sought.
_SETTLING = 10  # Time constants, after which an excerpt has forgotten how it began.
_LEAST_MEMORY = 200  # In steps: room for the longer delays of the rivals.
_MOST_SLEWED = 5000  # Moves. A rate limit is followed move by move, which is too slow for more.

Kind = Literal["bounds", "orders", "lead", "actuator", "change", "echo", "input"]


@dataclass(frozen=True)
class Rival:
    """A fit that differs in one way for one input.

    By its kind, it has a `lead`, the `row` of its change, or a place among the mended inputs.
    """

    kind: Kind
    index: int
    fit: Fit
    lead: float = 0.0
    row: int = 0
    mend: int = 0


def broken_bound(channel: Channel, fit: Fit, index: int) -> str | None:
    """The parameter that rules out one input's model, if any does."""
    bounds, delay, poles = channel.bounds, fit.delays[index], roots(fit.dens[index])
    gain, rates = fit.nums[index][-1] / fit.dens[index][-1], np.abs(poles.real)
    broken = {
        "min_delay": delay < channel.min_delay,
        "max_delay": delay > channel.max_delay,
        "min_gain": gain < bounds.gains[0],
        "max_gain": gain > bounds.gains[1],
        "real_poles": bounds.real and poles.imag.any(),
        "max_time_constant": (rates < bounds.rates[0]).any(),
        "min_time_constant": (rates > bounds.rates[1]).any(),
    }
    return next((name for name, is_broken in broken.items() if is_broken), None)


def _has_a_size(fit: Fit, index: int) -> bool:
    """Whether a rate limit is known to within a factor of e. If not, something else has helped."""
    objective, errors = fit.objective, assess(fit)
    place = objective.layout.actuators[[each.index for each in objective.actuators].index(index)]
    return not (errors.undetermined[place] | (errors.covariance.diagonal()[place] > 1)).any()


def _excerpt_for(fit: Fit) -> Excerpt:
    """Where the responses say most, and where the fit errs most."""
    objective, activity = fit.objective, np.zeros(len(fit.objective.counted))
    for values in *fit.jacobian[objective.layout.delays], fit.residual:
        activity[objective.counted] += values**2 / (values @ values + 1e-300)
    lags = [1 / np.abs(roots(den).real).min(initial=np.inf) for den in fit.dens]
    memory = float(np.max(2 * fit.delays + _SETTLING * np.array(lags))) + _LEAST_MEMORY
    return Excerpt.busiest(objective.record, activity, min(memory, objective.record.duration))


class Rivals:
    """The contest around one fit. `logged` is its record before any actuator.

    On a long record it is held on an excerpt, which the fit is first adapted to.
    """

    def __init__(self, fit: Fit, logged: Record, problem: IdentificationProblem) -> None:
        self.fit, self.logged, self.problem = fit, logged, problem
        self.settings = replace(problem.settings.rough(), report=lambda message: None)
        self._excerpt = _excerpt_for(fit) if len(logged.y) > LONG else None
        if self._excerpt:
            objective, self.logged = fit.objective, self._excerpt(logged)
            load = objective.load and objective.load.without_jumps()
            record = self._excerpt(objective.record)
            channels = tuple(
                replace(c, max_delay=max(min(c.max_delay, self._excerpt.memory), c.min_delay))
                for c in objective.channels
            )
            short = replace(objective, record=record, channels=channels, load=load, actuators=())
            best = best_of(short, [(fit.dens, fit.delays)], self.settings)
            self.fit = with_jumps(best, self.settings).fit

    @cached_property
    def _smooth(self) -> Fit:
        """The fit with a load that cannot jump, since jumps hide a fault from every test."""
        fit, load = self.fit, self.fit.objective.load
        objective = replace(fit.objective, load=load and load.without_jumps())
        return evaluate(objective, fit.dens, fit.delays) if load and load.jumps else fit

    @cached_property
    def _bases(self) -> list[Fit]:
        """What the rivals are variations of."""
        fit, objective = self._smooth, self._smooth.objective
        plain = replace(objective, load=None, whiten=None, burn_in=None, baseline="none")
        plain = replace(plain, baseline="offset") if len(objective.rows) > 1 else plain
        if plain == objective or any(has_feedback(fit)) or any(c.unstable for c in plain.channels):
            return [fit]
        fit = evaluate(plain, fit.dens, fit.delays)
        for index in range(len(fit.delays)):
            fit = self._sought(fit, fit.objective, index)
        return [self._smooth, fit]

    def _sought(self, base: Fit, objective: Objective, index: int, *more: Guess) -> Fit:
        """The best fit to another problem, with one input sought anew."""
        guesses = guesses_for(replace(base, objective=objective), index, self.settings)[:1]
        return best_of(
            objective, [*guesses, *(more or [(base.dens, base.delays)])], self.settings
        ).fit

    def winner(self, mended: list[tuple[int, Record]]) -> Rival | None:
        """The likeliest rival, if it beats the fit clearly. `mended` are rival inputs."""
        return self._best(self._of_the_inputs(mended)) or self._best(self._of_the_model())

    def _of_the_inputs(self, mended: list[tuple[int, Record]]) -> Iterator[Rival]:
        for number, (index, record) in enumerate(mended):
            for base in self._bases:
                own = self._excerpt(record) if self._excerpt else record
                fit = self._sought(base, replace(base.objective, record=own), index)
                yield Rival("input", index, fit, mend=number)

    def _best(self, rivals: Iterator[Rival]) -> Rival | None:
        """Like must meet like: a rival wins under a smooth load, and under one that may jump."""
        seen = (rival for rival in rivals if assess(rival.fit).wald.max() >= SIGNIFICANT)
        best = min(seen, key=lambda rival: criterion(rival.fit), default=None)
        if best is None or criterion(best.fit) > self._to_beat:
            return None
        least = criterion(self.fit) - _CLEARLY
        if criterion(best.fit) <= least:
            return best
        return (
            best
            if criterion(with_jumps(RefinementResult(best.fit), self.settings).fit) <= least
            else None
        )

    @cached_property
    def _to_beat(self) -> float:
        return min(map(criterion, self._bases)) - _CLEARLY

    def _of_the_model(self) -> Iterator[Rival]:
        """One fault mimics another, so all compete once there is a sign of any."""
        scores, wald = Scores(self._smooth), assess(self.fit).wald
        for index, own in enumerate(wald):
            if own < min(SIGNIFICANT, wald.max()):
                continue
            row = scores.change(index)
            signs = row or own < SIGNIFICANT or scores.lacks_dynamics(index)
            signs = signs or scores.is_nonlinear(index)
            if signs or own < _FIRM or scores.leads(index):
                yield from self._leading(index)
            if not signs:
                continue
            yield from self._unbounded(index)
            if not all(self.problem.automatic[index]):
                yield from self._of_higher_order(index)
            yield from self._behind_actuators(index)
            first = len(self.logged.y) - len(self.fit.error) + (row or len(self.fit.error) // 2)
            for base in self._bases:
                if found := with_change(base, index, first, self.settings):
                    at = self._excerpt.rows[found[1]] if self._excerpt else found[1]
                    yield Rival("change", index, found[0], row=int(at))
                    guess = found[0].dens, found[0].delays
                    echo = with_echo(base, index, guess, self.settings)
                    lags = [total_lag(den) for den in echo.dens]
                    if abs(echo.delays[index] - echo.delays[-1]) > max(lags[index], lags[-1], 1):
                        yield Rival("echo", index, echo)

    def _unbounded(self, index: int) -> Iterator[Rival]:
        """The same orders, without what the user has said of the delay, the gain and the poles."""
        channels = list(self.fit.objective.channels)
        own, reach = self.problem.channels[index], _DELAY_SHARE * self.logged.duration
        own = replace(channels[index], max_delay=own.max_delay)
        free = replace(own, min_delay=0.0, max_delay=max(own.max_delay, reach), bounds=Bounds())
        channels[index] = free
        for base in self._bases if free != own else []:
            fit = self._sought(base, replace(base.objective, channels=tuple(channels)), index)
            if broken_bound(own, fit, index):
                yield Rival("bounds", index, fit)

    def _of_higher_order(self, index: int) -> Iterator[Rival]:
        """One more pole, zero or both, and so on for as long as that beats the last clearly."""
        least, leaders = self._to_beat, self._bases
        while leaders:
            fits = []
            for base in leaders:
                own = replace(base.objective.channels[index], initial_delay=None)
                for n, m in np.add([(0, 1), (1, 0), (1, 1)], (own.n_poles, own.n_zeros)).tolist():
                    if m <= n + own.integrator and n <= AUTO_MAX_POLES:
                        channel = replace(own, n_poles=n, n_zeros=m)
                        problem = base.objective, index, channel, base, base, self.settings
                        fits.append(with_orders(*problem))
            leaders = [f for f in sorted(fits, key=criterion)[:1] if criterion(f) < least]
            for fit in leaders:
                least = criterion(fit) - _CLEARLY
                yield Rival("orders", index, fit)

    def _behind_actuators(self, index: int) -> Iterator[Rival]:
        moves = sum(int(s.inputs[index].changes.sum()) for s in self.logged.segments)
        for kind in KINDS:
            asked = kind == self.problem.channels[index].actuator
            for base in [] if asked or (kind == "rate" and moves > _MOST_SLEWED) else self._bases:
                idle = ActuatorModel.of(kind, self.logged, index, base.delays[index])
                found = likeliest_actuator(base, idle, self.settings, 1)
                if found and (kind != "rate" or _has_a_size(found.fit, index)):
                    yield Rival("actuator", index, found.fit)

    def _leading(self, index: int) -> Iterator[Rival]:
        """With the input moved earlier, a delay shorter than that move is a negative one."""
        channel, record = self.fit.objective.channels[index], self.fit.objective.record
        if channel.min_delay > 0 or channel.fixed or channel.flow:
            return
        shift = float(np.ceil(_LEAD_SHARE * record.duration))
        earlier = [(s.inputs[index], s.levels[index]) for s in record.segments]
        earlier = [(HeldInput(h.t - shift, h.u, h.hold, h.times), level) for h, level in earlier]
        moves = np.mean([held.changes.mean() for held, _ in earlier])
        controlled = has_feedback(self.fit)[index] and moves > 0.5
        if controlled and self.fit.delays[index] >= 1:
            return
        channels = list(self.fit.objective.channels)
        channels[index] = replace(channel, max_delay=shift, initial_delay=None)
        for base in self._bases:
            problem = replace(base.objective, channels=tuple(channels), actuators=())
            problem = replace(problem, record=record.with_input(index, earlier))
            near = swapped((base.dens, base.delays), index, base.dens[index], shift - 1)
            if controlled:  # A search would find the controller, whose input does come first.
                fit = best_of(problem, [near], self.settings).fit
            else:
                fit = self._sought(base, problem, index, near)
            if fit.delays[index] < shift:
                yield Rival("lead", index, fit, lead=shift - fit.delays[index])
