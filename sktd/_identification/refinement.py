"""The last stage: Levenberg-Marquardt on the exact output error."""

from dataclasses import dataclass

import numpy as np

from sktd._identification.normal_equations import solve
from sktd._identification.output_error import Fit, Objective, evaluate
from sktd._identification.record import Settings
from sktd._linear.polynomials import confine, from_roots, roots
from sktd._typing import Array

FASTEST_POLE = 100.0  # In radians a typical step: the clock cannot tell a faster lag from delay.
SLOWEST_POLE = 1e-4  # In radians a record: the record cannot tell a slower pole from 0.

Seed = tuple[list[Array], Array]  # Denominators and delays.


@dataclass(frozen=True)
class Refined:
    """A local minimum, and the delays and errors of others that came close to it."""

    fit: Fit
    n_iter: int = 0
    converged: bool = True
    rivals: tuple[Fit, ...] = ()

    @property
    def seed(self) -> Seed:
        """What a later descent needs to go on from here."""
        return self.fit.dens, self.fit.delays


def delay_bounds(objective: Objective) -> Array:
    """The lower bounds and the upper bounds."""
    return np.array([(c.min_delay, c.max_delay) for c in objective.channels]).T


def refine(
    objective: Objective,
    seed: Seed,
    settings: Settings,
    to_beat: float = np.inf,
    bounds: Array | None = None,
) -> Refined:
    """Descend from `seed`, giving up early if the cost cannot come down to `to_beat`.

    The denominators' coefficients move by factors, which keeps them positive and follows the long
    valleys of slow or spare poles.
    """
    layout = objective.layout
    lower, upper = delay_bounds(objective) if bounds is None else bounds
    at = layout.delays - layout.n_linear
    fit = evaluate(objective, _confined(objective, seed[0]), np.clip(seed[1], lower, upper))
    damping, failures, n_iter, slow = 1e-7, 0, 0, 0
    while np.isfinite(fit.cost):
        hessian, gradient = fit.reduced
        room = lower - fit.delays, upper - fit.delays
        step = _bounded_step(hessian, gradient, 1e-11, at, *room)
        promise = step @ (2 * gradient - hessian @ step)
        enough = 0.01 * settings.tol * fit.variance
        if abs(promise) <= enough or slow == 3:
            break
        if fit.cost - (2 + 12 / (n_iter + 1)) * abs(promise) > to_beat:
            break
        if n_iter == settings.max_iter:
            return Refined(fit, n_iter, converged=False)

        step = _bounded_step(hessian, gradient, damping, at, *room)
        growth = step / np.where(
            np.isin(np.arange(len(step)), at), np.inf, fit.parameters[-len(step) :]
        )
        shrink = 1 / max(np.abs(growth).max() / 1.5, 1.0)
        moved = fit.parameters.copy()
        moved[-len(step) :] *= np.exp(shrink * growth)
        dens = _confined(objective, [np.append(1.0, moved[part]) for part in layout.dens])
        trial = evaluate(objective, dens, np.clip(fit.delays + shrink * step[at], lower, upper))
        if trial.cost < fit.cost:
            gain = fit.cost - trial.cost
            slow = slow + 1 if gain < 100 * enough else 0
            expected = shrink * step @ (2 * gradient - shrink * hessian @ step)
            damping = damping / 6 if gain > 0.3 * expected else max(4 * damping, 1e-5)
            fit, failures, n_iter = trial, 0, n_iter + 1
            continue
        failures += 1
        damping = max(damping * 4**failures, 1e-4)
        if failures == 5 or promise < 100 * enough:
            if (lower == upper).all() or promise < 100 * enough:
                break
            # A held input gives the cost kinks in the delay, which block the other parameters.
            lower = upper = fit.delays
            damping, failures = 1e-6, 0
    return Refined(fit, n_iter)


def _bounded_step(
    hessian: Array, gradient: Array, damping: float, at: Array, lower: Array, upper: Array
) -> Array:
    """The damped step. A delay that would cross its bound stops there, and the rest adapt."""
    step, free = np.zeros(len(gradient)), np.ones(len(gradient), dtype=bool)
    free[at] = lower < upper
    while True:
        pull = gradient - hessian @ (step * ~free)
        step = np.where(free, solve(hessian * np.outer(free, free), pull, damping), step)
        inside = np.clip(step[at], lower, upper)
        crossed = free[at] & (inside != step[at])
        if not crossed.any():
            return step
        step[at], free[at[crossed]] = inside, False


def _confined(objective: Objective, dens: list[Array]) -> list[Array]:
    slowest = SLOWEST_POLE / objective.record.duration
    result = []
    for den in dens:
        poles = roots(den)
        inside = (poles.real <= -slowest).all() and (np.abs(poles) <= FASTEST_POLE).all()
        result.append(den if inside else from_roots(confine(poles, slowest, FASTEST_POLE)))
    return result


def best_of(
    objective: Objective, seeds: list[Seed], settings: Settings, known: Refined | None = None
) -> Refined:
    """The lowest of the minima below `seeds`. Others within reach of it are kept as rivals."""
    found = [] if known is None else [known]
    for seed in seeds:
        to_beat = min((r.fit.cost + 10 * r.fit.variance for r in found), default=np.inf)
        found.append(refine(objective, seed, settings, to_beat))
    best = min(found, key=lambda r: r.fit.cost + 1e-3 * r.fit.variance * (r is not found[0]))
    others = [r.fit for r in found if r is not best] + list(known.rivals if known else ())
    close = [fit for fit in others if fit.cost < best.fit.cost + 100 * best.fit.variance]
    close.sort(key=lambda fit: fit.cost)
    return Refined(best.fit, best.n_iter, best.converged, tuple(close[:4]))


def past_kinks(best: Refined, settings: Settings) -> Refined:
    """Look for lower minima between the neighbouring multiples of the step.

    If a plant's step response starts with a slope, or as good as, the cost has a kink wherever an
    edge of the held input crosses a sample, and a minimum may lie on each side of it.
    """
    objective = best.fit.objective
    for index, channel in enumerate(objective.channels):
        slow_poles = (np.abs(roots(best.fit.dens[index])) < 1.5).sum() + channel.integrator
        if channel.fixed or slow_poles - channel.n_zeros > 1:
            continue
        for direction in (-1, 1):
            for _ in range(8):
                fit = best.fit
                bounds, delays = delay_bounds(objective), fit.delays.copy()
                edge = np.floor(delays[index] - 0.02 * direction) + direction
                bounds[:, index] = np.clip([edge + 1e-9, edge + 1 - 1e-9], *bounds[:, index])
                if bounds[0, index] == bounds[1, index]:
                    break
                delays[index] = bounds[:, index].mean()
                to_beat = fit.cost - 1e-3 * fit.variance
                other = refine(objective, (fit.dens, delays), settings, to_beat, bounds)
                if other.fit.cost >= to_beat:
                    break
                other = refine(objective, other.seed, settings)
                best = Refined(other.fit, other.n_iter, other.converged, best.rivals)
    return best
