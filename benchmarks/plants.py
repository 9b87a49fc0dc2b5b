"""Random plants and records in tiers of difficulty.

Every case has a random gain and gain sign, offsets on the input and the output, a time unit from
1e-3 to 1e3, and 1,500 or 3,000 rows. Its clock is regular, has steps that jitter by 80%, or has
lost 30% of its samples. The input is held between the logged rows, and the plant starts at rest
at the first input value. The noise is white, and the SNR compares variances, so offsets do not
count.

ordinary
    1 to 4 poles from 0.03 to 0.3 rad a sample, damping down to 0.08, up to 2 zeros, 5 to 30 dB,
    a delay of up to 20% of the record.
hard
    3 to 6 poles from 0.015 to 1 rad a sample, damping down to 0.02, up to 3 zeros, 0 to 30 dB,
    a delay of up to 35% of the record.
slow
    1 or 2 real poles with time constants from 100 to 20,000 samples, no zeros, 5 to 30 dB,
    a delay of up to 20% of the record. Nearly half the records are shorter than the plant's
    longest time constant.
slow-long
    The same, but such a record grows to between 1 and 3 times that time constant, and to 20,000
    rows at most.

Frequencies, dampings and time constants are log-uniform. Zeros are drawn like poles, and a third
lie in the right half-plane. The input is binary, a few steps, one pulse or filtered noise; in
the slow tiers it is on-off or a single step. It first moves within 30% of the record, so the
response begins inside the record at any delay. `max_delay` is the tier's longest delay plus 5%
of the record, and so says nothing of the case's own delay.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks import signals
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction

CLOCKS = ("regular", "jitter", "dropouts")
MAX_ROWS = 20_000
ALLOWED_EXCESS = 5.0


@dataclass(frozen=True)
class Tier:
    """The limits of a tier. Frequencies are in rad a sample, the delay is a share of the record."""

    n_poles: tuple[int, int]
    frequencies: tuple[float, float]
    min_damping: float
    max_zeros: int
    snr_db: tuple[float, float]
    longest_delay: float
    inputs: tuple[str, ...] = ("binary", "steps", "pulse", "noise")
    grows: bool = False


TIERS = {
    "ordinary": Tier((1, 4), (0.03, 0.3), 0.08, 2, (5, 30), 0.20),
    "hard": Tier((3, 6), (0.015, 1.0), 0.02, 3, (0, 30), 0.35),
    "slow": Tier((1, 2), (1 / 20_000, 1 / 100), 1.0, 0, (5, 30), 0.20, ("on-off", "step")),
}
TIERS["slow-long"] = replace(TIERS["slow"], grows=True)


@dataclass(frozen=True)
class Case:
    """A record (X holds time and the input), the truth behind it, and what a fit is told."""

    X: np.ndarray
    y: np.ndarray
    noise_free: np.ndarray
    noise_variance: float
    model: DelayedTransferFunction
    n_poles: int
    n_zeros: int
    max_delay: float
    input_kind: str
    clock_kind: str
    snr_db: float
    time_unit: float

    @property
    def given(self) -> dict:
        """What every method is told: the orders and the largest delay."""
        return {"n_poles": self.n_poles, "n_zeros": self.n_zeros, "max_delay": self.max_delay}

    def excess_error(self, prediction: np.ndarray) -> float:
        """Return a fit's squared error less the true plant's, in noise variances.

        The fit succeeds if this is at most `ALLOWED_EXCESS`.
        """
        excess = np.sum((self.y - prediction) ** 2) - np.sum((self.y - self.noise_free) ** 2)
        return float(excess / self.noise_variance)


def random_case(tier: str, seed: int) -> Case:
    """Draw a case of one of the `TIERS`."""
    limits = TIERS[tier]
    rng = np.random.default_rng([seed, list(TIERS).index(tier)])
    poles, zeros = random_poles_and_zeros(rng, limits)
    clock_kind, input_kind = str(rng.choice(CLOCKS)), str(rng.choice(limits.inputs))
    samples = signals.clock(rng, clock_kind, _row_count(rng, limits, 1 / np.abs(poles).min()))
    u = log_uniform(rng, 0.1, 10) * (_input(rng, input_kind, samples) + rng.uniform(-5, 5))

    unit = log_uniform(rng, 1e-3, 1e3)
    t = unit * samples
    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    delay = rng.uniform(0, limits.longest_delay) * t[-1]
    model = model_from_roots(poles / unit, zeros / unit, gain, delay)

    response = model.simulate(t, u)
    noise_free = response + rng.uniform(-20, 20) * response.std()
    snr_db = rng.uniform(*limits.snr_db)
    std = signals.noise_std(response, snr_db)
    return Case(
        X=np.column_stack([t, u]),
        y=noise_free + std * rng.standard_normal(len(t)),
        noise_free=noise_free,
        noise_variance=std**2,
        model=model,
        n_poles=len(poles),
        n_zeros=len(zeros),
        max_delay=float((limits.longest_delay + 0.05) * t[-1]),
        input_kind=input_kind,
        clock_kind=clock_kind,
        snr_db=snr_db,
        time_unit=unit,
    )


def random_poles_and_zeros(rng: Generator, limits: Tier) -> tuple[np.ndarray, np.ndarray]:
    """Draw the poles and zeros of a strictly proper plant, in rad a sample."""
    fewest, most = limits.n_poles
    n_poles = int(rng.integers(fewest, most, endpoint=True))
    n_zeros = int(rng.integers(min(limits.max_zeros, n_poles - 1), endpoint=True))
    return _roots(rng, n_poles, limits, 0.0), _roots(rng, n_zeros, limits, 1 / 3)


def model_from_roots(
    poles: np.ndarray, zeros: np.ndarray, gain: float, delay: float
) -> DelayedTransferFunction:
    """Return the model with these poles and zeros, static gain and delay."""
    den, num = np.poly(poles).real, np.atleast_1d(np.poly(zeros)).real
    return DelayedTransferFunction(num * gain * den[-1] / num[-1], den, delay)


def _roots(rng: Generator, count: int, limits: Tier, right_share: float) -> np.ndarray:
    roots: list[complex] = []
    while len(roots) < count:
        root = log_uniform(rng, *limits.frequencies) * (1 if rng.random() < right_share else -1)
        if limits.min_damping < 1 and count - len(roots) >= 2 and rng.random() < 0.5:
            angle = np.arccos(log_uniform(rng, limits.min_damping, 1))
            roots += [root * np.exp(1j * angle), root * np.exp(-1j * angle)]
        else:
            roots.append(root)
    return np.array(roots, dtype=complex)


def _row_count(rng: Generator, limits: Tier, time_constant: float) -> int:
    n_rows = int(rng.choice([1500, 3000]))
    if time_constant <= n_rows or not limits.grows:
        return n_rows
    return min(MAX_ROWS, int(np.ceil(time_constant * log_uniform(rng, 1, 3))))


def _input(rng: Generator, kind: str, t: np.ndarray) -> np.ndarray:
    if kind == "binary":
        return signals.binary(rng, t, period=log_uniform(rng, 2, 30))
    if kind == "noise":
        return signals.filtered_noise(rng, len(t), cutoff=log_uniform(rng, 0.05, 1))
    duration = t[-1]
    first = rng.uniform(0.02, 0.29) * duration
    if kind == "step":
        return signals.staircase(t, [first], [1.0])
    if kind == "pulse":
        return signals.staircase(t, [first, first + log_uniform(rng, 15, duration / 4)], [1.0, 0.0])
    if kind == "steps":
        edges = np.sort([first, *rng.uniform(first, 0.9 * duration, rng.integers(1, 6))])
        sizes = rng.choice([-1, 1], len(edges)) * rng.uniform(0.3, 1, len(edges))
        return signals.staircase(t, edges, np.cumsum(sizes))
    spells = log_uniform(rng, 0.03, 0.4) * duration * rng.uniform(0.5, 1.5, 70)
    edges = first + np.cumsum([0.0, *spells])
    return signals.staircase(t, edges, np.arange(1, len(edges) + 1) % 2)
