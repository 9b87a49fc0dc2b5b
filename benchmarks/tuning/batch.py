"""The optimiser on Åström and Hägglund's test batch: at Ms = 1.6, and at each rule's own Ms."""

from argparse import Namespace
from functools import reduce

import numpy as np

from benchmarks import report, runner
from sktd import DelayedTransferFunction
from sktd.tuning import tune

_LAGS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500]
_DELAYS = [0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1]


def _plant(
    lags: list, delay: float = 0.0, num: tuple = (1,), more: tuple = (1,)
) -> DelayedTransferFunction:
    return DelayedTransferFunction(num, reduce(np.polymul, [[lag, 1] for lag in lags], more), delay)


PLANTS = [
    *(_plant([lag], 1) for lag in [*_LAGS, 1000]),
    *(_plant([lag, lag], 1) for lag in [0.01, *_LAGS]),
    *(_plant([1, lag, lag]) for lag in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10)),
    *(_plant([1] * n) for n in range(3, 9)),
    *(_plant([1, a, a**2, a**3]) for a in np.arange(1, 10) / 10),
    *(_plant([1 - delay], delay, more=(1, 0)) for delay in _DELAYS),
    *(_plant([lag, 1 - delay], delay, (lag,)) for lag in (1, 2, 5, 10) for delay in _DELAYS),
    *(_plant([1] * 3, num=(-a, 1)) for a in np.arange(1, 12) / 10),
    *(_plant([1], more=(lag**2, 1.4 * lag, 1)) for lag in np.arange(1, 11) / 10),
]


def make_cases(options: Namespace) -> list[dict]:
    """Each plant with each kind of controller."""
    return runner.grid(number=range(1 if options.quick else len(PLANTS)), kind=["PI", "PID"])


def measure(number: int, kind: str) -> dict:
    """Return Ms over its limit, and the load error over each rule's."""
    plant = PLANTS[number]
    found = {"peak": tune(plant, kind).margins.max_sensitivity / 1.6}
    for method in "simc", "amigo":
        rule = tune(plant, kind, method=method).margins
        own = tune(plant, kind, max_sensitivity=rule.max_sensitivity).margins
        found[method] = own.load_iae / rule.load_iae
    return found | {"success": found["peak"] <= 1.005 and max(found["simc"], found["amigo"]) <= 1}


def print_tables(rows: list[dict]) -> None:
    """Print the worst and the median of each ratio."""
    lines = []
    for (kind,), own in report.groups(rows, "kind").items():
        peak, simc, amigo = (report.column(own, key) for key in ("peak", "simc", "amigo"))
        lines.append(
            [
                kind,
                len(own),
                f"{peak.max():.4f}",
                *(f"{f(x):.4f}" for x in (simc, amigo) for f in (report.median, max)),
            ]
        )
    header = [
        "Controller",
        "Plants",
        "Largest Ms/limit",
        "Error/SIMC's",
        "Worst/SIMC's",
        "Error/AMIGO's",
        "Worst/AMIGO's",
    ]
    report.print_table("The test batch", header, lines)
