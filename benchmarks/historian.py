"""How often the best fit is found in a historian's compressed log.

A random plant with 1 or 2 poles, of 10 to 100 s, has a delay of up to 200 s. Its input steps 6 to
24 times in 4,000 s, and is stored only when it changes. The output is read every second, with
noise of 0.1% to 1% of its spread, and compressed with a tolerance of 3% to 15% of it:

deadband  a reading is stored when it differs from the last stored one by the tolerance
door      (swinging door) a reading is stored when no straight line from the last stored one can
          stay within the tolerance of the readings since

The fit is told the number of poles and `max_gap=inf`. It succeeds if its squared error is at most
that of the true plant plus five of the true plant's mean squares.
"""

import numpy as np

import sktd
from benchmarks import plants, signals
from benchmarks.situations import Record

N_READINGS = 4000


def deadband(y: np.ndarray, tolerance: float) -> list[int]:
    """Return the readings that have moved by the tolerance since the last one stored."""
    stored = [0]
    for k, value in enumerate(y):
        if abs(value - y[stored[-1]]) > tolerance:
            stored.append(k)
    return stored


def swinging_door(y: np.ndarray, tolerance: float) -> list[int]:
    """Return the corners of a polygon that stays near the evenly spaced readings."""
    stored, lowest, highest = [0], -np.inf, np.inf
    for k in range(1, len(y)):
        rise, run = y[k] - y[stored[-1]], k - stored[-1]
        lowest = max(lowest, (rise - tolerance) / run)
        highest = min(highest, (rise + tolerance) / run)
        if lowest > highest:
            stored.append(k - 1)
            lowest, highest = y[k] - y[k - 1] - tolerance, y[k] - y[k - 1] + tolerance
    return [*stored, len(y) - 1]


COMPRESSIONS = {"deadband": deadband, "door": swinging_door}


def compressed(seed: int, compression: str) -> Record:
    """Return the stored points of one log. Each signal is NaN where only the other was stored."""
    rng = np.random.default_rng(seed)
    t = np.arange(float(N_READINGS))
    limits = plants.Tier((1, 2), (0.01, 0.1), 0.3, 0, (40, 60), 0.05)
    gain = rng.choice([-1, 1]) * signals.log_uniform(rng, 0.1, 10)
    delay = rng.uniform(0, limits.longest_delay * N_READINGS)
    model = plants.model_from_roots(*plants.random_poles_and_zeros(rng, limits), gain, delay)
    count = int(rng.integers(6, 25))
    edges = (np.arange(1, count + 1) + rng.choice([0, 0.4]) * rng.uniform(-1, 1, count)) / (
        count + 1
    )
    u = signals.staircase(t, edges * N_READINGS, rng.standard_normal(count))
    noise_free = model.simulate(t, u)
    std = signals.noise_std(noise_free, rng.uniform(*limits.snr_db))
    y = noise_free + std * rng.standard_normal(N_READINGS)

    has_u = np.diff(u, prepend=np.nan) != 0
    tolerance = signals.log_uniform(rng, 0.03, 0.15) * noise_free.std()
    has_y = np.isin(t, COMPRESSIONS[compression](y, tolerance))
    rows = has_u | has_y
    X = np.column_stack([t, np.where(has_u, u, np.nan)])[rows]
    settings = {"n_poles": len(model.poles), "max_gap": np.inf}
    return Record(X, np.where(has_y, y, np.nan)[rows], noise_free[rows], std, (model,), settings)


def measure(seed: int, compression: str) -> dict:
    """Compare the fit's squared error, and its delay, with the true plant's."""
    record = compressed(seed, compression)
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(record.X, record.y)
    true_squares = (record.y - record.noise_free) ** 2
    excess = np.nansum((record.y - estimator.predict(record.X)) ** 2 - true_squares)
    error = estimator.delay_ - record.delays[0]
    fits = excess <= plants.ALLOWED_EXCESS * np.nanmean(true_squares)
    return {"success": fits, "delay_error": error, "points": np.isfinite(record.y).sum()}
