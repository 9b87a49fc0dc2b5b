"""Continuous-time transfer functions with time delay, identified from logged data."""

from sktd._estimators.redundant import RedundantDelayEstimator
from sktd._estimators.single_filter import SRIVCDelayEstimator
from sktd._linear.model import DelayedTransferFunction
from sktd._warnings import IdentificationWarning

__all__ = [
    "DelayedTransferFunction",
    "IdentificationWarning",
    "RedundantDelayEstimator",
    "SRIVCDelayEstimator",
]
__version__ = "0.1.0"
