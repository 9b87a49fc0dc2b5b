"""How often the delay is found in awkward records, and in records with several inputs.

The default `RedundantDelayEstimator` is given the orders, `max_delay` and the layout of a record
from `benchmarks.situations`.

With one input, a fit succeeds when the delay is within four of its own standard errors of the
truth.

With several inputs, the delays are recovered when both of these hold:
- the squared error is at most the true plant's plus five noise variances;
- every delay is within four Cramér-Rao standard deviations of the truth, or within one step.

`benchmarks.records.rebuild(seed, situation)` gives a record back for study.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import sktd
from benchmarks import situations
from benchmarks.cramer_rao import delay_bounds
from benchmarks.plants import ALLOWED_EXCESS

SEVERAL_INPUTS: dict[str, Callable[[int], situations.Record]] = {
    "three-inputs": situations.three_inputs,
    "wood-berry-top": partial(situations.wood_berry, product="top"),
    "wood-berry-bottom": partial(situations.wood_berry, product="bottom"),
}


def rebuild(seed: int, situation: str) -> situations.Record:
    """Return the record of one case, with the estimator's settings and the truth."""
    return {**situations.SITUATIONS, **SEVERAL_INPUTS}[situation](seed)


def measure_one_input(seed: int, situation: str) -> dict:
    """Compare the delay's error with its standard error."""
    record = rebuild(seed, situation)
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(record.X, record.y)
    error, std = estimator.delay_ - record.delays[0], estimator.delay_std_
    return {"success": np.isfinite(std) and abs(error) <= 4 * std, "delay_error": error, "std": std}


def measure_several_inputs(seed: int, situation: str) -> dict:
    """Apply both parts of the recovery rule."""
    record = rebuild(seed, situation)
    X, y = record.X, record.y
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(X, y)
    excess = np.sum((y - estimator.predict(X)) ** 2) - np.sum((y - record.noise_free) ** 2)
    step = np.median(np.diff(X[:, 0]))
    allowed = np.maximum(4 * delay_bounds(record.models, X, record.noise_std), step)
    fits = excess <= ALLOWED_EXCESS * record.noise_std**2
    errors = estimator.delays_ - record.delays
    close = np.all(np.abs(errors) <= allowed)
    return {"success": fits and close, "fits": fits, "close": close, "delay_errors": errors}
