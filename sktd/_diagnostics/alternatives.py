"""Diagnostics that an alternative model raises by fitting the same rows clearly better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic, Setting
from sktd._diagnostics.review import Review
from sktd._identification.data.record import Record
from sktd._identification.inference import readings
from sktd._identification.inference.misfit import is_misfit
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.selection.alternatives import Alternative, best_alternative
from sktd._identification.selection.moves.faults import broken_bounds
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import total_lag
from sktd._results.actuators import actuator_lines, unscaled_actuator
from sktd._results.quality import MISSED_SIGMAS
from sktd._rows.places import some_rows
from sktd._typing import Array

_WILD_SIGMAS = 6  # Of an input's own scatter about its running median.
_MOST_WILD = 0.02  # Of the samples. More short moves are how the input is driven.
_UNBOUNDED: dict[str, Setting] = {"min_delay": 0, "real_poles": False}  # The others are None.


def better_model(review: Review, unexcited: list[int]) -> Diagnostic | None:
    """The likeliest fault of an input's log, or else of the model."""
    if review.leaves_no_fault and not unexcited:
        return None
    result, inputs = review.result, range(len(review.units.active))
    mends = [mend for k in inputs for mend in _mends(review, k)]
    best = replace(result.chosen, result=result.best, logged=result.signals.record)
    mended = [(k, record) for k, record, _ in mends]
    found = best_alternative(result.selection, best, mended, list(map(review.channel, unexcited)))
    if found is None:
        return None
    if found.move.name == "mended input":
        return mends[int(found.candidate.place)][2]
    name = review.name(_input(review, found))
    return _WORDS[found.move.name](review, found, name)


def unexplained_response(review: Review, index: int) -> Diagnostic | None:
    """The residual follows an input, although no alternative has found out why."""
    score, wald = review.quality.input_scores.get(index, 0.0), review.result.uncertainty.wald
    strongest = review.channel(index) == wald.argmax()
    if review.is_exact or not (score >= MISSED_SIGMAS or (strongest and is_misfit(review.fit))):
        return None
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {review.name(index)}: its error moves when that input "
        'does. The plant may not be linear. Try n_poles="auto" with n_zeros="auto", and widen any '
        "bounds.",
        index,
    )


def _mends(review: Review, k: int) -> Iterator[tuple[int, Record, Diagnostic]]:
    """The record as it would be without each fault that an input's samples suggest."""
    record, units, index = review.data.record, review.units, review.units.active[k]
    if review.data.specs[index].actuator:
        return
    signals = [(s.inputs[k], s.levels[k]) for s in record.segments]
    logged = [units.u_centres[k] + units.u_scales[k] * (held.u + level) for held, level in signals]

    def keeping(samples: list[Array], hold: str | None = None) -> Record:
        """The fitted record with only these samples of the input, and perhaps another hold."""
        inputs = []
        for (held, level), kept in zip(signals, samples):
            first = 0.0 if kept[0] or held.u[0] else held.u[kept][0]  # It was the level too.
            mended = HeldInput(held.t[kept], held.u[kept] - first, hold or held.hold, held.times)
            inputs.append((mended, level + first))
        return review.fit.objective.record.with_input(k, inputs)

    wild = [_spikes(u) for u in logged]
    if any(rows.any() for rows in wild):
        values = np.concatenate(logged)[np.concatenate(wild)]
        yield k, keeping([~rows for rows in wild]), _wild_input(review, index, values)
    found = [readings.corners(held.t, u) for (held, _), u in zip(signals, logged)]
    if any(rows is not None for rows in found):
        kept = [np.ones(len(u), bool) if rows is None else rows for rows, u in zip(found, logged)]
        yield k, keeping(kept, "zoh"), _interpolated_input(review, index, np.concatenate(kept))


def _spikes(u: Array) -> Array:
    """Which of an input's samples lie far from its running median, if only a few do."""
    usual = readings.without_spikes(u)
    off = np.abs(u - usual)
    wild = off > max(np.ptp(usual) / 2, _WILD_SIGMAS * np.median(off))
    return wild & (wild.mean() <= _MOST_WILD)


def _wild_input(review: Review, index: int, values: Array) -> Diagnostic:
    """The finding that these `values` of an input were never applied."""
    column = review.table.inputs[index]
    rows = np.flatnonzero(~np.isnan(column))
    wild = _spikes(column[rows])  # In the table's order, which is nearly always that of time.
    worst = values[np.argmax(np.abs(values - np.median(column[rows])))]
    rows = rows[wild] if wild.any() else rows[np.isclose(column[rows], worst)]
    place = some_rows(review.table, rows)
    return review.diagnostic(
        "outliers",
        f"The input {review.name(index)} has {len(values)} outlier(s), as far off as {worst:g}, on "
        f"{place}. The output does not answer them, so they were never "
        "applied. Put NaN in that input there.",
        index,
        place,
    )


def _interpolated_input(review: Review, index: int, corners: Array) -> Diagnostic:
    """The finding that an input was stepped at its `corners`, and logged as ramps between."""
    return review.diagnostic(
        "interpolated",
        f"The input {review.name(index)} is interpolated: {np.sum(~corners)} of {len(corners)} "
        "rows lie on straight lines, but the output answers steps at their corners. That shifts "
        "the delay. Export the raw values, or put NaN in that input between the corners.",
        index,
    )


