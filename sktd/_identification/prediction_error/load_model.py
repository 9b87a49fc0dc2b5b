"""The family of loads that a fit chooses from, and its parameters."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Channel
from sktd._linear.load import UNKNOWN, Load
from sktd._linear.polynomials import roots
from sktd._typing import Array

MOST_SHARED = 3  # Poles of one input. With more, the covariance loses its digits.
_FAINTEST = 1e-12  # Of a process noise: a weaker one is lost in the covariance's rounding.
_QUIET_BAND = 0.002  # In radians a step: about where the faintest load meets the noise.
_LIMITS = {  # Of the parameters, by the number of the load's own poles.
    0: np.ones((2, 0)),
    1: np.array([[1e-7, _FAINTEST], [5.0, 1e8]]),
    2: np.array([[1e-5, 1e-12, _FAINTEST, _FAINTEST], [5.0, 5.0, 1e8, 1e8]]),
}


@dataclass(frozen=True)
class Jumps:
    """In each segment, the instants at which a load has `process_noise` more: `count` steps.

    `smooth` are the values of the load without them, which serve where no step is known.
    """

    times: list[Array]
    count: int
    process_noise: float
    smooth: Array


@dataclass(frozen=True)
class LoadModel:
    """The parameters of a load that shares some of the plant's poles, and adds up to two.

    It always shares integrators and the poles of inputs that may be unstable, since no simulation
    can follow those. If it enters with an input, `through`, it shares that input's poles too.

    `values` are logarithms. With one added pole, they are its rate and its process noise. With two,
    they are a and b in p^2 + a p + b, then the process noises of the outer and the inner lag. With
    none, there is no load, and only the plant's state is followed. A `held` model is not fitted.

    The process noises hold for shared poles that divide the power at the frequency `band` by
    `loss`. For other poles they are rescaled to keep that power, which the data fix far better than
    any pole.
    """

    values: Array
    through: int | None = None
    held: bool = False
    jumps: Jumps | None = None
    band: float = 1.0
    loss: float | None = None

    @property
    def n_own(self) -> int:
        """How many poles the load adds to those that it shares with the plant."""
        return len(self.values) // 2

    @property
    def limits(self) -> Array:
        """The least and the greatest `values`."""
        return np.log(_LIMITS[self.n_own])

    def at(self, values: Array) -> "LoadModel":
        """This load with other `values`, cut to their limits."""
        return replace(self, values=np.clip(values, *self.limits))

    def extra(self, segment: int, t: Array) -> Array | None:
        """The process noise that the jumps add on a segment's rows; None without jumps."""
        if self.jumps is None:
            return None
        extra = np.zeros(len(t) + 1)
        extra[np.searchsorted(t, self.jumps.times[segment])] = self.jumps.process_noise
        return extra[:-1]

    def with_jumps(
        self, jumps: Jumps, channels: tuple[Channel, ...], dens: list[Array]
    ) -> "LoadModel":
        """A first guess of this load with `jumps`, and with less process noise between them.

        It may be fainter than the covariance can hold. The excess lies at low frequencies, and must
        not change with the shared poles, or it would pull them along.
        """
        rates, loss = self._shared_rates(channels, dens), self.loss
        loss = loss and loss * _attenuation(rates, _QUIET_BAND) / _attenuation(rates, self.band)
        fainter = self.values - np.repeat([0, 2], self.n_own)
        return replace(self, jumps=jumps, band=_QUIET_BAND, loss=loss).at(fainter)

    def without_jumps(self) -> "LoadModel":
        """The load as it was before it was given jumps, for rows whose jumps are not known."""
        return replace(self, values=self.jumps.smooth, jumps=None) if self.jumps else self

    def shared(self, channels: tuple[Channel, ...]) -> list[int]:
        """The inputs whose poles the load passes through."""
        return [k for k, channel in enumerate(channels) if channel.unstable or k == self.through]

    def _shared_rates(self, channels: tuple[Channel, ...], dens: list[Array]) -> list[complex]:
        """The decay rates of the plant's poles that the load passes through, slowest first.

        Only the `MOST_SHARED` slowest count, with any that tie with them.
        """
        rates = [-pole for k in self.shared(channels) for pole in roots(dens[k]).tolist()]
        rates += [0j] * any(channel.integrator for channel in channels)
        rates.sort(key=lambda rate: rate.real)
        fastest = max([0.0, *(rate.real for rate in rates[:MOST_SHARED])])
        return [rate for rate in rates if rate.real <= fastest]

    def load(self, channels: tuple[Channel, ...], dens: list[Array]) -> Load:
        """The load as a chain of lags, with the poles that grow fastest next to the output."""
        rates, values = self._shared_rates(channels, dens), np.exp(self.values).tolist()
        scale = _attenuation(rates, self.band) / self.loss if self.loss else 1.0
        noises = [0.0] * len(rates) + [scale * noise for noise in values[self.n_own :]]
        noises[-1] = max(noises[-1], _FAINTEST)
        rates += (-roots(np.array([1.0, *values[: self.n_own]]))).tolist()
        return Load(np.array(rates), np.array(noises), np.full(len(noises), UNKNOWN))

    @classmethod
    def guess(
        cls,
        n_own: int,
        through: int | None,
        channels: tuple[Channel, ...],
        dens: list[Array],
        band: float,
        rate: float,
    ) -> "LoadModel":
        """A load that wanders back at `rate`, and sinks into the sensor's noise at `band`."""
        shape = {0: [], 1: [rate, 1], 2: [band / 2, band * rate / 2, 1, 1]}[n_own]
        model = cls(np.log(shape), through)
        rates = model.load(channels, dens).rates.tolist()
        chains = (rates[: len(rates) - k] for k in range(n_own, -1, -1))
        shared, *losses = (_attenuation(chain, band) for chain in chains)
        process_noises = np.multiply(losses, [0.1, 1.0][2 - n_own :])
        values = np.log(np.append(shape[:n_own], process_noises))
        return replace(model, band=band, loss=shared).at(values)


def _attenuation(rates: list[complex], band: float) -> float:
    """By how much these lags divide the power at a frequency."""
    return math.prod((band**2 + abs(rate) ** 2) / (1 + abs(rate)) ** 2 for rate in rates)
