"""Diagnostics that a rival model raises by fitting the same rows clearly better."""

from collections.abc import Iterator

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import Review
from sktd._identification.data.record import Record
from sktd._identification.inference import readings
from sktd._identification.inference.uncertainty import assess
from sktd._identification.selection.rivals import Rival, Rivals, broken_bound
from sktd._linear.actuators import Curve
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import total_lag
from sktd._results.actuators import actuator_lines, unscaled_actuator
from sktd._results.quality import MISSED_SIGMAS
from sktd._rows.places import some_rows
from sktd._typing import Array

_WILD_SIGMAS = 6  # Of an input's own scatter about its running median.
_AT_ONCE = 1.5  # In steps: a delay or a lead that reaches no further than the next row.
_MOST_WILD = 0.02  # Of the samples. More short moves are how the input is driven.


def better_model(review: Review) -> Diagnostic | None:
    """The likeliest fault of an input's log, or else of the model."""
    if review.is_sound:
        return None
    mends = [mend for k in range(len(review.units.active)) for mend in _mends(review, k)]
    rivals = Rivals(review.fit, review.data.record, review.problem)
    rival = rivals.winner([(k, record) for k, record, _ in mends])
    if rival is None:
        return None
    if rival.kind == "input":
        return mends[rival.mend][2]
    name = review.name(review.units.active[rival.index])
    if _is_the_controller(review, rival):
        return _swapped(review, rival, name) if review.fit.delays[rival.index] < _AT_ONCE else None
    words = {
        "bounds": _bounds,
        "orders": _orders,
        "lead": _lead,
        "actuator": _actuator,
        "change": _change,
        "echo": _echo,
    }
    return words[rival.kind](review, rival, name)


def unexplained_response(review: Review, index: int) -> Diagnostic | None:
    """The residual follows an input, although no rival has found out why."""
    score = review.quality.input_scores.get(index, 0.0)
    if not score >= MISSED_SIGMAS or review.is_exact:
        return None
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {review.name(index)}: the residual follows it by "
        f'{score:.1f} sigma. Try n_poles="auto" with n_zeros="auto", and widen any bounds.',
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
        inputs = []
        for (held, level), kept in zip(signals, samples):
            first = 0.0 if kept[0] or held.u[0] else held.u[kept][0]  # It was the level too.
            own = HeldInput(held.t[kept], held.u[kept] - first, hold or held.hold, held.times)
            inputs.append((own, level + first))
        return review.fit.objective.record.with_input(k, inputs)

    wild = [_spikes(u) for u in logged]
    if any(own.any() for own in wild):
        values = np.concatenate(logged)[np.concatenate(wild)]
        yield k, keeping([~own for own in wild]), _wild_input(review, index, values)
    found = [readings.corners(held.t, u) for (held, _), u in zip(signals, logged)]
    if any(own is not None for own in found):
        kept = [np.ones(len(u), bool) if own is None else own for own, u in zip(found, logged)]
        yield k, keeping(kept, "zoh"), _interpolated_input(review, index, np.concatenate(kept))


def _spikes(u: Array) -> Array:
    usual = readings.without_spikes(u)
    off = np.abs(u - usual)
    wild = off > max(np.ptp(usual) / 2, _WILD_SIGMAS * np.median(off))
    return wild & (wild.mean() <= _MOST_WILD)


def _wild_input(review: Review, index: int, values: Array) -> Diagnostic:
    column = review.table.inputs[index]
    rows = np.flatnonzero(~np.isnan(column))
    own = _spikes(column[rows])  # In the table's order, which is nearly always that of time.
    worst = values[np.argmax(np.abs(values - np.median(column[rows])))]
    rows = rows[own] if own.any() else rows[np.isclose(column[rows], worst)]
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
    return review.diagnostic(
        "interpolated",
        f"The input {review.name(index)} is interpolated: {np.sum(~corners)} of {len(corners)} "
        "rows lie on straight lines, but the output answers steps at their corners. That shifts "
        "the delay. Export the raw values, or put NaN in that input between the corners.",
        index,
    )


def _input(review: Review, rival: Rival) -> int:
    return review.units.active[rival.index]


def _gain(review: Review, rival: Rival, k: int) -> float:
    """The gain of one of the rival's models for its input, in the user's units."""
    fit, units = rival.fit, review.units
    scale = units.y_scale / units.u_scales[rival.index]
    scale /= units.step ** fit.objective.channels[rival.index].integrator
    return float(fit.nums[k][-1] / fit.dens[k][-1] * scale)


