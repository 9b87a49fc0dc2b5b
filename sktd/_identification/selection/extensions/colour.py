"""Colour that a load leaves, such as a sensor's filter or a sloshing level gives.

A load of two poles cannot follow both that and a slow drift, and in a loop the rest is a bias.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.prediction_error.whitening import whitened
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.extensions.base import Extension
from sktd._identification.selection.noise_model import is_evenly_sampled
from sktd._identification.selection.structure import Candidate, IdentificationProblem

_REDUNDANCY = 1.1  # Rows to an independent reading. With fewer, there is nothing to gain.
_ROUNDS = 6  # Of fitting the noise and the plant in turn, while that pays.


class NoiseColour(Extension):
    """An autoregression of the load's innovations, unless the user has chosen its order."""

    name = "colour"

    def is_allowed(self, problem: IdentificationProblem) -> bool:
        return not problem.settings.noise_order

    def is_indicated(self, best: Candidate) -> bool:
        objective = best.fit.objective
        if not (objective.load and objective.is_ample and is_evenly_sampled(objective.record)):
            return False
        return assess(best.fit).noise_spectrum.redundancy > _REDUNDANCY

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        result = best.result
        for _ in range(_ROUNDS):
            fit, plain = result.fit, replace(result.fit.objective, whiten=None)
            parts = plain.split(whitened(plain, fit.dens, fit.error))
            noise = Autoregression.select(parts, np.log(len(fit.error)))
            other = refine(replace(plain, whiten=noise), result.guess, best.settings)
            if criterion(other.fit) > criterion(fit) - 1:
                break
            result = other
        if result is not best.result:
            yield best.with_fit(result)
