"""Every move of the stepwise search, and what the search needs to know of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection import margins
from sktd._identification.selection.moves import (
    actuator,
    change,
    cycle,
    faults,
    hold,
    integrator,
    jumps,
    level_steps,
    load,
    orders,
    start,
    unstable,
)
from sktd._identification.selection.structure import Candidate, IdentificationProblem


@dataclass(frozen=True)
class Move:
    """One way to change a model. Its functions take the model so far and an input's `index`.

    Attributes
    ----------
    name
        Its word in `selection_table_`.
    is_allowed
        Whether the user's options let the search adopt it. If not, it can only be reported.
    is_indicated
        A cheap test of whether it could win.
    propose
        Yields rough fits with the change.
    margin
        By how much a proposal (the second argument) must lower the criterion.
    finish
        Turns the winning proposal into the fit to keep.
    must_beat
        Gives simpler readings of the log for a proposal (the second argument). It wins only if it
        is also accepted over each of them that would be accepted itself.
    stops_early
        Whether one decisive proposal is enough, when the move is only to be reported.
    index
        The input that it concerns, or 0 if it concerns none.
    """

    name: str
    is_allowed: Callable[[IdentificationProblem, int], bool]
    is_indicated: Callable[[Candidate, int], bool]
    propose: Callable[[Candidate, int], Iterator[Candidate]]
    margin: Callable[[Candidate, Candidate, int], float] = margins.none
    finish: Callable[[Candidate, int], Candidate] = lambda winner, index: winner
    must_beat: Callable[[Candidate, Candidate], list[Fit]] = lambda best, proposal: []
    stops_early: bool = False
    index: int = 0

    def on(self, index: int) -> "Move":
        """The same move for one input."""
        return replace(self, index=index)


def _always(*_: object) -> bool:
    """For a move that needs no permission, or no test."""
    return True


def _never(*_: object) -> bool:
    """For a move that no option allows."""
    return False


# What else moves the output, for given forms of the plant.
LOAD = Move("load", load.is_allowed, load.is_indicated, load.propose, must_beat=load.free_starts)
START = Move("start", _always, start.is_indicated, start.propose, finish=start.finish)
CYCLE = Move("cycle", load.may_drift, cycle.is_indicated, cycle.propose)
JUMPS = Move("jumps", _always, jumps.is_indicated, jumps.propose, finish=jumps.finish)
LEVEL_STEPS = Move("level steps", load.may_drift, level_steps.is_indicated, level_steps.propose)
COLOUR = Move("colour", load.may_have_colour, load.leaves_colour, load.with_colour)

# One input's form.
HOLD = Move("hold", hold.is_allowed, hold.is_indicated, hold.propose, margins.for_hold)
ORDERS = Move("orders", orders.is_allowed, _always, orders.propose, margins.any_will_do)
UNSTABLE = Move(
    "unstable", unstable.is_allowed, unstable.is_indicated, unstable.propose, margins.clear
)
INTEGRATOR = Move(
    "integrator",
    integrator.is_allowed,
    integrator.is_indicated,
    integrator.propose,
    margins.for_integrator,
)
ACTUATORS = {
    kind: Move(
        "actuator",
        partial(actuator.is_allowed, kind),
        partial(actuator.is_indicated, kind),
        partial(actuator.propose, kind),
        margins.for_actuator,
        actuator.finish,
        stops_early=kind == "stiction",
    )
    for kind in KINDS
}

# Faults of the log or of the options, which no option lets the search adopt.
LEAD = Move("lead", _never, faults.may_lead, faults.with_lead, margins.clear)
BOUNDS = Move("bounds", _never, faults.may_be_bound, faults.without_bounds, margins.clear)
HIGHER_ORDERS = Move("higher orders", _never, orders.may_lack, orders.higher, margins.clear)
CHANGE = Move("change", _never, change.is_indicated, change.propose, margins.clear)

# What is tried for each input after the search, if the options have not allowed it.
REPORTED = (LEAD, BOUNDS, *ACTUATORS.values(), HIGHER_ORDERS, CHANGE)
