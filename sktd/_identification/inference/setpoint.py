"""The set-point as an instrument: it moves the input, and the load cannot move it.

The likelihood is right only if the load's model is. Whatever the load, the controller and its
limits, the true plant leaves errors that do not follow the set-point's moves. So the likeliest fit
is checked against that, and gives way to the instrumental estimate if it fails (Hausman's test).
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import orthonormalizer, solve
from sktd._identification.data.record import Segment, Settings
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult, best_of
from sktd._identification.prediction_error.whitening import whitened
from sktd._linear.rounding import SAME_TIME
from sktd._typing import Array

_REFUTED = 30.0  # In noise variances: chi-squared for a few parameters, with room for heavy tails.
_LONGEST_LAG = 8192  # In steps, or an eighth of the segment.
_LAG_RATIO = 2**0.5  # From one window after a move to the next.


class _Windows:
    """An orthonormal basis for whatever follows the set-point's moves in one segment."""

    def __init__(self, segment: Segment, t: Array) -> None:
        """Span the set-point's changes over log-spaced lags, on the rows soon after a move."""
        self.rows, self.basis = np.zeros(0, dtype=int), np.zeros((0, 0))
        held, longest = segment.setpoint, min(segment.t[-1] / 8, _LONGEST_LAG)
        if held is None or not held.u.any() or longest < 2:
            return
        moves = held.t[1:][held.changes[1:]]
        latest = np.searchsorted(moves, t, side="right") - 1
        self.rows = np.flatnonzero((latest >= 0) & (t - moves[latest] < longest))
        count = int(np.log(longest) / np.log(_LAG_RATIO)) + 1
        # Not from lag 0, since in manual a set-point may track the output.
        lags = np.unique(np.rint(np.geomspace(1, longest, count))) - SAME_TIME
        windows = np.diff([held.at(t[self.rows] - lag) for lag in lags], axis=0)
        self.basis = orthonormalizer(windows) @ windows

    def __call__(self, rows: Array) -> Array:
        """The projection of signals (rows) on the basis."""
        projected = np.zeros(rows.shape)
        projected[..., self.rows] = (rows[..., self.rows] @ self.basis.T) @ self.basis
        return projected


class SetpointCheck:
    """Tests of a fit that use the set-point's moves as instruments."""

    def __init__(self, best: RefinementResult) -> None:
        """Build the instruments of each segment."""
        self.best, objective = best, best.fit.objective
        self._windows = tuple(_Windows(s, s.t[rows]) for s, rows in objective.rows)

    def _projected(self, rows: Array) -> Array:
        """The projection of signals (rows) on the instruments, segment by segment."""
        parts = self.best.fit.objective.split(rows)
        return np.hstack([windows(part) for windows, part in zip(self._windows, parts)])

    def wald(self, fit: Fit) -> float:
        """The Wald statistic of the model's response to the set-point's moves."""
        output = fit.responses().sum(axis=0) + fit.residual
        whole, left = np.sum(self._projected(np.array([output, fit.residual])) ** 2, axis=1)
        return float(whole - left) / fit.variance

    def refutes(self) -> bool:
        """Whether the residual follows the set-point's moves more than another plant's would."""
        fit = self.best.fit
        rows = self._projected(fit.jacobian[: fit.objective.layout.load.start])
        gradient = rows @ fit.residual
        scores = rows * fit.residual
        covariance = fit.variance * rows @ rows.T + scores @ scores.T
        return bool(2 * gradient @ solve(covariance, gradient, 1e-6) > _REFUTED)

    def instrumental(self, settings: Settings) -> RefinementResult:
        """The instrumental-variable estimate, with the load held as it is.

        Its Jacobian stays projected on the instruments, so that its standard errors are theirs.
        """
        fit, load = self.best.fit, self.best.fit.objective.load
        objective = replace(fit.objective, load=load and replace(load, held=True))
        guesses = [(each.dens, each.delays) for each in (fit, *self.best.other_minima)]
        best = best_of(replace(objective, instruments=self._windows), guesses, settings)
        residual = whitened(objective, best.fit.dens, best.fit.error)
        return replace(
            best, fit=replace(best.fit, objective=objective, residual=residual), other_minima=()
        )
