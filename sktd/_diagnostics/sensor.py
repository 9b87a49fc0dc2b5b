"""Diagnostics about the output's readings: stuck, clipped, wild, or drawn in by a historian."""

from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._identification.data.excerpt import LONG
from sktd._identification.inference import readings
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.refinement import refine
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
_COASTING = 0.05  # Of the range: friction stops a motor while its model still creeps so far off.
_PERFECT = 1e-6  # Of the output's variance: straight lines so well fitted are an integrator's.


def _output_error(review: Review) -> Array:
    """The output error on every row; the output itself on those that the fit left out."""
    error, objective = review.data.record.y.copy(), review.fit.objective
    error[objective.counted] += review.fit.error - objective.record.y[objective.counted]
    return error


def _piled_at_extremes(y: Array) -> Array:
    """The rows at the highest or the lowest value, if far more pile up there than next to it."""
    rows = np.zeros(len(y), dtype=bool)
    for end in y.min(), y.max():
        if (count := np.count_nonzero(y == end)) >= _FEWEST_ROWS:
            counts = np.unique(np.abs(y - end), return_counts=True)[1]
            rows |= (y == end) & (count >= _CROWDED * counts[1:4].max(initial=0))
    return rows


def stuck(review: Review) -> Diagnostic | None:
    """The reading stands still for longer than its noise would, or while the plant moves."""
    y = review.readings
    ends, spells = _piled_at_extremes(y), readings.flat_spells(y, _FEWEST_ROWS)
    if not (len(spells) or ends.any()) or not review.fit.objective.is_ample or review.is_exact:
        return None
    others, error = ~(ends | readings.span_mask(spells, len(y))), _output_error(review)
    logged = review.units.y_centre + review.units.y_scale * y
    chance = readings.chance_of_repeat(logged, review.units.y_scale * error, others)
    if by_noise := chance < 1 and not review.data.record.resolution:
        spells = readings.flat_spells(y, 1 - (np.log(len(y)) + _UNLIKELY) / np.log(chance))
        spells = spells[spells[:, 1] - spells[:, 0] >= _FEWEST_ROWS]
        _, exits, usual = _edges(y, spells)
        by_noise = len(spells) < _HABIT or np.median(exits) > _CONTRADICTED * usual
    if not by_noise:
        if review.leaves_no_fault:
            return None
        spells = _spells_with_motion(review, spells, ends)
        ends &= np.isin(y, y[spells[:, 0]])
    if len(spells) and spells[0, 0] == 0:  # A noise-free plant rests there, if its model does too.
        _, exits, usual = _edges(y, spells)
        if max(exits[0], np.ptp(error[: spells[0, 1]])) <= usual:
            spells = spells[1:]
    spells, ends = _without_standstill(review, spells, ends, others)
    return _flat_spell_diagnostic(review, spells, ends) if len(spells) or ends.any() else None


def _without_standstill(
    review: Review, spells: Array, ends: Array, others: Array
) -> tuple[Array, Array]:
    """The flat spells and the mask of extremes, less the rows on which the plant had stopped.

    A speed or a flow that has stopped reads just 0, where its model has come to rest too. `others`
    marks the rows that show the noise.
    """
    error, y = _output_error(review), review.y[review.rows]
    noise = np.std(np.diff(error)[others[1:]]) / 2**0.5 if others[1:].any() else 0.0
    at_rest = (np.abs(y) <= noise * review.units.y_scale) & ~others
    if not (y[at_rest] == 0).any():
        return spells, ends
    off = np.abs(error[at_rest])
    if np.sqrt(np.mean(off**2)) > noise and off.max() > _COASTING * np.ptp(review.data.record.y):
        return spells, ends
    return spells[~at_rest[spells[:, 0]]], ends & ~at_rest


def clipped_under_noise(review: Review) -> Diagnostic | None:
    """The reading hugs one level at an end, which a fit to the other rows goes far beyond."""
    fit, y = review.fit, review.data.record.y
    if review.leaves_no_fault or any(review.result.loop.feedback) or len(y) > LONG:
        return None
    noise = readings.robust_std(np.diff(y, 2)) / 6**0.5
    smooth, error = readings.without_spikes(y), _output_error(review)
    plateaus = []
    for side in 1, -1:
        level = np.median(y[side * smooth >= (side * smooth).max() - _CROWDED * noise])
        spells = readings.spans(side * (smooth - level) > -_CONTRADICTED * noise)
        ends = readings.span_mask(spells[spells[:, 1] - spells[:, 0] >= _FEWEST_ROWS], len(y))
        if ends.any() and np.std(error[ends]) >= _CONTRADICTED * noise:
            plateaus.append((side, review.units.y_centre + review.units.y_scale * level, ends))
    for chosen in [[each] for each in plateaus] + [plateaus] * (len(plateaus) > 1):
        sides = np.sum([side * mask for side, _, mask in chosen], axis=0)
        ends = sides != 0
        if not ends.any() or (~ends).sum() < 8 * fit.objective.layout.size:
            continue
        off = _response_without(review, ends, search=False) - y
        limit, beyond = _WILD_SIGMAS * np.std(off[~ends]), (sides * (off - off[~ends].mean()))[ends]
        if np.quantile(beyond, 0.75) > limit and beyond.min() > -limit:
            levels = " or ".join(f"{level:.4g}" for _, level, _ in chosen)
            return _clipped(review, readings.spans(ends), f"about {levels}", "is near")
    return None


