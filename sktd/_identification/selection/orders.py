"""Choosing the orders: poles are added, and zeros taken away, while the criterion falls."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Channel, Settings
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.prediction_error.whitening import whitened_record, with_load
from sktd._identification.search.backfitting import left_for, locate, swapped
from sktd._identification.search.search import search
from sktd._identification.selection.criterion import PENALTY, criterion
from sktd._linear.polynomials import from_roots, is_stable, roots
from sktd._typing import Array

AUTO_MAX_POLES = 6  # Plant records seldom determine more, and each order costs a search.
AUTO_MAX_ZEROS = 3
_ROWS_PER_PARAMETER = 4  # With fewer, the criterion's penalty is too weak to stop overfitting.


@dataclass(frozen=True)
class Candidate:
    """Orders tried for one input, and how the whole model fared with them."""

    input: int
    channel: Channel
    delay: float
    variance: float
    criterion: float


def select_orders(
    objective: Objective, automatic: list[tuple[bool, bool]], settings: Settings, like: Fit | None
) -> tuple[Fit, list[Candidate]]:
    """The fit with the best orders, and every candidate tried.

    `automatic` says for each input whether its poles and its zeros are to be chosen. Inputs take
    turns, each searched on what the others leave. The candidates have the start and the
    disturbance of `like`, an earlier fit.
    """
    best, asked = like, objective.channels
    if like is not None:
        objective = like.objective
    elif len(automatic) > 1:
        best = locate(objective, settings, None, thorough=False).best.fit
    table: list[Candidate] = []
    for index, flags in enumerate(automatic):
        if any(flags):
            n_poles, n_zeros = asked[index].n_poles, asked[index].n_zeros
            given = replace(objective.channels[index], n_poles=n_poles, n_zeros=n_zeros)
            best, tried = _select_one(objective, index, given, flags, best, settings)
            objective = best.objective
            table += sorted(tried, key=lambda c: (c.channel.n_poles, c.channel.n_zeros))
    assert best is not None
    return best, table


def _select_one(
    objective: Objective,
    index: int,
    given: Channel,
    flags: tuple[bool, bool],
    joint: Fit | None,
    settings: Settings,
) -> tuple[Fit, list[Candidate]]:
    """Add poles until two more in a row have not helped. A resonance needs both at once."""
    count = len(objective.record.y)
    poles, most_zeros = [given.n_poles], AUTO_MAX_ZEROS if flags[1] else given.n_zeros
    if flags[0]:
        fewest = max(given.n_zeros - given.integrator, 0)
        poles = list(range(fewest, min(max(AUTO_MAX_POLES, fewest + 2), 10) + 1))
    best, least, misses, tried = None, np.inf, 0, []
    for n in poles:
        misses += 1
        top = min(
            most_zeros,
            n + given.integrator,
            max(count // _ROWS_PER_PARAMETER - n - 3, given.n_zeros),
        )
        for m in range(top, given.n_zeros - 1, -1):
            settings.report(f"input {index + 1}: trying {n} poles and {m} zeros")
            channel = replace(given, n_poles=n, n_zeros=m)
            fit = with_orders(objective, index, channel, joint, best, settings)
            score = criterion(fit)
            tried.append(Candidate(index, channel, fit.delays[index], fit.variance, score))
            if best is None or score < least:
                best, least, misses = fit, score, 0
            # Fewer zeros cannot fit better, so they win only by what they save in penalty.
            if score - PENALTY * np.log(count) * (m - given.n_zeros) > least:
                break
        if misses == 2 or _ROWS_PER_PARAMETER * (n + given.n_zeros + 4) > count:
            break
    assert best is not None
    return best, tried


def with_orders(
    objective: Objective,
    index: int,
    channel: Channel,
    joint: Fit | None,
    leader: Fit | None,
    settings: Settings,
) -> Fit:
    """The whole model with new orders for one input. `leader` is the best candidate so far."""
    record, loaded = objective.record, objective.load
    dens, delays = ([np.ones(1)], np.zeros(1)) if joint is None else (joint.dens, joint.delays)
    if joint is not None and len(objective.channels) > 1:
        record = left_for(record, contributions(joint), index)
    if joint is not None and loaded:
        record = whitened_record(joint.objective, joint.dens, record)
    hints = [] if leader is None else [(leader.dens[index], leader.delays[index])]
    hints = [hint for hint in hints if is_stable(hint[0])]
    found = search(record.after(objective.burn_in), channel, settings, None, False, hints)
    channels = (*objective.channels[:index], channel, *objective.channels[index + 1 :])
    objective, starts = replace(objective, channels=channels), found.guesses[:1]
    if joint is not None and loaded:  # The whitened copy is rough, and cannot show instability.
        starts.append(_resized(dens[index], delays[index], channel.n_poles))
    fits = []
    for start in starts:
        guess = swapped((dens, delays), index, *start)
        if joint is not None and loaded:
            objective = with_load(objective, guess[0], joint.error, loaded.n_own, loaded.through)
        fits.append(refine(objective, guess, settings.rough()).fit)
    return min(fits, key=lambda fit: fit.cost)


def _resized(den: Array, delay: float, n_poles: int) -> tuple[Array, float]:
    """A like model with another number of poles: lags are traded for delay, and delay for lags."""
    poles = roots(den)
    poles = poles[np.argsort(-poles.real, kind="stable")]
    lags = max(delay, 2.0) / 4 / 2 ** np.arange(max(n_poles - len(poles), 0))
    moved = delay + np.sum(1 / np.abs(poles[n_poles:])) - lags.sum()
    return from_roots(np.append(poles[:n_poles], -1 / lags)), float(moved)
