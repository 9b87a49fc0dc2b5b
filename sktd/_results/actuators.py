"""The fitted actuators in the user's units, with their errors, and in words."""

from dataclasses import replace

import numpy as np

from sktd._identification.inference.uncertainty import Uncertainty
from sktd._identification.prediction_error.output_error import Fit
from sktd._linear.actuators import Actuator, Backlash, Curve, Limits, RateLimit, Stiction
from sktd._results.estimates import with_error
from sktd._rows.parameters import InputSpec
from sktd._rows.scaling import Units

# What stands for an actuator that the data do not show: it does nothing, with infinite errors.
_UNSEEN: dict[str, Actuator] = {
    "limits": Limits(low_std=np.inf, high_std=np.inf),
    "backlash": Backlash(0.0, np.inf),
    "stiction": Stiction(0.0, 0.0, np.inf, np.inf),
    "curve": Curve(np.arange(2.0), np.arange(2.0), np.full(2, np.inf)),
    "rate": RateLimit(np.inf, np.inf),
}
_LEVELS = ("low", "high", "inputs", "outputs")  # Fields that shift with the input's zero.
_LABELS = {
    "low": "low limit",
    "high": "high limit",
    "width": "backlash",
    "band": "stiction band",
    "jump": "slip jump",
    "rate": "rate limit",
}


def unscaled_actuators(
    fit: Fit, uncertainty: Uncertainty, units: Units, specs: list[InputSpec]
) -> dict[int, Actuator]:
    """Every actuator that was asked for or found, by its input's position among all the inputs."""
    found = {k: _UNSEEN[s.actuator] for k, s in enumerate(specs) if s.actuator}
    for k in (model.index for model in fit.objective.actuators if len(model.values)):
        found[units.active[k]] = unscaled_actuator(fit, uncertainty, units, k)
    return found


def unscaled_actuator(fit: Fit, uncertainty: Uncertainty, units: Units, k: int) -> Actuator:
    """The actuator of the fit's input `k`, with its standard errors, in the user's units."""
    pairs = zip(fit.objective.actuators, fit.objective.layout.actuators)
    model, place = next(pair for pair in pairs if pair[0].index == k)
    covariance, undetermined = uncertainty.covariance[place, place], uncertainty.undetermined[place]
    scaled, centre = model.estimate(covariance, undetermined), float(units.u_centres[k])
    scale = float(units.u_scales[k]) / (units.step if scaled.kind == "rate" else 1)
    fields = {name: centre * (name in _LEVELS) + scale * x for name, x in vars(scaled).items()}
    return replace(scaled, **fields)


def sizes(actuator: Actuator) -> list[tuple[str, float, float]]:
    """The label, value and standard error of each scalar parameter. A `Curve` has none."""
    fields = vars(actuator)
    return [(_LABELS[x], fields[x], fields[f"{x}_std"]) for x in _LABELS if x in fields]


def is_seen(actuator: Actuator) -> bool:
    """Whether any of the actuator's parameters has a finite standard error."""
    stds = [value for name, value in vars(actuator).items() if name.endswith("_std")]
    return bool(np.isfinite(stds).any())


def actuator_lines(actuator: Actuator, time_unit: str) -> list[tuple[str, str]]:
    """The label and the text of each line that describes an actuator in a summary."""
    if not is_seen(actuator):
        return [(f"actuator ({actuator.kind})", "not seen in the data, and left out")]
    if isinstance(actuator, Curve):
        points = np.linspace(actuator.inputs[0], actuator.inputs[-1], 5)
        pairs = (f"{x:.4g} -> {v:.4g}" for x, v in zip(points, actuator.apply(points)))
        return [("actuator curve", ", ".join(pairs))]
    per = f" per {time_unit.strip() or 'unit of time'}" if actuator.kind == "rate" else ""
    return [
        (label, with_error(value, std, per) if np.isfinite(value) else "not reached")
        for label, value, std in sizes(actuator)
    ]
