"""A pole at 0, which a record cannot tell from a slow one and which then needs no estimate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.spare_lag import settles
from sktd._identification.inference.uncertainty import sandwich_errors
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.nested_orders import resized
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._linear.polynomials import from_roots, roots

_DISTINCT = 5  # In standard errors: a pole so far from 0 is no integrator.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the integrator to the data."""
    return problem.automatic[index].integrator


def is_indicated(best: Candidate, index: int) -> bool:
    """Whether the input has none yet, unless a fit that leaves only noise plainly settles."""
    fit = best.fit
    if fit.objective.channels[index].integrator:
        return False
    is_white = fit.objective.is_plain and sandwich_errors(fit).noise_spectrum.is_nearly_white
    return not (is_white and settles(fit, index, _DISTINCT))


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """A whole new search with the integrator, since one without may have ended anywhere."""
    channel, poles = best.problem.channels[index], roots(best.fit.dens[index])
    n_poles = channel.n_poles
    if best.problem.automatic[index].poles:  # It takes the place of the slowest lag.
        n_poles = max(n_poles - 1, channel.n_zeros - 1, 0)
    faster = from_roots(poles[np.argsort(np.abs(poles))][1:])
    hint = swapped(best.result.guess, index, *resized(faster, best.fit.delays[index], n_poles))
    problem = best.problem.with_channel(index, n_poles=n_poles, integrator=True)
    yield best.refit(replace(best, problem=problem), [hint])
