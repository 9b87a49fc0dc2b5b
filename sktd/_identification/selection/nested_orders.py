"""Starts for one order from a fit of another, so that a richer model never ends worse."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Channel, Settings
from sktd._identification.inference.misfit import is_slow, leaves_only_noise
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import (
    FASTEST_POLE,
    RefinementResult,
    best_of,
    refine,
)
from sktd._identification.search.backfitting import is_as_good, locate, swapped
from sktd._linear.polynomials import from_roots, roots
from sktd._typing import Array


def resized(
    den: Array, delay: float, n_poles: int, with_zero: bool = False, duration: float = 0.0
) -> tuple[Array, float]:
    """A like model with another number of poles: lags are traded for delay, and delay for lags.

    A pole that comes `with_zero` is a slow lag beside the others, and takes no delay.
    """
    poles = roots(den)
    poles = poles[np.argsort(-poles.real, kind="stable")]
    if with_zero and n_poles == len(poles) + 1:
        slowest = np.abs(poles).min(initial=1.0)
        return from_roots(np.append(poles, -np.sqrt(slowest / 4 / duration))), delay
    lags = max(delay, 2.0) / 4 / 2 ** np.arange(max(n_poles - len(poles), 0))
    moved = delay + np.sum(1 / np.abs(poles[n_poles:])) - lags.sum()
    return from_roots(np.append(poles[:n_poles], -1 / lags)), float(moved)


def from_poorer(objective: Objective, poorer: Fit, settings: Settings) -> RefinementResult:
    """The minimum that a descent reaches from a model which the objective's orders contain.

    The first start trades some delay for the new lags, and a new zero also gets a slow lag to go
    with it. If those end worse, the new lags are made too short to matter, so that the descent
    begins at the poorer model's cost.
    """
    models = zip(poorer.dens, poorer.delays, objective.channels)
    dens, delays = zip(*(resized(den, delay, rich.n_poles) for den, delay, rich in models))
    guesses = [(list(dens), np.array(delays))]
    for k, (den, delay) in enumerate(zip(dens, delays)):
        if len(den) > 2 and len(poorer.nums[k]) <= objective.channels[k].n_zeros:
            shorter = resized(den, delay, len(den) - 2)
            slow = resized(*shorter, len(den) - 1, True, objective.record.duration)
            guesses.append(swapped(guesses[0], k, *slow))
    found = best_of(objective, guesses, settings)
    if found.fit.cost < poorer.cost + poorer.variance:
        return found
    added = [len(rich) - len(poor) for rich, poor in zip(dens, poorer.dens)]
    spare = [from_roots(np.full(count, -FASTEST_POLE / 2)) for count in added]
    return refine(objective, (list(map(np.convolve, poorer.dens, spare)), poorer.delays), settings)


def past_poorer_orders(best: RefinementResult, settings: Settings) -> RefinementResult:
    """The fit, no worse than a search finds with a pole or a zero less, and so on downwards.

    The minimum next to the poorer model stays unless the search's own is clearly lower, since spare
    poles and long delays will match any slow turn of the noise or of the model's own error.
    """
    known: dict[tuple[Channel, ...], Fit] = {}

    def searched(objective: Objective) -> Fit:
        """The best rough fit of poorer orders, which is sought only once."""
        if objective.channels not in known:
            found = locate(objective, settings.rough(), None).best
            known[objective.channels] = improved(found, settings.rough()).fit
        return known[objective.channels]

    def improved(found: RefinementResult, settings: Settings) -> RefinementResult:
        """A search's result, or the descent from the best of the next poorer orders."""
        if not is_slow(found.fit):  # Then no other minimum could explain more.
            return found
        objective = found.fit.objective
        others = _poorer(objective, 1, 0), _poorer(objective, 0, 1)
        fits = [searched(other) for other in others if other.channels != objective.channels]
        if not fits:
            return found
        poorer = min(fits, key=lambda fit: fit.cost)
        near = from_poorer(objective, poorer, settings)
        is_another = abs(near.fit.cost - found.fit.cost) > found.fit.variance
        found = near if is_another and is_as_good(near.fit, found.fit) else found
        return settling(found, poorer, settings)

    return improved(best, settings)


def settling(found: RefinementResult, poorer: Fit, settings: Settings) -> RefinementResult:
    """The fit, with no lag that stands in for a trend: such a lag is held to half the record.

    Behind a zero, a lag that outlasts the record takes up any slow error, and makes the gain an
    extrapolation. It stays only if it leaves nothing but noise, or if the poorer model has it too.
    """
    objective, duration = found.fit.objective, found.fit.objective.record.duration
    channels = list(objective.channels)
    for k, channel in enumerate(channels):
        rate, before = (_slowest_rate(fit, k) for fit in (found.fit, poorer))
        if channel.n_zeros and rate * duration < 1 <= before * duration:
            rates = min(2 / duration, before), channel.bounds.rates[1]
            channels[k] = replace(channel, bounds=replace(channel.bounds, rates=rates))
    if tuple(channels) == objective.channels or leaves_only_noise(found.fit):
        return found
    bounded = replace(objective, channels=tuple(channels))
    near = from_poorer(bounded, poorer, settings) if contains(bounded, poorer) else None
    return best_of(bounded, [found.guess], settings, near)


def contains(objective: Objective, poorer: Fit) -> bool:
    """Whether every input has at least the poles and the zeros that it has in a fit."""
    pairs = zip(objective.channels, poorer.objective.channels)
    return all(a.n_poles >= b.n_poles and a.n_zeros >= b.n_zeros for a, b in pairs)


def _slowest_rate(fit: Fit, index: int) -> float:
    """The decay rate of one input's slowest pole."""
    return float(np.abs(roots(fit.dens[index]).real).min(initial=np.inf))


def _poorer(objective: Objective, poles: int, zeros: int) -> Objective:
    """The problem with so many poles and zeros less, for each input that stays a lag with that."""
    channels = []
    for channel in objective.channels:
        n_poles, n_zeros = channel.n_poles - poles, channel.n_zeros - zeros
        is_lag = 0 <= n_zeros < n_poles + channel.integrator
        channels.append(replace(channel, n_poles=n_poles, n_zeros=n_zeros) if is_lag else channel)
    return replace(objective, channels=tuple(channels))
