"""Pictures of a fitted estimator, as scikit-learn Displays. Drawing needs ``sktd[plot]``."""

from sktd.plotting._actuator import ActuatorDisplay
from sktd.plotting._bode import BodeDisplay
from sktd.plotting._delay_cost import DelayCostDisplay
from sktd.plotting._fit import FitDisplay
from sktd.plotting._residual import ResidualDisplay
from sktd.plotting._search import ConvergenceDisplay
from sktd.plotting._step_response import StepResponseDisplay
from sktd.plotting._track import TrackDisplay
from sktd.plotting._tuning import TuningDisplay

__all__ = [
    "ActuatorDisplay",
    "BodeDisplay",
    "ConvergenceDisplay",
    "DelayCostDisplay",
    "FitDisplay",
    "ResidualDisplay",
    "StepResponseDisplay",
    "TrackDisplay",
    "TuningDisplay",
]
