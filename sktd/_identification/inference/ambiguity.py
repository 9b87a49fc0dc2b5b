"""Other delays that fit as well, which linearised errors do not reveal."""

from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.inference.spare_lag import spare_lag
from sktd._identification.inference.uncertainty import Uncertainty
from sktd._identification.prediction_error.noise_spectrum import NoiseSpectrum
from sktd._identification.prediction_error.output_error import NOISELESS, Fit
from sktd._identification.prediction_error.refinement import RefinementResult, delay_bounds, refine
from sktd._identification.prediction_error.stairs import lowest_stairs
from sktd._linear.polynomials import from_roots, roots
from sktd._typing import Array

TIE = 6.6  # In noise variances: chi-squared at 1%.
_APART_SIGMAS = 4  # A rival within this many standard errors is covered by the interval already.
_APART_STEPS = 2.0  # A closer rival is the same minimum, across a kink of the held input.
_HOPELESS = 200  # In noise variances: so far behind, a simpler model ties under no usual colour.
_STAIRS_TIE = 7.4  # In noise variances: the likelihood ratio of a change point at 5%.
_WITHIN_A_ROW = 12**-0.5  # The standard deviation of an instant that may lie anywhere in a row.
_TIE_SIGMAS = 1.5  # Where a tying delay is put, so that a 95% interval reaches beyond it.


@dataclass(frozen=True)
class Ties:
    """For each input, the delay of a model that fits as well, or NaN.

    `simpler` has one pole less, and `distant` is another minimum far from the best. `rival`
    shares the output out in another way between the inputs and a load.
    """

    simpler: Array
    distant: Array
    rival: Fit | None = None


def tying_fits(
    best: RefinementResult,
    uncertainty: Uncertainty,
    settings: Settings,
    simpler: bool,
    rival: Fit | None,
) -> Ties:
    """Look among the search's other minima and, if `simpler`, at each input less a lag."""
    fit, noise_spectrum = best.fit, uncertainty.noise_spectrum
    spread = np.sqrt(np.abs(uncertainty.covariance.diagonal()[fit.objective.layout.delays]))
    distant = np.full(len(spread), np.nan)
    for minimum in best.other_minima:
        apart = np.abs(minimum.delays - fit.delays) > np.maximum(
            _APART_SIGMAS * spread, _APART_STEPS
        )
        if apart.any() and ties(minimum, fit, noise_spectrum):
            distant = np.where(apart & np.isnan(distant), minimum.delays, distant)
    spare = (
        _without_spare_pole(fit, noise_spectrum, settings)
        if simpler
        else np.full(len(spread), np.nan)
    )
    return Ties(spare, distant, rival)


def ties(other: Fit, fit: Fit, noise_spectrum: NoiseSpectrum) -> bool:
    """Whether noise of this colour could be all that puts `other` behind `fit`."""
    return other.cost - fit.cost < TIE * noise_spectrum.along(other.residual - fit.residual)


def _without_spare_pole(fit: Fit, noise_spectrum: NoiseSpectrum, settings: Settings) -> Array:
    """For each input, the delay of a model without its fastest lag if that ties; else NaN."""
    objective, found = fit.objective, np.full(len(fit.delays), np.nan)
    for index, channel in enumerate(objective.channels):
        if channel.n_poles + channel.integrator < channel.n_zeros + 2 or not objective.is_ample:
            continue
        poles = roots(fit.dens[index])
        poles = poles[np.argsort(np.abs(poles))]
        if poles[-1].imag != 0 or poles[-1].real > 0 or channel.fixed or fit.variance < NOISELESS:
            continue
        dens, delays, channels = fit.dens, fit.delays.copy(), list(objective.channels)
        dens[index] = from_roots(poles[:-1])
        delays[index] -= 1 / poles[-1].real
        channels[index] = replace(channel, n_poles=channel.n_poles - 1)
        simpler = replace(objective, channels=tuple(channels))
        other = refine(
            simpler, (dens, delays), settings.rough(), fit.cost + _HOPELESS * fit.variance
        ).fit
        if ties(other, fit, noise_spectrum):
            found[index] = other.delays[index]
    return found


