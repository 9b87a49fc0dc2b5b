"""Simulated records of the situations that real logs bring, each with the truth behind it.

Every generator takes a seed and returns a `Record`, to be fitted as
``RedundantDelayEstimator(**record.settings).fit(record.X, record.y)``.

Unless a generator says otherwise, the plant is 2 / (0.25 s² + 0.7 s + 1) with a delay drawn from
2 to 6 s, and starts at rest. There are 1,500 rows, 0.05 s apart on average. The input is a PRBS
with a period of 0.5 s, held between the rows, and the noise is white at 20 dB.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks import plants, signals
from sktd import DelayedTransferFunction

Models = Sequence[DelayedTransferFunction]

STEP = 0.05
N_ROWS = 1500
SNR_DB = 20.0
MAX_DELAY = 10.0
NOISES = {"white": 0.0, "coloured": 0.9}

# Gain, time constant and delay (minutes) from reflux and from steam to each composition.
WOOD_BERRY = {
    "top": [(12.8, 16.7, 1.0), (-18.9, 21.0, 3.0)],
    "bottom": [(6.6, 10.9, 7.0), (-19.4, 14.4, 3.0)],
}


@dataclass(frozen=True)
class Record:
    """X and y, the truth (one model for each input), and the estimator's parameters."""

    X: np.ndarray
    y: np.ndarray
    noise_free: np.ndarray
    noise_std: float
    models: tuple[DelayedTransferFunction, ...]
    settings: dict

    @property
    def delays(self) -> np.ndarray:
        """The true delay of each input."""
        return np.array([model.delay for model in self.models])


def plain(
    seed: int, *, clock: str = "regular", noise: str = "white", excitation: str = "prbs"
) -> Record:
    """The usual record, or one with a single "step" at a tenth of its length, or "two inputs"."""
    rng = np.random.default_rng(seed)
    t = STEP * signals.clock(rng, clock, N_ROWS)
    models, inputs = [_plant(rng)], [signals.prbs(rng, t)]
    if excitation == "step":
        inputs = [signals.staircase(t, [0.1 * t[-1]], [1.0])]
    elif excitation == "two inputs":
        models.append(DelayedTransferFunction([-1.5], [0.8, 1], rng.uniform(0.5, 8)))
        inputs.append(signals.binary(rng, t, period=0.8))
    return _driven(rng, t, inputs, models, ar_coefficient=NOISES[noise])


def missing_output(seed: int) -> Record:
    """70% of y is NaN."""
    record = plain(seed)
    missing = np.random.default_rng([seed, 1]).permutation(N_ROWS) < 0.7 * N_ROWS
    return replace(record, y=np.where(missing, np.nan, record.y))


def mid_run(seed: int) -> Record:
    """The middle third of a longer run: the plant is moving, and earlier inputs are unknown."""
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(3 * N_ROWS)
    model, u = _plant(rng), signals.prbs(rng, t)
    kept = slice(N_ROWS, 2 * N_ROWS)
    return _observed(rng, np.column_stack([t, u])[kept], model.simulate(t, u)[kept], [model])


def early_step(seed: int) -> Record:
    """One step on the second row, and a delay of 30% to 50% of the record."""
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(N_ROWS)
    model = _plant(rng, 0.3 * t[-1], 0.5 * t[-1])
    return _driven(rng, t, [signals.staircase(t, [t[1]], [1.0])], [model], max_delay=0.6 * t[-1])


def large_offsets(seed: int) -> Record:
    """y is near 350 and u is near 50."""
    record = plain(seed)
    return replace(
        record, X=record.X + [0, 50], y=record.y + 350, noise_free=record.noise_free + 350
    )


