"""Each input's actuator, found with no guess, in turns with the linear plant behind it."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Record, Settings
from sktd._identification.exact.actuator_model import ActuatorModel
from sktd._identification.exact.objective import Objective
from sktd._identification.exact.output_error import Fit, evaluate
from sktd._identification.exact.refinement import Refined, Seed, refine
from sktd._identification.search.backfitting import seeds_for
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.plant import Chosen, Question, linear_plant
from sktd._identification.trust.loop import has_feedback
from sktd._identification.trust.uncertainty import assess

_EFFORT = 3  # The linear fit's delay may be far off, and so may the best guess under it.
_DAMPING = 1e-2  # Of a step that is only imagined, and so cannot be checked.
_ROUNDS = 3
_PROGRESS = 5  # In the criterion: a round that gains less has found the same minimum.


def plant_with_actuators(record: Record, question: Question) -> Chosen:
    """The likeliest fit with the actuators that are asked for, or as much of them as shows."""
    settings, kinds = question.settings, [channel.actuator for channel in question.channels]
    chosen = linear_plant(record, question)
    delays = chosen.best.fit.delays
    idle = [ActuatorModel.of(kind, record, k, delays[k]) for k, kind in enumerate(kinds) if kind]
    if not idle:
        return chosen
    if settings.disturbance == "auto" and chosen.best.fit.objective.load:
        # Behind an actuator the controller no longer shows, but it still calls for the load.
        kept = "drift" if any(has_feedback(chosen.best.fit)) else "auto"
        question = replace(question, settings=replace(settings, disturbance=kept))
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
        chosen = linear_plant(objective.record, question)
        again = _joined(chosen.best, objective.actuators, settings)
        same = np.allclose(again.fit.delays, best.fit.delays, rtol=0.05, atol=1.0)
        best = again if same or _score(again) < _score(best) + _PROGRESS else best
        if same and objective.disturbance == again.fit.objective.disturbance:
            break
    for model in idle:
        best = _pruned(best, model.index, settings)
    return replace(chosen, best=best)


def likeliest_actuator(
    fit: Fit, idle: ActuatorModel, settings: Settings, effort: int = _EFFORT
) -> Refined | None:
    """The best rough fit with an actuator of this kind; None if the input could not show one.

    Behind `effort` guesses the delay is sought anew, and so many starts are refined.
    """
    load = fit.objective.load
    smooth = replace(fit.objective, load=load and load.without_jumps())
    starts: list[tuple[float, Objective, Seed]] = []
    for number, guess in enumerate(idle.guesses()):
        objective, seeds = smooth.with_actuator(guess), [(fit.dens, fit.delays)]
        if number < effort:
            seeds += seeds_for(replace(fit, objective=objective), idle.index, settings)[:1]
        # The actuator is held here, which spares its derivatives.
        held = replace(objective, actuators=(), load=load and replace(load, held=True))
        costs = ((_within_a_step(evaluate(held, *each)), each) for each in seeds)
        cost, seed = min(costs, key=lambda pair: pair[0])
        starts.append((cost, objective, seed))
    best = None
    for _, objective, seed in sorted(starts, key=lambda start: start[0])[:effort]:
        found = refine(objective, seed, settings.rough(), (best.fit if best else fit).cost)
        best = found if best is None or found.fit.cost < best.fit.cost else best
    return best


def _within_a_step(fit: Fit) -> float:
    """The cost once the plant has adapted. Without that, the idlest guess would look best."""
    hessian, gradient = fit.reduced
    return fit.cost - float(gradient @ solve(hessian, gradient, _DAMPING))


def _score(best: Refined) -> float:
    return criterion(best.fit)


def _joined(linear: Refined, models: tuple[ActuatorModel, ...], settings: Settings) -> Refined:
    """A fit to the record behind these actuators, with their parameters set free."""
    joined = refine(replace(linear.fit.objective, actuators=models), linear.seed, settings)
    return replace(joined, rivals=linear.rivals)


def _pruned(best: Refined, index: int, settings: Settings) -> Refined:
    """Take away what the data do not show, or cannot tell from the gain."""
    while True:
        objective = best.fit.objective
        number = [model.index for model in objective.actuators].index(index)
        simpler = [
            objective.with_actuator(model) for model in objective.actuators[number].simpler()
        ]
        other = min(
            (refine(each, best.seed, settings) for each in simpler), key=_score, default=None
        )
        void = assess(best.fit).undetermined[objective.layout.nums[index]].any()
        if other is None or (_score(other) > _score(best) and not void):
            return best
        best = replace(other, rivals=best.rivals)
