"""What a skilled user of SciPy would write in place of sktd.

Every rival minimises the exact output error on the raw timestamps with
`scipy.optimize.least_squares`, and is told what sktd is told: the orders and the largest delay.
They differ in the starting delay:

least-squares-1, least-squares-15
    The centres of 1 or 15 equal parts of the delay range. The best result is polished further.
cross-correlation
    The peak of the cross-correlation, raw or prewhitened.
arx-scan
    The integer lag at which an ARX model has the least equation error.

The last two work on block averages at several rates, since plants are often oversampled. The
lag whose starting model fits best is polished once.

The search is by variable projection: the numerator and the intercept are solved by linear least
squares at each point. The denominator is a product of first- and second-order factors in log
frequency and log damping, so it is always stable, and it starts from the best of a grid of
bandwidths. Time is scaled by the median step, the signals by their spread.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.optimize import least_squares
from scipy.signal import correlate

from sktd import DelayedTransferFunction

EVALUATIONS_PER_START = 50
FINAL_EVALUATIONS = 300
N_BANDWIDTHS = 8
BLOCK_LENGTHS = (1, 3, 9, 27, 81, 243)


class Fit(NamedTuple):
    """A rival's delay, simulated output and model, in the units of the record."""

    delay: float
    prediction: np.ndarray
    model: DelayedTransferFunction


