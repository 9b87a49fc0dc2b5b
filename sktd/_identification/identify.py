"""The way in: the model's structure, the noise model, the loss, the loop, then errors."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.controller.recovery import ClosedLoop, closed_loop
from sktd._identification.data.record import Record
from sktd._identification.inference.ambiguity import Ties, tying_fits, widen_over_ties
from sktd._identification.inference.profile import along_the_profile
from sktd._identification.inference.spare_lag import widen_for_fast_lags
from sktd._identification.inference.uncertainty import (
    Uncertainty,
    mark_unidentified,
    sandwich_errors,
)
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import RefinementResult
from sktd._identification.selection.noise_model import with_noise_model
from sktd._identification.selection.plain_fit import overturns
from sktd._identification.selection.rivals import rival_models
from sktd._identification.selection.robust import absolute_error, despiked, with_huber_loss
from sktd._identification.selection.sharp_delay import with_sharp_delay
from sktd._identification.selection.stepwise import StepwiseSearch
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._identification.selection.under_control import Loop, under_control
from sktd._linear.model import DelayedTransferFunction


@dataclass(frozen=True)
class IdentificationResult:
    """The final fit and the way to it, its errors, the delays that fit as well, and any loop.

    `chosen` is the stepwise search's result, from which `best` was made. `rivals` has each input's
    other models that fit about as well.
    """

    best: RefinementResult
    chosen: Candidate
    selection: StepwiseSearch
    uncertainty: Uncertainty
    ties: Ties
    rivals: list[list[DelayedTransferFunction]]
    loop: Loop
    signals: ClosedLoop


def _least_squares(
    record: Record, problem: IdentificationProblem
) -> tuple[Candidate, StepwiseSearch]:
    """The stepwise search's model, and the search.

    Under a load, a quiet and coarse sensor seems exact, and each of its steps a real one. The
    search is then repeated on readings that are dithered over their steps.
    """
    chosen, step = (search := StepwiseSearch()).select(record, problem), record.resolution
    if chosen.fit.objective.load and chosen.fit.variance < step**2 / 12:
        dither = step * np.random.default_rng(0).uniform(-0.5, 0.5, len(record.y))
        chosen = (search := StepwiseSearch()).select(record.with_output(record.y + dither), problem)
    return chosen, search


def _estimate(
    signals: ClosedLoop, problem: IdentificationProblem
) -> tuple[RefinementResult, Candidate, StepwiseSearch]:
    """The final fit, the candidate that it was made from, and the search for that."""
    record, settings, pairs = (
        signals.record,
        problem.settings,
        zip(problem.channels, signals.feedback),
    )
    problem = replace(problem, channels=tuple(replace(c, feedback=found) for c, found in pairs))
    outputs = despiked(record) if settings.loss == "huber" else [record]
    results = [_least_squares(each, problem) for each in outputs]
    if len(results) > 1:  # A load would take up a dropout, so it counts only if all have one.
        loaded = all(each.fit.objective.load for each, _ in results)
        results.sort(key=lambda each: absolute_error(each[0].result, record.y, loaded))
    result, search = results[0]
    best = with_sharp_delay(result.result, settings)
    best = result.result if overturns(result, best.fit) else best
    if settings.noise_order:
        settings.report("estimating the noise model")
        found = result.searches[0]
        others = found.guesses[1:] + found.spares if len(problem.channels) == 1 else []
        best = with_noise_model(best, [([den], np.array([tau])) for den, tau in others], settings)
    if settings.loss == "huber":
        settings.report("discounting outliers")
        best = with_huber_loss(best, record.y, settings)
    return best, result, search


def likeliest_fit(record: Record, problem: IdentificationProblem) -> Fit:
    """The fit alone, with no check against a controller and no errors."""
    return _estimate(closed_loop(record), problem)[0].fit


def identify(record: Record, problem: IdentificationProblem) -> IdentificationResult:
    """Fit the record."""
    signals, settings = closed_loop(record), problem.settings
    best, result, search = _estimate(signals, problem)
    settings.report("estimating the errors")
    best, loop = under_control(result.with_fit(best), signals.record.y)
    uncertainty = widen_for_fast_lags(sandwich_errors(best.fit), best.fit)
    uncertainty = mark_unidentified(uncertainty, best.fit, loop.informative)
    ties = tying_fits(best, uncertainty, settings, not loop.instrumental, result.rival)
    uncertainty = widen_over_ties(uncertainty, best.fit, ties)
    if not loop.instrumental:
        uncertainty = along_the_profile(uncertainty, best.fit, settings)
    forms = [fit for fits in search.rivals.values() for fit in fits]
    forms += filter(None, [ties.rival])
    rivals = [rival_models(result.with_fit(best), forms, k) for k in range(len(problem.channels))]
    return IdentificationResult(best, result, search, uncertainty, ties, rivals, loop, signals)
