"""From the scan's minima to the few models that are worth fitting to the raw rows."""

from collections.abc import Sequence

import numpy as np

from sktd._identification.data.normal_equations import inverse
from sktd._identification.data.spectrum import Spectrum
from sktd._identification.paper.srivc import srivc, state_variable_filter
from sktd._identification.search.descent import descend, distinct
from sktd._identification.search.scan import scan
from sktd._linear.polynomials import from_roots, roots
from sktd._typing import Array

_MOST = 8  # Fits kept at each stage: they advance as one batch, so a few cost little more than one.
LEADERS = 3  # Starts that are always followed. The rest are worth their cost only if doubt is left.
_CLEAR_LEAD = 50  # In noise variances: the raw rows will not overturn such a lead.
_DETERMINED = 0.12  # A coefficient with a larger relative error may belong to a spare pole.
_MATTERS = 25  # In noise variances: more than the best of many delays removes from pure noise.
_PEAK_SCORE = 9  # Above the log of the bins, which noise reaches: a chance of about exp(-9).
_PROGRESS = 2  # In noise variances: a round that gains less has only found the same minimum.


def starts(spectrum: Spectrum, hints: Sequence[tuple[Array, float]], scanned: bool = True) -> Array:
    """One from each hint and minimum of the scan. Those that fit best unfiltered come first."""
    delays, bands = scan(spectrum, 2) if scanned else np.zeros((2, 0))
    svf = state_variable_filter(bands, spectrum.channel.n_poles)
    fits = srivc(spectrum, spectrum.fits(delays, 1.5 * bands, svf), cold=True, max_iter=2)
    for den, delay in hints:
        spare = state_variable_filter(np.array([spectrum.top]), svf.shape[1] - len(den))[0]
        fits = np.append(fits, spectrum.fits(np.array([delay]), np.inf, np.convolve(den, spare)))
    fits["cutoff"] = np.inf
    fits = srivc(spectrum, fits, cold=False, max_iter=1)
    ahead = distinct(fits, spectrum.noise_variance(fits["cost"].min()))
    return np.concatenate([fits[ahead], np.delete(fits, ahead)])


def settle(spectrum: Spectrum, fits: Array, known: Array | None = None) -> Array:
    """Free the delays, and descend to distinct minima, best first, with those `known`."""
    known = fits[:0] if known is None else known
    if len(fits) == 0:
        return known
    fits = srivc(spectrum, fits, cold=False, max_iter=4, free_delay=not spectrum.channel.fixed)
    fits = descend(spectrum, _best(spectrum, fits), 25, known["cost"].min(initial=np.inf))
    return _best(spectrum, np.concatenate([known, fits]))


def _best(spectrum: Spectrum, fits: Array) -> Array:
    """The few lowest of the fits, one for each basin."""
    return fits[distinct(fits, spectrum.noise_variance(fits["cost"].min()))[:_MOST]]


def is_clear(spectrum: Spectrum, fits: Array) -> bool:
    """Whether the best fit needs all its poles, stands well ahead, and leaves no signal behind."""
    best = fits[0]
    variance = spectrum.noise_variance(best["cost"])
    if len(fits) > 1 and fits["cost"][1] < best["cost"] + _CLEAR_LEAD * variance:
        return False
    spread = np.sqrt(variance * np.abs(inverse(best["hessian"]).diagonal()))
    return (
        bool((spread[:-1] < _DETERMINED * best["den"][1:]).all()) and not _peaks(spectrum, best)[1]
    )


def matters(spectrum: Spectrum, fit: Array) -> bool:
    """Whether the input explains more than the best of many tries at pure noise would."""
    residual, _ = spectrum.residual(fit)
    without = fit.copy()
    without["num"] = 0.0
    removed = np.sum(np.abs(spectrum.residual(without)[0]) ** 2 - np.abs(residual) ** 2)
    return bool(removed > _MATTERS * spectrum.noise_variance(fit["cost"]))


def _peaks(spectrum: Spectrum, fit: Array) -> tuple[Array, bool]:
    """The frequencies where the residual follows the input most, and whether it clearly does."""
    residual, u = spectrum.residual(fit)
    variance = 2 * spectrum.noise_variance(fit["cost"]) + 1e-100
    cross = np.append(0, np.cumsum(residual * u.conj()))
    power = np.append(0, np.cumsum(np.abs(u) ** 2))
    found = []
    for width in (2, 8, 32):
        if len(u) > width:
            energy = power[width:] - power[:-width] + 1e-12 * power[-1] + 1e-100
            score = np.abs(cross[width:] - cross[:-width]) ** 2 / (energy * variance)
            found.append((score.max(), spectrum.omega[score.argmax() + width // 2]))
    scores, omega = np.array(found or [(0.0, spectrum.top)]).T
    return np.unique(omega), bool(scores.max() > _PEAK_SCORE + np.log(len(u)))


def explore(spectrum: Spectrum, fits: Array) -> Array:
    """Try the changes that descent cannot make, around the best fits, while they pay."""
    channel = spectrum.channel
    for _ in range(4):
        best = fits[0]
        delays, dens = _mutations(spectrum, best)
        delays = np.clip(delays, channel.min_delay, channel.max_delay)
        fits = settle(spectrum, spectrum.fits(delays, np.inf, dens), fits)
        if fits["cost"][0] > best["cost"] - _PROGRESS * spectrum.noise_variance(best["cost"]):
            break
    return fits


def _mutations(spectrum: Spectrum, fit: Array) -> tuple[Array, Array]:
    """Delays and denominators for the usual ways of being nearly right."""
    delay, poles = fit["delay"], roots(fit["den"])
    shifts = []
    num = np.trim_zeros(fit["num"], "f")
    for zero in np.roots(num) if len(num) > 1 else []:
        # A zero mirrored across the imaginary axis looks like a change of delay.
        if zero.imag >= 0 and abs(zero) > spectrum.omega[0]:
            shifts.append((2 + 2 * (zero.imag > 0)) * (1 / zero).real)
    for pole in poles[poles.imag >= 0]:
        # An oscillation looks the same half a period later; a lag or a zero can pass for delay.
        lag = np.pi / pole.imag if pole.imag > -pole.real else 1 / abs(pole)
        shifts += [-lag, lag]
    delays = [delay + shift for shift in shifts]
    dens = [fit["den"]] * len(delays)

    # Move each pole, or pair of poles, to where the residual says that one is missing.
    pairs = [
        [k, int(np.argmin(np.abs(poles - poles[k].conj())))] for k in np.flatnonzero(poles.imag > 0)
    ]
    real = sorted(np.flatnonzero(poles.imag == 0), key=lambda k: poles[k].real)
    pairs += [[a, b] for a, b in zip(real, real[1:])]
    peaks, _ = _peaks(spectrum, fit)
    for pair in pairs:
        for omega in peaks:
            moved = poles.copy()
            moved[np.array(pair)] = omega * (-0.05 + 1j * np.array([1, -1]))
            delays.append(delay)
            dens.append(from_roots(moved))
    for omega in np.geomspace(4 * spectrum.omega[0], spectrum.top / 2, 3):
        delays.append(delay)
        dens.append(state_variable_filter(np.array([omega]), len(poles))[0])
    return np.array(delays), np.array(dens)
