"""Plants and records that several test modules share."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import WOOD_BERRY
from sktd import DelayedTransferFunction, RedundantDelayEstimator, SRIVCDelayEstimator
from sktd.datasets import fetch_record, make_record

PLANT = DelayedTransferFunction([2], [0.25, 0.7, 1], 3.217)
LAG = DelayedTransferFunction([-1.5], [0.8, 1], 1.234)
both_estimators = pytest.mark.parametrize("cls", [RedundantDelayEstimator, SRIVCDelayEstimator])
both_clocks = pytest.mark.parametrize("sampling", ["regular", "irregular"])


def record(model=PLANT, n_samples=1200, seed=0, snr_db=20, **options):
    """A record with a mean step of 0.05 s."""
    return make_record(model, n_samples, dt=0.05, snr_db=snr_db, random_state=seed, **options)


def noisy(y, seed=0, snr_db=20):
    return y + np.std(y) * 10 ** (-snr_db / 20) * np.random.default_rng(seed).normal(size=len(y))


def two_inputs(seed=0, snr_db=20, **options):
    X, y = record(PLANT, seed=seed, snr_db=None, **options)
    u = np.repeat(np.random.default_rng(seed).normal(size=len(y) // 12), 12)
    return np.column_stack([X, u]), noisy(y + LAG.simulate(X[:, 0], u), seed, snr_db)


def assert_delay_found(estimator, delay=PLANT.delay, largest_std=0.05):
    """Within four standard errors, which must themselves be small."""
    assert estimator.delay_std_ < largest_std
    assert abs(estimator.delay_ - delay) < 4 * estimator.delay_std_


def measured(name, **options):
    try:
        return fetch_record(name, download_if_missing=False, **options)
    except FileNotFoundError:
        pytest.skip(f"The measured record {name!r} is absent: set SKTD_DATA to its folder.")


def wood_berry(seed=0):
    """The log of a distillation column whose two outputs never share a row, and its models."""
    rng, t = np.random.default_rng(seed), 0.25 * np.arange(1600)
    inputs = rng.choice([-1.0, 1.0], (2, 40)).repeat(40, axis=1)
    log, models = pd.DataFrame({"t": t, "reflux": inputs[0], "steam": inputs[1]}), []
    for name, rows in ("top", np.s_[::2]), ("bottom", np.s_[1::6]):
        paths = [
            DelayedTransferFunction([k], [lag, 1], delay) for k, lag, delay in WOOD_BERRY[name]
        ]
        y = sum(model.simulate(t, u) for model, u in zip(paths, inputs))
        log[name] = pd.Series(noisy(y, rng, 35))[rows]
        models.append(paths)
    return log, models
