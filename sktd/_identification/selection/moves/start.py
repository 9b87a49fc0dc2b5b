"""How the segments start, and at what level.

A segment starts at rest, in an unknown state, or after an unknown input. In the last case the rows
before the delay has passed, its burn-in, are left out. Any of these may go with a level, or a level
and a slope, for each segment.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.normal_equations import FIRM_RIDGE, inverse, solve
from sktd._identification.data.record import Settings
from sktd._identification.inference.misfit import leaves_only_noise
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.objective import Kind, Objective
from sktd._identification.prediction_error.once import once_per_fit
from sktd._identification.prediction_error.output_error import LEAST_VARIANCE, Fit, evaluate
from sktd._identification.prediction_error.refinement import (
    Guess,
    RefinementResult,
    best_of,
    distinct_guesses,
    refine,
)
from sktd._identification.prediction_error.response import Response
from sktd._identification.selection.acceptance import is_precise, may_hide_more
from sktd._identification.selection.criterion import DECISIVE, PENALTY, criterion
from sktd._identification.selection.structure import Candidate
from sktd._linear.filtering import impulse_responses
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots
from sktd._linear.transport import plant_time
from sktd._typing import Array

_BASELINES: tuple[Kind, ...] = ("offset", "trend")
_MOST_NOISE = 30  # Times the variance. More may be the very transient that is being looked for.
_ROWS_PER_PARAMETER = 5  # That must remain after the burn-in.
_FEWEST_EARLY = 20  # Rows of a burn-in. Fewer cannot tell a level from a transient.
_LEAST_KEPT = 1 / 3  # Of the rows: a delay that leaves fewer was not seen in the record.


def is_indicated(best: Candidate, _: int) -> bool:
    """Whether the start is not yet free, and a freer start or baseline could repay a parameter."""
    fit, objective = best.fit, best.fit.objective
    coarse = objective.record.resolution and fit.is_exact  # Any freedom would fit its steps.
    settled = coarse or objective.burn_in or not objective.is_ample
    if settled or not _could_repay(fit, best.settings):
        return False
    return not (objective.is_plain and is_precise(fit)) or _may_be_decisive(fit, best.settings)


def _may_be_decisive(fit: Fit, settings: Settings) -> bool:
    """Whether the freest starts gain half of what it takes to replace a precise fit."""
    freest = replace(fit.objective, baseline=_baselines(fit.objective, settings)[-1])
    others = [refine(replace(freest, burn_in=0.0), (fit.dens, fit.delays), settings.rough()).fit]
    if _leaves_enough(freest, _burn_in(fit)):
        others.append(evaluate(replace(freest, burn_in=_burn_in(fit)), fit.dens, fit.delays))
    return any(criterion(other) < criterion(fit) - DECISIVE / 2 for other in others)


def propose(best: Candidate, _: int) -> Iterator[Candidate]:
    """A fit for each freer start under each baseline, until one leaves only noise."""
    fit, settings = best.fit, best.settings.rough()
    free = None if fit.objective.load else full_nuisance_fit(fit, settings)
    best = replace(best, guesses=((free.dens, free.delays), *best.guesses)) if free else best
    guesses, ceiling = distinct_guesses([*best.guesses, best.result.guess]), np.inf
    if free and leaves_only_noise(free):  # It has found the plant, and shows what is noise.
        guesses, ceiling = (
            [(free.dens, free.delays)],
            _MOST_NOISE * free.variance * len(fit.error),
        )
    for baseline in _baselines(fit.objective, settings):
        objective, white = replace(fit.objective, baseline=baseline), False
        for other in _starts(objective, fit, guesses, settings, ceiling):
            yield best.with_fit(other)
            if criterion(other.fit) < criterion(fit) and other.fit.cost < ceiling:
                guesses = distinct_guesses([other.guess, *guesses])
                white |= leaves_only_noise(other.fit)
        if white:
            return


def finish(winner: Candidate, _: int) -> Candidate:
    """The full descent, also from the other known minima unless only noise is left."""
    others = [] if leaves_only_noise(winner.fit) else winner.guesses
    guesses = distinct_guesses([winner.result.guess, *others])
    return winner.with_fit(best_of(winner.fit.objective, guesses, winner.settings))


@once_per_fit
def full_nuisance_fit(fit: Fit, settings: Settings) -> Fit | None:
    """A rough fit with every freedom of start and level; None unless the error may hide more.

    It shows whether a load is needed, and it may find a plant that the first rows had hidden.
    """
    if not fit.objective.is_ample or not may_hide_more(fit):
        return None
    return with_full_nuisance(fit, (fit.dens, fit.delays), settings)


def with_full_nuisance(fit: Fit, guess: Guess, settings: Settings) -> Fit:
    """A rough descent from one guess, with the freest start and baseline that are allowed."""
    settings = settings.rough()
    objective = replace(fit.objective, baseline=_baselines(fit.objective, settings)[-1])
    free = None if settings.initial_state == "rest" else after_burn_in(objective, guess, settings)
    return (free or refine(objective, guess, settings)).fit


@once_per_fit
def has_another_level(fit: Fit) -> bool:
    """A score test for a step of the input on the first row, or another level in the burn-in."""
    objective = fit.objective
    early = ~objective.past(_burn_in(fit))[objective.counted]
    if not _FEWEST_EARLY <= early.sum() <= len(early) / 2:
        return False
    new = early[None] * 1.0
    if objective.is_plain and len(fit.delays) == 1 and not objective.record.drifts:
        plant, segments = Response(objective.channels[0], fit.dens[0], fit.delays[0]), []
        for s in objective.record.segments:
            step = HeldInput(np.zeros(1), np.ones(1), "zoh", s.t)
            segments.append(plant.output(fit.nums[0], replace(s, inputs=(step,)), 0))
        new = np.vstack([new, np.concatenate(segments)[objective.counted]])
    new -= new @ fit.jacobian.T @ inverse(fit.gram) @ fit.jacobian
    noise = max(np.mean(np.diff(fit.residual) ** 2) / 2, LEAST_VARIANCE)
    return bool(((new @ fit.residual) ** 2 > SIGNIFICANT * noise * np.sum(new**2, axis=1)).any())


def _could_repay(fit: Fit, settings: Settings) -> bool:
    """Whether any candidate could repay a parameter: a look that is cheaper than fitting them."""
    objective, noise_spectrum = fit.objective, sandwich_errors(fit).noise_spectrum
    penalty = PENALTY * np.log(len(fit.error))
    early = ~objective.past(_burn_in(fit))[objective.counted]
    if settings.initial_state != "rest" and early.any() and not early.all():
        count, energies = early.sum(), fit.residual**2
        excess = energies[early].sum() / max(energies[~early].mean(), LEAST_VARIANCE) - count
        if excess > np.sqrt(2 * count * noise_spectrum.redundancy * penalty) or has_another_level(
            fit
        ):
            return True
    freer = replace(objective, baseline=_baselines(objective, settings)[-1])
    freer = replace(freer, burn_in=0.0) if settings.initial_state == "auto" else freer
    if freer.n_nuisances == objective.n_nuisances or fit.variance <= LEAST_VARIANCE:
        return False
    gain, change = _first_step(fit, freer)
    return bool(gain > penalty * min(noise_spectrum.along(change), _MOST_NOISE * fit.variance))


def _first_step(fit: Fit, freer: Objective) -> tuple[float, Array]:
    """What one Gauss-Newton step into a freer start and baseline gains, and in what direction."""
    objective = fit.objective
    if objective.n_nuisances or not objective.is_plain or len(objective.rows) > 1:
        other = evaluate(freer, fit.dens, fit.delays)
        hessian, gradient = other.reduced
        gain = fit.cost - other.cost + solve(hessian, gradient, FIRM_RIDGE) @ gradient
        return float(gain), fit.error - other.error
    (t,) = objective.times  # The usual record needs no new simulation for this.
    rows = [(t - t.mean())[None] ** k for k in range(freer.n_baseline)]
    if freer.burn_in is not None:
        for channel, den in zip(objective.channels, fit.dens):
            clock = plant_time(t, objective.record.segments[0].flow, channel.flow)
            rows.append(impulse_responses(np.eye(len(den) - 1), den, clock, roots(den)))
    new = np.vstack(rows)
    energies, across = np.sum(new**2, axis=1), new @ fit.jacobian.T
    gram = new @ new.T - across @ inverse(fit.gram) @ across.T + np.diag(FIRM_RIDGE * energies)
    gradient = new @ fit.error - across @ solve(fit.gram, fit.jacobian @ fit.error)
    step = solve(gram, gradient)
    return float(step @ gradient), step @ new - solve(fit.gram, step @ across) @ fit.jacobian


def _baselines(objective: Objective, settings: Settings) -> list[Kind]:
    """The given baseline, and with "auto" each that is another model of these segments."""
    found = {objective.n_nuisances + objective.layout.size: objective.baseline}
    if settings.disturbance == "auto" and objective.record.fit_intercept and not objective.load:
        for baseline in _BASELINES:
            other = replace(objective, baseline=baseline)
            found.setdefault(other.n_nuisances + other.layout.size, baseline)
    return list(found.values())


def _starts(
    objective: Objective, best: Fit, guesses: list[Guess], settings: Settings, ceiling: float
) -> Iterator[RefinementResult]:
    """A fit for each start under one baseline, except that which `best` is already.

    Each is given up as soon as it cannot get below `ceiling`, or repay even one parameter.
    """
    simplest = [] if objective.baseline == best.objective.baseline else [objective]
    if settings.initial_state == "auto" and not objective.load:
        simplest.append(replace(objective, burn_in=0.0))
    to_beat = min(best.cost - PENALTY * np.log(len(best.error)) * best.variance, ceiling)
    for each in simplest:
        fits = (refine(each, guess, settings, to_beat) for guess in distinct_guesses(guesses))
        yield (free := min(fits, key=lambda result: result.fit.cost))
        guesses = [*guesses, free.guess]
    if settings.initial_state != "rest":
        for guess in distinct_guesses(guesses):
            if needs_burn_in := after_burn_in(objective, guess, settings, ceiling):
                yield needs_burn_in


def _burn_in(fit: Fit) -> float:
    """The longest delay of an input that matters, with a little to spare."""
    wald = sandwich_errors(fit).wald if len(fit.delays) > 1 else np.ones(1)
    return _past(fit.delays[wald >= min(SIGNIFICANT, wald.max())].max())


def _past(delay: float) -> float:
    """A burn-in that covers this delay, even if a descent lengthens it a little."""
    return float(1.01 * delay + 1.5)


def _leaves_enough(objective: Objective, burn_in: float) -> bool:
    """Whether enough rows follow a burn-in, and most of what the inputs did too."""
    inputs = [held for segment in objective.record.segments for held in segment.inputs]
    moves = [np.diff(held.u, prepend=0.0) ** 2 for held in inputs]
    early = sum(sizes[held.t < burn_in].sum() for held, sizes in zip(inputs, moves))
    if 2 * early > sum(map(np.sum, moves)):
        return False
    size = objective.layout.size + replace(objective, burn_in=0.0).n_nuisances
    kept = int(objective.past(burn_in).sum())
    return kept >= max(_ROWS_PER_PARAMETER * size, _LEAST_KEPT * len(objective.record.y))


def after_burn_in(
    objective: Objective, guess: Guess, settings: Settings, to_beat: float = np.inf
) -> RefinementResult | None:
    """Refine after the burn-in, and again if the delay has moved it."""
    burn_in = min(_past(guess[1].max()), objective.record.duration / 2)
    for _ in range(4):
        if not _leaves_enough(objective, burn_in):
            return None
        free = refine(replace(objective, burn_in=burn_in), guess, settings, to_beat)
        length = _burn_in(free.fit)
        if -1 < burn_in - length < 1 + 0.05 * burn_in:
            return free
        guess, burn_in = free.guess, length
        del free  # It is as large as the record.
    return None
