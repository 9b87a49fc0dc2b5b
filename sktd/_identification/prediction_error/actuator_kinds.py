"""The `ActuatorModel` for each word that the `actuator` parameter takes."""

from sktd._identification.prediction_error.actuator_model import (
    ActuatorModel,
    BacklashModel,
    CurveModel,
    LimitsModel,
    RateModel,
)
from sktd._identification.prediction_error.stiction_model import StictionModel

KINDS: dict[str, type[ActuatorModel]] = {
    "limits": LimitsModel,
    "backlash": BacklashModel,
    "curve": CurveModel,
    "rate": RateModel,
    "stiction": StictionModel,
}
