"""A valve that sticks and slips."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktd._identification.inference.loop import exogenous_wald, has_feedback
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import RefinementResult
from sktd._identification.prediction_error.stiction_model import StictionModel
from sktd._identification.search.stiction import scan_gain, sticky_fits
from sktd._identification.selection.criterion import DECISIVE, PENALTY, RULED_OUT, criterion
from sktd._identification.selection.extensions.actuator import Actuator
from sktd._identification.selection.extensions.level_steps import level_steps
from sktd._identification.selection.structure import Candidate

_FIRM = 300  # A Wald statistic. A valve that spoils the linear fit leaves it far less.
_HINTED = 60  # In deviance. A valve also makes up for some of the scan's rough plant and load.
_FEWEST_LEVELS = 6  # Of the reading. With fewer, its own steps look like slips.


@dataclass(frozen=True)
class Sticky(Actuator):
    """A limit cycle may be all that its log holds, and no linear fit then says anything."""

    def is_indicated(self, best: Candidate) -> bool:
        fit, record = best.fit, best.fit.objective.record
        if len(np.unique(best.logged.y)) < _FEWEST_LEVELS and not self._is_named(best.problem):
            return False
        if not has_feedback(fit)[self.index]:
            return super().is_indicated(best)
        moved = record.setpoint_moves or (
            not record.has_setpoint
            and exogenous_wald(fit, self.index, only_sudden=True) > SIGNIFICANT
        )
        if record.cycles or not (moved and fit.is_held) or super().is_indicated(best):
            return True
        if assess(fit).wald[self.index] > _FIRM:
            return False
        idle = StictionModel.idle(best.logged, self.index, fit.delays[self.index])
        return scan_gain(fit, idle) > _HINTED

    def _fits(self, base: Fit, idle: Any, best: Candidate) -> Iterator[RefinementResult]:
        in_a_loop = base.objective.channels[self.index].feedback is not None
        is_credible = base.is_held and (best.logged.setpoint_moves or not in_a_loop)
        wald = assess(base).wald[self.index] * is_credible
        blind = wald <= _FIRM or self._is_named(best.problem)
        return sticky_fits(base, idle, best.settings, wald > SIGNIFICANT, blind)

    def finish(self, winner: Candidate) -> Candidate:
        """It has no special cases, and its band may be clear even where the gain is not."""
        return winner

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        """Steps that were taken out of the output may be slips, and are charged to the rival."""
        objective, steps, to_beat = (
            best.fit.objective,
            level_steps(best.logged),
            criterion(best.fit),
        )
        record = objective.record
        steps *= np.abs(np.diff(best.logged.y - record.y, prepend=0.0)) > np.abs(steps) / 2
        if steps.any():
            whole = replace(objective, record=record.with_output(record.y + steps.cumsum()))
            best = best.with_fit(evaluate(whole, best.fit.dens, best.fit.delays))
        charge = 2 * PENALTY * np.log(len(steps)) * np.count_nonzero(steps)
        if not (best.fit.is_held or self._is_named(best.problem)):
            charge -= RULED_OUT  # Any valve that tames a cycle would win just for being held.
        for other in super().propose(best):
            yield replace(other, margin=other.margin - charge)
            is_decisive = criterion(other.fit) < to_beat + charge - DECISIVE
            if is_decisive and not self.is_allowed(best.problem):  # Only its name is asked for.
                return
