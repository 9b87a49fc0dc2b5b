"""The way in. From a record to a fit: orders, search, starts, noise model, loss, then errors."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.exact.neighbours import past_kinks, with_poles_recalled
from sktd._identification.exact.output_error import Objective
from sktd._identification.exact.refinement import Refined, best_of
from sktd._identification.search.backfitting import locate
from sktd._identification.search.search import Found, Solver
from sktd._identification.selection.noise_model import with_noise_model
from sktd._identification.selection.orders import Candidate, select_orders
from sktd._identification.selection.robust import despiked, true_error, with_huber_loss
from sktd._identification.selection.starts import with_best_start
from sktd._identification.trust.ambiguity import Alternatives, alternatives, widened
from sktd._identification.trust.uncertainty import Uncertainty, assess


@dataclass(frozen=True)
class _Chosen:
    """A fit, each input's search, and the orders that were tried."""

    best: Refined
    searches: list[Found]
    candidates: list[Candidate]


@dataclass(frozen=True)
class Identified(_Chosen):
    """The final fit and the way to it, with its errors and the delays that fit as well."""

    uncertainty: Uncertainty
    alternatives: Alternatives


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
    uncertainty = assess(best.fit)
    ties = alternatives(best, uncertainty, settings)
    uncertainty = widened(uncertainty, best.fit, ties)
    return Identified(best, result.searches, result.candidates, uncertainty, ties)


def _least_squares(
    record: Record,
    channels: tuple[Channel, ...],
    automatic: list[tuple[bool, bool]],
    settings: Settings,
    solver: Solver,
) -> _Chosen:
    first = Objective(record, channels, 0.0 if settings.initial_state == "estimate" else None)
    choose = any(any(flags) for flags in automatic)
    compared = first
    candidates: list[Candidate] = []
    for _ in range(2):
        objective, hints = first, []
        if choose:
            chosen, candidates = select_orders(compared, automatic, settings)
            objective = replace(first, channels=chosen.objective.channels)
            hints = [(chosen.dens, chosen.delays)]
        settings.report("searching for the delay")
        located = locate(objective, settings, solver)
        best = best_of(objective, hints, settings, located.best)
        if settings.initial_state != "rest":
            settings.report("checking how the record starts")
            best = with_best_start(best, located.seeds + hints, settings)
        # Orders that were compared under the wrong start may have stood in for it.
        if not choose or best.fit.objective.free_from == first.free_from:
            break
        compared = replace(first, free_from=best.fit.objective.free_from)
    best = past_kinks(with_poles_recalled(best, settings), settings)
    return _Chosen(best, located.searches, candidates)
