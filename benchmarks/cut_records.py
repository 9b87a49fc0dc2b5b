"""Records cut from the middle of a slow plant's run, which start in motion after unlogged input.

A plant has one or two lags, the longer from a twentieth of the record's 1,500 rows to one and a
half times them, and a delay of up to a fifth of them. Its input switches at random every 30 to
200 rows, and the noise is white at 15 to 35 dB. A fit succeeds if its delay is within four of its
own standard errors of the truth, and if after the true delay its squared error is at most the true
plant's plus five noise variances.
"""

import numpy as np

import sktd
from benchmarks import signals
from benchmarks.plants import ALLOWED_EXCESS
from benchmarks.signals import log_uniform

N_ROWS = 1500


def measure(seed: int) -> dict:
    """Fit one record."""
    rng = np.random.default_rng([seed, 11])
    lags = log_uniform(rng, 0.05, 1.5) * N_ROWS * np.array([1, log_uniform(rng, 0.05, 0.5)])
    poles = -1 / lags[: rng.integers(1, 3)]
    delay = rng.uniform(0, 0.2 * N_ROWS)
    model = sktd.DelayedTransferFunction([np.prod(-poles)], np.poly(poles), delay)
    t = np.arange(5.0 * N_ROWS)
    u = signals.binary(rng, t, period=log_uniform(rng, 30, 200))
    X, clean = np.column_stack([t, u])[-N_ROWS:], model.simulate(t, u)[-N_ROWS:]
    std = signals.noise_std(clean, rng.uniform(15, 35))
    y = clean + std * rng.standard_normal(N_ROWS)

    estimator = sktd.RedundantDelayEstimator(len(poles), max_delay=0.25 * N_ROWS).fit(X, y)
    late = np.arange(N_ROWS) > 1.05 * delay + 2
    errors = (y - estimator.predict(X))[late], (y - clean)[late]
    excess = (errors[0] @ errors[0] - errors[1] @ errors[1]) / std**2
    return {
        "success": excess <= ALLOWED_EXCESS
        and abs(estimator.delay_ - delay) <= 4 * estimator.delay_std_,
        "excess": excess,
        "delay_error": estimator.delay_ - delay,
        "warned": bool(estimator.warnings_),
        "quiet": getattr(estimator, "disturbance_", "none") == "none",
    }
