"""The small copy of a record on which the search runs: its Fourier coefficients in one band.

Over a window, Y = (B U + I) / A holds exactly, where U belongs to the delayed input and the
polynomial I stands for the states at both ends. By Parseval's theorem the squared error after a
low-pass filter L is a sum over frequencies weighted by |L|^2. So one transform serves every
filter of the bank, and many fits advance together as rows of one array.
"""

import numpy as np
from scipy.fft import next_fast_len, rfft

from sktd._identification.data.normal_equations import inverse, solve
from sktd._identification.data.pieces import Piece, Signal
from sktd._identification.data.record import Channel
from sktd._linear.rounding import TINY
from sktd._typing import Array

_CELLS_PER_BIN = 5


class Transform:
    """Fourier coefficients over a piece, scaled so that their squares add up like its rows'."""

    def __init__(self, piece: Piece, n_bins: int, cells_per_bin: float = _CELLS_PER_BIN) -> None:
        """Lay out the cells whose means give the first `n_bins` harmonics by an FFT."""
        n_cells = next_fast_len(int(cells_per_bin * (n_bins + 1)), real=True)
        bins = np.arange(1, n_bins + 1)
        self.omega = bins * (2 * np.pi / piece.length)
        self.edges = np.linspace(piece.t[0], piece.t[-1], n_cells + 1)
        angle = bins * (np.pi / n_cells)
        scale = np.sqrt(2 * len(piece.t))
        self.gain = np.exp(-1j * angle) * (scale / n_cells * angle / np.sin(angle))
        # The jump between the two ends would alias, so a ramp carries it in closed form.
        self.ramp = 0.5j * scale / (n_cells - 1) * (1 / angle - angle / np.sin(angle) ** 2)

    def __call__(self, signal: Signal, delays: Array) -> Array:
        """The Fourier coefficients of the delayed signal, with a row for each delay."""
        cells = signal.means(self.edges - delays[:, None])
        jump = cells[:, -1:] - cells[:, :1]
        return rfft(cells)[:, 1 : len(self.omega) + 1] * self.gain + jump * self.ramp


