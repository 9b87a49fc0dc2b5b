"""Score tests: would a richer model fit better? They ask the residual, and need no refit.

They are lenient, since all that they decide is which extensions are worth fitting.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import correlate, lfilter

from sktd._identification.data.normal_equations import orthonormalizer
from sktd._identification.inference.misfit import SHOWS, is_coloured, is_slow
from sktd._identification.inference.readings import robust_std
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.noise_spectrum import by_burst
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.whitening import whitened
from sktd._linear.actuators import play
from sktd._linear.rounding import ROUNDING, TINY
from sktd._typing import Array

_CLIPPED = 3  # In standard deviations: one step of a load must not pass for a pattern.
_CHANCE = 9  # In noise variances, plus two for each direction: noise gets there once in 300.
_PEAK = 4.8  # In standard errors: the best of some thousand lags seldom reaches this by chance.
_MATERIAL = 1e-3  # Of a response's energy, which is 3% of its size.
_PLAYS = (0.04, 0.11, 0.22)  # Of the range. In a loop, only a backlash of like width shows.
_KNEES = 4  # Levels at which the gain may change, evenly spread over the input's range.
_COLOUR_SHARE = 0.4  # Of a residual's coloured part: chance seldom explains so much.
_CHANGE = 18  # In noise variances: the same for the best time at which to split a record.
_LEAST_SHARE = 0.03  # Of what the record says about the plant, on each side of a split.


class Scores:
    """A fit's residual and derivatives, behind a filter that takes any colour out of the noise."""

    def __init__(self, fit: Fit) -> None:
        """Prewhiten the fit, and clip and standardise what its Jacobian leaves of the residual."""
        self.fit, self._noise = fit, None
        self._answers: dict[tuple[object, int], object] = {}
        if not sandwich_errors(fit).noise_spectrum.is_white:
            parts = fit.objective.split(fit.residual)
            self._noise = Autoregression.select(parts, np.log(len(fit.residual)))
        self._jacobian = self._prewhitened(fit.jacobian)
        self._fitted_basis = orthonormalizer(self._jacobian) @ self._jacobian
        residual = self._prewhitened(fit.residual)
        self._variance = float(np.mean(residual**2)) + TINY
        limit = _CLIPPED * robust_std(residual)
        self._residual = self._orthogonal_part(np.clip(residual, -limit, limit))
        self._residual /= np.sqrt(np.mean(self._residual**2)) + TINY
        self._responses = self._prewhitened(fit.responses())

    def answer(self, test: Callable[["Scores", int], object], index: int) -> object:
        """The outcome of a test for one input, which several extensions may ask for."""
        if (test, index) not in self._answers:
            self._answers[test, index] = test(self, index)
        return self._answers[test, index]

    def _prewhitened(self, rows: Array) -> Array:
        """Signals (rows) through the residual's autoregression, if the residual is coloured."""
        return self.fit.objective.filtered(self._noise, rows) if self._noise else rows

    def _orthogonal_part(self, rows: Array) -> Array:
        """What of these signals (rows) the fit's parameters could not have produced."""
        return rows - (rows @ self._fitted_basis.T) @ self._fitted_basis

    def _is_significant(self, directions: Array, index: int) -> bool:
        """Whether these regressors (rows) explain more of the residual than chance would."""
        new = self._orthogonal_part(directions)
        new = new[np.sum(new**2, axis=1) > ROUNDING * np.sum(directions**2, axis=1)]
        score = np.sum((orthonormalizer(new) @ (new @ self._residual)) ** 2)
        return bool(score > max(_CHANCE + 2 * len(new), self._material_score(index)))

    def _material_score(self, index: int) -> float:
        """The least score that matters: a share of an input's response, or 0 in white noise.

        No model of a load or a real plant is exact, so a significant score may still be trifling.
        """
        energy = np.sum(self._responses[index] ** 2) / self._variance
        return float(_MATERIAL * energy) if self.fit.objective.load or is_slow(self.fit) else 0.0

    def _echoes(self, index: int) -> tuple[bool, bool]:
        """Whether the residual holds a copy of an input's response before it, and after it."""
        response = self._responses[index] - self._responses[index].mean()
        count = len(self._residual)
        products = np.abs(correlate(self._residual, response, method="fft"))
        found = []
        for side in np.arange(count - 1), np.arange(count, 2 * count - 1):
            peak = side[products[side].argmax()]
            shifted = np.roll(response, peak - count + 1)
            # One step of a load matches some move at some lag; an echo follows all the moves.
            sums, energies = by_burst(shifted * self._residual), by_burst(shifted**2)
            size = np.sum(sums) / (np.sum(energies) + TINY)
            scatter = max(np.sum((sums - size * energies) ** 2), np.sum(energies))
            found.append(bool(products[peak] > _PEAK * scatter**0.5))
        return found[0], found[1]

    def _transients(self, index: int) -> Array:
        """An input's response through six high-pass filters (rows), from fast to slow."""
        response = self.fit.responses()[index]
        response = response - response[0]
        kept = np.exp(-np.geomspace(0.7, 5 / len(response), 6))
        return np.array([lfilter([a, -a], [1, -a], response) for a in kept])

    def leads(self, index: int) -> bool:
        """Whether the output may move before the model lets it."""
        at = self.fit.objective.layout.delays[index]
        return self.fit.delays[index] < 1 or self._echoes(index)[0] or not self._jacobian[at].any()

    def echoes(self, index: int) -> bool:
        """Whether the output may answer the input a second time."""
        return self._echoes(index)[1]

    def lacks_dynamics(self, index: int) -> bool:
        """Whether more poles or zeros may help: the response through other lags, or echoed."""
        return self._would_help(self._transients(index), index) or self.echoes(index)

    def is_nonlinear(self, index: int) -> bool:
        """Whether the response may depend on the input's level, direction, or size of move.

        A gain that changes at one level is lost among so many directions, and is tested alone.
        """
        fit, objective = self.fit, self.fit.objective
        plant, segments = fit.plant(index), objective.record.segments
        values = np.concatenate([s.inputs[index].u + s.levels[index] for s in segments])
        knees, parts = np.linspace(values.min(), values.max(), _KNEES + 2)[1:-1], []
        for segment in segments:
            held, level = segment.inputs[index], segment.levels[index]
            u, moves = held.u + level, np.diff(held.u, prepend=0.0)
            bent = [np.maximum(u, knee) - max(level, knee) for knee in knees]
            slack = [play(held.u, share * np.ptp(u), 0.0) - held.u for share in _PLAYS]
            distortions = [*bent, u**2 - level**2, u**3 - level**3, *slack, np.cumsum(moves**3)]
            levels = [*np.maximum(level, knees), level**2, level**3] + [0.0] * len(distortions)
            signals = zip(map(held.with_values, distortions), levels)
            rows = [plant.driven_by(fit.nums[index], segment, *each) for each in signals]
            parts.append(np.vstack([*rows, np.gradient(rows[-1]) if len(segment.t) > 1 else [0]]))
        directions = np.hstack(parts)[:, objective.counted]
        directions -= directions.mean(axis=1, keepdims=True)
        directions = whitened(objective, fit.dens, directions)
        bends = self._prewhitened(directions[:_KNEES])
        is_bent = any(self._is_significant(each[None], index) for each in bends)
        return is_bent or self._would_help(directions[_KNEES:], index)

    def _would_help(self, directions: Array, index: int) -> bool:
        """Whether these regressors (rows) are significant, or explain the residual's colour.

        A misfit may itself be that colour, and prewhitening then hides it from the score test. A
        few regressors follow much of any smooth misfit, so they must matter or leave only noise.
        """
        fit = self.fit
        if self._is_significant(self._prewhitened(directions), index):
            return True
        if self._noise is None or not self._noise.order or fit.objective.load:
            return False
        rows = np.vstack([directions, fit.jacobian])
        basis = orthonormalizer(rows) @ rows
        left = fit.residual - (basis @ fit.residual) @ basis
        explained, count = fit.cost - left @ left, len(left)
        if explained <= _COLOUR_SHARE * (fit.cost - count * self._noise.variances[-1]):
            return False
        noise = Autoregression.select(fit.objective.split(left), np.log(count))
        return bool(explained > count * SHOWS**2 or not is_coloured(noise.spectrum))

    def change(self, index: int) -> int | None:
        """The counted row at which an input's gain or delay changes most clearly, if they may."""
        at = self.fit.objective.layout.delays[index]
        best, row = max(_CHANGE, self._material_score(index)), None
        transients = self._prewhitened(self._transients(index)[:4])
        for direction in self._responses[index], self._jacobian[at], *transients:
            direction = direction - direction.mean()
            energy = float(direction @ direction) + TINY
            share = np.cumsum(by_burst(direction**2)) / energy
            sums = np.cumsum(by_burst(direction * self._residual))
            sums -= share * sums[-1]
            inner = np.abs(share - 0.5) < 0.5 - _LEAST_SHARE
            gains = inner * sums**2 / (energy * share * (1 - share) + TINY + ~inner)
            if gains.max() > best:
                best, row = gains.max(), (int(gains.argmax()) + 1) * len(direction) // len(gains)
        return row
