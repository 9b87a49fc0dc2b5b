"""Each input's actuator, found with no guess, in turns with the linear plant behind it."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Record, Settings
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.uncertainty import assess
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.refinement import RefinementResult, refine
from sktd._identification.search.actuator_search import likeliest_actuator
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.plant import (
    IdentificationProblem,
    SelectionResult,
    linear_plant,
)

_ROUNDS = 3
_PROGRESS = 5  # In the criterion: a round that gains less has found the same minimum.


def plant_with_actuators(record: Record, problem: IdentificationProblem) -> SelectionResult:
    """The likeliest fit with the actuators that are asked for, or as much of them as shows."""
    settings, kinds = problem.settings, [channel.actuator for channel in problem.channels]
    chosen = linear_plant(record, problem)
    delays = chosen.best.fit.delays
    idle = [ActuatorModel.of(kind, record, k, delays[k]) for k, kind in enumerate(kinds) if kind]
    if not idle:
        return chosen
    if settings.disturbance == "auto" and chosen.best.fit.objective.load:
        # Behind an actuator the controller no longer shows, but it still calls for the load.
        kept = "drift" if any(has_feedback(chosen.best.fit)) else "auto"
        problem = replace(problem, settings=replace(settings, disturbance=kept))
    best = _joined(chosen.best, tuple(idle), settings)
    for _ in range(_ROUNDS):
        settings.report("estimating the actuator")
        before = best
        for model in idle:
            best = min(best, likeliest_actuator(best.fit, model, settings) or best, key=_score)
        if _score(best) > _score(before) - _PROGRESS:
            break
        # The start, the disturbance and the orders may all have stood in for the actuator.
        objective = best.fit.objective
        chosen = linear_plant(objective.record, problem)
        again = _joined(chosen.best, objective.actuators, settings)
        same = np.allclose(again.fit.delays, best.fit.delays, rtol=0.05, atol=1.0)
        best = again if same or _score(again) < _score(best) + _PROGRESS else best
        if same and objective.disturbance == again.fit.objective.disturbance:
            break
    for model in idle:
        best = _pruned(best, model.index, settings)
    return replace(chosen, best=best)


def _score(best: RefinementResult) -> float:
    return criterion(best.fit)


def _joined(
    linear: RefinementResult, models: tuple[ActuatorModel, ...], settings: Settings
) -> RefinementResult:
    """A fit to the record behind these actuators, with their parameters set free."""
    joined = refine(replace(linear.fit.objective, actuators=models), linear.guess, settings)
    return replace(joined, other_minima=linear.other_minima)


def _pruned(best: RefinementResult, index: int, settings: Settings) -> RefinementResult:
    """Take away what the data do not show, or cannot tell from the gain."""
    while True:
        objective = best.fit.objective
        number = [model.index for model in objective.actuators].index(index)
        simpler = [
            objective.with_actuator(model) for model in objective.actuators[number].simpler()
        ]
        other = min(
            (refine(each, best.guess, settings) for each in simpler), key=_score, default=None
        )
        void = assess(best.fit).undetermined[objective.layout.nums[index]].any()
        if other is None or (_score(other) > _score(best) and not void):
            return best
        best = replace(other, other_minima=best.other_minima)