class Spectrum:
    """One input and the output at frequencies up to `top`, and the model structure to fit."""

    def __init__(self, pieces: list[Piece], top: float, channel: Channel, drifts: bool) -> None:
        """Transform the output, and tabulate the powers of s and each piece's transients."""
        self.pieces, self.channel, self.drifts = pieces, channel, drifts
        n, m = channel.n_poles, channel.n_zeros
        counts = [p.bins_up_to(top) for p in pieces]
        self._transforms = [Transform(p, count) for p, count in zip(pieces, counts)]
        omega = np.concatenate([transform.omega for transform in self._transforms])
        self._order = np.argsort(omega, kind="stable")
        self.omega = omega[self._order]
        self.top = float(self.omega[-1])
        self.s = 1j * self.omega
        powers = self.s ** np.arange(max(n, m), -1, -1)[:, None]
        self.powers, self._num_powers = powers[-n - 1 :], powers[-m - 1 :]
        outputs = [
            transform(p.y, np.zeros(1))[0] / p.attenuation(transform.omega)
            for p, transform in zip(pieces, self._transforms)
        ]
        self.y = np.concatenate(outputs)[self._order]

        transients = np.vstack([self.powers[1:], 1 / self.s])[: n + drifts]
        owner = np.repeat(np.arange(len(pieces)), counts)[self._order]
        self._transients = np.vstack([transients * (owner == k) for k in range(len(pieces))])
        needed = (len(self._transients) + n + m + 2) // 2 + 2
        self.lowest_cutoff = float(self.omega[min(needed, len(self.omega)) - 1] / 1.3)
        self.pole_limits = (1e-3 * float(self.omega[0]), 30 * self.top)
        self.dtype = np.dtype(
            [
                ("delay", float),
                ("cutoff", float),
                ("cost", float),
                ("stake", float),
                ("num", float, (m + 1,)),
                ("den", float, (n + 1,)),
                ("gradient", float, (n + 1,)),
                ("hessian", float, (n + 1, n + 1)),
                ("instrumented", float, (n + 1, n + 1)),
            ]
        )

    def inputs(self, delays: Array) -> Array:
        """The coefficients of the delayed input, integrated if the plant integrates."""
        seen: dict[float, int] = {}
        position = [seen.setdefault(delay, len(seen)) for delay in delays.tolist()]
        distinct = np.array(list(seen))
        parts = [f(p.u, distinct) for p, f in zip(self.pieces, self._transforms)]
        u = parts[0] if len(parts) == 1 else np.hstack(parts).take(self._order, axis=1)
        return (u / self.s if self.channel.integrator else u)[position]

    def reach(self, cutoffs: Array, order: int) -> Array:
        """How many frequencies each Butterworth filter lets through."""
        edge = np.maximum(cutoffs, self.lowest_cutoff) * 1e4 ** (0.5 / order)
        return np.searchsorted(self.omega, edge, side="right")

    def weights(self, cutoffs: Array, order: int) -> Array:
        """|L| of a Butterworth filter for each cut-off, which may be infinite."""
        reach = self.reach(cutoffs, order)
        count = reach.max()
        if np.isinf(cutoffs).all():
            return np.ones((len(cutoffs), count))
        ratio = self.omega[:count] / np.maximum(cutoffs, self.lowest_cutoff)[:, None]
        passed = np.arange(count) < reach[:, None]
        return passed / np.sqrt(1 + (ratio * passed) ** (2 * order))

    def linearize(self, fits: Array, u: Array, weights: Array, instruments: bool = True) -> None:
        """Fill in the best numerators, costs and derivatives for the fits' denominators.

        Derivatives are by the denominator's coefficients and then the delay, with the linear
        parameters projected out. "instrumented" is SRIVC's matrix Psi Phi^T and "hessian" is
        Psi Psi^T. Without `instruments` the measured output stands in for the simulated one.
        "stake" is what progress is measured against: the cost, or less where the fit explains
        little, since far from the delay the cost is high but its slope is slight.
        """
        n, m, count = self.channel.n_poles, self.channel.n_zeros, weights.shape[1]
        powers = self.powers[:, :count]
        prefilter = 1 / (fits["den"] @ powers.view(float)).view(complex)
        weighted = weights * prefilter
        linear = np.empty((len(fits), m + 1 + len(self._transients), count), dtype=complex)
        filtered = (u[:, :count] * weighted)[:, None]
        np.multiply(filtered, self._num_powers[:, :count], out=linear[:, : m + 1])
        np.multiply(weighted[:, None], self._transients[:, :count], out=linear[:, m + 1 :])
        basis = linear.view(float)
        across = basis.transpose(0, 2, 1)
        projector = inverse(basis @ across, 1e-12)
        y = (weights * self.y[:count])[:, None]
        coefficients = y.view(float) @ across @ projector
        if self.channel.bounds.on_gain:
            held = self._clip_gains(fits["den"][:, -1], coefficients[:, 0], projector)
        simulated = (coefficients @ basis).view(complex)
        forced = (coefficients[..., : m + 1] @ basis[:, : m + 1]).view(complex)

        columns = np.empty((len(fits), 2 * n + 2, count), dtype=complex)
        residual = np.subtract(y, simulated, out=columns[:, n + 1 : n + 2])
        prefilter = -prefilter[:, None]
        np.multiply((simulated if instruments else y) * prefilter, powers[1:], out=columns[:, :n])
        np.multiply(forced, -self.s[:count], out=columns[:, n : n + 1])
        np.multiply(residual * prefilter, powers[1:], out=columns[:, n + 2 :])
        if self.channel.bounds.on_gain and n:
            columns[:, n - 1] += held[:, None] * linear[:, m]
        flat = columns.view(float)
        flat[:, : n + 1] -= (flat[:, : n + 1] @ across @ projector) @ basis
        products = flat[:, : n + 2] @ flat.transpose(0, 2, 1)

        fits["num"] = coefficients[:, 0, : m + 1]
        fits["cost"] = products[:, n + 1, n + 1]
        explained = (simulated.view(float) ** 2).sum(axis=(1, 2))
        fits["stake"] = np.minimum(fits["cost"], explained / 5)
        fits["gradient"] = products[:, : n + 1, n + 1]
        fits["hessian"] = fits["instrumented"] = products[:, : n + 1, : n + 1]
        if instruments:
            fits["instrumented"][..., :n] += products[:, : n + 1, n + 2 :]

    def _clip_gains(self, constants: Array, coefficients: Array, projector: Array) -> Array:
        """Constrain each static gain to its bounds, updating the coefficients and the projector.

        Returns the gains that are at a bound, and 0 for the others. `constants` are the
        denominators' last coefficients.
        """
        m = self.channel.n_zeros
        free = coefficients[:, m] / constants
        gains = np.clip(free, *self.channel.bounds.gains)
        along = projector[:, m] / (projector[:, m, m, None] + TINY) * (gains != free)[:, None]
        coefficients += ((gains - free) * constants)[:, None] * along
        projector -= along[:, :, None] * projector[:, None, m]
        return gains * (gains != free)

    def residual(self, fit: Array) -> tuple[Array, Array]:
        """What one unfiltered fit leaves of the output, and its delayed input."""
        u = self.inputs(np.array([fit["delay"]]))[0]
        prefilter = 1 / np.polyval(fit["den"], self.s)
        residual = (self.y - np.polyval(fit["num"], self.s) * prefilter * u).view(float)
        transients = (self._transients * prefilter).view(float)
        residual -= solve(transients @ transients.T, transients @ residual) @ transients
        return residual.view(complex), u

    def fits(self, delays: Array, cutoffs: Array | float, dens: Array) -> Array:
        """An array of fits with these delays, cut-offs and denominators, not yet evaluated."""
        fits, dens = np.zeros(len(delays), self.dtype), self.channel.bounds.nearest(dens)
        fits["delay"], fits["cutoff"], fits["den"], fits["cost"] = delays, cutoffs, dens, np.inf
        return fits

    def noise_variance(self, cost: float | Array) -> float:
        """The variance of white noise that would leave this unfiltered cost."""
        return float(cost) / (2 * len(self.omega))
