"""A short lag that the data can hardly tell from delay.

With the sum of the two held, such a lag moves the response only through its square. So the
linearised errors grow without limit as it shrinks, and swamp the digits of everything else.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sktd._identification.inference.uncertainty import Uncertainty, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit, evaluate
from sktd._linear.polynomials import from_roots, roots
from sktd._typing import Array

_APART = 3.0  # Times as fast as the next pole. Closer poles are uncertain as a pair, not singly.
_ROUNDS = 4
_SETTLED = 0.3  # Of a logarithm: a secant that is off by so much moves the error by half of it.
_DAMPING = 0.6  # The error falls with the secant's length, at a power between a half and one.


@dataclass(frozen=True)
class SpareLag:
    """The shortest time constant, its gradient, and the parameters' path as it replaces delay."""

    lag: float
    gradient: Array
    valley: Array

    @classmethod
    def of(cls, parameters: Array, num: slice, den: slice, delay: int) -> Self | None:
        """From where one input's parameters stand. None unless a real pole is much the fastest."""
        poles = sorted(roots(np.append(1.0, parameters[den])), key=abs)
        if not poles or poles[-1].imag or poles[-1].real >= 0:
            return None
        rate = -poles.pop().real
        if poles and _APART * abs(poles[-1]) > rate:
            return None
        others = from_roots(np.array(poles))
        gradient, valley = np.zeros((2, len(parameters)))
        powers = (-rate) ** np.arange(len(others))[::-1]
        gradient[den] = -powers / (others @ powers) / rate**2
        valley[num], valley[den], valley[delay] = -rate * parameters[num], -(rate**2) * others, -1
        return cls(1 / rate, gradient, valley)

    def reach(self, covariance: Array) -> float:
        """How much longer it may be, at two linearised errors, if its square is what is normal."""
        std = abs(self.gradient @ covariance @ self.gradient) ** 0.5
        return float(np.sqrt(self.lag**2 + 4 * self.lag * std) - self.lag)

    def is_loose(self, covariance: Array) -> bool:
        """Whether 0 lies within two linearised errors of it."""
        return bool(4 * abs(self.gradient @ covariance @ self.gradient) > self.lag**2)


def spare_lag(fit: Fit, index: int) -> SpareLag | None:
    """An input's shortest lag, if the model can do without it and the delay can take its place."""
    objective = fit.objective
    channel, layout = objective.channels[index], objective.layout
    tied = channel.bounds.fixes_poles or (channel.bounds.fixes_gain and channel.n_poles == 1)
    if channel.n_poles + channel.integrator < channel.n_zeros + 2 or channel.fixed or tied:
        return None
    return SpareLag.of(fit.parameters, layout.nums[index], layout.dens[index], layout.delays[index])


def widen_for_fast_lags(uncertainty: Uncertainty, fit: Fit) -> Uncertainty:
    """The errors again, with each loose lag as a parameter in place of a coefficient.

    Its derivative is a secant, whose length is adjusted until it ends two errors away.
    """
    basis, loose, reaches = np.eye(len(fit.parameters)), {}, {}
    for index, den in enumerate(fit.objective.layout.dens):
        spare, singular = spare_lag(fit, index), bool(uncertainty.undetermined[den].any())
        if spare and (singular or spare.is_loose(uncertainty.covariance)):
            basis[den.start], loose[den.start] = spare.valley, index
            reaches[den.start] = max(spare.reach(uncertainty.covariance), spare.lag, 1.0 * singular)
    if not loose:
        return uncertainty
    jacobian, errors, unsettled = fit.jacobian.copy(), uncertainty, list(loose)
    for _ in range(_ROUNDS):
        for at in unsettled:
            jacobian[at] = _secant(fit, loose[at], min(reaches[at], fit.objective.record.duration))
        errors = sandwich_errors(replace(fit, jacobian=jacobian))
        ratios = {at: 2 * abs(errors.covariance[at, at]) ** 0.5 / reaches[at] for at in loose}
        unsettled = [at for at in loose if ratios[at] and abs(np.log(ratios[at])) > _SETTLED]
        if not unsettled:
            break
        reaches |= {at: reaches[at] * ratios[at] ** _DAMPING for at in unsettled}
    covariance = basis.T @ errors.covariance @ basis
    undetermined = errors.undetermined @ (basis != 0)
    return replace(uncertainty, covariance=covariance, undetermined=undetermined)


def settles(fit: Fit, index: int, sigmas: float) -> bool:
    """Whether the inverse of an input's total lag is more than so many standard errors from 0."""
    place, den = fit.objective.layout.dens[index], fit.dens[index]
    if len(den) == 1:
        return True
    covariance = widen_for_fast_lags(sandwich_errors(fit), fit).covariance[place, place]
    slopes = np.append(np.zeros(len(den) - 2), [-den[-1] / den[-2], 1.0])[1:]
    return bool(den[-1] > sigmas * abs(slopes @ covariance @ slopes) ** 0.5)


def _secant(fit: Fit, index: int, length: float) -> Array:
    """The change of the fitted output for each unit of delay that the shortest lag takes over."""
    objective, layout, delays = fit.objective, fit.objective.layout, fit.delays.copy()
    if delays[index] < length:  # With too little delay to take, the same change is made later.
        delays[index] = length
        fit = evaluate(objective, fit.dens, delays)
    spare = spare_lag(fit, index)
    assert spare is not None
    shrink = spare.lag / (spare.lag + length)  # The coefficients are linear in the lag's inverse.
    wanted = fit.parameters + length * shrink * spare.valley
    wanted[layout.delays[index]] = fit.delays[index] - length
    dens = [np.append(1.0, wanted[den]) for den in layout.dens]
    near = evaluate(objective, dens, wanted[layout.delays])
    return (fit.residual - near.residual + (wanted - near.parameters) @ near.jacobian) / length
