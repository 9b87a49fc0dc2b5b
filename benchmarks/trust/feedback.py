"""Whether the delay's interval holds the truth when a PI controller feeds the noise back.

The records are `benchmarks.situations.closed_loop`.
"""

import sktd
from benchmarks import situations


def measure(seed: int, noise: str, noise_order: int) -> dict:
    """Return the delay's error on one closed-loop record."""
    record = situations.closed_loop(seed, noise=noise)
    estimator = sktd.RedundantDelayEstimator(**record.settings, noise_order=noise_order)
    ((low, high),) = estimator.fit(record.X, record.y).delay_interval()
    return {
        "delay_error": estimator.delay_ - record.delays[0],
        "success": low <= record.delays[0] <= high,
        "warned": bool(estimator.warnings_),
    }
