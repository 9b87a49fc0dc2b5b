"""From the flags of a log and of a model to the signals and the estimator that takes them."""

import argparse
from typing import Any

import sktd
from sktd._cli.arguments import estimator_parameters
from sktd._cli.signals import Signals, load_signals

Estimator = sktd.RedundantDelayEstimator | sktd.MultiOutputDelayEstimator


def load_problem(options: argparse.Namespace) -> tuple[Estimator, Signals]:
    """The estimator, not yet fitted, and the log's signals. Each command that fits starts here."""
    signals = load_signals(options)
    parameters: dict[str, Any] = estimator_parameters(options) | signals.extra_columns
    estimator = sktd.RedundantDelayEstimator(record_column=signals.record_column, **parameters)
    if len(signals.outputs) > 1:
        return sktd.MultiOutputDelayEstimator(estimator), signals
    return estimator, signals
