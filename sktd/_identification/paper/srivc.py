"""Algorithm I: simplified refined instrumental variables, for many delays and filters at once."""

import numpy as np

from sktd._identification.data.normal_equations import FIRM_RIDGE, column_scales, solve
from sktd._identification.data.spectrum import Spectrum
from sktd._linear.polynomials import confine, from_roots, is_stable, roots
from sktd._typing import Array

_CALL_OVERHEAD = 2500  # One more batch costs as much as this many frequencies.


def state_variable_filter(cutoffs: Array, n_poles: int) -> Array:
    """The polynomials (p + cutoff)^n."""
    return from_roots(np.repeat(-cutoffs[:, None], n_poles, axis=1))


def stabilized(dens: Array, spectrum: Spectrum) -> Array:
    """Reflect unstable poles, and bring back those that the data or the bounds rule out."""
    n, (slowest, fastest) = dens.shape[1] - 1, spectrum.pole_limits
    if n == 0:
        return dens
    wild = ~is_stable(dens)
    wild |= (dens[:, 1] > n * fastest) | (dens[:, -1] * n < slowest * dens[:, -2])
    if n > 1:
        wild |= (dens[:, 2] > (n * fastest) ** 2) | (dens[:, 1] < slowest)
    if wild.any():
        dens[wild] = from_roots(
            confine(roots(np.where(np.isfinite(dens), dens, 1.0)[wild]), slowest, fastest)
        )
    return spectrum.channel.bounds.nearest(dens)


def srivc(
    spectrum: Spectrum,
    fits: Array,
    *,
    cold: bool,
    filter_order: int = 10,
    max_iter: int = 6,
    tol: float = 1e-3,
    free_delay: bool = False,
) -> Array:
    """Run SRIVC on each of `fits`, and return the iterate with the least cost.

    That need not be the last, since far from the true delay the iteration cycles.

    With `cold`, the denominators are state-variable filters; otherwise they are estimates to go on
    from. With `free_delay` the delay is updated as one more parameter.
    """
    best = fits.copy()
    best["cost"] = np.inf
    for rows in _batches(spectrum.reach(fits["cutoff"], filter_order)):
        current = fits[rows]
        weights = spectrum.weights(current["cutoff"], filter_order)
        u = spectrum.inputs(current["delay"])
        if cold:  # Step 1: least squares on the signals' filtered derivatives.
            spectrum.linearize(current, u, weights, instruments=False)
            _update(spectrum, current, False)
        for iteration in range(max_iter):  # Step 2: prefilter by 1/A, and solve with instruments.
            spectrum.linearize(current, u, weights)
            better = current["cost"] < best["cost"][rows]
            best[rows[better]] = current[better]
            if iteration == max_iter - 1:
                break
            moving = _update(spectrum, current, free_delay) > tol * current["stake"]
            if not moving.any():
                break
            if not moving.all():
                rows, current, u, weights = (x[moving] for x in (rows, current, u, weights))
            if free_delay:
                u = spectrum.inputs(current["delay"])
    return best


def _update(spectrum: Spectrum, fits: Array, free_delay: bool) -> Array:
    """Take one SRIVC step in place, and return the fall in cost that it predicts.

    The step is theta <- theta + (Psi Phi^T)^-1 Psi (y - x).
    """
    channel = spectrum.channel
    n = channel.n_poles
    size = n + free_delay
    gradient = fits["gradient"][:, :size]
    scales = column_scales(fits["hessian"][:, :size, :size])
    step = solve(fits["instrumented"][:, :size, :size], gradient, FIRM_RIDGE, scales)
    dens = fits["den"].copy()
    dens[:, 1:] += step[:, :n]
    fits["den"] = stabilized(dens, spectrum)
    if free_delay:
        fits["delay"] = np.clip(fits["delay"] + step[:, n], channel.min_delay, channel.max_delay)
    return np.abs((step * gradient).sum(axis=1))


def _batches(reach: Array) -> list[Array]:
    """Group the fits so that narrow filters do not pay for the frequencies of wide ones."""
    order = np.argsort(-reach, kind="stable")
    groups = []
    while len(order):
        saved = (reach[order[0]] - reach[order]) * np.arange(len(order), 0, -1)
        cut = int(saved.argmax()) if saved.max() > _CALL_OVERHEAD else len(order)
        cut = min(cut, max(20_000 // reach[order[0]], 1))  # Larger batches leave the cache.
        groups.append(order[:cut])
        order = order[cut:]
    return groups
