"""Whether a simpler form will do, although a richer one is likelier.

Every measured plant earns more parameters under the criterion, and they change nothing that a user
would act on. So a richer form is taken only if it matters, or if it leaves only noise.
"""

import numpy as np

from sktd._identification.inference.ambiguity import TIE
from sktd._identification.inference.misfit import SHOWS, is_slow
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.selection.criterion import CLEARLY, DECISIVE, PENALTY, criterion
from sktd._identification.selection.plain_fit import overturns
from sktd._identification.selection.structure import Candidate, Structure
from sktd._linear.polynomials import is_stable, roots
from sktd._linear.rounding import TINY
from sktd._typing import Array

MATTERS = 0.1  # A relative change of a response.
_USUAL_POLES = 3  # With more, a model can follow any wiggle of a test that has few moves.
_SIGMAS = 2
_BAND = np.geomspace(0.1, 0.5, 12)  # Of the frequency of 180 degrees: where a loop crosses over.
# In radians a record: a pole that does not settle, and a zero that is slow enough to hide it.
_UNSETTLED, _SLOW_ZERO = 2.01, 20


def will_do(simple: Fit, likelier: Fit, index: int) -> bool:
    """Whether a fit with a simpler form for one input may stand in for a likelier one."""
    gain = criterion(simple) - criterion(likelier)
    if gain <= 0 or simple.is_held != likelier.is_held:
        return gain <= 0
    ours, theirs = (Structure.of(fit).forms[index] for fit in (simple, likelier))
    adds_lags = ours._replace(n_poles=theirs.n_poles) == theirs
    if adds_lags and ours.n_poles < 2 and simple.delays[index] - likelier.delays[index] > 1:
        return False  # Nearly every plant has a second lag, which the delay would take up.
    # A load's filter whitens nearly anything, so under one that speaks only for more lags.
    if (likelier.objective.is_plain or adds_lags) and not is_slow(likelier):
        is_usual = theirs.n_poles <= _USUAL_POLES and not theirs.actuator
        if gain > (SIGNIFICANT * (not adds_lags) if is_usual else DECISIVE):
            return False
    if gain < CLEARLY * max(theirs.size - ours.size, 1):  # Each further term is one of many tries.
        return True
    return difference(simple, likelier, index) <= (SHOWS if gain > DECISIVE else MATTERS)


def mimics_load(fit: Fit, index: int) -> bool:
    """Whether a mode that does not settle within the record stands in for a drift or a cycle.

    It does if it swings, or if a slow zero all but cancels it. An integrator is such a mode.
    A zero that outlasts the record stands in for a drift too, and a resonance at the frequency of
    a cycle for the way in which that ripple changes with the input.
    """
    duration = fit.objective.record.duration
    poles = np.append(roots(fit.dens[index]), [0.0] * fit.objective.channels[index].integrator)
    lasting = poles[np.abs(poles.real) * duration < _UNSETTLED]
    zero = np.abs(np.roots(fit.nums[index])).min(initial=np.inf) * duration
    cycles = np.array([each.omega for each in fit.objective.record.cycles])
    if (np.abs(poles[:, None] - 1j * cycles) < MATTERS * cycles).any():
        return True
    return bool(zero < _UNSETTLED or (len(lasting) and (zero < _SLOW_ZERO or lasting.imag.any())))


def fits_as_well(chosen: Candidate, other: Candidate, index: int, is_likeliest: bool) -> bool:
    """Whether another form for one input is the likeliest, or is a near one that ties.

    One with a parameter more is not charged for it, since noise may only hide what that adds.
    """
    ours, theirs = (each.structure.forms[index] for each in (chosen, other))
    allowed = TIE if theirs.size <= ours.size else PENALTY * np.log(len(chosen.logged.y))
    # A curve was hinted at and is costly to miss, so its many values are not charged for.
    if theirs.actuator == "curve" and not ours.actuator:
        extra = other.fit.objective.layout.size - chosen.fit.objective.layout.size
        allowed = max(allowed, extra * allowed - CLEARLY)
    ties = theirs.size <= ours.size + 1 and criterion(other.fit) <= criterion(chosen.fit) + allowed
    return bool(ours != theirs and (is_likeliest or ties) and not overturns(chosen, other.fit))


def difference(fit: Fit, other: Fit, index: int) -> float:
    """How far one input's model is from another's: in the log, or where a loop would cross over.

    At those frequencies, only what lies beyond the errors of `other` counts. Both count in
    proportion to the input's share of the response, unless a controller drives it.
    """
    omega = _BAND * _phase_crossover(other, index)
    ratio = _frequency_response(fit, index, omega) / _frequency_response(other, index, omega)
    in_band = np.max(np.abs(ratio - 1) - _SIGMAS * _relative_errors(other, index, omega))
    in_band *= other.objective.channels[index].n_poles <= _USUAL_POLES  # Or it is such a wiggle's.
    if not all(map(is_stable, fit.dens + other.dens)):  # No simulation stays with the log.
        return (
            float(in_band) if is_stable(fit.dens[index]) == is_stable(other.dens[index]) else np.inf
        )
    ours, theirs = contributions(fit), contributions(other)
    if fit.objective.record.drifts or other.objective.record.drifts:
        ours, theirs = np.diff(ours), np.diff(theirs)  # The slope is free.
    sizes = theirs.std(axis=1) + TINY
    share = 1.0 if fit.objective.channels[index].feedback else sizes[index] / sizes.max()
    return float(share * max(np.std(ours[index] - theirs[index]) / sizes[index], in_band))


def _relative_errors(fit: Fit, index: int, omega: Array) -> Array:
    """The standard errors of one input's frequency response, as shares of it."""
    layout, s, num, den = fit.objective.layout, 1j * omega, fit.nums[index], fit.dens[index]
    slopes = np.zeros((len(s), layout.size), dtype=complex)
    slopes[:, layout.nums[index]] = np.vander(s, len(num)) / (np.polyval(num, s) + TINY)[:, None]
    slopes[:, layout.dens[index]] = -np.vander(s, len(den) - 1) / np.polyval(den, s)[:, None]
    slopes[:, layout.delays[index]] = -s
    return np.abs(np.sum((slopes @ sandwich_errors(fit).covariance) * slopes.conj(), axis=1)) ** 0.5


def _frequency_response(fit: Fit, index: int, omega: Array) -> Array:
    """One input's model at these frequencies, with its integrator and its delay."""
    s, integrates = 1j * omega, fit.objective.channels[index].integrator
    rational = np.polyval(fit.nums[index], s) / np.polyval(fit.dens[index], s) / s**integrates
    return rational * np.exp(-s * fit.delays[index]) + TINY


def _phase_crossover(fit: Fit, index: int) -> float:
    """The lowest frequency at which one input's model, with half a row of hold, lags by 180°."""
    omega = np.geomspace(1 / fit.objective.record.duration, np.pi, 200)
    lag = omega * (fit.delays[index] + 0.5) + np.pi / 2 * fit.objective.channels[index].integrator
    for sign, found in (1, roots(fit.dens[index])), (-1, np.roots(fit.nums[index])):
        lag += sign * np.angle(1 - 1j * omega[:, None] / found[found != 0]).sum(axis=1)
    return float(omega[np.argmax(lag >= np.pi)] if lag.max() >= np.pi else np.pi)
