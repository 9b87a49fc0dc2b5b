"""The way in: orders, search, start and disturbance, noise model, loss, the loop, then errors."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.exact.neighbours import past_kinks, with_poles_recalled
from sktd._identification.exact.objective import Kind, Objective
from sktd._identification.exact.refinement import Refined, best_of
from sktd._identification.search.backfitting import locate
from sktd._identification.search.search import Found, Solver
from sktd._identification.selection.disturbance import explain
from sktd._identification.selection.noise_model import with_noise_model
from sktd._identification.selection.orders import Candidate, select_orders
from sktd._identification.selection.robust import despiked, true_error, with_huber_loss
from sktd._identification.selection.under_control import Loop, under_control
from sktd._identification.trust.ambiguity import Alternatives, alternatives, widened
from sktd._identification.trust.uncertainty import Uncertainty, assess, void

_BASELINES: dict[str, Kind] = {"offset": "offset", "trend": "trend"}


@dataclass(frozen=True)
class _Chosen:
    """A fit, each input's search, and the orders that were tried."""

    best: Refined
    searches: list[Found]
    candidates: list[Candidate]


@dataclass(frozen=True)
class Identified(_Chosen):
    """The final fit and the way to it, its errors, the delays that fit as well, and any loop."""

    uncertainty: Uncertainty
    alternatives: Alternatives
    loop: Loop


def identify(
    record: Record,
    channels: tuple[Channel, ...],
    automatic: list[tuple[bool, bool]],
    settings: Settings,
    solver: Solver,
) -> Identified:
    """Fit the record. `automatic` says whose poles and zeros are to be chosen from the data."""
    outputs = despiked(record) if settings.loss == "huber" else [record]
    results = [_least_squares(each, channels, automatic, settings, solver) for each in outputs]
    result = results[0]
    if len(results) > 1:
        result = min(results, key=lambda r: np.abs(true_error(r.best, record.y)).mean())
    best = result.best
    if settings.noise_order:
        settings.report("estimating the noise model")
        found = result.searches[0]
        others = found.seeds[1:] + found.spares if len(channels) == 1 else []
        best = with_noise_model(best, [([den], np.array([tau])) for den, tau in others], settings)
    if settings.loss == "huber":
        settings.report("discounting outliers")
        best = with_huber_loss(best, record.y, settings)
    settings.report("estimating the errors")
    best, loop = under_control(best, [channel.unstable for channel in channels], settings)
    uncertainty = void(assess(best.fit), best.fit, loop.informative)
    ties = alternatives(best, uncertainty, settings, simpler=not loop.instrumental)
    uncertainty = widened(uncertainty, best.fit, ties)
    return Identified(best, result.searches, result.candidates, uncertainty, ties, loop)


def _least_squares(
    record: Record,
    channels: tuple[Channel, ...],
    automatic: list[tuple[bool, bool]],
    settings: Settings,
    solver: Solver,
) -> _Chosen:
    first = Objective(
        record,
        tuple(replace(channel, unstable=False) for channel in channels),
        free_from=0.0 if settings.initial_state == "estimate" else None,
        baseline=_BASELINES.get(settings.disturbance, "none"),
    )
    choose = any(any(flags) for flags in automatic)
    compared = None
    candidates: list[Candidate] = []
    for _ in range(2):
        objective, hints = first, []
        if choose:
            chosen, candidates = select_orders(first, automatic, settings, compared)
            stable = tuple(replace(c, unstable=False) for c in chosen.objective.channels)
            objective, hints = replace(first, channels=stable), [(chosen.dens, chosen.delays)]
        settings.report("searching for the delay")
        located = locate(objective, settings, solver)
        best = best_of(objective, hints, settings, located.best)
        located = replace(located, best=best, seeds=located.seeds + hints)
        located = explain(located, [channel.unstable for channel in channels], settings, solver)
        best, found = located.best, located.best.fit.objective
        # Orders that were compared under the wrong start or disturbance may have stood in for it.
        same = (found.free_from, found.baseline) == (first.free_from, first.baseline)
        if not choose or (same and found.load is None):
            break
        compared = best.fit
    best = past_kinks(with_poles_recalled(best, settings), settings)
    return _Chosen(best, located.searches, candidates)
