"""The last stage: Levenberg-Marquardt on the exact output error."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.normal_equations import constrained_step, inverse, solve
from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._identification.prediction_error.stairs import lowest_stairs
from sktd._linear.polynomials import confine, from_roots, roots
from sktd._typing import Array

FASTEST_POLE = 100.0  # In radians a typical step: the clock cannot tell a faster lag from delay.
SLOWEST_POLE = 1e-4  # In radians a record: the record cannot tell a slower pole from 0.
_FASTEST_GROWTH = 1.0  # In e-foldings a typical step: no sampled controller could hold more.
_LOAD_TOL = 0.1  # Under a load the last digits come slowly, and are a sliver of the error bars.
_LOAD_SHARE = 1e-4  # Of the cost: a load that could gain no more than this is near enough.
_MOST_SLIGHT_STEPS = 3  # So many slight changes in a row mean a flat valley, with nothing to win.
_MOST_FAILURES = 5  # Damping has grown a billionfold by then, so a kink is in the way.
_WITHIN_REACH = 10  # In noise variances: a seed that may end this close to the best is followed.
_CLOSE_RATIO = 1.15  # Of the best cost: under coloured noise, such a minimum may still tie.
_CLOSE_MARGIN = 20  # In noise variances, added for short records, where that ratio is too tight.
_STAIR_ROUNDS = 4  # Of moving a delay by stairs and the rest by descent, while the delay moves.
_SAME_SHARE = 0.02  # Of a delay. With 0.1, a long one would span several minima.
_NEAR_SHARE = 0.1  # With 0.02, the few starts from a scan under a load would crowd in one basin.
_MOST_MINIMA = 4  # Each keeps a Jacobian as large as the record.

Guess = tuple[list[Array], Array]  # Denominators and delays.


@dataclass(frozen=True)
class RefinementResult:
    """A local minimum, and others that came close to it."""

    fit: Fit
    n_iter: int = 0
    converged: bool = True
    other_minima: tuple[Fit, ...] = ()

    @property
    def guess(self) -> Guess:
        """What a later descent needs to go on from here."""
        return self.fit.dens, self.fit.delays


def is_same(delays: Array | float, others: Array | float) -> bool:
    """Whether two sets of delays belong to the same minimum, even of a plant that rings."""
    return np.allclose(delays, others, rtol=_SAME_SHARE, atol=1)


def is_near(delays: Array | float, others: Array | float) -> bool:
    """Whether descents from them would end alike under a load, which widens the basins."""
    return np.allclose(delays, others, rtol=_NEAR_SHARE, atol=2)


def is_new(guess: Guess, known: Iterable[Guess], alike: Callable[..., bool] = is_near) -> bool:
    """Whether a guess is `alike` to none of the known ones."""
    return not any(alike(guess[1], other[1]) for other in known)


def distinct_guesses(
    guesses: Iterable[Guess], known: Sequence[Guess] = (), alike: Callable[..., bool] = is_same
) -> list[Guess]:
    """The guesses that are `alike` to no earlier one, and to none that is `known`."""
    kept: list[Guess] = []
    for guess in guesses:
        if is_new(guess, [*known, *kept], alike):
            kept.append(guess)
    return kept


def delay_bounds(objective: Objective) -> Array:
    """Each input's (columns) least delay and greatest delay (rows)."""
    return np.array([(c.least_delay, c.max_delay) for c in objective.channels]).T


def refine(
    objective: Objective,
    guess: Guess,
    settings: Settings,
    to_beat: float = np.inf,
    bounds: Array | None = None,
) -> RefinementResult:
    """Descend from `guess`, giving up early if the cost cannot come down to `to_beat`."""
    bounds = delay_bounds(objective) if bounds is None else bounds
    dens, delays, best = confined(objective, guess[0]), np.clip(guess[1], *bounds), None
    for _ in range(_STAIR_ROUNDS):
        stepped, before = objective.stepped, delays.copy()
        for k in np.flatnonzero(stepped).tolist():
            delays[k] = lowest_stairs(objective, dens, delays, k, bounds[:, k], 0.0)[0]
        if best and np.array_equal(delays, before):
            break
        held = np.where(stepped, delays, bounds)
        best = _descend(evaluate(objective, dens, delays), settings, to_beat, held)
        if not stepped.any():
            break
        objective, (dens, delays) = best.fit.objective, best.guess
    assert best is not None
    return best