def widen_over_ties(uncertainty: Uncertainty, fit: Fit, others: Ties) -> Uncertainty:
    """Stretch each delay's interval over what cannot be told apart.

    That is the delays of the tying fits, the stairs that fit as well, or, if no lag lasts until the
    next sample, a whole step. And a log does not say when, within a row, a controller acted.
    """
    simpler, stds = np.nan_to_num(np.abs([others.simpler, others.distant] - fit.delays))
    simpler, stds = simpler / _TIE_SIGMAS, stds / _TIE_SIGMAS
    covariance, at = uncertainty.covariance.copy(), fit.objective.layout.delays
    for index, (channel, den) in enumerate(zip(fit.objective.channels, fit.dens)):
        on_lattice = fit.objective.record.segments[0].inputs[index].lattice is not None
        step = min(1.0, input_step(fit, index))
        if spare := spare_lag(fit, index):  # What the delay gains, the lag loses.
            covariance += simpler[index] ** 2 * np.outer(spare.valley, spare.valley)
        else:
            stds[index] = max(stds[index], simpler[index])
        if fit.objective.stepped[index]:
            covariance += _over_stairs(uncertainty, fit, index)
        elif on_lattice and not (channel.integrator or channel.is_direct):
            fast = np.abs(roots(den)).min() * step > np.pi
            stds[index] = max(stds[index], fast * step / 2)
        if channel.feedback:
            stds[index] = np.hypot(stds[index], step * _WITHIN_A_ROW)
    if others.rival:
        covariance += _over_gains(fit, others.rival)
        stds = np.maximum(stds, np.abs(others.rival.delays - fit.delays) / _TIE_SIGMAS)
    for model in fit.objective.actuators:
        stds[model.index] = max(stds[model.index], model.timing_std)
        num = fit.objective.layout.nums[model.index]
        covariance[num, num] += np.outer(*[model.gain_std * fit.parameters[num]] * 2)
    covariance[at, at] += stds**2 * [not channel.fixed for channel in fit.objective.channels]
    return replace(uncertainty, covariance=covariance)


def _over_gains(fit: Fit, rival: Fit) -> Array:
    """The covariance that takes each gain to a rival's.

    A load passes for the slow part of a response, so it is the slowest pole that moves, and the
    fast part stays. Without such a pole, the whole response is scaled.
    """
    layout = fit.objective.layout
    moves = np.zeros((len(fit.delays), layout.size))
    for k, channel in enumerate(fit.objective.channels):
        gain, other = fit.gain(k), rival.gain(k)
        change = (other / gain - 1) / _TIE_SIGMAS if gain else 0.0
        if channel.n_poles and not (channel.integrator or channel.bounds.fixes_poles):
            moves[k, layout.dens[k].stop - 1] = change * fit.dens[k][-1]
        else:
            moves[k, layout.nums[k]] = change * fit.nums[k]
    return moves.T @ moves


def _over_stairs(uncertainty: Uncertainty, fit: Fit, index: int) -> Array:
    """The covariance if the delay is anywhere on the stairs that tie, and the rest follows it."""
    objective, at = fit.objective, fit.objective.layout.delays[index]
    noise = uncertainty.noise_spectrum.along(np.diff(fit.responses()[index], prepend=0.0))
    bounds = delay_bounds(objective)[:, index]
    _, *ends = lowest_stairs(objective, fit.dens, fit.delays, index, bounds, _STAIRS_TIE * noise)
    follows = -uncertainty.bread @ fit.gram[at]
    follows[at] = 1.0
    return np.outer(follows, follows) * np.abs(ends - fit.delays[index]).max() ** 2 / 3


def input_step(fit: Fit, index: int) -> float:
    """The mean time between an input's samples."""
    held = [segment.inputs[index] for segment in fit.objective.record.segments]
    count = sum(len(each.t) - 1 for each in held)
    return float(sum(each.t[-1] - each.t[0] for each in held) / count) if count else np.inf