def _input(review: Review, found: Alternative) -> int:
    """The position among the user's inputs of the one that an alternative concerns."""
    return review.units.active[found.index]


def _advice(
    found: Alternative, remedy: dict[str, Setting]
) -> tuple[str, dict[str, Setting] | None]:
    """What to pass, in words and as data. Nothing is promised that a refit has not given."""
    options = " and ".join(f"{key}={value!r}".replace("'", '"') for key, value in remedy.items())
    if found.reached:
        return f"Pass {options}.", remedy
    return f"A fit with {options} alone does not find it: also bound the delay near that.", None


def _bounds(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that a bound rules out a clearly better model."""
    k, step = found.index, review.units.step
    broken = broken_bounds(review.problem.channels[k], found.fit, k)
    bound = " and ".join(broken) or "a bound"
    remedy = {key: _UNBOUNDED.get(key) for key in broken}
    if "max_delay" in remedy:
        remedy["max_delay"] = found.candidate.problem.channels[k].max_delay * step
    return review.diagnostic(
        "tight_bounds",
        f"For {name}, {bound} rules out a model that fits clearly better, with a delay of "
        f"{found.fit.delays[k] * step:.4g} and a gain of {review.gain(found.fit, k):.3g}. Widen or "
        f"drop {bound}, unless you are sure of it.",
        _input(review, found),
        remedy=remedy if found.reached else None,
    )


def _orders(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that higher orders fit clearly better."""
    old, new = (fit.objective.channels[found.index] for fit in (review.fit, found.fit))
    keys = [key for key in ("n_poles", "n_zeros") if getattr(new, key) != getattr(old, key)]
    advice, remedy = _advice(found, {key: getattr(new, key) for key in keys})
    num = found.fit.nums[found.index]
    inverse = ", which first goes the wrong way" * bool(num[0] * num[-1] < 0 and len(num) == 2)
    delays = [fit.delays[found.index] * review.units.step for fit in (found.fit, review.fit)]
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {name}{inverse}. A richer one fits clearly better, "
        f"with a delay of {delays[0]:.4g} against {delays[1]:.4g}. {advice}",
        _input(review, found),
        remedy=remedy,
    )


def _lead(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that the output moves before the input."""
    lead = found.candidate.place * review.units.step
    return review.diagnostic(
        "negative_delay",
        f"The output moves before {name} does: a delay of {-lead:.4g} fits clearly better. Its "
        f"clock is ahead by that and the true delay, or input and output are swapped. Correct the "
        f"clock: y's times must become later by more than {lead:.4g}.",
        _input(review, found),
    )


def _actuator(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that an actuator fits clearly better, with its sizes."""
    actuator = unscaled_actuator(found.fit, sandwich_errors(found.fit), review.units, found.index)
    lines = actuator_lines(actuator, review.quality.time_unit)
    known = [line for line in lines if not {"reached", "(undetermined)"} & set(line[1].split())]
    size = "; ".join(map(" ".join, known or lines))
    advice, remedy = _advice(found, {"actuator": actuator.kind})
    return review.diagnostic(
        "nonlinear",
        f"The response to {name} is not linear: an actuator before the plant fits clearly better "
        f"({size}). That biases the gain and the delay. {advice}",
        _input(review, found),
        remedy=remedy,
    )


def _echo(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that the output answers an input twice."""
    first, second = np.sort(found.fit.delays[[found.index, -1]]) * review.units.step
    return review.diagnostic(
        "missed_dynamics",
        f"The output answers {name} twice, after {first:.4g} and after {second:.4g}, as through a "
        "bypass or a recycle. Another delay fits as well or in part, and both together fit clearly "
        "better. Give that input as two columns, with bounds that keep their delays apart.",
        _input(review, found),
    )


def _change(review: Review, found: Alternative, name: str) -> Diagnostic:
    """The finding that the plant changes midway, or else that of an echo."""
    fit, units, row = found.fit, review.units, int(found.candidate.place)
    if not row:
        return _echo(review, found, name)
    place = some_rows(review.table, review.rows[[row]])
    gains = [review.gain(fit, found.index, k) for k in (found.index, -1)]
    delays = fit.delays[[found.index, -1]] * units.step
    before, after = (total_lag(fit.dens[k]) * units.step for k in (found.index, -1))
    return review.diagnostic(
        "changing",
        f"The plant from {name} changes near {place}: its "
        f"delay from {delays[0]:.4g} to {delays[1]:.4g}, its gain from {gains[0]:.3g} to "
        f"{gains[1]:.3g} and its lag from {before:.3g} to {after:.3g}. "
        "Fit the rows before and after separately, or follow it with DelayTracker."
        + " If a measured flow sets the delay, pass flow_column."
        * (not units.flow),
        _input(review, found),
        place,
    )


_WORDS = {
    "bounds": _bounds,
    "higher orders": _orders,
    "lead": _lead,
    "actuator": _actuator,
    "change": _change,
}
