"""The fitted parameters in the user's units, and the errors of what follows from them."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from sktd._identification.identify import IdentificationResult
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._identification.prediction_error.output_error import Fit, unexplained
from sktd._linear.arguments import CONFIDENCE, confidence_level
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.rounding import ROUNDING
from sktd._rows.parameters import InputSpec
from sktd._rows.scaling import Units
from sktd._typing import Array

_ON_BOUND = 1e-7  # In steps: a delay closer to its bound differs from it only by rounding.

_AT_BOUND = 1e-4  # Of a time constant: the descent stops about so close to a bound that holds it.
_COINCIDENT = 0.01  # Of their size: real poles that are closer are held from turning complex.

Status = Literal["estimated", "fixed", "at bound", "undetermined"]


class Estimate(NamedTuple):
    """A quantity and its standard error."""

    value: float
    std: float


def with_error(value: float, std: float, unit: str = "") -> str:
    """A value, to as many digits as its standard error leaves it, and that error."""
    if not np.isfinite(std):
        return f"{value:.4g}{unit} (undetermined)"
    digits = int(np.clip(np.log10(abs(value) / std) + 3, 3, 7)) if std and value else 4
    return f"{value:.{digits}g} +/- {std:.2g}{unit}"


@dataclass(frozen=True)
class Part:
    """One input's share of the `Estimates`.

    `num`, `den` and `delay` are its parameters' positions. `bounds` and `status` are the delay's,
    and `evidence` is the Wald statistic of the input's effect. Then come the user's bounds.
    `rivals` are models of other forms or delays that fit about as well.
    """

    num: slice
    den: slice
    delay: int
    integrator: bool
    bounds: tuple[float, float]
    status: Status
    evidence: float
    gains: tuple[float, float] = (-np.inf, np.inf)
    time_constants: tuple[float, float] = (0.0, np.inf)
    real_poles: bool = False
    rivals: tuple[DelayedTransferFunction, ...] = ()

    @property
    def rival_gains(self) -> list[float]:
        """The gains of those rivals that have one, or with an integrator their slopes."""
        alike = (model for model in self.rivals if (model.den[-1] == 0) == self.integrator)
        return [model.num[-1] / model.den[-1 - self.integrator] for model in alike]

    def denominator(self, values: Array) -> Array:
        """The monic denominator without any integrator, for each row of parameter values."""
        return np.insert(values[..., self.den], 0, 1.0, axis=-1)

    def model(self, values: Array) -> DelayedTransferFunction:
        """The input's transfer function, if all parameters have these values."""
        den = [1.0, *values[self.den], *[0.0] * self.integrator]
        return DelayedTransferFunction(values[self.num], den, values[self.delay])