def _descend(fit: Fit, settings: Settings, to_beat: float, bounds: Array) -> RefinementResult:
    """Levenberg-Marquardt on the denominators, delays and extras, with the delays in `bounds`.

    It ends when a step would gain only a sliver of the noise's variance, when steps keep failing or
    gaining next to nothing, or when the cost plainly cannot come down to `to_beat`.
    """
    objective, layout = fit.objective, fit.objective.layout
    damping, failures, n_iter, n_slight = 1e-9, 0, 0, 0
    tol = max(settings.tol, _LOAD_TOL if objective.load else 1e-6)
    while np.isfinite(fit.cost):
        hessian, gradient = fit.reduced
        step_bounds, constraints = _step_bounds(fit, bounds), _constraints(fit)
        step = _allowed_step(hessian, gradient, 1e-11, step_bounds, constraints)
        predicted = abs(step @ (2 * gradient - hessian @ step))
        slight = tol * fit.variance
        if predicted <= 0.1 * tol * slight or n_slight == _MOST_SLIGHT_STEPS:
            break
        is_small = predicted < _LOAD_SHARE * fit.cost
        if objective.load and is_small and _moves_only_load(fit, step, tol):
            break
        if fit.cost - (2 + 12 / (n_iter + 1)) * predicted > to_beat:
            break
        if n_iter == settings.max_iter:
            return RefinementResult(fit, n_iter, converged=False)

        if damping > 1e-9:
            step = _allowed_step(hessian, gradient, damping, step_bounds, constraints)
        moved = fit.parameters + np.append(np.zeros(layout.n_linear), step)
        dens = confined(objective, [np.append(1.0, moved[part]) for part in layout.dens])
        delays = np.clip(moved[layout.delays], *bounds)
        trial = evaluate(objective.at(moved), dens, delays)
        fall = fit.cost - trial.cost
        n_slight = n_slight + 1 if abs(fall) < slight else n_slight * (fall < 0)
        if fall > 0:
            expected = step @ (2 * gradient - hessian @ step)
            damping = damping / 6 if fall > 0.3 * expected else max(4 * damping, 1e-5)
            fit, failures, n_iter = trial, 0, n_iter + 1
            continue
        del trial  # It is as large as the record.
        failures += 1
        damping = max(damping * 4**failures, 1e-4)
        if predicted < slight or (failures == _MOST_FAILURES and (bounds[0] == bounds[1]).all()):
            break
        if failures == _MOST_FAILURES:  # At a kink of a held input, the delay blocks the rest.
            bounds, damping, failures = np.array([fit.delays, fit.delays]), 1e-6, 0
    return RefinementResult(fit, n_iter)


def _moves_only_load(fit: Fit, step: Array, tol: float) -> bool:
    """Whether a step leaves the plant within a small part of its standard errors."""
    count = fit.objective.layout.load.start - fit.objective.layout.n_linear
    variances = fit.variance * inverse(fit.reduced[0], 1e-11).diagonal()[:count]
    return bool((step[:count] ** 2 <= 0.2 * tol * variances).all())


def _step_bounds(fit: Fit, bounds: Array) -> tuple[Array, Array]:
    """How far each nonlinear parameter may move down and up in one step."""
    objective = fit.objective
    slowest = SLOWEST_POLE / objective.record.duration
    down, up = [], []
    for channel, den, delay, (low, high) in zip(objective.channels, fit.dens, fit.delays, bounds.T):
        if channel.bounds.fixes_poles:
            down += [0 * den[1:], [low - delay]]
            up += [0 * den[1:], [high - delay]]
            continue
        if channel.unstable:  # A coefficient may change its sign.
            sizes = from_roots(-np.abs(roots(den)) - 1e5 * slowest)[1:]
            down += [-0.75 * sizes, [low - delay]]
            up += [0.75 * sizes, [high - delay]]
            continue
        least = np.minimum(1.01 * slowest * den[:-1], den[1:])
        down += [np.maximum(-0.75 * den[1:], least - den[1:]), [low - delay]]
        up += [3 * den[1:] + 1e4 * least, [high - delay]]
    extras = objective.extras_step_bounds
    return np.concatenate([*down, extras[0]]), np.concatenate([*up, extras[1]])


