"""From a fitted plant to PID settings whose robustness holds over its plausible models."""

from sktd._linear.pid_forms import Settings
from sktd.tuning._feedforward import Feedforward
from sktd.tuning._margins import Margins, margins
from sktd.tuning._plan import StepTest, plan_test
from sktd.tuning._result import Tuning
from sktd.tuning._simulation import simulate_loop
from sktd.tuning._tune import tune

__all__ = [
    "Feedforward",
    "Margins",
    "Settings",
    "StepTest",
    "Tuning",
    "margins",
    "plan_test",
    "simulate_loop",
    "tune",
]
