"""The methods that every kind of actuator has, so that no caller need tell the kinds apart."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear.actuator_paths import crossings, with_corners
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

Sizes = list[tuple[str, float, float]]  # A label, a value and its standard error.


class ActuatorBase(ABC):
    """What every kind of actuator can do."""

    kind: ClassVar[str]
    _per_time: ClassVar[bool] = False  # Whether its sizes are speeds.

    @abstractmethod
    def _rescaled(self, centre: float, scale: float, step: float) -> Self:
        """The same for an input of `centre` + `scale` u, and a time of `step` t."""

    def _sizes(self) -> Sizes:
        """Its parameters, unless it is a table."""
        return []

    def _table(self) -> list[tuple[float, float]]:
        """If it is a table, a few logged values and what reaches the plant for each."""
        return []

    @abstractmethod
    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        """What reaches the plant, between the samples too. `position` is the actuator's before."""

    @abstractmethod
    def _follower(self, position: float, step: float) -> Callable[[float], float]:
        """For simulating a loop: from each command in turn, `step` apart, to the position."""

    def _sweeps(self, u: Array, reach: float) -> list[tuple[Array, Array]]:
        """Its sweeps over the rising values `u`; none if it can only be drawn over time.

        Each has logged values, and what reaches the plant in rows: as estimated, and then with
        parameters that are off by `reach` standard errors.
        """
        return []

    def _extremes(self, reach: float) -> list[Self]:
        """If it has no sweeps, the same with parameters that are off by `reach` standard errors."""
        return []

    def _settled(self, level: float, offset: float) -> float:
        """The position under a steady input. Within a play, it lies `offset` above the input."""
        return level + offset


class StaticActuator(ActuatorBase):
    """An actuator with no memory, which is straight between its `_bends`."""

    @abstractmethod
    def apply(self, u: ArrayLike) -> Array:
        """Give what reaches the plant for each logged value in `u`."""

    @abstractmethod
    def _bends(self) -> Array:
        """The logged values at which the slope changes, in rising order."""

    def _driven(self, held: HeldInput, position: float) -> HeldInput:
        t, u = held.t, held.u
        if held.hold == "foh":
            t, u = with_corners(t, u, *crossings(u, self._bends()))
        return HeldInput(t, self.apply(u), held.hold, held.times)

    def _settled(self, level: float, offset: float) -> float:
        return float(self.apply(level))

    def _follower(self, position: float, step: float) -> Callable[[float], float]:
        return lambda command: float(self.apply(command))


def margins(std: float, reach: float) -> Array:
    """No error, and `reach` standard errors down and up; none at all if that is not known."""
    return np.array([0.0, -1.0, 1.0]) * (reach * std if np.isfinite(std) else 0.0)
