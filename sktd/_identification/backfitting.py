"""All inputs together: search for each on what the others leave, then refine them jointly."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.output_error import Fit, Objective, evaluate
from sktd._identification.record import Record, Settings
from sktd._identification.refinement import Refined, Seed, best_of, refine
from sktd._identification.search import Found, Solver, search
from sktd._identification.srivc import state_variable_filter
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
        found = search(
            objective.record.after(objective.free_from),
            objective.channels[0],
            settings,
            solver,
            thorough,
        )
        seeds = _seeds(found.seeds)
        return Located(best_of(objective, seeds, settings), seeds, [found])

    rough, thorough = settings.rough(), thorough and objective.is_ample
    best, searches = _first_sweep(objective, settings, solver)
    if settings.bandwidth is None:  # From here on, all inputs share one bank of filters.
        shares = contributions(best.fit).var(axis=1) + 1e-300
        mean = np.average(np.log([found.bandwidth for found in searches]), weights=shares)
        settings = replace(settings, bandwidth=float(np.exp(mean)))
    for sweep in range(2, _MAX_SWEEPS + 1):
        before, seed, parts = best.fit, best.seed, contributions(best.fit)
        for index, channel in enumerate(objective.channels):
            settings.report(f"sweep {sweep}: input {index + 1} of {len(parts)}")
            record = left_for(objective.record, parts, index)
            found = searches[index] = search(
                record.after(objective.free_from), channel, settings, solver, thorough
            )
            # Whether a spare is better depends on how the others adapt, if they explain much.
            if found.spares and objective.is_ample and best.fit.variance < 0.3:
                rates = np.array([found.bandwidth, 4 * found.bandwidth])
                nearest = channel.initial_delay or channel.min_delay
                plain = [(den, nearest) for den in state_variable_filter(rates, channel.n_poles)]
                tries = [
                    _swapped(seed, index, *each) for each in found.seeds + found.spares + plain
                ]
                best = best_of(objective, [seed, *tries], rough, best)
                seed, parts = best.seed, contributions(best.fit)
                continue
            own = replace(objective, record=record, channels=(channel,))
            fit = best_of(own, _seeds([(seed[0][index], seed[1][index]), *found.seeds]), rough).fit
            seed = _swapped(seed, index, fit.dens[0], fit.delays[0])
            parts[index] = contributions(fit)[0]
        best = best_of(objective, [seed], rough, best)
        gain = before.cost - best.fit.cost
        if not objective.is_ample or gain < 5 * best.fit.variance + 0.002 * before.cost:
            break
    if not objective.is_ample:
        settings = replace(settings, tol=rough.tol)
    best = replace(refine(objective, best.seed, settings), rivals=best.rivals)
    return Located(best, [best.seed], searches)


def _first_sweep(
    objective: Objective, settings: Settings, solver: Solver | None
) -> tuple[Refined, list[Found]]:
    """Add the inputs one by one, each fitted to what the earlier ones leave."""
    parts = np.zeros((len(objective.channels), len(objective.record.y)))
    searches, dens, delays = [], [], []
    for index, channel in enumerate(objective.channels):
        settings.report(f"sweep 1: input {index + 1} of {len(parts)}")
        record = left_for(objective.record, parts, index)
        guided = None if channel.initial_delay is None else solver
        searches.append(
            search(record.after(objective.free_from), channel, settings, guided, thorough=False)
        )
        own = replace(objective, record=record, channels=(channel,))
        fit = best_of(own, _seeds(searches[-1].seeds), settings.rough()).fit
        parts[index] = contributions(fit)[0]
        dens += fit.dens
        delays.append(fit.delays[0])
    return refine(objective, (dens, np.array(delays)), settings.rough()), searches


def _seeds(found: list[tuple[Array, float]]) -> list[Seed]:
    return [([den], np.array([delay])) for den, delay in found]


def _swapped(seed: Seed, index: int, den: Array, delay: float) -> Seed:
    dens, delays = list(seed[0]), seed[1].copy()
    dens[index], delays[index] = den, delay
    return dens, delays


def left_for(record: Record, parts: Array, index: int) -> Record:
    """One input, with the output less the other inputs' responses."""
    return record.only(index).with_output(record.y - parts.sum(axis=0) + parts[index])


def contributions(fit: Fit) -> Array:
    """Each input's response on every row, from rest."""
    objective, rested = fit.objective, fit
    if objective.free_from is not None:
        rested = evaluate(replace(objective, free_from=None), fit.dens, fit.delays)
    return np.array([fit.parameters[k] @ rested.jacobian[k] for k in objective.layout.nums])
