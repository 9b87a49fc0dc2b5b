"""Readings that stand still: a frozen sensor, the end of a range, or a stand-in for "no value"."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.inference import readings
from sktd._identification.inference.loop import has_feedback
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import refine
from sktd._mending.rows import Fault, Rows
from sktd._typing import Array

_FEWEST_ROWS = 5  # Of a flat spell, or at the end of a range.
_FEWEST_OTHERS = 40  # Rows that are left to judge a spell by.
_UNLIKELY = 12  # The logarithm of the odds against a spell arising anywhere by chance.
_CROWDED = 4  # Times the count of the next values: noise thins out towards its extremes.
_HABIT = 5  # Spells. A sensor that leaves so many gently rests on the steps of its converter.
_CONTRADICTED = 3  # Times its usual error: by so much the model moves while the reading stands.
_WILD_SIGMAS = 7  # Of the noise from row to row.
_ROUNDING = 1e-3  # Of the output's spread: a first fit is no closer to a log that has no noise.
_COASTING = 0.05  # Of the range: friction stops a motor while its model still creeps so far off.


def stuck(rows: Rows) -> Fault | None:
    """The reading stands still for longer than its noise would, or while the plant moves."""
    y = rows.readings
    ends, spells = _piled_at_extremes(y), readings.flat_spells(y, _FEWEST_ROWS)
    others = ~(ends | readings.span_mask(spells, len(y)))
    if others.all() or len(y) < _FEWEST_OTHERS:
        return None
    chance = readings.chance_of_repeat(
        y + rows.data.units.y_centre / rows.data.units.y_scale, others
    )
    if by_noise := chance < 1 and not rows.record.resolution:
        spells = readings.flat_spells(y, 1 - (np.log(len(y)) + _UNLIKELY) / np.log(chance))
        spells = spells[spells[:, 1] - spells[:, 0] >= _FEWEST_ROWS]
        _, exits, usual = _edges(y, spells)
        by_noise = len(spells) < _HABIT or np.median(exits) > _CONTRADICTED * usual
    if not by_noise:
        spells = _spells_with_motion(rows, spells, ends)
        ends &= np.isin(y, y[spells[:, 0]])
    elif len(spells) and spells[0, 0] == 0:  # A plant that is quiet at rest leaves it gently.
        _, exits, usual = _edges(y, spells)
        spells = spells[int(exits[0] <= usual) :]
    flat = ends | readings.span_mask(spells, len(y))
    flat &= ~_standstill(rows, flat, others)
    return _named(rows, flat, ends & flat) if flat.any() else None


def _piled_at_extremes(y: Array) -> Array:
    """The rows at the highest or the lowest value, if far more pile up there than next to it."""
    rows = np.zeros(len(y), dtype=bool)
    for end in y.min(), y.max():
        if (count := np.count_nonzero(y == end)) >= _FEWEST_ROWS:
            counts = np.unique(np.abs(y - end), return_counts=True)[1]
            rows |= (y == end) & (count >= _CROWDED * counts[1:4].max(initial=0))
    return rows


def _spells_with_motion(rows: Rows, spells: Array, ends: Array) -> Array:
    """The spells in which a fit to the other rows says that the plant moved."""
    y, step = rows.readings, rows.record.resolution
    # A coarse sensor that works leaves each spell by one step.
    jumps = np.abs(np.append(y, np.inf)[spells[:, 1]] - y[spells[:, 0]])
    spells = spells[(jumps > 2.5 * step) | ends[spells[:, 0]]]
    good = ~readings.span_mask(spells, len(y))
    other = rows.without(rows.marked(~good))
    if len(spells) == 0 or good.sum() < _FEWEST_OTHERS or not other.is_fittable:
        return spells[:0]
    error = rows.record.y - rows.response(other) / rows.data.units.y_scale
    usual = step + _CONTRADICTED * np.std(error[good]) + _ROUNDING
    return spells[[np.ptp(error[first:end]) > usual for first, end in spells]]


def _standstill(rows: Rows, flat: Array, others: Array) -> Array:
    """Those of the `flat` outputs at which the plant had stopped.

    A speed or a flow that has stopped reads just 0, where its model has come to rest too. `others`
    marks the outputs that show the noise.
    """
    y = rows.y[rows.measured]
    at_rest = flat & (y == 0)
    if not at_rest.any():
        return at_rest
    error = rows.data.units.y_scale * _output_error(rows, rows.fit)
    noise = np.std(np.diff(error)[others[1:]]) / 2**0.5 if others[1:].any() else 0.0
    off = np.abs(error[at_rest])
    return at_rest & (np.sqrt(np.mean(off**2)) <= noise or off.max() <= _COASTING * np.ptp(y))


def _output_error(rows: Rows, fit: Fit) -> Array:
    """A fit's error on every output; the output itself on those that it left out."""
    error, objective = rows.record.y.copy(), fit.objective
    error[objective.counted] += fit.error - objective.record.y[objective.counted]
    return error


