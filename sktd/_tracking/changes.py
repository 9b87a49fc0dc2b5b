"""Lasting changes in a series of estimates, by one penalised likelihood.

The series is divided into stretches, in each of which the plant is steady or moves along a
straight line. Each estimate counts by its own standard error. Overlapping windows share their
rows, so together they count only as often as those rows do. Whatever scatter the errors do not
account for, such as that of a model too simple for the plant, widens them all by one factor for
each quantity, which the same likelihood chooses.

Windows that straddle a jump or hold a glitch fit neither side. They all contain one instant, which
is how they are told from a state of the plant: such windows may be passed over between stretches,
and a stretch has lasted only once it has more windows that share no row than it has parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from sktd._linear.rounding import SAME_TIME
from sktd._typing import Array

_FALSE_ALARMS = 1e-3  # The chance, were the errors exact, that a steady series is divided.
_TRUST = 4.0  # The stated errors count as much as this many windows that bear them out.
_LONGEST = 500  # Windows in a stretch. It keeps the work linear; a cut alone is no change.
_PASSING = 0.75  # Of the penalty. Passing windows over is simpler than a stretch, but chance
# alone must hardly ever pay for it, or a stretch that has just lasted would lose a window.
_APART = 1 - SAME_TIME  # Windows this far apart share no row, whatever the rounding.
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class Series:
    """Estimates (columns) from windows (rows) that are `window` long and begin at `starts`.

    An error is infinite where a window does not tell. `overlap` windows contain each row.
    """

    starts: Array
    values: Array
    errors: Array
    window: float
    overlap: float


@dataclass(frozen=True)
class Change:
    """A jump between the windows `first` and `last`, or a drift over them, perhaps from rest."""

    kind: str
    first: int
    last: int
    before: Array
    after: Array
    after_rest: bool = False


@dataclass(frozen=True)
class _Stretch:
    """Each quantity's line over some windows, with its information. A steady one has no slope."""

    first: int
    last: int
    sloped: bool
    centre: Array
    level: Array
    slope: Array
    weight: Array
    leverage: Array
    misfit: Array

    def at(self, time: float) -> tuple[Array, Array]:
        """The values, and their variances."""
        away = time - self.centre
        variance = _ratio(1.0, self.weight, np.inf) + self.sloped * _ratio(away**2, self.leverage)
        return np.where(self.weight > 0, self.level + self.slope * away, np.nan), variance


def find_changes(series: Series) -> list[Change]:
    """The lasting changes, in the order of time."""
    known = np.isfinite(series.errors) & np.isfinite(series.values)
    if len(known) < 2 or not known.any():
        return []
    t = (series.starts - series.starts[0]) / series.window
    values = np.where(known, series.values, 0.0)
    weights = np.where(known, series.errors, np.inf) ** -2.0 / series.overlap
    counts = known.sum(axis=0) / series.overlap
    penalty = float(chdtri(known.any(axis=0).sum(), _FALSE_ALARMS / max(counts.max(), 1)))

    # From errors as stated to errors so wide that nothing changes, a start for each power of ten.
    widest = _widening([_fit_line(t, values, weights, 0, len(t) - 1, False)], counts)
    powers = np.linspace(0, 1, 2 + int(np.log10(widest.max())))
    tries = [_alternate(t, values, weights, counts, penalty, widest**power) for power in powers]
    _, stretches, scale = min(tries, key=lambda each: each[0])
    lasting = [
        _fit_line(t, values, weights / scale, each.first, each.last, each.sloped)
        for each in stretches
        if _n_separate(t[each.first : each.last + 1]) > 1 + each.sloped
    ]
    return _with_drifts_joined(_changes(t, lasting, penalty))


