"""Delays that fit as well because the input repeats itself."""

from typing import NamedTuple

import numpy as np

from sktd._identification.inference.excitation import period
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._linear.transport import on_clock

_TIE = 10.0  # In noise variances: a likelihood ratio of about 150.
_TIE_RATIO = 1.5  # Of the first rows' error: the alias is not refined, so it gets some slack.


class Aliases(NamedTuple):
    """The input's period, and whether half of it on the opposite gain fits.

    `ends` has the shortest and the longest of those delays, each with the sign of its gain against
    the fit's; and also the nearest one.
    """

    period: float
    flips: bool
    ends: list[tuple[float, int]]


def aliases(fit: Fit, k: int) -> Aliases | None:
    """The delays of input `k` that fit as well, if it repeats within the delay's bounds."""
    delay, channel = fit.delays[k], fit.objective.channels[k]
    if channel.fixed:
        return None
    longest = min(channel.max_delay, channel.feedback.longest_delay if channel.feedback else np.inf)
    room = max(delay - channel.min_delay, longest - delay)
    segment = max(fit.objective.record.segments, key=lambda s: len(s.t))
    held, clock = segment.inputs[k], segment.flow if channel.flow else None
    shift = period(on_clock(held, clock) if clock else held, room)
    if not shift:
        return None
    whole = -2 * shift if shift < 0 else shift
    flips = shift < 0 and not channel.sign  # Half a period on, the opposite gain fits.
    shift = -shift if flips else whole
    nearest = -1 if delay - shift >= channel.min_delay else 1
    if shift > room or not _is_alias(fit, k, delay + nearest * shift):
        return None
    counts = {-((delay - channel.min_delay) // shift), nearest, (longest - delay) // shift} - {0}
    ends = [(delay + n * shift, -1 if flips and n % 2 else 1) for n in sorted(counts)]
    return Aliases(whole, flips, ends)


def _is_alias(fit: Fit, k: int, other: float) -> bool:
    """Whether the delay `other`, some periods of input `k` away, fits as well as the fitted one.

    Only a controller, or a start from rest in the record, can tell one period from the next.
    """
    delays, channel = fit.delays.copy(), fit.objective.channels[k]
    den, delays[k] = np.append(fit.dens[k], [0.0] * channel.integrator), other
    if channel.feedback and not channel.feedback.could_hold(fit.nums[k], den, other):
        return False
    if fit.objective.burn_in is not None or fit.objective.load:
        return True
    alias = evaluate(fit.objective, fit.dens, delays)
    early = np.concatenate(fit.objective.times) < max(fit.delays[k], other)
    fit_error, alias_error = (np.sum(each.residual[early] ** 2) for each in (fit, alias))
    return bool(alias_error < _TIE_RATIO * fit_error + _TIE * fit.variance)
