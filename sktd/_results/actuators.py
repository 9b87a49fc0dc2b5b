"""The fitted actuators in the user's units, with their errors, and in words."""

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


def unscaled_actuators(
    fit: Fit, uncertainty: Uncertainty, units: Units, specs: list[InputSpec]
) -> dict[int, Actuator]:
    """Every actuator that was asked for or found, by its input's position among all the inputs."""
    found = {k: _UNSEEN[s.actuator] for k, s in enumerate(specs) if s.actuator}
    for k in (model.index for model in fit.objective.actuators if len(model.values)):
        found[units.active[k]] = unscaled_actuator(fit, uncertainty, units, k)
    return found


def unscaled_actuator(fit: Fit, uncertainty: Uncertainty, units: Units, k: int) -> Actuator:
    """The actuator of the fit's input `k`."""
    pairs = zip(fit.objective.actuators, fit.objective.layout.actuators)
    model, place = next(pair for pair in pairs if pair[0].index == k)
    covariance, void = uncertainty.covariance[place, place], uncertainty.undetermined[place]
    centre, scale = float(units.u_centres[model.index]), float(units.u_scales[model.index])
    return model.estimate(covariance, void)._rescaled(centre, scale, units.step)


def is_seen(actuator: Actuator) -> bool:
    """Whether the data determine anything of it."""
    stds = [value for name, value in vars(actuator).items() if name.endswith("_std")]
    return bool(np.isfinite(stds).any())


def actuator_lines(actuator: Actuator, time_unit: str) -> list[tuple[str, str]]:
    """Labels and texts for a summary."""
    if not is_seen(actuator):
        return [(f"actuator ({actuator.kind})", "not seen in the data, and left out")]
    per = f" per {time_unit.strip() or 'unit of time'}" * actuator._per_time
    lines = [
        (label, with_error(value, std, per) if np.isfinite(value) else "not reached")
        for label, value, std in actuator._sizes()
    ]
    table = ", ".join(f"{x:.4g} -> {v:.4g}" for x, v in actuator._table())
    return lines or [(f"actuator {actuator.kind}", table)]
