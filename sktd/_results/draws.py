"""Plausible models: random draws from a fit's errors, within its bounds and of its stability."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.special import chdtri, ndtri
from scipy.stats import qmc

from sktd._identification.inference.spare_lag import SpareLag
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.polynomials import roots, total_lag
from sktd._results.estimates import Estimates, Part, round_into_bounds
from sktd._typing import Array

_LEAST_ACCEPTED = 1 / 256  # Of the draws. With fewer, the errors do not describe the fit.
_LEAST_BATCH = 64
_EVERY = 4
_ROUNDING = 1e-3  # Of the largest variance.


def draw_models(
    estimates: Estimates, index: int, count: int, rng: np.random.Generator, scale: float = 1.0
) -> list[DelayedTransferFunction] | None:
    """Draws from Student's distribution, `scale` times as wide; None if there are none to be had.

    They follow a scrambled Sobol sequence, so that a few already give steady quantiles. Every
    fourth is one of the input's rivals, if it has any, with that draw's error in the delay.
    """
    part, freedom = estimates.parts[index], estimates.degrees_of_freedom
    loose = estimates.undetermined[part.num.start : part.delay].any()
    if part.status == "undetermined" or (loose and part.evidence < SIGNIFICANT):
        return None
    places = slice(part.num.start, part.delay + 1)
    root = _root(_covariance(estimates, part))
    centre, root = _with_pivot(estimates.values[places], root, part)
    points = qmc.Sobol(root.shape[1] + 1, seed=rng)
    kept = np.zeros((0, len(estimates.values)))
    while len(kept) < count:
        if points.num_generated * _LEAST_ACCEPTED > len(kept) + _LEAST_BATCH:
            return None
        uniform = points.random(points.num_generated or _LEAST_BATCH).clip(1e-12, None)
        steps = ndtri(uniform[:, :-1]) * np.sqrt(freedom / chdtri(freedom, uniform[:, -1:]))
        drawn = centre + scale * steps @ root.T
        values = np.tile(estimates.values, (len(drawn), 1))
        values[:, places] = np.column_stack([drawn[:, 1:-1] / drawn[:, :1], drawn[:, -1]])
        _restore_fixed(values, estimates, part)
        kept = np.vstack([kept, values[_allowed(values, estimates, part)]])
    for values in kept[:count]:
        round_into_bounds(values, part)
    models = [part.model(values) for values in kept[:count]]
    for at, rival in zip(range(_EVERY - 1, count, _EVERY), cycle(part.rivals)):
        delay = rival.delay + models[at].delay - estimates.values[part.delay]
        models[at] = replace(rival, delay=float(np.clip(delay, *part.bounds)))
    return models


def _covariance(estimates: Estimates, part: Part) -> Array:
    """The covariance of one input's parameters.

    A fit of 0.2.0 or earlier is `linearised`: where a fast lag trades against the delay, its errors
    run far along that valley. They are then cut back to the valley's true length.
    """
    places, covariance = slice(part.num.start, part.delay + 1), estimates.covariance
    spare = SpareLag.of(estimates.values, part.num, part.den, part.delay)
    if not (estimates.linearised and spare and spare.is_loose(covariance)):
        return covariance[places, places]
    with_lag = covariance @ spare.gradient
    variance = spare.gradient @ with_lag
    if with_lag[part.delay] > -variance / 2:  # The delay does not make up for it.
        return covariance[places, places]
    lag = total_lag(part.denominator(estimates.values))
    sizes = np.append(estimates.values[places][:-1], lag)
    units = np.outer(*[np.where(sizes, sizes, 1.0)] * 2)
    held = (covariance - np.outer(with_lag, with_lag) / variance)[places, places]
    values, vectors = np.linalg.eigh(held / units)
    values[values < -_ROUNDING * values.max()] = values.max()  # The valley swamped this one.
    along = spare.valley[places] * max(spare.reach(covariance), spare.lag) / 2
    return (vectors * values) @ vectors.T * units + np.outer(along, along)


def _root(covariance: Array) -> Array:
    """A matrix R with R R' equal to the covariance, whose first column is the widest direction."""
    stds = np.sqrt(np.abs(covariance.diagonal()))
    units = np.where(stds > 0, stds, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    return (stds[:, None] * vectors * np.sqrt(np.abs(values)))[:, ::-1]


def _with_pivot(values: Array, root: Array, part: Part) -> tuple[Array, Array]:
    """The parameters and their covariance's root, normalised by another coefficient than den[0].

    Both get the denominator's leading 1 as a first entry, which then varies. The coefficient held
    in its place is the one relative to which the numerator is surest. The others are proportional
    to each short lag and each slow rate, so that normal draws of them follow the data.
    """
    values, root = np.append(1.0, values), np.vstack([np.zeros(root.shape[1]), root])
    last = part.num.stop - part.num.start
    places = [at for at in (0, *range(last + 1, len(values) - 1)) if values[at]]
    relative = root[places] / values[places, None]
    held = relative[np.linalg.norm(root[last] - values[last] * relative, axis=1).argmin()]
    root[:-1] -= np.outer(values[:-1], held)
    return values, root


def _restore_fixed(values: Array, estimates: Estimates, part: Part) -> None:
    """Give each draw (rows) any time constants and gain that the user fixed, in place."""
    if part.time_constants[0] == part.time_constants[1]:
        values[:, part.den] = estimates.values[part.den]
    if part.gains[0] == part.gains[1]:
        values[:, part.num.stop - 1] = part.gains[0] * part.denominator(values)[:, -1]


def _allowed(values: Array, estimates: Estimates, part: Part) -> Array:
    """Which draws (rows) lie within the bounds, and have as many unstable poles as the fit."""
    dens = part.denominator(values)
    allowed = _within(values[:, part.delay], part.bounds)
    allowed &= _within(values[:, part.num.stop - 1] / dens[:, -1], part.gains)
    if part.time_constants[0] == part.time_constants[1]:
        return allowed
    poles, fitted = roots(dens), roots(part.denominator(estimates.values))
    allowed &= (poles.real >= 0).sum(axis=1) == (fitted.real >= 0).sum()
    allowed &= _within(1 / np.abs(poles.real), part.time_constants).all(axis=1)
    return allowed & ~(part.real_poles & poles.imag.any(axis=1))


def _within(values: Array, bounds: tuple[float, float]) -> Array:
    """Which values lie within the bounds. Equal bounds fix a value, and exclude none."""
    return (bounds[0] == bounds[1]) | ((bounds[0] <= values) & (values <= bounds[1]))
