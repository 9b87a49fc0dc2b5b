"""All inputs together: search for each on what the others leave, then refine them jointly."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.output_error import Fit, Objective, evaluate
from sktd._identification.record import Settings
from sktd._identification.refinement import Refined, Seed, best_of, refine
from sktd._identification.search import Found, Solver, search
from sktd._typing import Array

_MAX_SWEEPS = 4


@dataclass(frozen=True)
class Located:
    """The best fit, the seeds worth trying under another objective, and each input's search."""

    best: Refined
    seeds: list[Seed]
    searches: list[Found]


def locate(
    objective: Objective, settings: Settings, solver: Solver | None, thorough: bool = True
) -> Located:
    """The lowest minimum of the output error that the search can find."""
    if len(objective.channels) == 1:
        found = search(objective.record, objective.channels[0], settings, solver, thorough)
        seeds = _seeds(found)
        return Located(best_of(objective, seeds, settings), seeds, [found])

    rough = replace(settings, tol=max(settings.tol, 10.0), max_iter=min(settings.max_iter, 10))
    count = len(objective.channels)
    alone: dict[int, Refined] = {}
    searches: dict[int, Found] = {}
    parts = np.zeros((count, len(objective.record.y)))
    best = None
    for sweep in range(_MAX_SWEEPS):
        before = best
        for index, channel in enumerate(objective.channels):
            settings.report(f"sweep {sweep + 1}: input {index + 1} of {count}")
            left = objective.record.y - parts.sum(axis=0) + parts[index]
            own = replace(
                objective,
                record=objective.record.only(index).with_output(left),
                channels=(channel,),
            )
            guided = solver if sweep or channel.initial_delay is not None else None
            searches[index] = search(own.record, channel, settings, guided, thorough and sweep > 0)
            seeds = _seeds(searches[index])
            if best is not None:
                seeds.insert(0, ([best.fit.dens[index]], best.fit.delays[[index]]))
            alone[index] = best_of(own, seeds, rough)
            parts[index] = contributions(alone[index].fit)[0]
        seed = (
            [a.fit.dens[0] for a in alone.values()],
            np.array([a.fit.delays[0] for a in alone.values()]),
        )
        best = best_of(objective, [seed], rough, best)
        parts = contributions(best.fit)
        if settings.bandwidth is None:  # From here on, all inputs share one bank of filters.
            logs = np.log([found.bandwidth for found in searches.values()])
            shares = parts.var(axis=1) + 1e-300
            settings = replace(settings, bandwidth=float(np.exp(np.average(logs, weights=shares))))
        if before is not None and before.fit.cost - best.fit.cost < 5 * best.fit.variance:
            break
    assert best is not None
    best = refine(objective, best.seed, settings)
    rivals = []
    for index, own_best in alone.items():
        for rival in own_best.rivals[:1]:
            dens, delays = list(best.fit.dens), best.fit.delays.copy()
            dens[index], delays[index] = rival.dens[0], rival.delays[0]
            rivals.append(evaluate(objective, dens, delays))
    return Located(replace(best, rivals=tuple(rivals)), [best.seed], list(searches.values()))


def _seeds(found: Found) -> list[Seed]:
    return [([den], np.array([delay])) for den, delay in found.seeds]


def contributions(fit: Fit) -> Array:
    """Each input's response on every row, from rest."""
    objective, rested = fit.objective, fit
    if objective.free_from is not None:
        rested = evaluate(replace(objective, free_from=None), fit.dens, fit.delays)
    return np.array([fit.parameters[k] @ rested.jacobian[k] for k in objective.layout.nums])