def _constraints(fit: Fit) -> tuple[Array, Array] | None:
    """Linear constraints on a step that keep the poles in bounds and an actuator's curve rising.

    A step s is allowed if rows @ s + slacks >= 0. None if there are no such constraints.
    """
    objective, layout = fit.objective, fit.objective.layout
    found = [(place, m.constraints()) for m, place in zip(objective.actuators, layout.actuators)]
    for k, channel in enumerate(objective.channels):
        if channel.bounds.on_poles and channel.n_poles:
            found.append((layout.dens[k], channel.bounds.constraints(fit.dens[k])))
    if not found:
        return None
    selector = np.eye(layout.size)[:, layout.n_linear :]
    rows = np.vstack([block @ selector[place] for place, (block, _) in found])
    return rows, np.concatenate([slacks for _, (_, slacks) in found])


def _allowed_step(
    hessian: Array,
    gradient: Array,
    damping: float,
    step_bounds: tuple[Array, Array],
    constraints: tuple[Array, Array] | None,
) -> Array:
    """The damped Gauss-Newton step within `step_bounds` and the linear `constraints`."""
    down, up = step_bounds
    hessian = hessian + np.diag(damping * hessian.diagonal())
    step = _bounded_step(hessian, gradient, down, up)
    if constraints is None or (constraints[0] @ step + constraints[1] >= 0).all():
        return step
    (rows, slacks), each, free = constraints, np.eye(len(step)), down < up
    rows, slacks = np.vstack([rows, each, -each]), np.concatenate([slacks, -down, up])
    return constrained_step(hessian * np.outer(free, free), gradient, rows, slacks)


def _bounded_step(hessian: Array, gradient: Array, down: Array, up: Array) -> Array:
    """Newton's step between `down` and `up`. A parameter that reaches a limit stays there."""
    step, free = np.zeros(len(gradient)), down < up
    while True:
        increment = solve(hessian * np.outer(free, free), gradient - hessian @ step)
        limit = np.where(increment > 0, up, down) - step
        crossing = np.flatnonzero(free & (np.abs(increment) > np.abs(limit)))
        if len(crossing) == 0:
            return step + increment
        shares = np.abs(limit[crossing] / increment[crossing])
        step += shares.min() * increment
        free[crossing[shares.argmin()]] = False


def confined(objective: Objective, dens: list[Array]) -> list[Array]:
    """The nearest denominators that the record can show and the bounds allow."""
    slowest = SLOWEST_POLE / objective.record.duration
    result = []
    for channel, den in zip(objective.channels, dens):
        poles = roots(den)
        if (poles.real > -slowest / 2).any() or (np.abs(poles) > FASTEST_POLE).any():
            grows = (poles.real > 0) & (channel.unstable and objective.load is not None)
            poles = confine(poles, slowest, np.where(grows, _FASTEST_GROWTH, FASTEST_POLE))
            den = from_roots(np.where(grows, -poles.conj(), poles))
        result.append(channel.bounds.nearest(den))
    return result


def best_of(
    objective: Objective,
    guesses: list[Guess],
    settings: Settings,
    known: RefinementResult | None = None,
) -> RefinementResult:
    """The lowest of the minima below `guesses`. Others within reach of it are kept as rivals."""
    best = known
    for guess in guesses:
        to_beat = np.inf
        if best and best.fit.is_held:
            to_beat = best.fit.cost + _WITHIN_REACH * best.fit.variance
        best = _lower_minimum(best, refine(objective, guess, settings, to_beat))
    assert best is not None
    return best


def _lower_minimum(old: RefinementResult | None, new: RefinementResult) -> RefinementResult:
    """The lower of two minima, with the other among its `other_minima` if that is close.

    A plant that the log's controller could have held wins over one that it could not.
    """
    if old is None:
        return new
    if old.fit.is_held != new.fit.is_held:
        return old if old.fit.is_held else new
    best, other = (
        (new, old) if new.fit.cost + 1e-3 * new.fit.variance < old.fit.cost else (old, new)
    )
    most = _CLOSE_RATIO * best.fit.cost + _CLOSE_MARGIN * best.fit.variance
    close = [fit for fit in (other.fit, *old.other_minima) if fit.cost < most]
    if len(best.fit.error) > LONG:  # Copies of the same minimum would only fill the memory.
        close = [fit for fit in close if not is_same(fit.delays, best.fit.delays)]
    close.sort(key=lambda fit: fit.cost)
    return replace(best, other_minima=tuple(close[:_MOST_MINIMA]))
