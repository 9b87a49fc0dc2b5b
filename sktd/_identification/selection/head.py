"""A record cut from a run: its first rows answer to input that was never logged.

Those rows, the head, are left out, and the state at their end is free. How long the head is
depends on the delay, which a search that trusted the head may have missed. So if the residual
leaves room for doubt, the search is repeated without the first part of the record.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.exact.colour import Colour
from sktd._identification.exact.output_error import Fit, Objective, evaluate
from sktd._identification.exact.refinement import Refined, Seed, refine
from sktd._identification.search.backfitting import locate
from sktd._identification.selection.state_tests import state_penalty, survives
from sktd._identification.trust.uncertainty import SIGNIFICANT, assess
from sktd._typing import Array


def without_head(
    best: Refined, seeds: list[Seed], suspect: bool, settings: Settings
) -> Refined | None:
    """The fit to the later rows, if the data demand it. `suspect`: the start seems to move."""
    fit, rough = best.fit, settings.rough()
    times = np.concatenate(fit.objective.times)
    length = _length(fit)
    late = fit.error[times >= length]
    if 0 < len(late) < len(times):
        suspect |= _excess(fit, late) > 3 * np.sqrt(2 * (len(times) - len(late)))
    tries = [best.seed, *seeds] if suspect else []
    if (suspect or fit.variance > 0.15) and fit.leaves_signal:
        tries += _searched_later(fit.objective, times, settings)

    chosen, most = None, -np.inf
    for seed in tries:
        own = np.allclose(seed[1], fit.delays, rtol=0.02, atol=1.0)
        if own and chosen is not None and not suspect:
            continue
        free = _refined(fit.objective, seed, times, rough)
        if free is None:
            continue
        before, colour = fit.error[free.fit.objective.counted], Colour(free.fit)
        gain = (before @ before - free.fit.cost) / colour.along(before - free.fit.error)
        n_head, redundancy = len(times) - len(before), colour.redundancy
        needed = 5 * np.sqrt(2 * n_head * redundancy) + redundancy * state_penalty(fit)
        # Later rows may simply be quieter, so another delay must also be better on those rows.
        moved = abs(_length(free.fit) - length) > 0.1 * length + 2
        if moved and gain < state_penalty(fit) * (1 if colour.is_white else 3):
            continue
        if n_head > 0.1 * len(times) and not _can_spare_the_head(free.fit, fit, redundancy):
            continue
        merit = len(before) * np.log((before @ before + 1e-300) / (len(before) * free.fit.variance))
        if merit > most + 5 and _excess(fit, free.fit.error) > needed and survives(free.fit):
            chosen, most = free, merit
    return chosen and refine(chosen.fit.objective, chosen.seed, settings)


def _can_spare_the_head(free: Fit, whole: Fit, redundancy: float) -> bool:
    """Whether enough independent rows are left, and their model is not absurd on the others.

    An input that hardly moves in the record is also unlikely to have moved just before it.
    """
    moves = [
        sum(s.inputs[k].changes[1:].sum() for s, _ in free.objective.rows)
        for k in range(len(free.delays))
    ]
    if all(count < 3 for count, delay in zip(moves, free.delays) if delay > _length(free) / 2):
        return False
    if len(free.error) < 4 * redundancy * free.objective.layout.size:
        return False
    if assess(free).evidence.max() < SIGNIFICANT:
        return False
    on_all_rows = evaluate(replace(free.objective, free_from=0.0), free.dens, free.delays)
    # With model error about, some other plant may well fit the later rows alone more closely.
    allowed = max(3 * whole.variance, 0.2) if free.lag_one < 0.3 else 1.2 * whole.variance
    return on_all_rows.variance < allowed


def _length(fit: Fit) -> float:
    """The longest delay of an input that matters, with a little to spare."""
    evidence = assess(fit).evidence if len(fit.delays) > 1 else np.ones(1)
    matters = evidence >= min(SIGNIFICANT, evidence.max())
    return float(1.01 * fit.delays[matters].max() + 1.5)


def _excess(fit: Fit, late: Array) -> float:
    """The cost beyond what noise like `late` would give, in variances of that noise."""
    return fit.cost / max(float(np.mean(late**2)), 1e-18) - len(fit.error)


def _is_enough(objective: Objective, times: Array, head: float) -> bool:
    return bool(
        (times >= head).sum() >= max(5 * objective.layout.size + objective.n_states, len(times) / 3)
    )


def _searched_later(objective: Objective, times: Array, settings: Settings) -> list[Seed]:
    """The best fits to the second half of the record and to all but its first sixth."""
    longest, middle = max(channel.max_delay for channel in objective.channels), np.median(times)
    seeds = []
    for head in sorted({min(longest, middle), min(longest, middle / 3)}):
        lower = [max(c.min_delay, c.initial_delay or 0.0) for c in objective.channels]
        if head > max(lower) and _is_enough(objective, times, head):
            channels = tuple(
                replace(c, max_delay=min(c.max_delay, head)) for c in objective.channels
            )
            later = replace(objective, channels=channels, free_from=float(head))
            seeds.append(locate(later, settings.rough(), None, thorough=False).best.seed)
    return seeds


def _refined(objective: Objective, seed: Seed, times: Array, settings: Settings) -> Refined | None:
    """Refine without the head, and again if the delay has moved it."""
    head = float(min(1.01 * seed[1].max() + 1.5, np.median(times)))
    for _ in range(4):
        if not _is_enough(objective, times, head):
            return None
        free = refine(replace(objective, free_from=head), seed, settings)
        length = _length(free.fit)
        if -1 < head - length < 1 + 0.05 * head:
            return free
        seed, head = free.seed, length
    return None
