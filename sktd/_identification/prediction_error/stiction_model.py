"""A sticky valve in a fit: the two-parameter textbook model, or one with slips timed from y."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sktd._identification.prediction_error.actuator_model import INSIDE, ActuatorModel
from sktd._linear.actuator_paths import stick_slips
from sktd._linear.actuators import Stiction
from sktd._linear.held_input import HeldInput
from sktd._linear.rounding import TINY
from sktd._typing import Array


@dataclass(frozen=True)
class StictionModel(ActuatorModel):
    """The textbook valve. `values` are the band, the jump, and the first segments' starts.

    A start is the valve's offset from its command, from -1 to 1 times the gap at which it breaks
    free.

    A slip comes a row sooner or later, so the cost has no useful slope: only `search.stiction`
    moves the values, and it measures the `spreads` within which they fit as well. For the
    covariance, values that are nudged from those of `origin` follow the secants over those spreads.
    """

    spreads: Array | None = None
    origin: "StictionModel | None" = None

    @property
    def actuator(self) -> Stiction:
        """The valve, with no band and no jump if there are no values."""
        band, jump = self.values[:2].tolist() or (0.0, 0.0)
        return Stiction(band, jump)

    def estimate(self, covariance: Array, undetermined: Array) -> Stiction:
        """The valve, with half of each spread for a standard error. The covariance is not used."""
        assert self.spreads is not None
        band_std, jump_std = (self.spreads[:2] / 2).tolist()
        return replace(self.actuator, band_std=band_std, jump_std=jump_std)

    def offset(self, segment: int) -> float:
        """The position less the command before a segment, from its fitted start."""
        return float(self.values[segment + 2 : segment + 3].sum() * self.values[:2].sum() / 2)

    def at(self, values: Array) -> Self:
        """The valve with nudged values, whose path is linearised about this one's."""
        if np.array_equal(values, self.values):
            return self
        return replace(
            self, values=values, origin=self if len(values) == len(self.values) else None
        )

    def paths(self, values: Array, segment: int, rows: slice = slice(None)) -> Array:
        """For each row of `values`: the position before a segment, then at its logged `rows`."""
        (held, level), (band, jump) = self.logged[segment], values.T[:2]
        offsets = values[:, segment + 2 : segment + 3].sum(axis=1) * (band + jump) / 2
        u = np.append(level, held.u[rows])
        return stick_slips(u, (band + jump) / 2, (band - jump) / 2, level + offsets)

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        """Each segment's travel and first position: exact, or linearised about `origin`."""
        if self.origin is None:
            return self._exact_paths
        change, found = self.values - self.origin.values, []
        for (held, position), secants in zip(self.origin._exact_paths, self.origin._secants):
            moved = change @ secants
            found.append((held.with_values(held.u + moved[1:] - moved[0]), position + moved[0]))
        return found

    @cached_property
    def _exact_paths(self) -> list[tuple[HeldInput, float]]:
        """Each segment's travel and first position by the stick-slip law, computed once."""
        return super().passed_on()

    @cached_property
    def _secants(self) -> list[Array]:
        """In each segment, how the earlier position and the path change with each value (rows)."""
        assert self.spreads is not None
        ends = [allowed_valves(self.values + side * np.diag(self.spreads)) for side in (1, -1)]
        widths, found = (ends[0] - ends[1]).diagonal()[:, None] + TINY, []
        for number, ((logged, _), (held, _)) in enumerate(zip(self.logged, self._exact_paths)):
            high, low = np.split(self.paths(np.vstack(ends), number), 2)
            samples = np.append(0, np.searchsorted(logged.t, held.t, side="right"))
            found.append((high - low)[:, samples] / widths)
        return found


def allowed_valves(values: Array) -> Array:
    """Rows of a `StictionModel`'s values, clipped to 0 <= jump <= band and |start| < 1."""
    band = np.maximum(values[:, :1], 0.0)
    starts = np.clip(values[:, 2:], -INSIDE, INSIDE)
    return np.hstack([band, np.clip(values[:, 1:2], 0.0, band), starts])


@dataclass(frozen=True)
class ObservedStictionModel(ActuatorModel):
    """A valve whose friction differs from slip to slip, with the slips timed from the output.

    `values` holds the distance by which it stops short of the command. It broke free at gaps of
    `static` on average, with the standard error `static_std`. For each segment's samples, `tracks`
    has the command at the last move and that move's sign.
    """

    tracks: tuple[Array, ...] = ()
    static: float = 0.0
    static_std: float = 0.0

    @property
    def actuator(self) -> Stiction:
        """The textbook valve with the same average friction."""
        sliding = max(float(self.values.sum()), 0.0)
        return Stiction(self.static + sliding, max(self.static - sliding, 0.0))

    def estimate(self, covariance: Array, undetermined: Array) -> Stiction:
        """That valve, with the errors of the gap and of the sliding distance combined."""
        # If the gain can make up for it, the distance is anywhere from none to the whole gap.
        anywhere = self.static / 2
        sliding_std = anywhere if undetermined[0] else min(abs(covariance[0, 0]) ** 0.5, anywhere)
        std = float(np.hypot(self.static_std, sliding_std))
        return replace(self.actuator, band_std=std, jump_std=std)

    @property
    def step_bounds(self) -> Array:
        """Bounds that keep the sliding distance from 0 to 90% of the gap at a slip."""
        return np.array([-self.values, np.maximum(0.9 * self.static - self.values, 0) / 2])

    def passed_on(self) -> list[tuple[HeldInput, float]]:
        """Each segment's travel and first position, with the slips at their estimated times."""
        if not len(self.values):
            return super().passed_on()
        paths = (command - sign * self.values[0] for command, sign in self.tracks)
        return [(held.with_values(v - v[0]), v[0]) for (held, _), v in zip(self.logged, paths)]