def _ratio(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """The quotient where `bottom` is positive, and elsewhere `otherwise`."""
    return np.divide(top, bottom, out=np.full(bottom.shape, otherwise), where=bottom > 0)


def _fit_line(
    t: Array, values: Array, weights: Array, first: int, last: int, sloped: bool
) -> _Stretch:
    """The weighted least-squares level or line through the windows `first` to `last`."""
    t, x, w = t[first : last + 1, None], values[first : last + 1], weights[first : last + 1]
    weight = w.sum(axis=0)
    centre, level = _ratio((w * t).sum(axis=0), weight), _ratio((w * x).sum(axis=0), weight)
    leverage = (w * (t - centre) ** 2).sum(axis=0) * ((w > 0).sum(axis=0) > 1)
    slope = sloped * _ratio((w * (t - centre) * (x - level)).sum(axis=0), leverage)
    misfit = (w * (x - level - slope * (t - centre)) ** 2).sum(axis=0)
    return _Stretch(first, last, sloped, centre, level, slope, weight, leverage, misfit)


def _widening(stretches: list[_Stretch], counts: Array) -> Array:
    """For each quantity, the factor of at least 1 by which the misfit widens its variances."""
    misfit = np.sum([each.misfit for each in stretches], axis=0)
    return np.maximum((_TRUST + misfit) / (_TRUST + counts), 1.0)


def _alternate(
    t: Array, values: Array, weights: Array, counts: Array, penalty: float, scale: Array
) -> tuple[float, list[_Stretch], Array]:
    """Choose the stretches and the widening in turn, from `scale`, until that settles.

    Returns the penalised likelihood criterion, the stretches and the widening.
    """
    for _ in range(_MAX_ROUNDS):
        parts = _partition(t, values, weights / scale, penalty)
        stretches = [_fit_line(t, values, weights, *part) for part in parts]
        earlier, scale = scale, _widening(stretches, counts)
        if np.allclose(scale, earlier, rtol=0.02):
            break
    misfit = np.sum([each.misfit for each in stretches], axis=0)
    cost = np.sum((_TRUST + misfit) / scale + (_TRUST + counts) * np.log(scale))
    passed = sum(later.first > earlier.last + 1 for earlier, later in pairwise(stretches))
    size = sum(1 + each.sloped for each in stretches) + _PASSING * passed
    return cost + penalty * size, stretches, scale


def _partition(
    t: Array, values: Array, weights: Array, penalty: float
) -> list[tuple[int, int, bool]]:
    """The stretches with the least misfit plus a penalty for each level and each slope."""
    # The least cost of the first k windows, as a stretch ends there, and as the next may begin.
    ended, best = np.full(len(t) + 1, np.inf), np.zeros(len(t) + 1)
    choices, stops = [], [0]
    for last in range(len(t)):
        back = np.arange(last, max(last - _LONGEST, -1), -1)
        w, s = weights[back], (t[back] - t[last])[:, None]
        x = values[back] - values[back[(w > 0).argmax(axis=0)], np.arange(w.shape[1])]
        n, sx, ss, sxx, ssx, sss = np.cumsum([w, w * x, w * s, w * x * x, w * s * x, w * s * s], 1)
        level = (sxx - _ratio(sx**2, n)).sum(axis=1)
        leverage = (sss - _ratio(ss**2, n)) * (np.cumsum(w > 0, axis=0) > 1)
        saved = _ratio((ssx - _ratio(ss * sx, n)) ** 2, leverage).sum(axis=1)
        totals = best[back] + penalty + level - np.maximum(saved - penalty, 0.0)
        k = int(totals.argmin())
        ended[last + 1] = totals[k]
        choices.append((int(back[k]), last, bool(saved[k] > penalty)))
        options = np.append(last + 1, back[t[last] - t[back] < _APART])
        costs = ended[options] + _PASSING * penalty * (options <= last)
        best[last + 1] = costs.min()
        stops.append(int(options[costs.argmin()]))
    parts = [choices[-1]]
    while parts[-1][0]:
        parts.append(choices[stops[parts[-1][0]] - 1])
    return parts[::-1]


def _n_separate(starts: Array) -> int:
    """The most windows of length 1 that share no row."""
    count, next_free_time = 0, -np.inf
    for start in starts:
        if start >= next_free_time:
            count, next_free_time = count + 1, start + _APART
    return count


def _changes(t: Array, stretches: list[_Stretch], penalty: float) -> Iterator[Change]:
    """A jump wherever two stretches fail to meet, and a drift for each stretch that slopes."""
    for earlier, later in zip([None, *stretches], stretches):
        start, end = later.at(t[later.first])[0], later.at(t[later.last])[0]
        if earlier is not None and _is_jump(t, earlier, later, penalty):
            yield Change("jump", earlier.last, later.first, earlier.at(t[earlier.last])[0], start)
        if later.sloped:
            after_rest = not (earlier and earlier.sloped)
            yield Change("drift", later.first, later.last, start, end, after_rest)


def _is_jump(t: Array, earlier: _Stretch, later: _Stretch, penalty: float) -> bool:
    """Whether two stretches differ where they meet, by more than errors and slopes explain."""
    (before, one), (after, other) = earlier.at(t[earlier.last]), later.at(t[later.first])
    span = t[later.first] + 1 - t[earlier.last]
    reach = span * np.maximum(abs(earlier.slope), abs(later.slope))
    apart = np.maximum(np.nan_to_num(abs(after - before)) - reach, 0.0)
    return bool(np.sum(apart**2 / (one + other)) > penalty)


def _with_drifts_joined(changes: Iterator[Change]) -> list[Change]:
    """The changes, with successive drifts joined: a curved drift takes several lines."""
    joined: list[Change] = []
    for change in changes:
        last = joined[-1] if joined else None
        if last and last.kind == change.kind == "drift" and not change.after_rest:
            joined[-1] = replace(last, last=change.last, after=change.after)
        else:
            joined.append(change)
    return joined
