"""Diagnostics about the output's readings: stuck, clipped, wild, or drawn in by a historian."""

from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._identification.inference import readings
from sktd._identification.prediction_error.response import Response
from sktd._identification.selection.stepwise import StepwiseSearch
from sktd._identification.selection.structure import Automatic
from sktd._rows.places import some_rows, some_spans
from sktd._typing import Array

_FEWEST_ROWS = 5  # Of a flat spell, or at the end of a range.
_UNLIKELY = 12  # The logarithm of the odds against a spell arising anywhere by chance.
_CROWDED = 4  # Times the count of the next values: noise thins out towards its extremes.
_HABIT = 5  # Spells. A sensor that leaves so many gently rests on the steps of its converter.
_CONTRADICTED = 3  # Times its usual error: by so much the model moves while the reading stands.
_WILD_SIGMAS = 7  # Of the noise from row to row.
_WILD_SHARE = 0.2  # Of the squared error. Outliers with less hardly move a fit.
_PERFECT = 1e-6  # Of the output's variance: straight lines so well fitted are an integrator's.


def _error(review: Review) -> Array:
    """The output error on every row; the output itself on those that the fit left out."""
    error, objective = review.data.record.y.copy(), review.fit.objective
    error[objective.counted] += review.fit.error - objective.record.y[objective.counted]
    return error


def _at_an_end(y: Array) -> Array:
    """The rows at the highest or the lowest value, if far more pile up there than next to it."""
    rows = np.zeros(len(y), dtype=bool)
    for end in y.min(), y.max():
        if (count := np.count_nonzero(y == end)) >= _FEWEST_ROWS:
            counts = np.unique(np.abs(y - end), return_counts=True)[1]
            rows |= (y == end) & (count >= _CROWDED * counts[1:4].max(initial=0))
    return rows


def _marked(spans: Array, count: int) -> Array:
    rows = np.zeros(count, dtype=bool)
    for first, end in spans:
        rows[first:end] = True
    return rows


def stuck(review: Review) -> Diagnostic | None:
    """The reading stands still for longer than its noise would, or while the plant moves."""
    y = review.data.record.y
    ends, spells = _at_an_end(y), readings.flat_spells(y, _FEWEST_ROWS)
    if not (len(spells) or ends.any()) or not review.fit.objective.is_ample or review.is_exact:
        return None
    others, error = ~(ends | _marked(spells, len(y))), review.units.y_scale * _error(review)
    chance = readings.chance_of_repeat(review.y[review.rows], error, others)
    if by_noise := chance < 1 and not review.data.record.resolution:
        spells = readings.flat_spells(y, 1 - (np.log(len(y)) + _UNLIKELY) / np.log(chance))
        spells = spells[spells[:, 1] - spells[:, 0] >= _FEWEST_ROWS]
        _, exits, usual = _edges(y, spells)
        by_noise = len(spells) < _HABIT or np.median(exits) > _CONTRADICTED * usual
    if not by_noise:
        if review.is_sound:
            return None
        spells = _contradicted(review, spells, ends)
        ends &= np.isin(y, y[spells[:, 0]])
    if len(spells) and spells[0, 0] == 0:  # A noise-free plant rests there, if its model does too.
        _, exits, usual = _edges(y, spells)
        spells = spells[int(max(exits[0], np.ptp(_error(review)[: spells[0, 1]])) <= usual) :]
    return _named(review, spells, ends) if len(spells) or ends.any() else None


def _contradicted(review: Review, spells: Array, ends: Array) -> Array:
    """The spells in which a fit to the other rows says that the plant moved."""
    fit, y, step = review.fit, review.data.record.y, review.data.record.resolution
    # A coarse sensor that works leaves each spell by one step.
    jumps = np.abs(np.append(y, np.inf)[spells[:, 1]] - y[spells[:, 0]])
    spells = spells[(jumps > 2.5 * step) | ends[spells[:, 0]]]
    good, record = ~_marked(spells, len(y)), fit.objective.record.with_output(y)
    if len(spells) == 0 or good.sum() < 8 * fit.objective.layout.size:
        return spells[:0]
    channels = tuple(replace(each, actuator=None) for each in fit.objective.channels)
    problem = replace(
        review.problem, channels=channels, automatic=[Automatic()] * len(channels), solver=None
    )
    other = StepwiseSearch().select(record.where(record.split(good)), problem).fit
    plants = [Response(*each) for each in zip(channels, other.dens, other.delays)]
    parts = [[p.output(other.nums[k], s, k) for s in record.segments] for k, p in enumerate(plants)]
    response = np.block(parts).sum(axis=0)
    usual = step + _CONTRADICTED * np.std((y - response)[good]) + 1e-6
    return spells[[np.ptp(response[first:end]) > usual for first, end in spells]]


