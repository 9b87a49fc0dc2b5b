"""What a controller does besides PID: it spares small errors, and adds a feed-forward.

Both show in a regression of the input's move from one row to the next on the terms of a PID law.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from sktd._identification.controller.regression import FEWEST_EQUATIONS, robust_weights
from sktd._identification.controller.signals import LoopSignals
from sktd._identification.data.normal_equations import FIRM_RIDGE, inverse
from sktd._typing import Array

_MOST_ROWS = 20_000
_FEWEST = 3 * FEWEST_EQUATIONS  # Rows on each side of a gap's edge.
_STANDS_OUT = 5  # In usual residuals, or in standard errors.
_OFTEN = 0.4  # The share of a gap's moves that do. The others are too small to tell.
_LAGS = (2, 8, 32, 128)  # In rows. Their mix stands for a feed-forward's lead, lag and delay.


class Feedforward(NamedTuple):
    """What the controller adds to its output, and its lasting gain from each other input."""

    signal: Array
    gains: Array


def gap_width(signals: LoopSignals) -> float:
    """The error below which the controller departs from its law, as in a deadband; or 0.

    The law of the larger errors must miss the smaller ones by far more than it misses its own. A
    coarse log also blurs the law, but alike for all errors.
    """
    if signals.setpoint is None:
        return 0.0
    signals = signals[-_MOST_ROWS:]
    error, moves, acts = signals.error, signals.change(signals.u), _acting_rows(signals)
    recent = np.array([np.roll(error, k) for k in range(3)])
    size = np.abs(recent).min(axis=0) * (np.ptp(np.sign(recent), axis=0) == 0)
    # The row before stands for any filter. A law that shrinks each error also integrates less.
    terms = _pid_terms(signals)
    earlier = np.roll([moves, *terms[2:]], 1, axis=1)
    terms = np.vstack([terms, earlier, signals.steps * np.sign(error)])
    rows = np.flatnonzero(acts)[np.argsort(size[acts])]
    largest = rows[-max(len(rows) // 25, _FEWEST) :]
    if len(rows) < 3 * _FEWEST or np.mean(moves[largest] != 0) < 0.9:
        return 0.0
    misses = np.abs(moves - _robust_fit(terms[:, largest], moves[largest])[0] @ terms)
    usual = np.quantile(misses[largest], 0.75) + 1e-6 * np.abs(moves[largest]).mean()
    excess = np.cumsum((misses[rows] > _STANDS_OUT * usual) - _OFTEN)
    return float(size[rows[excess.argmax()]]) if excess.max() > _FEWEST * _OFTEN else 0.0


def feedforward(signals: LoopSignals, others: Array) -> Feedforward:
    """The part of the input that follows the `others` (rows), and none that chance would give."""
    acts, steps = _acting_rows(signals), np.array([signals.change(x) for x in others])
    poles = np.exp(-1 / np.array(_LAGS))
    lagged = np.stack([steps, *(lfilter([1 - p], [1, -p], steps) for p in poles)], axis=1)
    terms = np.vstack([*lagged, _pid_terms(signals), signals.steps])[:, acts]
    coefficients, covariance = _robust_fit(terms, signals.change(signals.u)[acts])
    sums = np.kron(np.eye(len(others), len(others)), np.ones(lagged.shape[1]))
    mixes, count = coefficients[: sums.shape[1]], sums.shape[1]
    gains, variances = sums @ mixes, np.diag(sums @ covariance[:count, :count] @ sums.T)
    is_shown = gains**2 > _STANDS_OUT**2 * variances
    added = (is_shown @ sums * mixes) @ lagged.reshape(count, -1)
    return Feedforward(np.cumsum(added * acts), gains * is_shown)


def _acting_rows(signals: LoopSignals) -> Array:
    """The rows on which a controller was free to make the input's move."""
    free = signals.automatic & ~signals.at_extreme & ~signals.opens
    return free & np.roll(free, 1)


def _pid_terms(signals: LoopSignals) -> Array:
    """The signals (rows) of which a PID controller's move is a mix."""
    rise = signals.change(signals.y)
    wish = signals.change(signals.error) + rise
    return np.array([rise, signals.change(rise), wish, signals.steps * signals.error])


def _robust_fit(terms: Array, target: Array) -> tuple[Array, Array]:
    """The coefficients of a reweighted regression, and their covariance."""
    weights = np.ones(len(target))
    for _ in range(4):
        unscaled = inverse((terms * weights) @ terms.T, FIRM_RIDGE)
        coefficients = unscaled @ ((terms * weights) @ target)
        residual = target - coefficients @ terms
        variance = weights @ residual**2 / weights.sum()
        weights = robust_weights(residual, np.abs(residual) + 1e-9)
    return coefficients, variance * unscaled
