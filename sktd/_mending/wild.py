"""Wild readings of the output: spikes and stand-ins for "no value" that no input explains."""

from dataclasses import replace

import numpy as np

from sktd._identification.inference.readings import local_std, robust_std, spans, without_spikes
from sktd._identification.prediction_error.output_error import Fit
from sktd._mending.rows import Fault, Rows
from sktd._typing import Array

_WILD_SIGMAS = 5  # Of the steps from row to row, which is seven of white noise.
_MOST = 0.2  # Of the readings. More are how the signal moves.
_FAR = 2  # Ranges of the other values, beyond which a stand-in lies. For 0, the inverse will do.
_FEWEST = 20  # Readings, among which one can stand out.
_WILD_SHARE = 0.2  # Of the squared error. Outliers with less hardly move a fit.


def spikes(rows: Rows) -> Fault | None:
    """Readings that stand out from their neighbours, and are no fast plant's answer to a pulse.

    The judge is a first fit, to the output with those readings or without them: whichever has the
    smaller absolute error on the output as it was logged.
    """
    y, record = rows.y[rows.measured], rows.record
    if rows.data.settings.loss == "huber":
        return None
    wild = np.concatenate([_stand_alone(part) for part in record.split(y)]) | stand_ins(y)
    if not wild.any() or wild.all():
        return None
    sizes, smooth = _off_line(y, wild), rows.y.copy()
    smooth[rows.measured] -= sizes
    judges = [each for each in (replace(rows, y=smooth), rows) if each.is_fittable]
    errors = [y - rows.response(judge) for judge in judges]
    error = min(errors, key=lambda each: np.abs(each - np.median(each)).sum())
    return _fault(rows, wild & (np.abs(_off_line(error, wild)) > np.abs(sizes) / 2), sizes)


def in_the_error(rows: Rows, fit: Fit) -> Fault | None:
    """Spikes that only the error of a finished fit shows, and that make up much of it."""
    if rows.data.settings.loss == "huber" or not fit.objective.is_ample or fit.is_exact:
        return None
    wild, sizes = np.zeros(len(rows.measured), dtype=bool), np.zeros(len(rows.measured))
    counted, y = fit.objective.counted, rows.record.y[fit.objective.counted]
    sizes[counted] = off = fit.error - without_spikes(fit.error)
    is_own = np.abs(y - without_spikes(y)) > np.abs(off) / 2
    wild[counted] = _stand_alone(fit.error, rows.record.resolution) & is_own
    return _fault(rows, wild, sizes) if sizes[wild] @ sizes[wild] > _WILD_SHARE * fit.cost else None


def _fault(rows: Rows, wild: Array, sizes: Array) -> Fault | None:
    """The fault of these `wild` outputs of the record, each of which is off by its size."""
    if not wild.any():
        return None
    worst, where = rows.y[rows.measured[np.argmax(np.abs(sizes) * wild)]], rows.marked(wild)
    return Fault("outliers", f"y has outliers, as far off as {worst:g}", where, rows.without(where))


def _off_line(values: Array, wild: Array) -> Array:
    """How far each `wild` value is from the line between the nearest others; 0 for those."""
    every = np.arange(len(values))
    return values - np.interp(every, every[~wild], values[~wild])


def _stand_alone(values: Array, least: float = 0.0) -> Array:
    """A mask of the spikes of up to three values, which are entered and left in one step.

    A spike must stand out from the steps around it, from the usual one, and from the smallest of
    all, so a coarse sensor's flicker is none. The peak of a response comes or goes gently.
    """
    if len(values) < _FEWEST:
        return np.zeros(len(values), dtype=bool)
    off, steps = np.abs(values - without_spikes(values)), np.abs(np.diff(values))
    usual = max(robust_std(steps), steps[steps > 0].min(initial=np.inf), least)
    wild = off > _WILD_SIGMAS * usual
    if wild.any():
        wild &= off > _WILD_SIGMAS * local_std(np.append(steps, steps[-1]))
    wild = sudden(values, wild, off / 2)
    return wild & (wild.mean() <= _MOST)


def sudden(values: Array, wild: Array, least: Array) -> Array:
    """The spans of `wild` values that are entered and left in one step, above their `least`."""
    steps, kept = np.abs(np.diff(values)), wild.copy()
    for first, end in spans(wild):
        edges = steps[[k for k in (first - 1, end - 1) if 0 <= k < len(steps)]]
        kept[first:end] = edges.min(initial=np.inf) > least[[first, end - 1]].min()
    return kept


def stand_ins(values: Array) -> Array:
    """A mask of the lowest or the highest value, if it lies far beyond all others and is rare."""
    found = np.zeros(len(values), dtype=bool)
    for end in values.min(), values.max():
        others = values[values != end]
        if len(others) >= max((1 - _MOST) * len(values), _FEWEST):
            gap = np.abs(others - end).min() * (_FAR if end == 0 else 1 / _FAR)
            found |= (values == end) & (0 < np.ptp(others) < gap)
    return found