def _edges(y: Array, spells: Array) -> tuple[Array, Array, float]:
    """The steps into the spells and out of them, and the size of a large but usual step."""
    steps = np.abs(np.diff(y, prepend=y[0]))
    exits = steps[np.minimum(spells[:, 1], len(y) - 1)]
    return steps[spells[:, 0]], exits, float(np.quantile(steps[steps > 0], 0.9))


def _named(review: Review, spells: Array, ends: Array) -> Diagnostic | None:
    """A reading jumps to a stand-in for "no value", runs into the end of a range, or just stops."""
    y, rows, table = review.data.record.y, review.rows, review.table
    clipped = ends.any() and ends.sum() >= (_marked(spells, len(y)) & ~ends).sum()
    spells = readings.spans(ends) if clipped else spells
    entries, exits, usual = _edges(y, spells)
    where, count = some_spans(table, rows, spells), int(np.sum(spells[:, 1] - spells[:, 0]))
    values = " or ".join(f"{value:g}" for value in np.unique(review.y[rows[spells[:, 0]]])[:2])
    if np.median(np.minimum(entries, exits)) > _WILD_SIGMAS * usual:
        if review.data.settings.loss == "huber":
            return None
        return review.diagnostic(
            "outliers",
            f"y jumps to {values} on {where}, which looks like a stand-in for a missing reading. "
            "Put NaN in y there.",
            place=where,
        )
    # A sensor that sticks at its extreme by chance does so once, and catches up with a jump.
    if clipped and (len(spells) > 1 or exits[0] <= _CONTRADICTED * usual):
        return review.diagnostic(
            "clipped",
            f"y is clipped at {values} on {count} rows, as if the sensor's range ended there: "
            f"{where}. That makes the gain too small. Put NaN in y wherever it has that value.",
            place=where,
        )
    return review.diagnostic(
        "frozen",
        f"y is frozen on {where}: the reading does not change, as if the sensor or its link had "
        "stuck. Put NaN in y there.",
        place=where,
    )


def outliers(review: Review) -> Diagnostic | None:
    """A few readings stand out from their neighbours, and make up much of the error."""
    fit, y = review.fit, review.data.record.y[review.fit.objective.counted]
    if review.data.settings.loss == "huber" or not fit.objective.is_ample or fit.is_exact:
        return None
    steps = np.diff(fit.error)
    limit = _WILD_SIGMAS * max(readings.robust_std(steps) / 2**0.5, fit.objective.record.resolution)
    if np.abs(steps).max() < limit:
        return None
    off = fit.error - readings.without_spikes(fit.error)
    wild = (np.abs(off) > limit) & (np.abs(y - readings.without_spikes(y)) > np.abs(off) / 2)
    for first, end in readings.spans(wild):  # A response that the model misses sets in gently.
        edges = steps[[k for k in (first - 1, end - 1) if 0 <= k < len(steps)]]
        wild[first:end] = (
            np.abs(edges).min(initial=np.inf) > np.abs(off[[first, end - 1]]).min() / 2
        )
    if off[wild] @ off[wild] < _WILD_SHARE * fit.cost:
        return None
    rows = review.rows[fit.objective.counted]
    worst = review.y[rows[np.argmax(np.abs(off) * wild)]]
    place = some_rows(review.table, rows[wild])
    return review.diagnostic(
        "outliers",
        f"y has {wild.sum()} outlier(s), as far off as {worst:g}, on "
        f'{place}. They pull the fit. Pass loss="huber".',
        place=place,
        remedy={"loss": "huber"},
    )


def interpolated_output(review: Review) -> Diagnostic | None:
    """The output is straight lines between fewer readings."""
    segment = max(review.data.record.segments, key=lambda each: len(each.t))
    if review.is_sound or np.mean(review.fit.error**2) < _PERFECT:
        return None
    measured = review.units.y_centre + review.units.y_scale * segment.y
    kept = readings.corners(segment.t, measured)
    if kept is None:
        return None
    return review.diagnostic(
        "interpolated",
        f"y is interpolated: {len(kept) - kept.sum()} of {len(kept)} rows lie on straight lines "
        "between the others, which blurs the response and starts it early. Export the raw "
        "values, or put NaN in y between the corners.",
    )