class OutputError:
    """The output error of a record as a function of x = (log factor parameters, delay)."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, n_poles: int, n_zeros: int, max_delay: float
    ) -> None:
        t, u = X.T
        self.step = float(np.median(np.diff(t)))
        self.t, self.u = (t - t[0]) / self.step, (u - u[0]) / u.std()
        self.y_mean, self.y_std, self.u_std = y.mean(), y.std(), u.std()
        self.y = (y - self.y_mean) / self.y_std
        self.n_poles, self.n_zeros, self.max_delay = n_poles, n_zeros, max_delay / self.step
        self._solved_at = np.empty(0)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return the error that is left by the best numerator and intercept."""
        self._solve(x)
        return self._basis @ self._coefficients - self.y

    def cost(self, x: np.ndarray) -> float:
        """Return the sum of squared residuals."""
        return float(np.sum(self.residual(x) ** 2))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return Kaufman's approximation, which takes one simulation for each parameter."""
        self._solve(x)
        num = self._coefficients[:-1] / self._norms[:-1]
        response = self._basis[:, :-1] @ self._coefficients[:-1]
        steps = np.append(np.full(self.n_poles, 1e-6), 1e-5)
        moved = [self._simulate(num, x + offset) for offset in np.diag(steps)]
        slopes = (np.column_stack(moved) - response[:, None]) / steps
        return slopes - self._basis @ np.linalg.lstsq(self._basis, slopes)[0]

    def start(self, delay: float) -> np.ndarray:
        """Return the best point at this delay among factors spread around each bandwidth."""
        n_pairs, n_single = divmod(self.n_poles, 2)
        n_factors = n_pairs + n_single
        spread = np.log(2) * (np.arange(n_factors) - (n_factors - 1) / 2)
        points = [
            np.concatenate([centre + spread, np.full(n_pairs, np.log(0.5)), [delay]])
            for centre in np.linspace(np.log(2 / self.t[-1]), 0, N_BANDWIDTHS)
        ]
        return min(points, key=self.cost)

    def polish(self, x: np.ndarray, max_evaluations: int) -> np.ndarray:
        """Return the local minimum that `least_squares` reaches from x."""
        counts = [self.n_poles - self.n_poles // 2, self.n_poles // 2, 1]
        lower = np.repeat([np.log(0.01 / self.t[-1]), np.log(0.002), 0.0], counts)
        upper = np.repeat([np.log(20.0), np.log(100.0), self.max_delay], counts)
        delay_scale = np.exp(-x[: counts[0]].mean())
        return least_squares(
            self.residual,
            np.clip(x, lower, upper),
            self.jacobian,
            bounds=(lower, upper),
            x_scale=np.append(np.ones(self.n_poles), delay_scale),
            ftol=0.01 / len(self.t),  # A hundredth of a noise variance.
            max_nfev=max_evaluations,
        ).x

    def fit(self, x: np.ndarray) -> Fit:
        """Polish x to the end, and return the result in the units of the record."""
        x = self.polish(x, FINAL_EVALUATIONS)
        prediction = (self.y + self.residual(x)) * self.y_std + self.y_mean
        num = self._coefficients[:-1] / self._norms[:-1] * self.y_std / self.u_std
        num, den = (p * self.step ** np.arange(len(p))[::-1] for p in (num, self._den(x)))
        delay = x[-1] * self.step
        return Fit(delay, prediction, DelayedTransferFunction(num, den, delay))

    def block_means(self) -> list[tuple]:
        """Return (block length, u, y) on regular clocks, for each length that leaves 50 rows."""
        grid = np.arange(int(self.t[-1]) + 1)
        u = self.u[np.searchsorted(self.t, grid, side="right") - 1]
        both = np.array([u, np.interp(grid, self.t, self.y)])
        return [
            (length, *both[:, : len(grid) // length * length].reshape(2, -1, length).mean(axis=2))
            for length in BLOCK_LENGTHS
            if len(grid) >= 50 * length
        ]

    def _den(self, x: np.ndarray) -> np.ndarray:
        frequencies, dampings = np.split(np.exp(x[:-1]), [self.n_poles - self.n_poles // 2])
        factors = [[1, 2 * zeta * w, w**2] for w, zeta in zip(frequencies, dampings)]
        factors += [[1, w] for w in frequencies[len(dampings) :]]
        return reduce(np.convolve, factors, np.ones(1))

    def _simulate(self, num: np.ndarray, x: np.ndarray) -> np.ndarray:
        return DelayedTransferFunction(num, self._den(x), x[-1]).simulate(self.t, self.u)

    def _solve(self, x: np.ndarray) -> None:
        if np.array_equal(x, self._solved_at):
            return
        responses = [self._simulate(num, x) for num in np.eye(self.n_zeros + 1)]
        basis = np.column_stack([*responses, np.ones(len(self.t))])
        norms = np.linalg.norm(basis, axis=0)
        self._norms = np.where(norms > 0, norms, 1.0)
        self._basis = basis / self._norms
        self._coefficients = np.linalg.lstsq(self._basis, self.y)[0]
        self._solved_at = x.copy()


def multistart(
    X: np.ndarray, y: np.ndarray, n_poles: int, n_zeros: int, max_delay: float, *, n_starts: int
) -> Fit:
    """Fit from evenly spaced starting delays and keep the best result."""
    problem = OutputError(X, y, n_poles, n_zeros, max_delay)
    delays = (np.arange(n_starts) + 0.5) / n_starts * problem.max_delay
    minima = [problem.polish(problem.start(delay), EVALUATIONS_PER_START) for delay in delays]
    return problem.fit(min(minima, key=problem.cost))


def cross_correlation(
    X: np.ndarray, y: np.ndarray, n_poles: int, n_zeros: int, max_delay: float
) -> Fit:
    """Fit from the peak of the cross-correlation."""
    problem = OutputError(X, y, n_poles, n_zeros, max_delay)
    delays: set[int] = set()
    for length, u_mean, y_mean in problem.block_means():
        n_lags = int(problem.max_delay / length) + 1
        for pair in [(u_mean, y_mean), _prewhiten(u_mean, y_mean)]:
            u_centred, y_centred = (signal - signal.mean() for signal in pair)
            products = _lagged_products(y_centred, u_centred, n_lags)
            delays.add(length * int(np.argmax(np.abs(products))))
    return _polish_best(problem, delays)


def arx_scan(X: np.ndarray, y: np.ndarray, n_poles: int, n_zeros: int, max_delay: float) -> Fit:
    """Fit from the best integer lag of an ARX model."""
    problem = OutputError(X, y, n_poles, n_zeros, max_delay)
    delays: set[int] = set()
    for length, u_mean, y_mean in problem.block_means():
        costs = arx_costs(u_mean, y_mean, n_poles, int(problem.max_delay / length) + 1)
        delays.add(length * int(np.argmin(costs)))
    return _polish_best(problem, delays)


def arx_costs(u: np.ndarray, y: np.ndarray, order: int, n_lags: int) -> np.ndarray:
    """Return the squared equation error of an ARX model at each lag; u is 0 before the record.

    At lag d, y[k] is regressed on a constant, y[k-1] ... y[k-order] and u[k-d] ... u[k-d-order].
    All the normal equations come from correlations, and are solved in one batch.
    """
    n_rows, taps = len(y), np.arange(order + 1)
    past = [np.concatenate([np.full(k, y[0]), y[:-k]]) for k in taps[1:]]
    fixed = orth(np.column_stack([*past, np.ones(n_rows)]))
    target = y - fixed @ (fixed.T @ y)
    shifts = np.arange(n_lags)[:, None] + taps
    products = [_lagged_products(signal, u, n_lags + order) for signal in [target, *fixed.T]]
    right, *overlaps = np.array(products)[:, shifts]
    sums = np.array([np.cumsum(u * np.concatenate([np.zeros(k), u[: n_rows - k]])) for k in taps])
    last_rows = n_rows - 1 - np.minimum(shifts[:, :, None], shifts[:, None, :])
    gram = sums[np.abs(taps[:, None] - taps), last_rows.clip(0)]
    gram -= np.einsum("kdi,kdj->dij", overlaps, overlaps)
    gram += 1e-10 * (u @ u) * np.eye(order + 1)
    return target @ target - np.sum(right * np.linalg.solve(gram, right[..., None])[..., 0], axis=1)


def _lagged_products(y: np.ndarray, u: np.ndarray, n_lags: int) -> np.ndarray:
    """Return the sum over k of y[k] u[k - d] for each lag d from 0."""
    return correlate(np.pad(y, (0, n_lags - 1)), u, mode="valid", method="fft")


def _prewhiten(u: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filter both signals by the inverse of an AR(1) model of u."""
    centred = u - u.mean()
    pole = (centred[1:] @ centred[:-1]) / (centred @ centred)
    return u[1:] - pole * u[:-1], y[1:] - pole * y[:-1]


def _polish_best(problem: OutputError, delays: set[int]) -> Fit:
    starts = [problem.start(float(delay)) for delay in sorted(delays)]
    return problem.fit(min(starts, key=problem.cost))


RIVALS: dict[str, Callable[..., Fit]] = {
    "least-squares-1": partial(multistart, n_starts=1),
    "least-squares-15": partial(multistart, n_starts=15),
    "cross-correlation": cross_correlation,
    "arx-scan": arx_scan,
}
