"""Reasons not to trust a fit, each as a message with its remedy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktd._identification.exact.output_error import Fit, evaluate
from sktd._identification.trust.ambiguity import Alternatives, input_step
from sktd._identification.trust.excitation import period, shared_variance
from sktd._identification.trust.residual_checks import feedback_score, inputs_at_residual
from sktd._identification.trust.uncertainty import SIGNIFICANT
from sktd._results.estimates import Estimates
from sktd._rows.scaling import Units
from sktd._typing import Array

_TIE = 10.0  # In noise variances: a likelihood ratio of about 150.


@dataclass(frozen=True)
class Review:
    """A finished fit, in scaled units and in the user's."""

    fit: Fit
    estimates: Estimates
    units: Units
    names: list[str]
    alternatives: Alternatives

    @cached_property
    def inputs(self) -> list[list[Array]]:
        """Each active input at the instants of the residual, segment by segment."""
        return inputs_at_residual(self.fit)

    def doubts(self) -> list[str]:
        """All messages."""
        found = list(self._collinear())
        for index, name in enumerate(self.names):
            if index not in self.units.active:
                found.append(
                    f"The input {name!r} never changes, so it gets zero gain. Drop it, or pass "
                    "initial_input if it stepped just before the log began."
                )
            elif self.estimates.parts[index].evidence < SIGNIFICANT:
                found.append(
                    f"The input {name!r} explains nothing that noise could not, so its delay and "
                    "dynamics are undetermined. Drop it, widen max_delay, or make larger changes "
                    "to it in a new experiment."
                )
            else:
                for check in (
                    self._bounds,
                    self._rival,
                    self._speed,
                    self._cancelling,
                    self._feedback,
                ):
                    found += check(index, self.units.active.index(index), repr(name))
        count, size = len(self.fit.residual), self.fit.objective.layout.size
        if count < 2 * size:
            found.append(
                f"{count} measured rows are too few for {size} parameters. Lower the orders, drop "
                "inputs, or use a longer record."
            )
        return found

    def _collinear(self) -> Iterator[str]:
        if len(self.inputs) > 1:
            alike = shared_variance(np.array([np.concatenate(u) for u in self.inputs])) > 0.96
            alike |= shared_variance(self.fit.responses()) > 0.995
            if alike.any():
                names = ", ".join(repr(self.names[k]) for k in np.array(self.units.active)[alike])
                yield (
                    f"The inputs {names} are collinear: they move together, so their effects "
                    "cannot be told apart. Drop one, or move them separately in a new experiment."
                )

    def _bounds(self, index: int, k: int, name: str) -> Iterator[str]:
        part, (delay, _) = self.estimates.parts[index], self.estimates.delay(index)
        if part.status == "at bound" and delay > 0:
            bound, remedy = (
                ("min_delay", "Lower") if delay == part.bounds[0] else ("max_delay", "Raise")
            )
            yield (
                f"The delay of {name} is at its bound, {bound}={delay:g}, and the true delay may "
                f"lie beyond it. {remedy} {bound}."
            )
        elif part.status == "undetermined":
            yield (
                f"The delay of {name} is undetermined: other parameters can stand in for it. Lower "
                "n_poles or n_zeros, or use an input that changes more often."
            )

    def _rival(self, index: int, k: int, name: str) -> Iterator[str]:
        fit, h = self.fit, self.units.step
        objective, delay = fit.objective, fit.delays[k]
        channel = objective.channels[k]
        if channel.fixed:
            return
        room = max(delay - channel.min_delay, channel.max_delay - delay)
        segment = max(objective.record.segments, key=lambda s: len(s.t))
        if shift := period(segment.inputs[k], room):
            other = delay - shift if delay - shift >= channel.min_delay else delay + shift
            if self._is_alias(k, other):
                yield (
                    f"Another delay fits as well: the input {name} is periodic, so its delay of "
                    f"{delay * h:.4g} is fixed only up to a multiple of {shift * h:.4g}. Narrow "
                    "min_delay and max_delay to less than that, or use an aperiodic input."
                )
                return
        if not np.isnan(other := self.alternatives.distant[k]):
            yield (
                f"Another delay fits as well: for {name}, {other * h:.4g} against {delay * h:.4g}. "
                "Narrow min_delay and max_delay, lower the orders, or use an input that changes "
                "more often and is not periodic."
            )

    def _is_alias(self, k: int, other: float) -> bool:
        """Only a start from rest, seen in the record, can tell one period from the next."""
        fit = self.fit
        if fit.objective.free_from is not None:
            return True
        delays = fit.delays.copy()
        delays[k] = other
        alias = evaluate(fit.objective, fit.dens, delays)
        early = np.concatenate(fit.objective.times) < max(fit.delays[k], other)
        own, lost = (np.sum(each.residual[early] ** 2) for each in (fit, alias))
        return bool(lost < 1.5 * own + _TIE * fit.variance)

    def _speed(self, index: int, k: int, name: str) -> Iterator[str]:
        speeds = [abs(pole) for pole, _ in self.estimates.roots(index, of_den=True)]
        h = self.units.step
        length = self.fit.objective.record.duration * h
        step = h * min(1.0, input_step(self.fit, k))
        if speeds and speeds[-1] * step > np.pi:
            yield (
                f"The dynamics of {name} are too fast for the clock: a time constant of "
                f"{1 / speeds[-1]:.3g} against samples {step:.3g} apart cannot be told from "
                "delay. Lower n_poles, or sample faster."
            )
        elif not np.isnan(self.alternatives.simpler[k]):
            yield (
                f"The model for {name} has a spare pole: without its time constant of "
                f"{1 / speeds[-1]:.3g}, a delay of {self.alternatives.simpler[k] * h:.4g} "
                "fits as well. Lower n_poles."
            )
        if speeds and speeds[0] * length < 2:
            yield (
                f"The dynamics of {name} are too slow for the record: a time constant of "
                f"{1 / speeds[0]:.3g} against a length of {length:.3g} leaves the gain to "
                "extrapolation. Record for longer, or use integrator=True if it never settles."
            )

    def _cancelling(self, index: int, k: int, name: str) -> Iterator[str]:
        for pole, by_pole in self.estimates.roots(index, of_den=True):
            for zero, by_zero in self.estimates.roots(index, of_den=False):
                distance = abs(pole - zero)
                cancels = distance < 0.02 * abs(pole.real)
                if not cancels and distance < 0.5 * abs(pole):
                    finite = np.isfinite(by_pole).all() and np.isfinite(by_zero).all()
                    along = (
                        ((by_pole - by_zero) * distance / (pole - zero)).real if finite else None
                    )
                    cancels = along is None or distance < 4 * self.estimates.std(along)
                if cancels:
                    shown = [f"{r if r.imag else r.real:.3g}" for r in (pole, zero)]
                    yield (
                        f"For {name}, the pole at {shown[0]} and the zero at {shown[1]} nearly "
                        "cancel, so neither is determined. Lower both n_poles and n_zeros."
                    )
                    return

    def _feedback(self, index: int, k: int, name: str) -> Iterator[str]:
        fit = self.fit
        if (
            fit.variance > 1e-14
            and feedback_score(fit.objective.split(fit.residual), self.inputs[k]) > 5
        ):
            remedy = (
                "Set noise_order=1 or more" if fit.objective.whiten is None else "Check noise_order"
            )
            yield (
                f"There are signs of feedback: the input {name} follows the output's noise, which "
                f"biases the model if the noise is coloured. {remedy}, and prefer a record with "
                "large set-point changes or with the controller in manual."
            )
