"""By how much a move's proposal must lower the criterion, in place of simply lowering it.

Each function takes the model so far, the proposal, and the input that the move concerns.
"""

import numpy as np

from sktd._identification.inference.ambiguity import TIE
from sktd._identification.inference.misfit import is_misfit, is_slow
from sktd._identification.inference.spare_lag import settles
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._identification.selection.adequacy import MATTERS, difference
from sktd._identification.selection.criterion import CLEARLY, DECISIVE, PENALTY, RULED_OUT
from sktd._identification.selection.structure import Candidate

_SHOWN = 2  # In standard errors: with a pole so near 0, the gain may as well be infinite.


def none(old: Candidate, new: Candidate, index: int) -> float:
    """The criterion alone decides."""
    return 0.0


def clear(old: Candidate, new: Candidate, index: int) -> float:
    """For a proposal that was picked from many tries, of which one is lucky."""
    return CLEARLY


def for_hold(old: Candidate, new: Candidate, index: int) -> float:
    """Straight lines are the better guess for a smooth input, unless the fit rejects them.

    On a regular clock that takes much, since they also round off the input's faster turns.
    """
    margin = DECISIVE if all(segment.is_regular for segment in old.logged.segments) else TIE
    return -margin if new.structure.forms[index].hold == "foh" else margin


def any_will_do(old: Candidate, new: Candidate, index: int) -> float:
    """The model so far only stood in, so the likeliest proposal replaces it.

    But a misfit blurs the criterion, so a delay must then win clearly to replace a second lag.
    """
    is_single = new.structure.forms[index].size == 1 < old.structure.forms[index].n_poles
    is_longer = new.fit.delays[index] - old.fit.delays[index] > 1
    return CLEARLY if is_single and is_longer and is_misfit(old.fit) else -np.inf


def for_actuator(old: Candidate, new: Candidate, index: int) -> float:
    """None for a kind that the user has named. Any other takes up some of any misfit, so it needs
    a decisive margin unless it leaves only noise.

    A sticky valve also gets no credit for taming a plant that the controller could not have held,
    since any valve that is wide enough does that.
    """
    kind = new.problem.channels[index].actuator
    if old.problem.names_actuator(index, kind):
        return 0.0
    if not new.fit.objective.is_ample:
        return np.inf
    margin = DECISIVE if is_slow(new.fit) else SIGNIFICANT
    return margin + RULED_OUT * (kind == "stiction" and not old.fit.is_held)


def for_integrator(old: Candidate, new: Candidate, index: int) -> float:
    """An integrator is charged as the model so far with its slowest pole known.

    So it gets back the penalty for its slopes, and for a lag that only the user's `n_poles` added.
    With no load, one that is another plant altogether needs a decisive margin instead.
    """
    objective = old.fit.objective
    if objective.load is None and difference(new.fit, old.fit, index) > MATTERS:
        return DECISIVE
    slopes = len(objective.rows) * (not objective.record.drifts)
    added = new.problem.channels[index].n_poles + 1 - old.problem.channels[index].n_poles
    refund = (slopes + added) * PENALTY * np.log(len(old.fit.error))
    # A load that shares a slow pole may need it, although the plant's response does not.
    is_moot = objective.load is not None and not settles(old.fit, index, _SHOWN)
    return float(-refund - DECISIVE * is_moot)
