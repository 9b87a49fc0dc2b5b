"""Algorithm II: Gauss-Newton on the delay, with SRIVC for the rational part behind one filter."""

from dataclasses import dataclass

import numpy as np

from sktd._identification.data.normal_equations import FIRM_RIDGE, inverse
from sktd._identification.data.record import Settings
from sktd._identification.data.spectrum import Spectrum
from sktd._identification.paper.srivc import srivc, state_variable_filter
from sktd._typing import Array

_SHORTEST_STEP = 0.02  # In radians at the filter's cut-off, which cannot see a smaller shift.
_CHANCE = 9  # In noise variances: noise alone seldom moves a delay by three standard errors.
_OPTIMISM = 4  # A path may gain this many times what its next step promises, but hardly more.


@dataclass(frozen=True)
class Problem:
    """A search for one delay.

    After a scan, `den` is a good denominator and `noise` is the noise's variance. A step that the
    noise itself may have caused is then not worth taking.
    """

    spectrum: Spectrum
    settings: Settings
    bandwidth: float
    den: Array | None = None
    noise: float = 0.0

    def estimate(self, delays: Array, cutoffs: Array, dens: Array | None = None) -> Array:
        """Algorithm I at each delay, behind the filter with the matching cut-off."""
        cold = dens is None and (self.den is None or self.settings.svf_cutoff is not None)
        if cold:
            svf = np.array([self.settings.svf_cutoff or self.bandwidth])
            dens = state_variable_filter(svf, self.spectrum.channel.n_poles)
        start = self.den if dens is None else dens
        assert start is not None
        return srivc(
            self.spectrum,
            self.spectrum.fits(delays, cutoffs, start),
            cold=cold,
            filter_order=self.settings.filter_order,
            max_iter=6 if cold else 3,
            tol=self.settings.tol,
        )


@dataclass(frozen=True)
class Outcome:
    """Where a solver ended, after how many iterations, and what it did on the way."""

    delay: float
    den: Array
    n_iter: int
    converged: bool
    path: tuple[tuple[float, float, float], ...] = ()  # Delay, the filter's index, J_0.


def gauss_newton(
    problem: Problem, fits: Array, max_iter: int, to_beat: Array | float = np.inf
) -> tuple[Array, Array]:
    """Step 2, for each of `fits` behind its own filter. Returns them and their iterations.

    A path is given up once it is plainly not heading for a cost below `to_beat`.
    """
    settings, channel = problem.settings, problem.spectrum.channel
    fits, n_iter = fits.copy(), np.zeros(len(fits), dtype=int)
    shortest = np.full(len(fits), settings.min_delay_step or 0.0)
    if settings.min_delay_step is None:
        shortest = _SHORTEST_STEP / np.minimum(fits["cutoff"], problem.spectrum.top)
    to_beat = np.broadcast_to(to_beat, len(fits))
    steps = _newton_steps(problem, fits, to_beat)
    while True:
        # (a) Halve a step until it stays within the bounds, and give up one that is too short.
        room = np.where(steps > 0, channel.max_delay, channel.min_delay) - fits["delay"]
        steps[room == 0] = 0.0
        while (outside := np.abs(steps) > np.abs(room)).any():
            steps[outside] /= 2
        rows = np.flatnonzero((np.abs(steps) > shortest) & (n_iter < max_iter))
        if len(rows) == 0:
            return fits, n_iter
        # (b) Estimate the rational part at the new delay.
        old = fits[rows]
        new = problem.estimate(old["delay"] + steps[rows], old["cutoff"], old["den"])
        # (c) Halve the step if the cost did not fall; stop if it barely fell.
        fell = new["cost"] < old["cost"]
        fits[rows[fell]] = new[fell]
        n_iter[rows[fell]] += 1
        going = old["cost"] - new["cost"] > settings.tol * old["stake"]
        steps[rows] = np.where(
            fell, going * _newton_steps(problem, new, to_beat[rows]), steps[rows] / 2
        )


def _newton_steps(problem: Problem, fits: Array, to_beat: Array) -> Array:
    """Each fit's Gauss-Newton step in the delay; 0 if it is noise or cannot reach `to_beat`.

    It is the delay's part of the joint step, whose Hessian is the paper's Schur complement.
    """
    inverse_hessian = inverse(fits["hessian"], FIRM_RIDGE)
    steps = (inverse_hessian @ fits["gradient"][..., None])[..., 0]
    predicted_fall = (steps * fits["gradient"]).sum(axis=1)
    hopeful = fits["cost"] - _OPTIMISM * predicted_fall < to_beat
    hopeful &= steps[:, -1] ** 2 >= _CHANCE * problem.noise * inverse_hessian[:, -1, -1]
    longest = problem.settings.max_delay_step or np.inf
    return np.clip(np.where(hopeful, steps[:, -1], 0.0), -longest, longest)


def unfiltered(problem: Problem, delay: float, dens: Array) -> tuple[Array, int]:
    """Step 3: repeat step 2 with L = 1, from the best of `dens` and of a fresh start."""
    delays, none = np.full(len(dens), delay), np.full(len(dens), np.inf)
    fits = problem.estimate(delays, none, dens)
    if problem.den is None:
        fits = np.append(fits, problem.estimate(delays[:1], none[:1]))
    fits, n_iter = gauss_newton(problem, fits[[fits["cost"].argmin()]], problem.settings.max_iter)
    return fits[0], int(n_iter[0])


def single_filter(problem: Problem, delay: float, cutoff: float | None) -> Outcome:
    """Algorithm II from `delay`. The default cut-off is a tenth of the bandwidth."""
    max_iter = problem.settings.max_iter
    start = problem.estimate(np.array([delay]), np.array([cutoff or problem.bandwidth / 10]))
    fits, n_iter = gauss_newton(problem, start, max_iter)
    dens = fits["den"] if problem.den is None else np.vstack([fits["den"], problem.den])
    fit, more = unfiltered(problem, fits["delay"][0], dens)
    if problem.den is None:  # A low filter's minimum is noisy, and can lead away from a good guess.
        direct = unfiltered(problem, delay, start["den"])
        fit, more = min((fit, more), direct, key=lambda end: float(end[0]["cost"]))
    return Outcome(float(fit["delay"]), fit["den"], max(int(n_iter[0]), more), more < max_iter)
