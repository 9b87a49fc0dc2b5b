"""An unmeasured load. Its filter also follows an unstable plant, which no simulation can."""

from collections.abc import Iterator
from dataclasses import replace

from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.refinement import Guess, best_of
from sktd._identification.search.backfitting import MultistartResult
from sktd._identification.selection.acceptance import accept, may_hide_more
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.extensions.base import Extension
from sktd._identification.selection.extensions.start import freest, freest_from
from sktd._identification.selection.load_families import in_family
from sktd._identification.selection.structure import Candidate, IdentificationProblem
from sktd._identification.selection.under_load import locate_under_load, with_unstable_poles
from sktd._linear.polynomials import is_stable


class Load(Extension):
    """It takes up nearly anything, so it must also be accepted over any free start that is."""

    name = "load"

    def is_allowed(self, problem: IdentificationProblem) -> bool:
        return problem.settings.disturbance == "auto" or _is_asked_for(problem)

    def is_indicated(self, best: Candidate) -> bool:
        if best.fit.objective.load:
            return False
        return _is_asked_for(best.problem) or bool((free := freest(best)) and may_hide_more(free))

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        settings, objective = best.settings, best.fit.objective
        whole = replace(objective, burn_in=None) if objective.burn_in else objective
        found = under_load(whole, best.problem, [best.result.guess, *best.guesses[-1:]])
        loaded = best.with_fit(found.best, searches=found.searches, guesses=[])
        if settings.disturbance == "drift" or not all(map(is_stable, loaded.fit.dens)):
            yield loaded
            return
        best.guesses.insert(0, found.best.guess)
        if settings.disturbance == "auto" and (free := freest(best)):
            starts = map(best.with_fit, (free, freest_from(best, found.best.guess)))
            if all(accept(each, loaded) for each in starts if accept(best, each)):
                yield loaded


def _is_asked_for(problem: IdentificationProblem) -> bool:
    return problem.settings.disturbance == "drift" or any(c.unstable for c in problem.channels)


def under_load(
    objective: Objective, problem: IdentificationProblem, hints: list[Guess]
) -> MultistartResult:
    """The global search under a load, with unstable poles where they are allowed."""
    settings, asked = problem.settings, problem.channels
    plain = replace(objective, record=objective.record.acyclic(), baseline="none")
    found = locate_under_load(plain, hints, settings, problem.solver)
    best = found.best
    if objective.record.cycles:
        guesses = [(fit.dens, fit.delays) for fit in (best.fit, *best.other_minima)]
        best = best_of(
            replace(best.fit.objective, record=objective.record), guesses, settings.rough()
        )
    if any(c.unstable for c in asked) and (wild := with_unstable_poles(best.fit, asked, settings)):
        # Without a load of its own, the filter still has to follow the plant's state.
        sizes = {"auto": (0, 1, 2), "drift": (1, 2)}.get(settings.disturbance, (0,))
        fit = replace(wild.fit, objective=replace(wild.fit.objective, baseline=objective.baseline))
        families = [in_family(replace(wild, fit=fit), size, None, settings) for size in sizes]
        best = min(families + [best] * (max(sizes) > 0), key=lambda each: criterion(each.fit))
    final = best_of(best.fit.objective, [best.guess], settings)
    return replace(found, best=replace(final, other_minima=best.other_minima))
