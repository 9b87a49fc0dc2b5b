"""How the segments start: at rest, in an unknown state, or after an unknown input.

The three are nested. In the last, the rows before the delay has passed answer to input that was
never logged, so they are left out. A freer start is adopted only if the data demand it, and only
if it leaves the response to the input standing: in a step test it could absorb all of it.
"""

from dataclasses import replace

from sktd._identification.data.record import Settings
from sktd._identification.exact.colour import Colour
from sktd._identification.exact.refinement import Refined, Seed, best_of
from sktd._identification.selection.head import without_head
from sktd._identification.selection.state_tests import refuted, state_penalty, state_score, survives


def with_best_start(best: Refined, seeds: list[Seed], settings: Settings) -> Refined:
    """From a fit at rest, or with a free state at time 0, to the start that the data support."""
    if not best.fit.objective.is_ample:
        return best
    suspect, others = best.fit.objective.free_from is not None, []
    penalty = state_penalty(best.fit)
    if not suspect and state_score(best.fit) > penalty / 2:
        objective = replace(best.fit.objective, free_from=0.0)
        free = best_of(objective, [*seeds, best.seed], settings.rough())
        # The freer fit may only have found a better basin.
        best = best_of(best.fit.objective, [free.seed], settings, best)
        colour = Colour(free.fit)
        evidence = (best.fit.cost - free.fit.cost) / colour.along(best.fit.error - free.fit.error)
        suspect, others = evidence > penalty, [free.seed]
        # Colour may be the model's own error, which a state can mimic, so it raises the bar.
        needed = penalty if colour.is_white else 3 * penalty
        if evidence > needed and not refuted(free.fit, best.fit) and survives(free.fit):
            best = best_of(
                objective, [free.seed, *((r.dens, r.delays) for r in free.rivals)], settings
            )
            others = []
    return without_head(best, others, suspect, settings) or best