@dataclass(frozen=True)
class Estimates:
    """Every input's numerator, denominator and delay, then the intercept or the drift if any.

    A `linearised` covariance, as up to release 0.2.0, makes no allowance for a `SpareLag`.
    """

    names: list[str]
    values: Array
    covariance: Array
    undetermined: Array
    degrees_of_freedom: int
    parts: list[Part]
    linearised: bool = True

    def model(self, index: int) -> DelayedTransferFunction:
        """One input's transfer function."""
        return self.parts[index].model(self.values)

    def std(self, gradient: Array) -> float:
        """The standard error of a quantity with this gradient; infinite if it is undetermined."""
        used = gradient != 0
        if self.undetermined[used].any() or not np.isfinite(gradient).all():
            return np.inf
        terms = np.outer(gradient[used], gradient[used]) * self.covariance[np.ix_(used, used)]
        rounding = np.finfo(float).eps * np.abs(terms).sum()
        return float(np.sqrt(max(terms.sum(), rounding)))

    def delay(self, index: int) -> Estimate:
        """The delay and its standard error."""
        return self.parameter(self.parts[index].delay)

    def parameter(self, position: int) -> Estimate:
        """One of the `values` and its standard error."""
        return Estimate(float(self.values[position]), self.std(np.eye(len(self.values))[position]))

    def gain(self, index: int) -> Estimate:
        """The static gain, or an integrator's slope for a unit input, and its standard error."""
        part, gradient = self.parts[index], np.zeros(len(self.values))
        den = part.denominator(self.values)
        gain = self.values[part.num][-1] / den[-1]
        gradient[part.num][-1] = 1 / den[-1]
        gradient[part.den][-1:] = -gain / den[-1]
        fixed = part.gains[0] == part.gains[1] and gain != 0
        return Estimate(float(gain), 0.0 if fixed else self.std(gradient))

    def gain_status(self, index: int) -> Status:
        """Whether the gain was estimated, fixed, stopped at a bound, or left undetermined."""
        (gain, std), (low, high) = self.gain(index), self.parts[index].gains
        if np.isclose(gain, [low, high], rtol=ROUNDING, atol=0.0).any():
            return "fixed" if low == high else "at bound"
        return "estimated" if std < np.inf else "undetermined"

    def pole_status(self, index: int, pole: complex) -> Status:
        """Whether a pole was estimated, fixed, or stopped at a bound.

        Under `real_poles`, poles that coincide are at the bound of being real.
        """
        part = self.parts[index]
        if part.time_constants[0] == part.time_constants[1]:
            return "fixed"
        joined = part.real_poles and np.isclose(self.poles(index), pole, _COINCIDENT, 0.0).sum() > 1
        return "at bound" if joined or self.stopped_at(index, pole) else "estimated"

    def stopped_at(self, index: int, pole: complex) -> float:
        """The bound at which a pole's time constant stands, or 0."""
        ends = self.parts[index].time_constants
        return next((end for end in ends if abs(end * abs(pole.real) - 1) < _AT_BOUND), 0.0)

    def gain_intervals(self, confidence: float) -> Array:
        """One interval for each input, within the gain's bounds."""
        gains = [self.gain(k) for k in range(len(self.parts))]
        others = [part.rival_gains for part in self.parts]
        return self._intervals(gains, others, [part.gains for part in self.parts], confidence)

    def gain_reach(self, index: int) -> float:
        """How far the gain's usual interval reaches from the estimate, as a share of that."""
        gain, ends = self.gain(index).value, self.gain_intervals(CONFIDENCE)[index]
        return float(np.abs(ends - gain).max() / abs(gain)) if gain else np.inf

    def poles(self, index: int) -> list[complex]:
        """The poles, slowest first; one of each conjugate pair."""
        return [pole for pole, _ in self.roots(index, of_den=True)]

    def roots(self, index: int, of_den: bool) -> list[tuple[complex, Array]]:
        """The poles or the zeros, each with its complex gradient; one of each conjugate pair."""
        place = self.parts[index].den if of_den else self.parts[index].num
        polynomial = np.append([1.0] * of_den, self.values[place])
        found, every = [], np.roots(polynomial).astype(complex)
        short, long = self.parts[index].time_constants
        if of_den and short == long:  # Rounding would scatter a repeated pole.
            every = np.sign(every.real) / short + 0j
        for root in sorted(every, key=abs):
            if root.imag >= 0:
                gradient = np.zeros(len(self.values), dtype=complex)
                slope = np.polyval(np.polyder(polynomial), root)
                powers = root ** np.arange(place.stop - place.start)[::-1]
                gradient[place] = -powers / slope if slope else np.inf
                found.append((complex(root), gradient))
        return found

    def _intervals(
        self, pairs: list[Estimate], others: list[list[float]], bounds: list[Any], confidence: float
    ) -> Array:
        """Student intervals about each value and its `others`, joined and cut to its bounds."""
        half, found = self.quantile(confidence), []
        for (value, std), rivals, limits in zip(pairs, others, bounds):
            ends = min([value, *rivals]) - half * std, max([value, *rivals]) + half * std
            found.append(np.clip(ends, *limits))
        return np.array(found)

    def quantile(self, confidence: float) -> float:
        """How many standard errors an interval reaches to each side, at this confidence."""
        return stdtrit(self.degrees_of_freedom, (1 + confidence_level(confidence)) / 2)

    def delay_intervals(self, confidence: float) -> Array:
        """One interval for each input, within the delay's bounds."""
        delays = [self.delay(k) for k in range(len(self.parts))]
        others = [[model.delay for model in part.rivals] for part in self.parts]
        return self._intervals(delays, others, [part.bounds for part in self.parts], confidence)

    def reported_covariance(self) -> Array:
        """The covariance, with an infinite variance for each undetermined parameter."""
        result = self.covariance * np.outer(~self.undetermined, ~self.undetermined)
        result[self.undetermined, self.undetermined] = np.inf
        return result


def _mean_offset(fit: Fit) -> tuple[float, float]:
    """Under a disturbance: the output's mean level, or an integrator's mean slope, at no input.

    The variance is that of the disturbance about it, since new rows may be off by as much.
    """
    record = fit.objective.record
    left = unexplained(fit)
    if not record.drifts:
        return float(left.mean()), float(left.var())
    t = np.concatenate([segment.t - segment.t.mean() for segment in record.segments])
    left = np.concatenate([part - part.mean() for part in record.split(left)])
    slope = t @ left / (t @ t)
    return float(slope), float(np.sum((left - slope * t) ** 2) / (t @ t))


def round_into_bounds(values: Array, part: Part) -> None:
    """Undo the rounding that has taken a gain off or past its bound."""
    at, constant = part.num.stop - 1, part.denominator(values)[-1]
    for bound, inwards in zip(part.gains, (np.inf, -np.inf)):
        if values[at] and np.isclose(values[at] / constant, bound, rtol=1e-12, atol=0.0):
            values[at] = bound * constant
            if (values[at] / constant - bound) * np.sign(inwards) < 0:
                values[at] = np.nextafter(values[at], inwards * constant)


