"""The PID law as a linear regression of the input on the output and the set-point.

Each equation compares the means over three blocks of rows. Their slope is free of the controller's
bias. Their curvature is also free of any constant set-point, so that a step of an unknown one, or
a move by hand, spoils only the few equations around it, which a robust fit discounts.

Short blocks suit an exact log. Long ones average out rounding, compression and what a fast
controller saw between the rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from sktd._identification.controller.signals import LoopSignals
from sktd._identification.data.normal_equations import FIRM_RIDGE, inverse
from sktd._typing import Array

# The terms of the law. The last two are 0 unless the set-point moves.
TERMS = PROPORTIONAL, INTEGRAL, DERIVATIVE, SETPOINT, SETPOINT_DERIVATIVE = range(5)

FEWEST_EQUATIONS = 15  # That share no rows: a few for each term.
_MOST_EQUATIONS = 2000  # More would add time, and no accuracy that matters.
_OUTLIER = 4.0  # In median absolute residuals: where an equation's weight has fallen to a quarter.
_REWEIGHTINGS = 3


def term(signals: LoopSignals, which: int, filter_time: float) -> Array:
    """The signal that one of the law's coefficients multiplies."""
    y = signals.y - signals.y.mean()
    setpoint = np.zeros(len(y))
    if signals.setpoint is not None and signals.setpoint_moves:
        setpoint = signals.setpoint - signals.setpoint.mean()
    if which == INTEGRAL:
        error = setpoint - y
        return np.cumsum(signals.steps * (error - signals.change(error) / 2))
    values = setpoint if which >= SETPOINT else -y
    if which in (PROPORTIONAL, SETPOINT) or not values.any():
        return values
    return _filtered_derivative(signals, values, filter_time)


def _filtered_derivative(signals: LoopSignals, values: Array, filter_time: float) -> Array:
    """s / (1 + filter_time s) applied to a signal, by backward differences as a controller does."""
    bands = np.empty((2, len(values)), order="F")
    bands[0] = np.where(signals.steps > 0, signals.steps + filter_time, filter_time or 1.0)
    bands[1] = -filter_time * ~np.roll(signals.opens, -1)
    return dtbtrs(bands, signals.change(values), uplo="L")[0]


def running_sums(signals: LoopSignals, values: Array) -> Array:
    """The cumulative sums of a signal over the rows on which the input moved."""
    return np.append(0.0, np.cumsum(values[signals.moved]))


@dataclass(frozen=True)
class Blocks:
    """Triples of blocks, each of `length` of the input's moves, within one stretch in automatic.

    `edges` has four rows of positions in `LoopSignals.moved`. An equation is the sum of the
    `running_sums` there, times `weights`. Only `independent` of the equations share no rows.
    """

    length: int
    edges: Array
    weights: Array
    independent: float
    is_slope: bool

    def __call__(self, sums: Array) -> Array:
        """A signal's value in each equation, from its `running_sums`. Rounding errors become 0."""
        parts = sums[self.edges] * self.weights
        total = parts.sum(axis=0)
        return np.where(np.abs(total) > 1e-13 * np.abs(parts[1]), total, 0.0)


def all_blocks(signals: LoopSignals) -> list[Blocks]:
    """Blocks of 1, 2, 4 and more moves, for as long as they give enough equations."""
    time_sums, stretches, found = running_sums(signals, signals.t), signals.stretches, []
    for length in 2 ** np.arange(len(stretches).bit_length()):
        firsts = np.flatnonzero(stretches[: 1 - 3 * length] == stretches[3 * length - 1 :])
        if (independent := float(len(firsts) / length)) < FEWEST_EQUATIONS:
            break
        firsts = firsts[:: max(length // 2, -(-len(firsts) // _MOST_EQUATIONS))]
        edges, independent = firsts + length * np.arange(4)[:, None], min(independent, len(firsts))
        before, after = np.diff(time_sums[edges], 2, axis=0)
        span = before + after
        curvature = np.array([after, -span, before]) / span
        slope = np.array([[-1], [0], [1]]) / span
        for is_slope, means in enumerate([curvature, slope]):
            weights = -np.diff(means, axis=0, prepend=0, append=0)
            found.append(Blocks(int(length), edges, weights, independent, bool(is_slope)))
    return found


@dataclass(frozen=True)
class Regression:
    """A robust fit to one set of equations, whose `terms` end with the slope's constant, if any.

    `swings` says how far each coefficient can move before the residual doubles.
    """

    blocks: Blocks
    terms: Array
    target: Array
    coefficients: Array
    swings: Array
    unexplained: float

    @classmethod
    def of(cls, blocks: Blocks, terms: Array, target: Array, guess: Array) -> "Regression":
        """Iteratively reweighted least squares, from a guess of the law's coefficients."""
        residual, floor = target - guess[: len(terms)] @ terms, 1e-7 * np.abs(target).mean()
        residual -= np.median(residual) if blocks.is_slope else 0.0
        terms = np.vstack([terms, np.full(len(target), float(blocks.is_slope))])
        for _ in range(_REWEIGHTINGS):
            weights = robust_weights(residual, np.abs(residual) + floor)
            weighted = terms * weights
            gram = weighted @ terms.T
            covariance = inverse(gram, FIRM_RIDGE)
            coefficients = covariance @ (weighted @ target)
            residual = target - coefficients @ terms
        sse, mean = weights @ residual**2, blocks.is_slope * (weights @ target) / weights.sum()
        swings = np.where(gram.diagonal() > 0, np.sqrt(sse * abs(covariance.diagonal())), np.inf)
        total = weights @ (target - mean) ** 2
        return cls(blocks, terms, target, coefficients, swings, sse / total if total else 1.0)

    def relative_error(self, which: int, size: float | None = None) -> float:
        """A coefficient's error, relative to itself or to `size`.

        That is two standard errors, plus the bias if errors in that term made all the residual.
        """
        size = abs(self.coefficients[which] if size is None else size)
        ratio = min(float(self.swings[which]) / (float(size) + 1e-100), 1e100)
        return ratio**2 + 2 * ratio / self.blocks.independent**0.5


def robust_weights(residual: Array, sizes: Array) -> Array:
    """Near 1 for residuals like the median of `sizes`, and near 0 for those far beyond it."""
    typical = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] + 1e-30
    return 1 / (1 + (residual / (_OUTLIER * typical)) ** 2) ** 2
