"""Continuous-time transfer functions with time delay, identified from logged data."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from sktd._diagnostic import Diagnostic
    from sktd._estimators.multi_output import MultiOutputDelayEstimator
    from sktd._estimators.redundant import RedundantDelayEstimator
    from sktd._estimators.single_filter import SRIVCDelayEstimator
    from sktd._linear.actuators import Backlash, Curve, Limits, RateLimit, Stiction
    from sktd._linear.model import DelayedTransferFunction
    from sktd._linear.pid import PID
    from sktd._tracking.tracker import DelayTracker
    from sktd._warnings import IdentificationWarning

__all__ = [
    "Backlash",
    "Curve",
    "DelayTracker",
    "DelayedTransferFunction",
    "Diagnostic",
    "IdentificationWarning",
    "Limits",
    "MultiOutputDelayEstimator",
    "PID",
    "RateLimit",
    "RedundantDelayEstimator",
    "SRIVCDelayEstimator",
    "Stiction",
]
__version__ = "0.4.0"

# Names are imported on first use: scikit-learn takes a second to load, and the command must be
# running by then to answer Ctrl-C.
_HOMES = {
    "Backlash": "_linear.actuators",
    "Curve": "_linear.actuators",
    "DelayTracker": "_tracking.tracker",
    "DelayedTransferFunction": "_linear.model",
    "Diagnostic": "_diagnostic",
    "IdentificationWarning": "_warnings",
    "Limits": "_linear.actuators",
    "MultiOutputDelayEstimator": "_estimators.multi_output",
    "PID": "_linear.pid",
    "RateLimit": "_linear.actuators",
    "RedundantDelayEstimator": "_estimators.redundant",
    "SRIVCDelayEstimator": "_estimators.single_filter",
    "Stiction": "_linear.actuators",
}
_MODULES = ("datasets", "io", "metrics", "plotting", "survey", "theory", "tuning")

if not _typing.TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"sktd.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'sktd' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"sktd.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