def _unscaled_model(
    model: DelayedTransferFunction, units: Units, k: int
) -> DelayedTransferFunction:
    """A model of the record's input `k`, in the user's units."""
    num, den = (x * units.step ** np.arange(len(x))[::-1] for x in (model.num, model.den))
    gain = units.y_scale / units.u_scales[k]
    return DelayedTransferFunction(gain * num / den[0], den / den[0], model.delay * units.step)


def unscaled(
    result: IdentificationResult, units: Units, specs: list[InputSpec], inputs: list[str]
) -> Estimates:
    """Convert a fit to the user's units. An input that never changes gets zero gain."""
    fit, uncertainty = result.best.fit, result.uncertainty
    objective, h = fit.objective, units.step
    layout, record = objective.layout, objective.record
    names: list[str] = []
    sources: list[int] = []  # Each parameter is a scaled one times a factor; -1 is a constant.
    factors: list[float] = []
    parts = []
    for index, (spec, name) in enumerate(zip(specs, inputs)):
        first, evidence, rivals = len(names), 0.0, []
        status: Status = "undetermined"
        if index in units.active:
            k = units.active.index(index)
            channel = objective.channels[k]
            n, m, at = channel.n_poles, channel.n_zeros, int(layout.delays[k])
            degree = np.arange(m, -1, -1.0) - n - channel.integrator
            of_num = units.y_scale / units.u_scales[k] * h**degree
            factors += [*of_num, *h ** -np.arange(1.0, n + 1), h]
            sources += [*range(layout.nums[k].start, layout.nums[k].stop), *range(at - n, at + 1)]
            given = spec.max_delay is not None and spec.max_delay / h == channel.max_delay
            high = spec.max_delay if given else channel.max_delay * h
            evidence = float(uncertainty.wald[k])
            rivals = [_unscaled_model(model, units, k) for model in result.rivals[k]]
            if channel.fixed:
                status = "fixed"
            elif evidence >= SIGNIFICANT and not uncertainty.undetermined[at]:
                delay = fit.parameters[at]
                room = min(delay - channel.min_delay, channel.max_delay - delay)
                status = "estimated" if room > _ON_BOUND else "at bound"
        else:
            n, m = 1 if spec.n_poles is None else spec.n_poles, 0
            factors += [0.0, *np.atleast_1d(np.poly([-1 / h] * n))[1:], spec.min_delay]
            sources += [-1] * (n + 2)
            longest = max(record.duration * h, spec.min_delay)
            high = longest if spec.max_delay is None else spec.max_delay
        assert high is not None
        prefix = f"{name}:" if len(inputs) > 1 else ""
        names += [f"{prefix}num[{j}]" for j in range(m + 1)]
        names += [*(f"{prefix}den[{j + 1}]" for j in range(n)), f"{prefix}delay"]
        num, den = slice(first, first + m + 1), slice(first + m + 1, len(names) - 1)
        outcome = (spec.min_delay, high), status, evidence
        form = spec.gains, spec.time_constants, spec.real_poles
        parts.append(
            Part(num, den, den.stop, bool(spec.integrator), *outcome, *form, tuple(rivals))
        )
    has_offset = record.fit_intercept or record.drifts
    scaled, spread, unknown = fit.parameters, uncertainty.covariance, uncertainty.undetermined
    place = layout.offset.start
    if has_offset and objective.n_baseline:
        mean, variance = _mean_offset(fit)
        scaled, spread = np.append(scaled, mean), block_diag(spread, variance)
        unknown, place = np.append(unknown, False), layout.size
    if has_offset:
        names.append("drift" if record.drifts else "intercept")
        sources.append(place)
        factors.append(units.y_scale / h if record.drifts else units.y_scale)

    values = np.append(scaled, 1.0)[sources] * factors
    jacobian = np.eye(len(scaled) + 1, len(scaled))[sources] * np.array(factors)[:, None]
    undetermined = np.append(unknown, True)[sources]
    for part in parts:
        delay = np.clip(values[part.delay], *part.bounds)
        if part.status in ("fixed", "at bound"):
            delay = min(part.bounds, key=lambda bound: abs(bound - values[part.delay]))
        values[part.delay] = delay
        undetermined[part.delay] = part.status == "undetermined"
        round_into_bounds(values, part)
    if has_offset:  # The inputs were centred: give their centres' effect back to the offset.
        values[-1] += 0.0 if record.drifts else units.y_centre
        for index, centre in zip(units.active, units.u_centres):
            part = parts[index]
            if part.integrator == record.drifts:
                last = part.denominator(values)[-1]
                gain = values[part.num][-1] / last
                values[-1] -= centre * gain
                by_den = jacobian[part.den][-1:].sum(axis=0)
                jacobian[-1] -= centre / last * (jacobian[part.num][-1] - gain * by_den)
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = jacobian @ spread @ jacobian.T
    undetermined |= ~np.isfinite(covariance.diagonal())
    covariance = np.nan_to_num((covariance + covariance.T) / 2, posinf=0.0, neginf=0.0)
    freedom = uncertainty.degrees_of_freedom
    return Estimates(names, values, covariance, undetermined, freedom, parts, linearised=False)
