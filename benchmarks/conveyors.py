"""How well the volume is found when the flow varies threefold within the record.

A record has 3,000 rows and white noise at 15 to 35 dB. The flow steps, cycles or wanders between
its lowest value and three times that, and in a quarter of the records it also stops twice. At the
lowest flow the delay is 30 to 200 rows. The held input moves to a random level every 10 to 80 rows.

belt
    What is put on comes off: a pure gain.
hopper
    A lag of 2 to 30 rows follows, which the flow does not change.
pipe
    That lag is in inverse proportion to the flow too.

The output is summed from the step responses of each move, and shares no code with sktd.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks import signals
from benchmarks.forms import levels
from benchmarks.signals import log_uniform
from sktd import RedundantDelayEstimator

KINDS = ("belt", "hopper", "pipe")
TOLERANCE = 0.02


@dataclass(frozen=True)
class Conveyor:
    """X (time, input, flow), y with and without its noise, the volume, and the parameters."""

    X: np.ndarray
    y: np.ndarray
    clean: np.ndarray
    volume: float
    settings: dict


def _flow(rng: Generator, t: np.ndarray) -> np.ndarray:
    shapes = [
        levels(rng, t, rng.uniform(150, 600)),
        np.sin(2 * np.pi * (t / rng.uniform(300, 2000) + rng.random())),
        signals.filtered_noise(rng, len(t), log_uniform(rng, 0.003, 0.03)),
    ]
    shape = shapes[rng.integers(3)]
    flow = 1 + 2 * (shape - shape.min()) / np.ptp(shape)
    for first in rng.integers(len(t) - 100, size=2 * (rng.random() < 0.25)):
        flow[first : first + rng.integers(20, 100)] = 0.0
    return flow


def conveyor(kind: str, seed: int, n_rows: int = 3000) -> Conveyor:
    """Draw a record of one of the `KINDS`."""
    rng = np.random.default_rng([seed, KINDS.index(kind), 13])
    t = np.arange(float(n_rows))
    u, flow = levels(rng, t, log_uniform(rng, 10, 80)), _flow(rng, t)
    volume, lag, unit = rng.uniform(30, 200), log_uniform(rng, 2, 30), log_uniform(rng, 0.01, 100)
    passed = np.append(0.0, np.cumsum(flow[:-1]))
    clean = np.full(len(t), u[0])
    for row in np.flatnonzero(np.diff(u)) + 1:
        beyond = passed - passed[row] - volume
        if beyond[-1] < 0:
            break
        first = np.argmax(beyond >= 0)
        age = beyond / 2 if kind == "pipe" else t - t[first] + beyond[first] / flow[first - 1]
        shape = 1.0 if kind == "belt" else -np.expm1(-age[first:] / lag)
        clean[first:] += (u[row] - u[row - 1]) * shape
    clean *= rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    y = clean + signals.noise_std(clean, rng.uniform(15, 35)) * rng.standard_normal(len(t))
    scales = "all" if kind == "pipe" else "delay"
    settings = {"n_poles": int(kind != "belt"), "flow_column": 2, "flow_scales": scales}
    return Conveyor(np.column_stack([t, u, unit * flow]), y, clean, unit * volume, settings)


def measure(seed: int, kind: str) -> dict:
    """Fit one record."""
    case = conveyor(kind, seed)
    estimator = RedundantDelayEstimator(**case.settings).fit(case.X, case.y)
    error, ((low, high),) = estimator.volumes_[0] / case.volume - 1, estimator.volume_interval()
    return {
        "success": abs(error) <= TOLERANCE,
        "volume_error": error,
        "covered": low <= case.volume <= high,
        "warnings": " ".join(estimator.warning_codes_),
    }
