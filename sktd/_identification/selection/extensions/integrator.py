"""A pole at 0, which a record cannot tell from a slow one and which then needs no estimate."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sktd._identification.inference.spare_lag import with_spare_lags
from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.criterion import DECISIVE, PENALTY
from sktd._identification.selection.extensions.base import Extension, Refit
from sktd._identification.selection.orders import resized
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._linear.polynomials import from_roots, roots

_SHOWN = 2  # In standard errors: with a pole so near 0, the gain may as well be infinite.
_DISTINCT = 5  # In standard errors: a pole so far from 0 is no integrator.


@dataclass(frozen=True)
class Integrator(Extension):
    """`refit` is a new search, since one without the integrator may have ended anywhere."""

    name = "integrator"
    refit: Refit = field(kw_only=True, compare=False)

    def is_allowed(self, problem: IdentificationProblem) -> bool:
        return problem.automatic[self.index].integrator

    def is_indicated(self, best: Candidate) -> bool:
        fit = best.fit
        if fit.objective.channels[self.index].integrator:
            return False
        is_white = fit.objective.is_plain and assess(fit).noise_spectrum.is_nearly_white
        return not (is_white and self._settles(fit, _DISTINCT))

    def _settles(self, fit: Fit, sigmas: float) -> bool:
        """Whether the total lag's inverse lies more than so many standard errors from 0."""
        place, den = fit.objective.layout.dens[self.index], fit.dens[self.index]
        if len(den) == 1:
            return True
        covariance = with_spare_lags(assess(fit), fit).covariance[place, place]
        slopes = np.append(np.zeros(len(den) - 2), [-den[-1] / den[-2], 1.0])[1:]
        return bool(den[-1] > sigmas * abs(slopes @ covariance @ slopes) ** 0.5)

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        fit, index = best.fit, self.index
        own, poles = best.problem.channels[index], roots(fit.dens[index])
        fewest = max(own.n_zeros - 1, 0)
        n_poles = (
            max(own.n_poles - 1, fewest) if best.problem.automatic[index].poles else own.n_poles
        )
        faster = from_roots(poles[np.argsort(np.abs(poles))][1:])
        hint = swapped(best.result.guess, index, *resized(faster, fit.delays[index], n_poles))
        problem = best.problem.with_channel(index, n_poles=n_poles, integrator=True)
        other = self.refit(replace(best, problem=problem), [hint])
        # It is charged as the fit so far with its slowest pole known: not for its slopes, nor
        # for a lag that only the user's n_poles has added.
        slopes = len(fit.objective.rows) * (not fit.objective.record.drifts)
        free = slopes + n_poles + 1 - own.n_poles
        margin = -free * PENALTY * np.log(len(fit.error))
        # A load that shares a slow pole may need it, although the plant's response does not.
        is_moot = fit.objective.load and not self._settles(fit, _SHOWN)
        yield replace(other, margin=margin - DECISIVE * bool(is_moot))
