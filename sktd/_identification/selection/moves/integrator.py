"""A pole at 0, which a record cannot tell from a slow one and which then needs no estimate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.spare_lag import settles
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.moves.shared import is_faint, is_firm
from sktd._identification.selection.nested_orders import resized
from sktd._identification.selection.plain_fit import NEARLY_ALL
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._linear.polynomials import from_roots, is_stable, roots

_DISTINCT = 5  # In standard errors: a pole so far from 0 is no integrator.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the integrator to the data."""
    return problem.automatic[index].integrator


def is_indicated(best: Candidate, index: int) -> bool:
    """Whether the input has none yet, unless it plainly settles in a fit that is firm."""
    fit = best.fit
    # A lesser input's slope would stand in for a load, unless the output is known to integrate.
    is_weak = index != sandwich_errors(fit).wald.argmax() and not fit.objective.record.drifts
    is_weak &= not fit.objective.channels[index].feedback
    if not fit.objective.is_ample or is_faint(best, index):
        return False
    if fit.objective.channels[index].integrator or is_weak or not is_stable(fit.dens[index]):
        return False
    is_vague = np.var(fit.error) > NEARLY_ALL and not is_firm(fit, index)
    return is_vague or not settles(fit, index, _DISTINCT)


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """A whole new search with the integrator, since one without may have ended anywhere."""
    channel, poles = best.problem.channels[index], roots(best.fit.dens[index])
    n_poles = channel.n_poles
    n_zeros = 0 if best.problem.automatic[index].zeros else channel.n_zeros  # One would cancel it.
    if best.problem.automatic[index].poles:  # It takes the place of the slowest lag.
        n_poles = max(n_poles - 1, n_zeros - 1, 0)
    faster = from_roots(poles[np.argsort(np.abs(poles))][1:])
    hint = swapped(best.result.guess, index, *resized(faster, best.fit.delays[index], n_poles))
    problem = best.problem.with_channel(index, n_poles=n_poles, n_zeros=n_zeros, integrator=True)
    yield best.refit(replace(best, problem=problem), [hint])
