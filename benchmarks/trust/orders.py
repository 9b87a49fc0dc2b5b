"""How often automatic selection picks the true orders of the paper's two cases, at 15 dB.

`n_poles` and `n_zeros` are both "auto", and only `max_delay` is given. Coloured noise is AR(1)
with a coefficient of 0.9 over one mean step, and has the variance of the white noise it replaces.
"""

import numpy as np

import sktd
from benchmarks import paper, signals, situations


def measure(seed: int, case: int, clock: str, noise: str) -> dict:
    """Select the orders of one record."""
    plant = paper.CASES[case]
    X, y = plant.make(sampling=clock, snr_db=15, random_state=seed)
    if coefficient := situations.NOISES[noise]:
        _, noise_free = plant.make(sampling=clock, snr_db=None, random_state=seed)
        coloured = signals.ar1_noise(np.random.default_rng([seed, 1]), X[:, 0], coefficient)
        y = noise_free + np.std(y - noise_free) * coloured
    estimator = sktd.RedundantDelayEstimator("auto", "auto", max_delay=paper.MAX_DELAY).fit(X, y)
    chosen = (int(estimator.n_poles_[0]), int(estimator.n_zeros_[0]))
    return {"success": chosen == (plant.given["n_poles"], plant.given["n_zeros"]), "orders": chosen}