def _bounds(review: Review, rival: Rival, name: str) -> Diagnostic:
    k = rival.index
    bound = broken_bound(review.fit.objective.channels[k], rival.fit, k)
    return review.diagnostic(
        "tight_bounds",
        f"For {name}, {bound} rules out a model that fits clearly better, with a delay of "
        f"{rival.fit.delays[k] * review.units.step:.4g} and a gain of "
        f"{_gain(review, rival, k):.3g}. Widen or drop {bound}, unless you are sure of it.",
        _input(review, rival),
    )


def _orders(review: Review, rival: Rival, name: str) -> Diagnostic:
    own, found = (fit.objective.channels[rival.index] for fit in (review.fit, rival.fit))
    pairs = [("n_poles", own.n_poles, found.n_poles), ("n_zeros", own.n_zeros, found.n_zeros)]
    remedy = {key: new for key, old, new in pairs if new != old}
    options = " and ".join(f"{key}={new}" for key, new in remedy.items())
    num = rival.fit.nums[rival.index]
    inverse = ", which first goes the wrong way" * bool(num[0] * num[-1] < 0 and len(num) == 2)
    delays = [fit.delays[rival.index] * review.units.step for fit in (rival.fit, review.fit)]
    return review.diagnostic(
        "missed_dynamics",
        f"The model misses some response to {name}{inverse}. A richer one fits clearly better, "
        f"with a delay of {delays[0]:.4g} against {delays[1]:.4g}. Pass {options}.",
        _input(review, rival),
        remedy=remedy,
    )


def _lead(review: Review, rival: Rival, name: str) -> Diagnostic:
    lead = rival.lead * review.units.step
    return review.diagnostic(
        "negative_delay",
        f"The output moves before {name} does: a delay of {-lead:.4g} fits clearly better. Its "
        f"clock is ahead by that and the true delay, or input and output are swapped. Correct the "
        f"clock: y's times must become later by more than {lead:.4g}.",
        _input(review, rival),
    )


def _is_the_controller(review: Review, rival: Rival) -> bool:
    """Whether, in a loop, the rival wins by letting the output answer its own row's input."""
    k, fit = rival.index, rival.fit
    jumps = rival.kind == "orders" and fit.objective.channels[k].is_direct and fit.delays[k] < 0.5
    return review.result.loop.feedback[k] and (jumps or 0 < rival.lead < _AT_ONCE)


def _swapped(review: Review, rival: Rival, name: str) -> Diagnostic:
    return review.diagnostic(
        "negative_delay",
        f"The output moves with {name} at once, as a controller's output does with its "
        "measurement. If the plant can answer within a row, log it faster. If not, the two are "
        "probably swapped: give the controller's output as the input, and the measurement as y.",
        _input(review, rival),
    )


def _actuator(review: Review, rival: Rival, name: str) -> Diagnostic:
    found = unscaled_actuator(rival.fit, assess(rival.fit), review.units, rival.index)
    lines = actuator_lines(found, review.quality.time_unit)
    known = [line for line in lines if not {"reached", "(undetermined)"} & set(line[1].split())]
    size = "; ".join(map(" ".join, known or lines))
    what = "a curve" if isinstance(found, Curve) else "an actuator"
    return review.diagnostic(
        "nonlinear",
        f"The response to {name} is not linear: {what} before the plant fits clearly better "
        f'({size}). That biases the gain and the delay. Pass actuator="{found.kind}".',
        _input(review, rival),
        remedy={"actuator": found.kind},
    )


def _echo(review: Review, rival: Rival, name: str) -> Diagnostic:
    first, second = np.sort(rival.fit.delays[[rival.index, -1]]) * review.units.step
    return review.diagnostic(
        "missed_dynamics",
        f"The output answers {name} twice, after {first:.4g} and after {second:.4g}, as through a "
        "bypass or a recycle. Another delay fits as well or in part, and both together fit clearly "
        "better. Give that input as two columns, with bounds that keep their delays apart.",
        _input(review, rival),
    )


def _change(review: Review, rival: Rival, name: str) -> Diagnostic:
    fit, units, row = rival.fit, review.units, rival.row
    place = some_rows(review.table, review.rows[[row]])
    gains = [_gain(review, rival, k) for k in (rival.index, -1)]
    delays = fit.delays[[rival.index, -1]] * units.step
    before, after = (total_lag(fit.dens[k]) * units.step for k in (rival.index, -1))
    return review.diagnostic(
        "changing",
        f"The plant from {name} changes near {place}: its "
        f"delay from {delays[0]:.4g} to {delays[1]:.4g}, its gain from {gains[0]:.3g} to "
        f"{gains[1]:.3g} and its lag from {before:.3g} to {after:.3g}. "
        "Fit the rows before and after separately, or follow it with DelayTracker."
        + " If a measured flow sets the delay, pass flow_column."
        * (not units.flow),
        _input(review, rival),
        place,
    )
