"""One more step of the search, over the extensions that the options do not allow.

Its winner is not adopted, but reported. On a long record the step is taken on an excerpt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.excerpt import LONG, Excerpt
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import best_of
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.extensions.actuator import Actuator
from sktd._identification.selection.extensions.base import Extension
from sktd._identification.selection.extensions.change import Change
from sktd._identification.selection.extensions.lead import Lead
from sktd._identification.selection.extensions.mended_input import MendedInput
from sktd._identification.selection.extensions.orders import HigherOrders
from sktd._identification.selection.extensions.sticky import Sticky
from sktd._identification.selection.extensions.unbounded import Unbounded
from sktd._identification.selection.stepwise import StepwiseSearch, actuators, is_same
from sktd._identification.selection.structure import Candidate
from sktd._linear.polynomials import roots

_SETTLING = 10  # Time constants, after which an excerpt has forgotten how it began.
_LEAST_MEMORY = 200  # In steps: room for the longer delays of the alternatives.


@dataclass(frozen=True)
class Alternative:
    """A model that fits clearly better, and its extension.

    If options ask for it and a fit with those finds it, `candidate` is that fit, and `reached`.
    """

    extension: Extension
    candidate: Candidate
    reached: bool = False

    @property
    def index(self) -> int:
        """The input that it concerns."""
        return self.extension.index

    @property
    def fit(self) -> Fit:
        """The fit itself."""
        return self.candidate.fit


def best_alternative(
    search: StepwiseSearch, best: Candidate, mended: Sequence[MendedInput], unexcited: Sequence[int]
) -> Alternative | None:
    """The likeliest fault of an input's log, or else of the model.

    If a controller is all that moves the inputs `unexcited`, only their valves can be told.
    """
    asked, excerpt = best.problem, _excerpt_for(best.fit) if len(best.logged.y) > LONG else None
    if excerpt:
        best = _on_excerpt(best, excerpt)
    wald = assess(best.fit).wald
    extensions: list[Extension] = []
    for k in np.flatnonzero(wald >= min(SIGNIFICANT, wald.max())).tolist():
        extensions += [Lead(k), Unbounded(k), *actuators(k), HigherOrders(k), Change(k)]
    if unexcited:
        extensions, mended = [Sticky(k, kind="stiction") for k in unexcited], []
    for own in mended:
        short = replace(own, record=excerpt(own.record)) if excerpt else own
        if winner := search.best_form(best, [short]):
            return Alternative(own, winner.candidate)
    winner = search.best_form(best, [each for each in extensions if not each.is_allowed(asked)])
    if winner is None:
        return None
    extension, other, _ = winner
    if isinstance(extension, Change) and excerpt and other.place:
        other = replace(other, place=excerpt.rows[int(other.place)])
    if other.problem is asked:
        return Alternative(extension, other)
    if isinstance(extension, Actuator):  # A fit that names it takes this very step.
        again = extension.finish(other)
    else:
        again = StepwiseSearch().select(best.logged, other.problem)
    reached = is_same(again, other) or criterion(again.fit) < criterion(other.fit) + CLEARLY
    before, after = (each.structure.forms[extension.index] for each in (best, again))
    reached &= before != after or isinstance(extension, Unbounded)
    return Alternative(extension, again if reached else other, reached)


def _excerpt_for(fit: Fit) -> Excerpt:
    """Where the responses say most, and where the fit errs most."""
    objective, activity = fit.objective, np.zeros(len(fit.objective.counted))
    for values in *(fit.jacobian[at] for at in objective.layout.delays), fit.residual:
        activity[objective.counted] += values**2 / (values @ values + 1e-300)
    lags = [1 / np.abs(roots(den).real).min(initial=np.inf) for den in fit.dens]
    memory = float(np.max(2 * fit.delays + _SETTLING * np.array(lags))) + _LEAST_MEMORY
    return Excerpt.busiest(objective.record, activity, min(memory, objective.record.duration))


def _on_excerpt(best: Candidate, excerpt: Excerpt) -> Candidate:
    objective = best.fit.objective
    channels = tuple(
        replace(c, max_delay=max(min(c.max_delay, excerpt.memory), c.min_delay))
        for c in objective.channels
    )
    load, record = objective.load and objective.load.without_jumps(), excerpt(objective.record)
    short = replace(objective, record=record, channels=channels, load=load, actuators=())
    result = best_of(short, [best.result.guess], best.settings.rough())
    return best.with_fit(result, logged=excerpt(best.logged))
