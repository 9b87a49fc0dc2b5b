"""The exact cost of other sticky valves near a fit, once its plant has taken one step to adapt."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer
from sktd._identification.prediction_error.noise_spectrum import by_burst
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.response import Response
from sktd._identification.prediction_error.stiction_model import StictionModel, allowed_valves
from sktd._identification.prediction_error.whitening import whitened
from sktd._typing import Array

_OFFSETS = np.geomspace(0.002, 1.0, 10)  # Of the band, for the profile of the cost.
_FURTHER_GAIN = 1.5  # Times the fit's, in one round of narrowing.
_MOST_VALUES = 2**21  # Of the paths that are held at once.


class ValveProfile:
    """`valve` is the one behind which `fit` was made. For a linear fit its band is 0."""

    def __init__(self, fit: Fit, valve: StictionModel) -> None:
        objective, index = fit.objective, valve.index
        self.fit, self.valve, self.response = fit, valve, fit.responses()[index]
        self.plant = Response(objective.channels[index], fit.dens[index], fit.delays[index])
        gain = objective.layout.nums[index].stop - 1
        others = np.delete(fit.jacobian[: objective.layout.load.start], gain, axis=0)
        if objective.record.cycles:
            cycles = np.hstack(
                [s.cycles for s in objective.record.segments if s.cycles is not None]
            )
            others = np.vstack([others, self._white(cycles)])
        self.known = orthonormalizer(others) @ others
        self.target = self._new(fit.residual + self.response)

    def _white(self, rows: Array) -> Array:
        objective = self.fit.objective
        rows = rows[:, objective.counted]
        if objective.n_baseline:
            rows = objective.filtered(lambda t, x: _level(t, x, objective.n_baseline), rows)
        return whitened(objective, self.fit.dens, rows)

    def _new(self, rows: Array) -> Array:
        return rows - (rows @ self.known.T) @ self.known

    def _residuals(self, valves: Array) -> tuple[Array, Array]:
        """What each valve (rows) leaves with its own best gain, and that over the fit's."""
        valve, num, parts = self.valve, self.fit.nums[self.valve.index], []
        for number, segment in enumerate(self.fit.objective.record.segments):
            paths = valve.paths(np.vstack([valve.values, valves]), number)
            own = replace(segment, inputs=(valve.logged[number][0],))
            parts.append(self.plant.outputs(num, own, paths[1:] - paths[0]))
        x = self._new(self.response + self._white(np.hstack(parts)))
        gains = np.maximum(x @ self.target, 0.0) / (np.einsum("ij,ij->i", x, x) + 1e-300)
        return self.target - gains[:, None] * x, gains

    def _by_burst(self, valves: Array) -> tuple[Array, Array]:
        n_batches = min(len(valves), 1 + len(valves) * len(self.target) // _MOST_VALUES)
        found = map(self._residuals, np.array_split(valves, n_batches))
        sums, gains = zip(*((by_burst(left**2), own) for left, own in found))
        return np.vstack(sums), np.concatenate(gains)

    def costs(self, valves: Array) -> Array:
        """The sums of squares. A valve that hardly moves could match anything, at a huge gain."""
        sums, gains = self._by_burst(valves)
        return np.where(gains < _FURTHER_GAIN, sums.sum(axis=1), np.inf)

    def with_spreads(self) -> StictionModel:
        """The valve, with how far the band, the jump and the gain can go with a fit as good.

        A real valve leaves errors at each slip, so a rise of the cost is also held against its own
        scatter from burst to burst. For an exact model, the two rules agree.
        """
        values = self.valve.values
        offsets = values[0] * np.append(_OFFSETS, -_OFFSETS)
        ways = np.pad([[1, 0], [0, 1], [1, -1]], ((0, 0), (0, len(values) - 2)))
        valves = allowed_valves(values + np.vstack([np.outer(offsets, way) for way in ways]))
        (own, *others), gains = self._by_burst(np.vstack([values, valves]))
        rises = np.array(others) - own
        chance = np.maximum(4 * self.fit.variance, rises.std(axis=1) * np.sqrt(len(own)))
        alike = rises.sum(axis=1) < chance
        reach = np.abs(valves - values)[alike, :2].max(axis=0, initial=0.0)
        reach = np.maximum(np.sqrt(_OFFSETS[1] / _OFFSETS[0]) * reach, _OFFSETS[0] * values[0])
        spreads = np.append(reach, np.full(len(values) - 2, 0.1))
        gain_spread = float(np.abs(gains[1:][alike] - 1).max(initial=0.0))
        return replace(self.valve, spreads=spreads, gain_spread=gain_spread)


def _level(t: Array, rows: Array, count: int) -> Array:
    """The rows without a polynomial of `count` terms."""
    basis = np.linalg.qr(np.vander(t - t.mean(), count))[0]
    return rows - (rows @ basis) @ basis.T
