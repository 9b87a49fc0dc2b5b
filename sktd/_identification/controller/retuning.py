"""Whether a controller's settings change within the log, and where."""

import numpy as np

from sktd._identification.controller.law import Law, fit_law, usual_miss
from sktd._identification.controller.regression import (
    FEWEST_EQUATIONS,
    INTEGRAL,
    PROPORTIONAL,
    Regression,
    robust_weights,
)
from sktd._identification.controller.signals import LoopSignals
from sktd._identification.data.normal_equations import FIRM_RIDGE, solve

_PROMISING = 0.7  # Of the squared residual: a split that leaves more is not worth two new fits.
_RETUNED = 0.15  # A smaller relative change of a setting is not worth telling.
_BRIEFEST = 0.03  # Of the log. A filter's start spoils the first rows.
_SPLITS = 200  # The places that are tried.


def tunings(signals: LoopSignals, law: Law, sign: int) -> list[tuple[int, Law]]:
    """Each set of settings with its first row, by binary segmentation. `law` fits all rows."""
    splits = [_best_split(fit) for fit in (law.for_gain, law.for_integral) if fit]
    residual_share, position = min(splits)
    if residual_share < _PROMISING:
        row = int(signals.moved[position])
        parts = signals[:row], signals[row:]
        before, after = (fit_law(part, sign) for part in parts)
        if (
            before
            and after
            and _differ(before, after)
            and _serve_better(parts, [before, after], law)
        ):
            later = [(row + first, each) for first, each in tunings(parts[1], after, sign)]
            found = tunings(parts[0], before, sign) + later
            return found[:1] + [
                new for old, new in zip(found, found[1:]) if _differ(old[1], new[1])
            ]
    return [(0, law)]


def _serve_better(parts: tuple[LoopSignals, ...], laws: list[Law], whole: Law) -> bool:
    """Whether the whole's law misses one part by much more than its own does, if that can show.

    A part without a move of the set-point cannot show it. Its own law must then fit no worse.
    """
    return any(
        usual_miss(part, whole.pid) > 2 * usual_miss(part, law.pid) + _RETUNED / 10
        if part.setpoint_moves
        else 1 - law.r2 <= 2 * (1 - whole.r2)
        for part, law in zip(parts, laws)
    )


def _best_split(fit: Regression) -> tuple[float, int]:
    """The best place to split a regression in two: the share of the residual left, and the move."""
    count = len(fit.target)
    margin = int(count * max(FEWEST_EQUATIONS / fit.blocks.independent, _BRIEFEST))
    if count <= 2 * margin:
        return 1.0, 0
    # Other settings miss by about as much as the input moves, and must not count as outliers.
    residual = fit.target - fit.coefficients @ fit.terms
    usual = np.abs(fit.target - np.median(fit.target))
    rows = np.vstack([fit.terms, residual]) * np.sqrt(robust_weights(residual, usual))
    places = np.unique(np.linspace(margin, count - margin, _SPLITS).astype(int))
    sums = np.add.reduceat(rows[:, None] * rows, np.append(0, places), axis=2).T.cumsum(axis=0)
    grams = np.concatenate([sums, sums[-1] - sums[:-1]])
    cross = grams[:, -1, :-1]
    left = grams[:, -1, -1] - np.sum(cross * solve(grams[:, :-1, :-1], cross, FIRM_RIDGE), axis=1)
    before, (whole,), after = np.split(left, [len(places), len(places) + 1])
    best = int(np.argmin(before + after))
    if whole <= 1e-6 * np.sum(usual**2):
        return 1.0, 0
    return float((before + after)[best] / whole), int(fit.blocks.edges[2, places[best]])


def _differ(one: Law, other: Law) -> bool:
    """Whether two laws differ in gain or integral rate by `_RETUNED` beyond their errors."""
    pairs = [
        (PROPORTIONAL, one.for_gain, other.for_gain),
        (INTEGRAL, one.for_integral, other.for_integral),
    ]
    return any(
        abs(np.log(a.coefficients[which] / b.coefficients[which]))
        > _RETUNED + 2 * (a.relative_error(which) + b.relative_error(which))
        for which, a, b in pairs
        if a and b
    )
