"""Continuous-time transfer functions with time delay, identified from logged data."""

from sktd._linear.model import DelayedTransferFunction
from sktd._warnings import IdentificationWarning

__all__ = ["DelayedTransferFunction", "IdentificationWarning"]
__version__ = "0.1.0"
