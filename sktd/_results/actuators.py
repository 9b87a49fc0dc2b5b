"""The fitted actuators in the user's units, with their errors, and in words."""

import numpy as np

from sktd._identification.inference.uncertainty import Uncertainty
from sktd._identification.prediction_error.actuator_model import LimitsModel
from sktd._identification.prediction_error.output_error import Fit
from sktd._linear.actuators import Actuator, Backlash, Curve, Limits, RateLimit
from sktd._results.markup import with_error
from sktd._rows.parameters import InputSpec
from sktd._rows.scaling import Units

_NUDGE = 1e-7  # Of a curve's coefficient. The table is linear in them, so any size would do.


def unscaled_actuators(
    fit: Fit, uncertainty: Uncertainty, units: Units, specs: list[InputSpec]
) -> dict[int, Actuator]:
    """By the input's position. One that the data do not show does nothing, with infinite errors."""
    found = {k: _unseen(spec.actuator) for k, spec in enumerate(specs) if spec.actuator}
    for k in (model.index for model in fit.objective.actuators if len(model.values)):
        found[units.active[k]] = unscaled_actuator(fit, uncertainty, units, k)
    return found


def _unseen(kind: str) -> Actuator:
    ends, unknown = np.arange(2.0), np.inf
    each: list[Actuator] = [Limits(low_std=unknown, high_std=unknown), Backlash(0.0, unknown)]
    each += [Curve(ends, ends, np.full(2, unknown)), RateLimit(np.inf, unknown)]
    return next(actuator for actuator in each if actuator.kind == kind)


def unscaled_actuator(fit: Fit, uncertainty: Uncertainty, units: Units, k: int) -> Actuator:
    """The actuator of the fit's input `k`."""
    pairs = zip(fit.objective.actuators, fit.objective.layout.actuators)
    model, place = next(pair for pair in pairs if pair[0].index == k)
    covariance, void = uncertainty.covariance[place, place], uncertainty.undetermined[place]
    centre, scale = float(units.u_centres[model.index]), float(units.u_scales[model.index])
    own, stds = model.actuator, np.where(void, np.inf, np.sqrt(np.abs(covariance.diagonal())))
    if isinstance(own, Limits):
        assert isinstance(model, LimitsModel)
        by_side = dict(zip(model.sides, (scale * stds).tolist()))
        errors = by_side.get(0, np.inf), by_side.get(1, np.inf)
        return Limits(centre + scale * own.low, centre + scale * own.high, *errors)
    if isinstance(own, Backlash):
        return Backlash(scale * own.width, float(scale * stds[0]))
    if isinstance(own, RateLimit):
        rate = own.rate * scale / units.step
        return RateLimit(rate, float(rate * stds[0]))
    moved = (model.at(model.values + step).actuator for step in _NUDGE * np.eye(len(stds)))
    slopes = np.array([each.outputs - own.outputs for each in moved if isinstance(each, Curve)])
    slopes /= _NUDGE
    stds = np.sqrt(np.abs(np.sum(slopes * (covariance @ slopes), axis=0)))
    stds[(slopes[void] > 1e-6).any(axis=0)] = np.inf
    return Curve(centre + scale * own.inputs, centre + scale * own.outputs, scale * stds)


def is_seen(actuator: Actuator) -> bool:
    """Whether the data determine anything of it."""
    stds = [value for name, value in vars(actuator).items() if name.endswith("_std")]
    return bool(np.isfinite(stds).any())


def actuator_lines(actuator: Actuator, time_unit: str) -> list[tuple[str, str]]:
    """Labels and texts for a summary."""
    if not is_seen(actuator):
        return [(f"actuator ({actuator.kind})", "not seen in the data, and left out")]
    if isinstance(actuator, Limits):
        stops = {
            "low": (actuator.low, actuator.low_std),
            "high": (actuator.high, actuator.high_std),
        }
        return [
            (f"{side} limit", with_error(*stop) if np.isfinite(stop[0]) else "not reached")
            for side, stop in stops.items()
        ]
    if isinstance(actuator, Backlash):
        return [("backlash", with_error(actuator.width, actuator.width_std))]
    if isinstance(actuator, RateLimit):
        per = f" per {time_unit.strip() or 'unit of time'}"
        return [("rate limit", with_error(actuator.rate, actuator.rate_std, per))]
    points = np.linspace(actuator.inputs[0], actuator.inputs[-1], 5)
    pairs = (f"{x:.4g} -> {v:.4g}" for x, v in zip(points, actuator.apply(points)))
    return [("actuator curve", ", ".join(pairs))]
