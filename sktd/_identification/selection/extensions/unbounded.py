"""The same orders, without what the user has said of the delay, the gain and the poles."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.bounds import Bounds
from sktd._identification.data.record import Channel
from sktd._identification.inference.scores import Scores
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.extensions.base import Extension, bases, searched
from sktd._identification.selection.structure import Candidate, changed
from sktd._linear.polynomials import roots

_DELAY_SHARE = 0.5  # Of the record: how far beyond its bounds a delay is sought.


class Unbounded(Extension):
    """It proposes only fits that break a bound."""

    name = "bounds"

    def is_indicated(self, best: Candidate) -> bool:
        return self.shows(best, Scores.lacks_dynamics, Scores.is_nonlinear)

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        own, reach = best.problem.channels[self.index], _DELAY_SHARE * best.logged.duration
        free = {"min_delay": 0.0, "max_delay": max(own.max_delay, reach), "bounds": Bounds()}
        problem = best.problem.with_channel(self.index, **free)
        for base in bases(best) if problem.channels != best.problem.channels else []:
            channels = changed(base.objective.channels, self.index, **free)
            fit = searched(best, base, replace(base.objective, channels=channels), self.index)
            if broken_bounds(own, fit, self.index):
                yield best.with_fit(fit, problem=problem, margin=CLEARLY)


def broken_bounds(channel: Channel, fit: Fit, index: int) -> list[str]:
    """The parameters that rule out one input's model."""
    bounds, delay, poles = channel.bounds, fit.delays[index], roots(fit.dens[index])
    gain, rates = fit.nums[index][-1] / fit.dens[index][-1], np.abs(poles.real)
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
