"""Choosing the orders by Schwarz's criterion on whitened residuals.

On the plain output error, coloured noise looks like signal and buys extra poles. So each
candidate gets its own autoregressive noise model, and pays for that too.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.normal_equations import solve
from sktd._identification.data.record import Channel, Settings
from sktd._identification.exact.autoregression import Autoregression
from sktd._identification.exact.output_error import NOISELESS, Fit, Objective
from sktd._identification.exact.refinement import refine
from sktd._identification.search.backfitting import contributions, left_for, locate
from sktd._identification.search.search import search

AUTO_MAX_POLES = 6  # Plant records seldom determine more, and each order costs a search.
AUTO_MAX_ZEROS = 3
_PENALTY = 1.5  # Times Schwarz's, since the search picks the noise's best peak for a spare pole.
_ROWS_PER_PARAMETER = 4  # With fewer, the criterion's penalty is too weak to stop overfitting.


@dataclass(frozen=True)
class Candidate:
    """Orders tried for one input, and how the whole model fared with them."""

    input: int
    channel: Channel
    delay: float
    variance: float
    criterion: float


def criterion(fit: Fit) -> float:
    """N log(innovation variance) plus a penalty of order log(N) for every parameter.

    The fit minimised the plain error, so one Gauss-Newton step moves it to the whitened optimum.
    """
    objective, count = fit.objective, len(fit.residual)
    residual = fit.residual
    for _ in range(2):
        noise = Autoregression.select(objective.split(residual), np.log(count))
        if noise.order == 0:
            break
        parts = objective.split(np.vstack([fit.jacobian, fit.residual]))
        white = np.hstack([noise(t, part) for t, part in zip(objective.times, parts)])
        step = solve(white[:-1] @ white[:-1].T, white[:-1] @ white[-1], 1e-4)
        residual = fit.residual - step @ fit.jacobian
    white = np.concatenate(
        [noise(t, p) for t, p in zip(objective.times, objective.split(residual))]
    )
    size = objective.layout.size + (0 if objective.free_from is None else objective.n_states)
    variance = max(white @ white / count, NOISELESS)
    return float(count * np.log(variance) + (_PENALTY * size + noise.order) * np.log(count))


def select_orders(
    objective: Objective, automatic: list[tuple[bool, bool]], settings: Settings
) -> tuple[Fit, list[Candidate]]:
    """The fit with the best orders, and every candidate tried.

    `automatic` says for each input whether its poles and its zeros are to be chosen. Inputs take
    turns, each searched on what the others leave.
    """
    best = (
        locate(objective, settings, None, thorough=False).best.fit if len(automatic) > 1 else None
    )
    table: list[Candidate] = []
    for index, flags in enumerate(automatic):
        if any(flags):
            best, tried = _select_one(objective, index, flags, best, settings)
            objective = best.objective
            table += sorted(tried, key=lambda c: (c.channel.n_poles, c.channel.n_zeros))
    assert best is not None
    return best, table


def _select_one(
    objective: Objective,
    index: int,
    flags: tuple[bool, bool],
    joint: Fit | None,
    settings: Settings,
) -> tuple[Fit, list[Candidate]]:
    """Add poles until two more in a row have not helped. A resonance needs both at once."""
    given, count = objective.channels[index], len(objective.record.y)
    poles, most_zeros = [given.n_poles], AUTO_MAX_ZEROS if flags[1] else given.n_zeros
    if flags[0]:
        fewest = given.n_zeros + 1 - given.integrator
        poles = list(range(fewest, min(max(AUTO_MAX_POLES, fewest + 2), 10) + 1))
    best, least, misses, tried = None, np.inf, 0, []
    for n in poles:
        misses += 1
        top = min(
            most_zeros,
            n + given.integrator - 1,
            max(count // _ROWS_PER_PARAMETER - n - 3, given.n_zeros),
        )
        for m in range(top, given.n_zeros - 1, -1):
            settings.report(f"input {index + 1}: trying {n} poles and {m} zeros")
            channel = replace(given, n_poles=n, n_zeros=m)
            fit = _fit_one(objective, index, channel, joint, best, settings)
            score = criterion(fit)
            tried.append(Candidate(index, channel, fit.delays[index], fit.variance, score))
            if best is None or score < least:
                best, least, misses = fit, score, 0
            # Fewer zeros cannot fit better, so they win only by what they save in penalty.
            if score - _PENALTY * np.log(count) * (m - given.n_zeros) > least:
                break
        if misses == 2 or _ROWS_PER_PARAMETER * (n + given.n_zeros + 4) > count:
            break
    assert best is not None
    return best, tried


def _fit_one(
    objective: Objective,
    index: int,
    channel: Channel,
    joint: Fit | None,
    leader: Fit | None,
    settings: Settings,
) -> Fit:
    """The whole model with new orders for one input. `leader` is the best candidate so far."""
    record = objective.record
    dens, delays = [np.ones(1)], np.zeros(1)
    if joint is not None and len(objective.channels) > 1:
        record = left_for(record, contributions(joint), index)
        dens, delays = joint.dens, joint.delays.copy()
    hints = [] if leader is None else [(leader.dens[index], leader.delays[index])]
    found = search(
        record.after(objective.free_from), channel, settings, None, thorough=False, hints=hints
    )
    dens[index], delays[index] = found.seeds[0]
    channels = (*objective.channels[:index], channel, *objective.channels[index + 1 :])
    return refine(replace(objective, channels=channels), (dens, delays), settings.rough()).fit