def short_runs(seed: int) -> Record:
    """Five runs of 15 s, labelled in the last column. Each clock starts at 0."""
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(N_ROWS // 5)
    model = _plant(rng)
    inputs = [signals.prbs(rng, t) + rng.uniform(-1, 1) for _ in range(5)]
    X = np.vstack([np.column_stack([t, u, np.full(len(t), run)]) for run, u in enumerate(inputs)])
    noise_free = np.concatenate([model.simulate(t, u) for u in inputs])
    return _observed(rng, X, noise_free, [model], record_column=2)


def integrating_tank(seed: int) -> Record:
    """A level 0.5 / (s (0.8 s + 1)) that an inflow of 40 balances. It is moving at the start."""
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(N_ROWS)
    rate, balance = 0.5, 40.0
    model = DelayedTransferFunction([rate], [0.8, 1, 0], rng.uniform(2, 6))
    u = balance + rng.uniform(-0.2, 0.2) + signals.prbs(rng, t, period=2.0)
    level = 100 + rate * (u[0] - balance) * t + model.simulate(t, u - u[0])
    return _observed(rng, np.column_stack([t, u]), level, [model], n_poles=1, integrator=True)


def unrelated_clocks(seed: int) -> Record:
    """The input is logged about every 0.13 s, the output every 0.05 s, and never together."""
    rng = np.random.default_rng(seed)
    output_times = STEP * (np.arange(N_ROWS) + rng.uniform(0.1, 0.9))
    input_times = 0.13 * signals.clock(rng, "jitter", N_ROWS)
    input_times = input_times[input_times < output_times[-1]]
    t = np.union1d(input_times, output_times)
    u = signals.staircase(t, input_times, signals.prbs(rng, input_times))
    record = _driven(rng, t, [u], [_plant(rng)])
    is_input = np.isin(t, input_times)
    X = np.column_stack([t, np.where(is_input, u, np.nan)])
    return replace(record, X=X, y=np.where(is_input, np.nan, record.y))


def three_inputs(seed: int) -> Record:
    """Three random plants with independent binary inputs, at 10 to 30 dB on 3,000 rows.

    The plants, delays and clocks are those of the ordinary tier of `benchmarks.plants`, with at
    most 2 poles. The inputs' effects on the output are within a factor of 3 of each other.
    """
    rng = np.random.default_rng(seed)
    limits = replace(plants.TIERS["ordinary"], n_poles=(1, 2))
    t = signals.clock(rng, rng.choice(plants.CLOCKS), 3000)
    inputs = [signals.binary(rng, t, signals.log_uniform(rng, 2, 30)) for _ in range(3)]
    models = []
    for u in inputs:
        roots = plants.random_poles_and_zeros(rng, limits)
        delay = rng.uniform(0, limits.longest_delay) * t[-1]
        effect = plants.model_from_roots(*roots, 1.0, delay).simulate(t, u).std()
        gain = rng.choice([-1, 1]) * signals.log_uniform(rng, 1, 3) / effect
        models.append(plants.model_from_roots(*roots, gain, delay))
    return _driven(rng, t, inputs, models, snr_db=rng.uniform(10, 30), max_delay=0.25 * t[-1])


def like_inputs(seed: int, n_inputs: int) -> Record:
    """Independent binary inputs, each through the usual plant with its own delay, at 30 dB."""
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(2 * N_ROWS)
    inputs = [signals.binary(rng, t, period=0.5) for _ in range(n_inputs)]
    return _driven(rng, t, inputs, [_plant(rng) for _ in inputs], snr_db=30.0)


def wood_berry(seed: int, product: str = "top") -> Record:
    """The "top" or "bottom" row of Wood and Berry's distillation column, logged every 0.35 min."""
    rng = np.random.default_rng(seed)
    t = 0.35 * np.arange(N_ROWS)
    models = [
        DelayedTransferFunction([k], [lag, 1], delay) for k, lag, delay in WOOD_BERRY[product]
    ]
    inputs = [signals.binary(rng, t, period=8.0) for _ in models]
    return _driven(rng, t, inputs, models, max_delay=30.0)


def with_outliers(seed: int, kind: str, *, clock: str = "regular") -> Record:
    """y is near 350: "clean", or 2% of it is "zeros" or "spikes" of 5 to 20 times its spread."""
    record = plain(seed, clock=clock)
    rng = np.random.default_rng([seed, 1])
    y = record.y + 350
    spikes = y + rng.choice([-1, 1], N_ROWS) * rng.uniform(5, 20, N_ROWS) * y.std()
    wrong = {"clean": y, "spikes": spikes, "zeros": np.zeros(N_ROWS)}[kind]
    y = np.where(rng.permutation(N_ROWS) < 0.02 * N_ROWS, wrong, y)
    return replace(record, y=y, noise_free=record.noise_free + 350)


def closed_loop(seed: int, *, noise: str = "white") -> Record:
    """A sampled PI controller acts on the noisy output, while the set point steps every 25 s.

    There are 3,000 rows, the delay is 1 to 3 s, and the noise is 15 dB below the set point.
    """
    rng = np.random.default_rng(seed)
    t = STEP * np.arange(2 * N_ROWS)
    model = _plant(rng, 1, 3)
    edges = np.arange(2.0, t[-1], 25.0)
    levels = (-1) ** np.arange(len(edges)) * rng.uniform(0.5, 1, len(edges))
    set_point = signals.staircase(t, edges, levels)
    std = signals.noise_std(set_point, 15)
    disturbance = std * signals.ar1_noise(rng, t, NOISES[noise])

    proportional, integral = 0.3 / model.gain, 0.5 * STEP / (model.gain * (model.delay + 0.7))
    control_num, control_den = [proportional + integral, -proportional], [1, -1]
    num, den = _sampled(model)
    loop: np.ndarray = np.polynomial.polynomial.polyadd(
        np.convolve(den, control_den), np.convolve(num, control_num)
    )
    u = lfilter(np.convolve(den, control_num), loop, set_point - disturbance)
    noise_free = model.simulate(t, u, initial_input=0.0)
    settings = _settings([model]) | {"initial_input": 0.0}
    y = noise_free + disturbance
    return Record(np.column_stack([t, u]), y, noise_free, std, (model,), settings)


def _sampled(model: DelayedTransferFunction) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact discrete-time form for a held input, in ascending powers of the shift."""
    den = np.poly(np.exp(STEP * model.poles)).real
    t = STEP * np.arange(int(model.delay / STEP) + len(den) + 2)
    pulse_response = model.simulate(t, (t == 0).astype(float), initial_input=0.0)
    return np.convolve(pulse_response, den)[: len(t)], den


def _plant(rng: Generator, shortest: float = 2.0, longest: float = 6.0) -> DelayedTransferFunction:
    return DelayedTransferFunction([2], [0.25, 0.7, 1], rng.uniform(shortest, longest))


def _settings(models: Models) -> dict:
    orders: dict[str, Any] = {
        "n_poles": [len(model.poles) for model in models],
        "n_zeros": [len(model.zeros) for model in models],
    }
    if len(models) == 1:
        orders = {name: value for name, (value,) in orders.items()}
    return orders | {"max_delay": MAX_DELAY}


def _driven(
    rng: Generator, t: np.ndarray, inputs: list[np.ndarray], models: Models, **options: Any
) -> Record:
    noise_free = np.sum([model.simulate(t, u) for model, u in zip(models, inputs)], axis=0)
    return _observed(rng, np.column_stack([t, *inputs]), noise_free, models, **options)


def _observed(
    rng: Generator,
    X: np.ndarray,
    noise_free: np.ndarray,
    models: Models,
    *,
    snr_db: float = SNR_DB,
    ar_coefficient: float = 0.0,
    **settings: Any,
) -> Record:
    std = signals.noise_std(noise_free, snr_db)
    if ar_coefficient:
        noise = signals.ar1_noise(rng, X[:, 0], ar_coefficient)
    else:
        noise = rng.standard_normal(len(X))
    y = noise_free + std * noise
    return Record(X, y, noise_free, std, tuple(models), _settings(models) | settings)


SITUATIONS = {
    "missing-output": missing_output,
    "mid-run": mid_run,
    "early-step": early_step,
    "large-offsets": large_offsets,
    "short-runs": short_runs,
    "integrating-tank": integrating_tank,
    "unrelated-clocks": unrelated_clocks,
}
