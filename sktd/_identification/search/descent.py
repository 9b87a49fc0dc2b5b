"""Levenberg-Marquardt on the denominator and the delay of many fits at once, without a filter."""

import numpy as np

from sktd._identification.data.normal_equations import FIRM_RIDGE, solve
from sktd._identification.data.spectrum import Spectrum
from sktd._identification.paper.srivc import srivc, stabilized
from sktd._typing import Array

_ALIKE_LOG = 0.5  # Coefficients whose logarithms differ by more are beyond the Hessian's reach.
_SAME_BASIN = 4  # In noise variances: two standard errors apart.
_SAME_SHARE = 0.01  # Of the best cost, added since the fits have not quite converged.
_WORTHWHILE = 0.05  # In noise variances: the raw rows will take any smaller step themselves.
_MOST_DAMPING = 100  # Beyond it the steps are too short to lead anywhere.
_WITHIN_REACH = 10  # In noise variances: a fit that may end this close to the best is followed.


def distinct(fits: Array, variance: float) -> Array:
    """The positions of the fits, by rising cost, without those in the basin of a better one."""
    order = np.argsort(fits["cost"], kind="stable")
    fits = fits[order]
    point = np.column_stack([fits["den"][:, 1:], fits["delay"]])
    apart = point[None] - point[:, None]
    distance = ((apart @ fits["hessian"]) * apart).sum(axis=2)
    logs = np.log(fits["den"])
    alike = np.abs(logs[None] - logs[:, None]).max(axis=2) < _ALIKE_LOG
    same = alike & (distance < _SAME_BASIN * variance + _SAME_SHARE * fits["cost"][0])
    return order[~np.triu(same, 1).any(axis=0)]


def descend(spectrum: Spectrum, fits: Array, max_iter: int, to_beat: float = np.inf) -> Array:
    """Lower each fit's cost. Those that cannot catch up with the best are left where they are."""
    channel, n = spectrum.channel, spectrum.channel.n_poles
    fits = fits.copy()
    damping = np.full(len(fits), 1e-4)
    rows = np.arange(len(fits))
    for iteration in range(max_iter):
        old = fits[rows]
        best = min(fits["cost"].min(), to_beat)
        variance = spectrum.noise_variance(best)
        hessian, gradient = old["hessian"].copy(), old["gradient"].copy()
        bound = np.where(gradient[:, n] > 0, channel.max_delay, channel.min_delay)
        held = old["delay"] == bound
        hessian[held, n, n] = 0.0
        promise = (solve(hessian, gradient, FIRM_RIDGE) * gradient).sum(axis=1)
        going = (promise > _WORTHWHILE * variance) & (damping[rows] < _MOST_DAMPING)
        if iteration:
            going &= old["cost"] - (2 + 16 / iteration) * promise < best + _WITHIN_REACH * variance
        if not going.any():
            break
        rows, new = rows[going], old[going]
        step = solve(hessian[going], gradient[going], damping[rows, None])
        dens = new["den"].copy()
        growth = step[:, :n] / dens[:, 1:]
        shrink = 1 / np.maximum(-growth, growth / 30).max(axis=1, initial=1.0)
        growth *= shrink[:, None]
        dens[:, 1:] *= np.exp(np.minimum(growth, 0.0)) + np.maximum(growth, 0.0)
        new["den"] = stabilized(dens, spectrum)
        moved = new["delay"] + step[:, n] * shrink
        new["delay"] = np.clip(moved, channel.min_delay, channel.max_delay)
        new = srivc(spectrum, new, cold=False, max_iter=1)
        fell = new["cost"] < fits["cost"][rows]
        fits[rows[fell]] = new[fell]
        damping[rows] = np.where(fell, damping[rows] / 8, np.maximum(damping[rows], 1e-5) * 12)
    return fits
