"""The same orders on another question: with a negative delay, or with no bounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.bounds import Bounds
from sktd._identification.data.record import Channel
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import is_slow
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.prediction_error.output_error import MODEL_ERROR, Fit
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.acceptance import delay_std
from sktd._identification.selection.moves.shared import hints_at, searched, starting_fits
from sktd._identification.selection.structure import Candidate, changed
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots

_FIRM = 1000  # A Wald statistic. With less, a delay may have matched moves to turns of a load.
_LEAD_SHARE = 0.25  # Of the record: the most by which the output's clock is thought to be ahead.
_DELAY_SHARE = 0.5  # Of the record: how far beyond its bounds a delay is sought.


def may_lead(best: Candidate, index: int) -> bool:
    """Whether the output may move before the input does."""
    is_vague = sandwich_errors(best.fit).wald[index] < _FIRM and best.fit.variance > MODEL_ERROR
    return is_vague or hints_at(best, index, Scores.leads)


def with_lead(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits with a negative delay: with the input moved earlier, one shorter than that move.

    The `place` of each is the time by which the output leads.
    """
    channel, record = best.fit.objective.channels[index], best.fit.objective.record
    if channel.min_delay > 0 or channel.fixed or channel.flow:
        return
    if has_feedback(best.fit)[index]:  # A controller's output does follow the reading.
        return
    shift = float(np.ceil(_LEAD_SHARE * record.duration))
    earlier = [(s.inputs[index], s.levels[index]) for s in record.segments]
    earlier = [(HeldInput(h.t - shift, h.u, h.hold, h.times), level) for h, level in earlier]
    record = record.with_input(index, earlier)
    channels = changed(best.fit.objective.channels, index, max_delay=shift, initial_delay=None)
    for base in starting_fits(best):
        moved = replace(base.objective, record=record, channels=channels, actuators=())
        near = swapped((base.dens, base.delays), index, base.dens[index], shift - 1)
        fit = searched(best, base, moved, index, near)
        # With a misfit, least squares may pay for longer short lags with a negative delay.
        least = fit.short_lags[index] + 2 * delay_std(fit, index) if is_slow(fit) else 0.0
        if (lead := shift - fit.delays[index]) > least:
            yield best.with_fit(fit, place=lead)


def may_be_bound(best: Candidate, index: int) -> bool:
    """Whether the residual hints at any response that the model misses."""
    return hints_at(best, index, Scores.lacks_dynamics, Scores.is_nonlinear)


def without_bounds(best: Candidate, index: int) -> Iterator[Candidate]:
    """Fits without what the user has said of the delay, gain and poles, if they break a bound."""
    asked, reach = best.problem.channels[index], _DELAY_SHARE * best.logged.duration
    free = {"min_delay": 0.0, "max_delay": max(asked.max_delay, reach), "bounds": Bounds()}
    problem = best.problem.with_channel(index, **free)
    for base in starting_fits(best) if problem.channels != best.problem.channels else []:
        channels = changed(base.objective.channels, index, **free)
        fit = searched(best, base, replace(base.objective, channels=channels), index)
        if broken_bounds(asked, fit, index):
            yield best.with_fit(fit, problem=problem)


def broken_bounds(channel: Channel, fit: Fit, index: int) -> list[str]:
    """The parameters that rule out one input's model."""
    bounds, delay, poles = channel.bounds, fit.delays[index], roots(fit.dens[index])
    gain, rates = fit.gain(index), np.abs(poles.real)
    broken = {
        "min_delay": delay < channel.min_delay,
        "max_delay": delay > channel.max_delay,
        "min_gain": gain < bounds.gains[0],
        "max_gain": gain > bounds.gains[1],
        "real_poles": bounds.real and poles.imag.any(),
        "max_time_constant": (rates < bounds.rates[0]).any(),
        "min_time_constant": (rates > bounds.rates[1]).any(),
    }
    return [name for name, is_broken in broken.items() if is_broken]
