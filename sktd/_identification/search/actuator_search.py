"""A multistart search for one input's limits, backlash, curve or rate limit."""

from dataclasses import replace

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.actuator_model import ActuatorModel
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.refinement import Guess, RefinementResult, refine
from sktd._identification.search.backfitting import guesses_for

_DAMPING = 1e-2  # Of a Gauss-Newton step whose cost is only predicted, and never evaluated.


def likeliest_actuator(
    fit: Fit, idle: ActuatorModel, settings: Settings, effort: int, scans: bool
) -> RefinementResult | None:
    """The best rough fit with an actuator of `idle`'s kind; None if the input cannot show one.

    Each of the kind's guesses is scored with the plant of `fit`, and if it `scans`, the first
    `effort` of them also with a plant from a new scan of the delay. The best are refined.
    """
    load = fit.objective.load
    smooth = replace(fit.objective, load=load and load.without_jumps())
    starts: list[tuple[float, Objective, Guess]] = []
    for number, actuator in enumerate(idle.guesses()):
        objective, guesses = smooth.with_actuator(actuator), [(fit.dens, fit.delays)]
        if scans and number < effort:
            guesses += guesses_for(replace(fit, objective=objective), idle.index, settings)[:1]
        # The actuator is held here, which spares its derivatives.
        held = replace(objective, actuators=(), load=load and replace(load, held=True))
        costs = ((_cost_after_one_step(evaluate(held, *each)), each) for each in guesses)
        cost, guess = min(costs, key=lambda pair: pair[0])
        starts.append((cost, objective, guess))
    best = None
    for _, objective, guess in sorted(starts, key=lambda start: start[0])[:effort]:
        found = refine(objective, guess, settings.rough(), (best.fit if best else fit).cost)
        best = found if best is None or found.fit.cost < best.fit.cost else best
    return best


def _cost_after_one_step(fit: Fit) -> float:
    """The cost that one damped Gauss-Newton step on the plant is predicted to reach.

    The plant was fitted with no actuator, so its present cost favours the guess that does least.
    """
    hessian, gradient = fit.reduced
    return fit.cost - float(gradient @ solve(hessian, gradient, _DAMPING))
