"""A negative delay: with the input moved earlier, any delay that is shorter than that move."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import leaves_only_noise
from sktd._identification.inference.scores import Scores
from sktd._identification.inference.uncertainty import assess
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.extensions.base import Extension, bases, searched
from sktd._identification.selection.structure import Candidate, changed
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots

_FIRM = 1000  # A Wald statistic. With less, a delay may have matched moves to turns of a load.
_LEAD_SHARE = 0.25  # Of the record: the most by which the output's clock is thought to be ahead.


class Lead(Extension):
    """The `place` of a proposal is the time by which the output leads."""

    name = "lead"

    def is_indicated(self, best: Candidate) -> bool:
        return assess(best.fit).wald[self.index] < _FIRM or self.shows(best, Scores.leads)

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        index, objective = self.index, best.fit.objective
        channel, record = objective.channels[index], objective.record
        if channel.min_delay > 0 or channel.fixed or channel.flow:
            return
        if has_feedback(best.fit)[index]:  # A controller's output does follow the reading.
            return
        shift = float(np.ceil(_LEAD_SHARE * record.duration))
        earlier = [(s.inputs[index], s.levels[index]) for s in record.segments]
        earlier = [(HeldInput(h.t - shift, h.u, h.hold, h.times), level) for h, level in earlier]
        record = record.with_input(index, earlier)
        channels = changed(objective.channels, index, max_delay=shift, initial_delay=None)
        for base in bases(best):
            moved = replace(base.objective, record=record, channels=channels, actuators=())
            near = swapped((base.dens, base.delays), index, base.dens[index], shift - 1)
            fit = searched(best, base, moved, index, near)
            lead, lags = shift - fit.delays[index], np.sort(1 / np.abs(roots(fit.dens[index])))
            # With a misfit, least squares may pay for longer short lags with a negative delay.
            if lead > (
                0 if leaves_only_noise(fit) else lags[: len(lags) - 1 + channel.integrator].sum()
            ):
                yield best.with_fit(fit, margin=CLEARLY, place=lead)