def _edges(y: Array, spells: Array) -> tuple[Array, Array, float]:
    """The steps into the spells and out of them, and the size of a large but usual step."""
    steps = np.abs(np.diff(y, prepend=y[0]))
    exits = steps[np.minimum(spells[:, 1], len(y) - 1)]
    return steps[spells[:, 0]], exits, float(np.quantile(steps[steps > 0], 0.9))


def _named(rows: Rows, flat: Array, ends: Array) -> Fault | None:
    """The `flat` outputs as a stand-in for "no value", a clipped range, or a frozen sensor.

    `ends` marks those that pile up at an extreme. Only one fault is named at a time.
    """
    y, is_clipped = rows.readings, 2 * ends.sum() >= flat.sum()
    flat = ends if is_clipped else flat & ~ends
    spells, where = readings.spans(flat), rows.marked(flat)
    entries, exits, usual = _edges(y, spells)
    firsts = spells[np.unique(y[spells[:, 0]], return_index=True)[1][:2], 0]
    values = " or ".join(f"{value:g}" for value in rows.y[rows.measured[firsts]])
    if np.median(np.minimum(entries, exits)) > _WILD_SIGMAS * usual:
        what = f"y jumps to {values}, like a stand-in for a missing reading"
        is_discounted = rows.data.settings.loss == "huber"
        return None if is_discounted else Fault("outliers", what, where, rows.without(where))
    # A sensor that sticks at its extreme by chance does so once, and catches up with a jump.
    if is_clipped and (len(spells) > 1 or exits[0] <= _CONTRADICTED * usual):
        return _clipped(rows, where, values)
    what = "y is frozen, as if the sensor or its link had stuck"
    return Fault("frozen", what, where, rows.without(where))


def _clipped(rows: Rows, where: Array, values: str) -> Fault:
    """The fault of readings that are clipped at `values`."""
    what = f"y is clipped at {values}, as if the sensor's range ended there"
    return Fault("clipped", what, where, rows.without(where))


def clipped_under_noise(rows: Rows, fit: Fit) -> Fault | None:
    """The reading hugs one level at an end, which a fit to the other rows goes far beyond."""
    y, units = rows.record.y, rows.data.units
    if any(has_feedback(fit)) or len(y) > LONG:
        return None
    noise = readings.robust_std(np.diff(y, 2)) / 6**0.5
    smooth, error = readings.without_spikes(y), _output_error(rows, fit)
    plateaus = []
    for side in 1, -1:
        level = np.median(y[side * smooth >= (side * smooth).max() - _CROWDED * noise])
        spells = readings.spans(side * (smooth - level) > -_CONTRADICTED * noise)
        ends = readings.span_mask(spells[spells[:, 1] - spells[:, 0] >= _FEWEST_ROWS], len(y))
        is_first_rest = not ends[np.argmin(ends) :].any()
        if not is_first_rest and np.std(error[ends]) >= _CONTRADICTED * noise / 2:
            plateaus.append((side, units.y_centre + units.y_scale * level, ends))
    for chosen in [plateaus] * (len(plateaus) > 1) + [[each] for each in plateaus]:
        sides = np.sum([side * mask for side, _, mask in chosen], axis=0)
        ends = sides != 0
        if not ends.any() or (~ends).sum() < _FEWEST_OTHERS:
            continue
        off = _linear_response(rows, fit, ~ends) - y
        limit, beyond = _WILD_SIGMAS * np.std(off[~ends]), sides * (off - off[~ends].mean())
        # A rest that the other fit only puts at another level is no plateau.
        rises = (
            np.quantile(beyond[mask], 0.75) - max(beyond[mask].min(), 0) for *_, mask in chosen
        )
        if min(rises) > limit > -beyond.min():
            levels = " or ".join(f"{level:.4g}" for _, level, _ in chosen)
            return _clipped(rows, rows.marked(ends), f"about {levels}")
    return None


def _linear_response(rows: Rows, fit: Fit, kept: Array) -> Array:
    """On every output, the response of a fit's plant once it is fitted to the `kept` ones alone."""
    record, channels = rows.record, fit.objective.channels
    others = replace(record, drifts=fit.objective.record.drifts).where(record.split(kept))
    plain = Objective(others, channels, baseline="offset")
    other = refine(plain, (fit.dens, fit.delays), rows.data.settings.rough()).fit
    return other.simulate(record).sum(axis=0)
