"""Choosing the orders by Schwarz's criterion on whitened residuals.

On the plain output error, coloured noise looks like signal and buys extra poles. So each
candidate gets its own autoregressive noise model, and pays for that too.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.autoregression import Autoregression
from sktd._identification.backfitting import contributions, left_for, locate
from sktd._identification.normal_equations import solve
from sktd._identification.output_error import Fit, Objective
from sktd._identification.record import Channel, Settings
from sktd._identification.refinement import Seed, refine
from sktd._identification.search import search

AUTO_MAX_POLES = 6
AUTO_MAX_ZEROS = 3


@dataclass(frozen=True)
class Candidate:
    """Orders tried for one input, and how the whole model fared with them."""

    input: int
    channel: Channel
    delay: float
    variance: float
    criterion: float


def criterion(fit: Fit) -> float:
    """N log(innovation variance) + log(N) for every parameter.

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
    variance = max(white @ white / count, 1e-14)
    return float(count * np.log(variance) + (objective.layout.size + noise.order) * np.log(count))


def select_orders(
    objective: Objective, automatic: list[tuple[bool, bool]], settings: Settings
) -> tuple[Objective, Seed, list[Candidate]]:
    """The objective with the best orders, a seed for it, and every candidate tried.

    `automatic` says for each input whether its poles and its zeros are to be chosen. Inputs take
    turns, each searched on what the others leave.
    """
    several = len(automatic) > 1
    joint = locate(objective, settings, None, thorough=False).best.fit if several else None
    table: list[Candidate] = []
    for index, (auto_poles, auto_zeros) in enumerate(automatic):
        if not (auto_poles or auto_zeros):
            continue
        given = objective.channels[index]
        fewest = max(
            1 - given.integrator, 0 if auto_zeros else given.n_zeros + 1 - given.integrator
        )
        poles = (
            range(fewest, max(AUTO_MAX_POLES, fewest + 2) + 1) if auto_poles else [given.n_poles]
        )
        best, misses = None, 0
        for n in poles:
            misses += 1
            zeros = (
                range(min(n + given.integrator, AUTO_MAX_ZEROS + 1))
                if auto_zeros
                else [given.n_zeros]
            )
            for m in zeros:
                if best is not None and 4 * (n + m + 3) > len(objective.record.y):
                    break
                settings.report(f"input {index + 1}: trying {n} poles and {m} zeros")
                channel = replace(given, n_poles=n, n_zeros=m)
                fit = _fit_one(objective, index, channel, joint, best and best[1], settings)
                score = criterion(fit)
                table.append(Candidate(index, channel, fit.delays[index], fit.variance, score))
                if best is None or score < best[0]:
                    best, misses = (score, fit), 0
            if misses == 2:
                break
        assert best is not None
        objective, joint = best[1].objective, best[1]
    assert joint is not None
    return objective, (joint.dens, joint.delays), table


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
    found = search(record, channel, settings, None, thorough=False, hints=hints)
    dens[index], delays[index] = found.seeds[0]
    channels = (*objective.channels[:index], channel, *objective.channels[index + 1 :])
    return refine(replace(objective, channels=channels), (dens, delays), settings.rough()).fit