def _spells_with_motion(review: Review, spells: Array, ends: Array) -> Array:
    """The spells in which a fit to the other rows says that the plant moved."""
    fit, y, step = review.fit, review.readings, review.data.record.resolution
    # A coarse sensor that works leaves each spell by one step.
    jumps = np.abs(np.append(y, np.inf)[spells[:, 1]] - y[spells[:, 0]])
    spells = spells[(jumps > 2.5 * step) | ends[spells[:, 0]]]
    good = ~readings.span_mask(spells, len(y))
    if len(spells) == 0 or good.sum() < 8 * fit.objective.layout.size:
        return spells[:0]
    response = _response_without(review, ~good)
    usual = step + _CONTRADICTED * np.std((y - response)[good]) + 1e-6
    return spells[[np.ptp(response[first:end]) > usual for first, end in spells]]


def _response_without(review: Review, rows: Array, search: bool = True) -> Array:
    """On every row, the response of a linear model that was fitted to all but these.

    Without a `search` it descends from the fit, whose delay is then taken to be nearly right.
    """
    objective = review.fit.objective
    record = objective.record.with_output(review.data.record.y)
    channels = tuple(replace(each, actuator=None) for each in objective.channels)
    problem = replace(
        review.problem, channels=channels, automatic=[Automatic()] * len(channels), solver=None
    )
    kept = record.where(record.split(~rows))
    if search:
        other = StepwiseSearch().select(kept, problem).fit
    else:
        plain = Objective(kept.with_cycles(()), channels, baseline="offset")
        other = refine(plain, review.result.best.guess, problem.settings.rough()).fit
    return other.simulate(record).sum(axis=0)


def _edges(y: Array, spells: Array) -> tuple[Array, Array, float]:
    """The steps into the spells and out of them, and the size of a large but usual step."""
    steps = np.abs(np.diff(y, prepend=y[0]))
    exits = steps[np.minimum(spells[:, 1], len(y) - 1)]
    return steps[spells[:, 0]], exits, float(np.quantile(steps[steps > 0], 0.9))


def _flat_spell_diagnostic(review: Review, spells: Array, ends: Array) -> Diagnostic | None:
    """Name flat spells as a stand-in for "no value", a clipped range, or a frozen sensor.

    `ends` marks the rows that pile up at an extreme.
    """
    y, rows, table = review.readings, review.rows, review.table
    clipped = ends.any() and ends.sum() >= (readings.span_mask(spells, len(y)) & ~ends).sum()
    spells = readings.spans(ends) if clipped else spells
    entries, exits, usual = _edges(y, spells)
    where = some_spans(table, rows, spells)
    firsts = spells[np.unique(y[spells[:, 0]], return_index=True)[1][:2], 0]
    values = " or ".join(f"{value:g}" for value in review.y[rows[firsts]])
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
        return _clipped(review, spells, values, "has")
    return review.diagnostic(
        "frozen",
        f"y is frozen on {where}: the reading does not change, as if the sensor or its link had "
        "stuck. Put NaN in y there.",
        place=where,
    )


def _clipped(review: Review, spells: Array, values: str, verb: str) -> Diagnostic:
    """The diagnostic for readings that are clipped at `values` in these spells."""
    where = some_spans(review.table, review.rows, spells)
    return review.diagnostic(
        "clipped",
        f"y is clipped at {values} on {np.diff(spells).sum()} rows, as if the sensor's range ended "
        f"there: {where}. That makes the gain too small. Put NaN in y wherever it {verb} that "
        "value.",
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
    limits = np.maximum(limit, _WILD_SIGMAS * readings.local_std(np.append(steps, steps[-1])) / 2)
    wild = (np.abs(off) > limits) & (np.abs(y - readings.without_spikes(y)) > np.abs(off) / 2)
    wild = readings.sudden(wild, off, steps)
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
    if review.leaves_no_fault or np.mean(review.fit.error**2) < _PERFECT:
        return None
    measured = review.units.y_centre + review.units.y_scale * segment.y
    kept = readings.corners(segment.t, measured)
    error = review.units.y_scale * np.std(review.fit.error)
    if kept is None or error < readings.last_digit(measured):
        return None
    return review.diagnostic(
        "interpolated",
        f"y is interpolated: {len(kept) - kept.sum()} of {len(kept)} rows lie on straight lines "
        "between the others, which blurs the response and starts it early. Export the raw "
        "values, or put NaN in y between the corners.",
    )
