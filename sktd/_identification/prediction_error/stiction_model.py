"""A sticky valve in a fit: as the textbook has it, or with each slip where the output shows it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from sktd._identification.prediction_error.actuator_model import INSIDE, ActuatorModel
from sktd._linear.actuator_paths import stick_slips
from sktd._linear.actuators import Stiction
from sktd._linear.held_input import HeldInput
from sktd._typing import Array


@dataclass(frozen=True)
class StictionModel(ActuatorModel):
    """`values` are the band, the jump, and where each of the first segments starts, from -1 to 1.

    A slip comes a row sooner or later, so the cost has no useful slope: only `search.stiction`
    moves the values, and it measures the `spreads` within which they fit as well. For the
    covariance, values that are nudged from those of `origin` follow the secants over those spreads.
    """

    family = Stiction
    spreads: Array | None = None
    gain_spread: float = 0.0
    origin: "StictionModel | None" = None

    @property
    def gain_std(self) -> float:
        return self.gain_spread / 2 * bool(len(self.values))

    @property
    def actuator(self) -> Stiction:
        band, jump = self.values[:2].tolist() or (0.0, 0.0)
        return Stiction(band, jump)

    def estimate(self, covariance: Array, void: Array) -> Stiction:
        assert self.spreads is not None
        band_std, jump_std = (self.spreads[:2] / 2).tolist()
        return replace(self.actuator, band_std=band_std, jump_std=jump_std)

    @property
    def step_bounds(self) -> Array:
        return np.zeros((2, len(self.values)))

    def guesses(self) -> Iterator[Self]:
        return iter(())

    def offset(self, segment: int) -> float:
        return float(self.values[segment + 2 : segment + 3].sum() * self.values[:2].sum() / 2)

    def at(self, values: Array) -> Self:
        if np.array_equal(values, self.values):
            return self
        return replace(
            self, values=values, origin=self if len(values) == len(self.values) else None
        )

    def paths(self, values: Array, segment: int, rows: slice = slice(None)) -> Array:
        """The positions at a segment's logged samples, for each row of `values`."""
        (held, level), (band, jump) = self.logged[segment], values.T[:2]
        offsets = values[:, segment + 2 : segment + 3].sum(axis=1) * (band + jump) / 2
        u = np.append(level, held.u[rows])
        return stick_slips(u, (band + jump) / 2, (band - jump) / 2, level + offsets)

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        if self.origin is None:
            return self._passed_on
        change, found = self.values - self.origin.values, []
        for (held, position), secants in zip(self.origin._passed_on, self.origin._secants):
            moved = change @ secants
            found.append((held.with_values(held.u + moved[1:] - moved[0]), position + moved[0]))
        return found

    @cached_property
    def _passed_on(self) -> list[tuple[HeldInput, float]]:
        return super().passed_on()

    @cached_property
    def _secants(self) -> list[Array]:
        """In each segment, how the earlier position and the path change with each value (rows)."""
        assert self.spreads is not None
        ends = [allowed_valves(self.values + side * np.diag(self.spreads)) for side in (1, -1)]
        widths, found = (ends[0] - ends[1]).diagonal()[:, None] + 1e-300, []
        for number, ((logged, _), (held, _)) in enumerate(zip(self.logged, self._passed_on)):
            high, low = np.split(self.paths(np.vstack(ends), number), 2)
            samples = np.append(0, np.searchsorted(logged.t, held.t, side="right"))
            found.append((high - low)[:, samples] / widths)
        return found


def allowed_valves(values: Array) -> Array:
    """The nearest rows of a `StictionModel`'s values in which no valve overshoots its command."""
    band = np.maximum(values[:, :1], 0.0)
    starts = np.clip(values[:, 2:], -INSIDE, INSIDE)
    return np.hstack([band, np.clip(values[:, 1:2], 0.0, band), starts])


@dataclass(frozen=True)
class Slips:
    """When a valve moved. It broke free at gaps of `static`, to within `static_std` on average.

    For each segment's samples, `tracks` has the command at the last move and that move's sign.
    `penalty` is -2 log of the chance of those times.
    """

    tracks: list[Array]
    static: float
    static_std: float
    count: int
    penalty: float
    timing_std: float


@dataclass(frozen=True)
class ObservedStictionModel(ActuatorModel):
    """A real valve, whose friction differs from one slip to the next.

    `values` holds the distance by which it stops short of the command.
    """

    family = Stiction
    slips: Slips = field(kw_only=True)

    @property
    def actuator(self) -> Stiction:
        static, sliding = (self.slips.static, float(self.values[0])) if len(self.values) else (0, 0)
        return Stiction(static + max(sliding, 0.0), max(static - max(sliding, 0.0), 0.0))

    def estimate(self, covariance: Array, void: Array) -> Stiction:
        # If the gain can make up for it, the distance is anywhere from none to the whole gap.
        anywhere = self.slips.static / 2
        sliding_std = anywhere if void[0] else min(abs(covariance[0, 0]) ** 0.5, anywhere)
        std = float(np.hypot(self.slips.static_std, sliding_std))
        return replace(self.actuator, band_std=std, jump_std=std)

    @property
    def penalty(self) -> float:
        return self.slips.penalty * len(self.values)

    @property
    def n_slips(self) -> int:
        return self.slips.count * len(self.values)

    @property
    def timing_std(self) -> float:
        return self.slips.timing_std * len(self.values)

    @property
    def step_bounds(self) -> Array:
        return np.array([-self.values, np.maximum(0.9 * self.slips.static - self.values, 0) / 2])

    def guesses(self) -> Iterator[Self]:
        return iter(())

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        if not len(self.values):
            return super().passed_on()
        paths = (at - way * self.values[0] for at, way in self.slips.tracks)
        return [(held.with_values(v - v[0]), v[0]) for (held, _), v in zip(self.logged, paths)]
