"""The way in: the plant and its actuators, the noise model, the loss, the loop, then errors."""

from dataclasses import dataclass

import numpy as np

from sktd._identification.data.record import Record
from sktd._identification.inference.ambiguity import Alternatives, alternatives, widened
from sktd._identification.inference.profile import profiled
from sktd._identification.inference.spare_lag import with_spare_lags
from sktd._identification.inference.uncertainty import Uncertainty, assess, void
from sktd._identification.selection.actuators import plant_with_actuators
from sktd._identification.selection.noise_model import with_noise_model
from sktd._identification.selection.plant import IdentificationProblem, SelectionResult
from sktd._identification.selection.robust import despiked, true_error, with_huber_loss
from sktd._identification.selection.under_control import Loop, under_control


@dataclass(frozen=True)
class IdentificationResult(SelectionResult):
    """The final fit and the way to it, its errors, the delays that fit as well, and any loop."""

    uncertainty: Uncertainty
    alternatives: Alternatives
    loop: Loop


def _least_squares(record: Record, problem: IdentificationProblem) -> SelectionResult:
    """Under a load, a quiet and coarse sensor seems exact, and each of its steps a real one.

    Its readings are then spread over their steps, which gives the noise that they stand for.
    """
    chosen = plant_with_actuators(record, problem)
    fit, step = chosen.best.fit, record.resolution
    if fit.objective.load is None or fit.variance >= step**2 / 12:
        return chosen
    dither = step * np.random.default_rng(0).uniform(-0.5, 0.5, len(record.y))
    return plant_with_actuators(record.with_output(record.y + dither), problem)


def identify(record: Record, problem: IdentificationProblem) -> IdentificationResult:
    """Fit the record."""
    settings, channels = problem.settings, problem.channels
    outputs = despiked(record) if settings.loss == "huber" else [record]
    results = [_least_squares(each, problem) for each in outputs]
    result = results[0]
    if len(results) > 1:
        result = min(results, key=lambda r: np.abs(true_error(r.best, record.y)).mean())
    best = result.best
    if settings.noise_order:
        settings.report("estimating the noise model")
        found = result.searches[0]
        others = found.guesses[1:] + found.spares if len(channels) == 1 else []
        best = with_noise_model(best, [([den], np.array([tau])) for den, tau in others], settings)
    if settings.loss == "huber":
        settings.report("discounting outliers")
        best = with_huber_loss(best, record.y, settings)
    settings.report("estimating the errors")
    best, loop = under_control(best, [channel.unstable for channel in channels], settings)
    uncertainty = void(with_spare_lags(assess(best.fit), best.fit), best.fit, loop.informative)
    ties = alternatives(best, uncertainty, settings, simpler=not loop.instrumental)
    uncertainty = widened(uncertainty, best.fit, ties)
    if not loop.instrumental:
        uncertainty = profiled(uncertainty, best.fit, settings)
    return IdentificationResult(best, result.searches, result.candidates, uncertainty, ties, loop)
