"""A candidate on a few windows of a long record, where forms can be compared in little time."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import Excerpt
from sktd._identification.data.record import Channel
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import best_of
from sktd._identification.selection.structure import Candidate
from sktd._linear.polynomials import roots
from sktd._linear.rounding import TINY

_SETTLING = 10  # Time constants, after which an excerpt has forgotten how it began.
_LEAST_MEMORY = 200  # In steps: room for the longer delays of other forms.


def on_excerpt(best: Candidate) -> tuple[Candidate, Excerpt]:
    """The candidate fitted roughly to an excerpt alone, with delays that fit within it."""
    objective, excerpt = best.fit.objective, _excerpt_for(best.fit)

    def within(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        """The channels with no longer delays than a window remembers."""
        longest = (max(min(c.max_delay, excerpt.memory), c.min_delay) for c in channels)
        return tuple(replace(c, max_delay=delay) for c, delay in zip(channels, longest))

    load, record = objective.load and objective.load.without_jumps(), excerpt(objective.record)
    channels = within(objective.channels)
    short = replace(objective, record=record, channels=channels, load=load, actuators=())
    result = best_of(short, [best.result.guess], best.settings.rough())
    problem = replace(best.problem, channels=within(best.problem.channels))
    return best.with_fit(result, logged=excerpt(best.logged), problem=problem), excerpt


def _excerpt_for(fit: Fit) -> Excerpt:
    """The windows of a long record in which the responses say most, and the fit errs most."""
    objective, activity = fit.objective, np.zeros(len(fit.objective.counted))
    for values in *(fit.jacobian[at] for at in objective.layout.delays), fit.residual:
        activity[objective.counted] += values**2 / (values @ values + TINY)
    lags = [1 / np.abs(roots(den).real).min(initial=np.inf) for den in fit.dens]
    memory = float(np.max(2 * fit.delays + _SETTLING * np.array(lags))) + _LEAST_MEMORY
    return Excerpt.busiest(objective.record, activity, min(memory, objective.record.duration))
