"""The delay's error when 2% of the output is replaced by spikes or by zeros.

The records are `benchmarks.situations.with_outliers`, on a regular clock for even seeds and an
irregular one for odd seeds. Huber's loss must err by at most half a step.
"""

import sktd
from benchmarks import paper, situations


def measure(seed: int, output: str) -> dict:
    """Return the delay's error on one record."""
    record = situations.with_outliers(seed, output, clock=paper.CLOCKS[seed % 2])
    estimator = sktd.RedundantDelayEstimator(**record.settings, loss="huber").fit(
        record.X, record.y
    )
    error = estimator.delay_ - record.delays[0]
    return {"success": abs(error) <= situations.STEP / 2, "delay_error": error}
