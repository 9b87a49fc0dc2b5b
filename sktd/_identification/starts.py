"""How the segments start: at rest, in an unknown state, or after an unknown input.

The three are nested. In the last, the rows before the delay has passed answer to input that was
never logged, so they are left out. A freer start is adopted only if the data demand it, and only
if it leaves the response to the input standing: in a step test it could absorb all of it.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.colour import Colour
from sktd._identification.normal_equations import orthonormalizer, solve
from sktd._identification.output_error import Fit, evaluate
from sktd._identification.record import Settings
from sktd._identification.refinement import Refined, Seed, best_of, refine
from sktd._linear.filtering import impulse_responses
from sktd._linear.polynomials import roots

_LEAST_SURVIVING = 0.02


def with_best_start(best: Refined, seeds: list[Seed], settings: Settings) -> Refined:
    """From a fit at rest, or with a free state at time 0, to the start that the data support."""
    if not best.fit.objective.is_ample:
        return best
    moving = best.fit.objective.free_from is not None
    if not moving and _state_score(best.fit) > _threshold(best.fit) / 2:
        objective = replace(best.fit.objective, free_from=0.0)
        free = best_of(objective, [*seeds, best.seed], settings.rough())
        # The freer fit may only have found a better basin.
        best = best_of(best.fit.objective, [free.seed], settings, best)
        colour = Colour(free.fit)
        noise = colour.along(best.fit.residual - free.fit.residual)
        if not colour.is_white:  # The colour may be the model's own error, which a state can mimic.
            noise *= 3
        moving = best.fit.cost - free.fit.cost > _threshold(best.fit) * noise
        moving = moving and not _refuted(free.fit, best.fit)
        if moving and _survives(free.fit):
            best = best_of(
                objective, [free.seed, *((r.dens, r.delays) for r in free.rivals)], settings
            )
    return _without_head(best, moving, settings) or best


def _without_head(best: Refined, moving: bool, settings: Settings) -> Refined | None:
    """The fit to the rows that answer to logged input alone, if the earlier ones are far off."""
    fit, times = best.fit, np.concatenate(best.fit.objective.times)
    head = _head(fit)
    late = fit.residual[times >= head]
    fewest = max(5 * fit.objective.layout.size + _n_states(fit), len(times) / 3)
    if not fewest <= len(late) < len(times):
        return None
    if not moving and _excess(fit, late @ late, len(late)) < 3 * np.sqrt(
        2 * (len(times) - len(late))
    ):
        return None
    free = refine(replace(fit.objective, free_from=head), best.seed, settings)
    if abs(_head(free.fit) - head) > 1:
        head = _head(free.fit)
        if (times >= head).sum() < fewest:
            return None
        free = refine(replace(fit.objective, free_from=head), free.seed, settings)
    n_late, redundancy = len(free.fit.residual), Colour(free.fit).redundancy
    needed = 5 * np.sqrt(2 * (len(times) - n_late) * redundancy) + redundancy * _threshold(fit)
    return free if _excess(fit, free.fit.cost, n_late) > needed and _survives(free.fit) else None


def _head(fit: Fit) -> float:
    """The longest delay of an input that matters, with a little to spare."""
    sizes = np.array(
        [np.var(fit.parameters[k] @ fit.jacobian[k]) for k in fit.objective.layout.nums]
    )
    return float(
        1.01 * fit.delays[sizes >= min(0.02 * sizes.max(), 1e3 * fit.variance)].max() + 1.5
    )


def _excess(fit: Fit, late_cost: float, n_late: int) -> float:
    """The cost beyond what the later rows' noise would give, in variances of that noise."""
    return fit.cost / max(late_cost / n_late, 1e-18) - len(fit.residual)


def _n_states(fit: Fit) -> int:
    return len(fit.objective.rows) * sum(channel.n_poles for channel in fit.objective.channels)


def _threshold(fit: Fit) -> float:
    """Schwarz's penalty for the states, which noise alone passes once in some thousand records."""
    return (_n_states(fit) + 1) * np.log(len(fit.residual)) if fit.variance > 1e-18 else np.inf


def _state_score(fit: Fit) -> float:
    """The cost, in noise variances, that free states would remove according to one linear step."""
    gain, gram = 0.0, fit.gram.copy()
    gradient = np.zeros(len(gram))
    objective = fit.objective
    if _n_states(fit) == 0:
        return 0.0
    parts = zip(objective.times, objective.split(fit.residual), objective.split(fit.jacobian))
    plants = [(np.eye(len(den) - 1), den, roots(den)) for den in fit.dens if len(den) > 1]
    for t, residual, jacobian in parts:
        modes = np.vstack([impulse_responses(nums, den, t, poles) for nums, den, poles in plants])
        if objective.record.drifts:
            modes -= modes.mean(axis=1, keepdims=True)
        modes = orthonormalizer(modes) @ modes
        score, coupling = modes @ residual, jacobian @ modes.T
        gain += score @ score
        gram -= coupling @ coupling.T
        gradient -= coupling @ score
    return float(gain + gradient @ solve(gram, gradient, 1e-9)) / fit.variance


def _refuted(free: Fit, rested: Fit) -> bool:
    """Whether a free state fits worse just where it should show: before any input arrives.

    It is then only standing in for something else that the model lacks.
    """
    objective, delays = free.objective, np.minimum(free.delays, rested.delays)
    worse = np.zeros(2)  # In level, and in shape alone.
    for (segment, _), *errors in zip(
        objective.rows, *map(objective.split, (free.error, rested.error))
    ):
        moves = [
            held.t[np.argmax(held.u != 0)] if held.u.any() else np.inf for held in segment.inputs
        ]
        early = np.array(errors)[:, segment.t <= np.min(moves + delays)]
        if early.size:
            worse += (
                early.shape[1] * np.array([np.mean(early**2, axis=1), early.var(axis=1)]) @ [1, -1]
            )
    return bool(worse.max() > 4 * free.variance)


def _survives(fit: Fit) -> bool:
    """Whether the response to the inputs is more than the free start could mimic."""
    rested = evaluate(replace(fit.objective, free_from=None), fit.dens, fit.delays)
    layout = fit.objective.layout
    energies = []
    for each in (fit, rested):
        response = fit.parameters[: layout.offset.start] @ each.jacobian[: layout.offset.start]
        offset = each.jacobian[layout.offset]
        if len(offset):
            response = response - solve(offset @ offset.T, offset @ response) @ offset
        energies.append(response @ response)
    return bool(energies[0] > _LEAST_SURVIVING * energies[1])
