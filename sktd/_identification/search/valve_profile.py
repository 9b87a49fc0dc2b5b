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
    """The exact cost of other valves, with the rest of a fit adapted to each to first order.

    `valve` is the one behind which `fit` was made. For a linear fit its band is 0.
    """

    def __init__(self, fit: Fit, valve: StictionModel) -> None:
        objective, index = fit.objective, valve.index
        self.fit, self.valve, self.response = fit, valve, fit.responses()[index]
        self.plant = Response(objective.channels[index], fit.dens[index], fit.delays[index])
        gain = objective.layout.nums[index].stop - 1
        others = np.delete(fit.jacobian[: objective.layout.load.start], gain, axis=0)
        if objective.record.cycles:
            cycles = [s.cycles for s in objective.record.segments if s.cycles is not None]
            others = np.vstack([others, self._whiten(np.hstack(cycles))])
        self.other_effects = orthonormalizer(others) @ others
        self.target = self._project_out(fit.residual + self.response)

    def _whiten(self, rows: Array) -> Array:
        """Signals (rows) on the rows that count, detrended and whitened as the fit's error is."""
        objective = self.fit.objective
        rows = rows[:, objective.counted]
        if objective.n_baseline:
            rows = objective.filtered(lambda t, x: _detrended(t, x, objective.n_baseline), rows)
        return whitened(objective, self.fit.dens, rows)

    def _project_out(self, rows: Array) -> Array:
        """Signals (rows) less what the cycles and the parameters besides the gain can explain."""
        return rows - (rows @ self.other_effects.T) @ self.other_effects

    def _residuals(self, valves: Array) -> tuple[Array, Array]:
        """For each valve (rows): the residual at its best gain, and that gain over the fit's."""
        valve, num, parts = self.valve, self.fit.nums[self.valve.index], []
        for number, segment in enumerate(self.fit.objective.record.segments):
            paths = valve.paths(np.vstack([valve.values, valves]), number)
            alone = replace(segment, inputs=(valve.logged[number][0],))
            parts.append(self.plant.outputs(num, alone, paths[1:] - paths[0]))
        x = self._project_out(self.response + self._whiten(np.hstack(parts)))
        gains = np.maximum(x @ self.target, 0.0) / (np.einsum("ij,ij->i", x, x) + 1e-300)
        return self.target - gains[:, None] * x, gains

    def _burst_costs(self, valves: Array) -> tuple[Array, Array]:
        """For each valve: the sum of squares in each burst of rows, and the relative gain."""
        n_batches = min(len(valves), 1 + len(valves) * len(self.target) // _MOST_VALUES)
        found = map(self._residuals, np.array_split(valves, n_batches))
        sums, gains = zip(*((by_burst(errors**2), gains) for errors, gains in found))
        return np.vstack(sums), np.concatenate(gains)

    def costs(self, valves: Array) -> Array:
        """Each valve's sum of squares; infinite if it needs a much higher gain than the fit's.

        A valve that hardly moves could otherwise match anything, at a huge gain.
        """
        sums, gains = self._burst_costs(valves)
        return np.where(gains < _FURTHER_GAIN, sums.sum(axis=1), np.inf)

    def with_spreads(self) -> StictionModel:
        """The valve, with how far the band, the jump and the gain can go with a fit as good.

        A real valve leaves errors at each slip, so a rise of the cost is also compared with its
        scatter from burst to burst. For an exact model, the two rules agree.
        """
        values = self.valve.values
        offsets = values[0] * np.append(_OFFSETS, -_OFFSETS)
        directions = np.pad([[1, 0], [0, 1], [1, -1]], ((0, 0), (0, len(values) - 2)))
        valves = allowed_valves(
            values + np.vstack([np.outer(offsets, each) for each in directions])
        )
        (fitted, *others), gains = self._burst_costs(np.vstack([values, valves]))
        rises = np.array(others) - fitted
        chance = np.maximum(4 * self.fit.variance, rises.std(axis=1) * np.sqrt(len(fitted)))
        alike = rises.sum(axis=1) < chance
        reach = np.abs(valves - values)[alike, :2].max(axis=0, initial=0.0)
        reach = np.maximum(np.sqrt(_OFFSETS[1] / _OFFSETS[0]) * reach, _OFFSETS[0] * values[0])
        spreads = np.append(reach, np.full(len(values) - 2, 0.1))
        gain_spread = float(np.abs(gains[1:][alike] - 1).max(initial=0.0))
        return replace(self.valve, spreads=spreads, gain_std=gain_spread / 2)


def _detrended(t: Array, rows: Array, count: int) -> Array:
    """Each row less its least-squares polynomial in `t` of `count` terms."""
    basis = np.linalg.qr(np.vander(t - t.mean(), count))[0]
    return rows - (rows @ basis) @ basis.T
