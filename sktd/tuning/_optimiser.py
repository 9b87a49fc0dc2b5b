"""The settings with the least load error whose Ms keeps within a limit on nearly all the models.

For given times, each frequency forbids an interval of gains, in closed form. So the gain is the
greatest that is left, and only the times are searched for.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sktd._linear.loop import Loop, frequency_grid
from sktd._linear.loop_response import integrated_error
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._typing import Array

SHARPEST_FILTER = 10.0  # The derivative time over its filter's.
_PER_DECADE = 50
_HORIZON = 40  # In radians at the crossover, for the error after a load.
_POINTS = 512
_FARTHEST = 30.0  # The most that the logarithm of a time may stray.
_BEYOND = 1e9  # Times the grid's end: a frequency that stands for infinity.
_SURE = 0.9  # Of the gain for the fitted model: with more, the plausible ones cost little.
_AT_LIMIT = 0.97
_WORTHWHILE = 0.995  # Of the error without it: derivative action that wins less is left out.


@dataclass(frozen=True)
class Constraints:
    """Upper limits on Ms, the gain and the high-frequency gain; a lower one on response time.

    Unless `filter_ratio` is None, the controller fixes the derivative's filter at that ratio of the
    derivative time plus `filter_time`. It runs every `scan`.
    """

    sensitivity: float
    gain: float = math.inf
    noise_gain: float = math.inf
    closed_loop_time: float = 0.0
    filter_ratio: float | None = None
    filter_time: float = 0.0
    scan: float = 0.0

    def filter_for(self, derivative_time: float, wanted: float) -> float:
        """The filter time that the controller has, or the one `wanted` if it can take any."""
        if self.filter_ratio is None or not derivative_time:
            return wanted
        return self.filter_ratio * derivative_time + self.filter_time

    def noise_share(self, pid: PID) -> float:
        """The factor on a controller's gain that takes it to the limit at high frequency."""
        return (
            self.noise_gain / noise_gain(pid, self.scan) if self.noise_gain < math.inf else math.inf
        )

    def highest_crossover(self, model: DelayedTransferFunction) -> float:
        """The highest crossover frequency that `closed_loop_time` allows on a model."""
        return 1 / (self.closed_loop_time + model.delay) if self.closed_loop_time else math.inf

    def speeds(self, model: DelayedTransferFunction) -> list[float]:
        """The crossover frequencies to which the limits other than Ms would hold the loop."""
        found, gain = [self.highest_crossover(model)], min(self.gain, self.noise_gain)
        if gain < math.inf:
            found += Loop(model.num, model.den, 0.0, PID(gain)).crossovers[-1:].tolist()
        return [speed for speed in found if speed < math.inf]

    def least_integral_time(self, model: DelayedTransferFunction) -> float:
        """The shortest integral time allowed: a scan, or as in SIMC one that keeps a loop calm."""
        time = self.closed_loop_time
        return max(float(np.clip(slowest_lag(model), time / 10, 4 * time)), self.scan)


class Design(NamedTuple):
    """Settings, their load error, and the parameter of `tune` that holds their gain down."""

    error: float
    pid: PID | None
    limited_by: str


class Optimiser:
    """Finds the PID with the least load error within `limits`, on a grid of frequencies.

    All `models`, which span the plant's range, must keep the limit on Ms, and so must all `rivals`.
    Each of `draws` is the same list for a plausible plant, and `rank` of those may fail it.
    """

    def __init__(
        self,
        models: list[DelayedTransferFunction],
        rivals: list[DelayedTransferFunction],
        draws: list[list[DelayedTransferFunction]],
        rank: int,
        limits: Constraints,
    ) -> None:
        self.models, self.rank, self.limits, first = models, rank, limits, models[0]
        self.sign = float(np.sign(first.num[-1]))
        self.settles = bool((first.poles.real < 0).all())
        self.certain = [*models, *rivals]
        every = [*self.certain, *(model for draw in draws for model in draw)]
        roots = np.append(first.poles, first.zeros)
        delays = [model.delay for model in every if model.delay]
        speeds = limits.speeds(first)
        corners = [*speeds, *(1 / f(delays) for f in (min, max) if delays)]
        ends = frequency_grid(roots, 0.0, np.array(corners))
        low, high = np.log10(ends[[0, -1]]) + [-1, -0.5]
        omega = np.logspace(low, high, int(_PER_DECADE * (high - low)))
        omega = np.union1d(omega, ends) if roots.imag.any() else omega
        self.omega = np.append(omega, _BEYOND * omega[-1])
        s = 1j * self.omega
        rational = self.sign * np.array(
            [np.polyval(m.num, s) / np.polyval(m.den, s) for m in every]
        )
        phase = np.unwrap(np.angle(rational))
        # A rival may integrate or be unstable where the model is not, and begin at another phase.
        turns = (
            (np.angle(1j * omega[0] - model.poles) + np.pi / 2) % (2 * np.pi) for model in every
        )
        begins = [np.sum(np.pi / 2 - each) for each in turns]
        offset = phase[:, :1] - np.array(begins)[:, None]
        self._has_sign = np.cos(offset[:, 0]) > 0
        phase -= 2 * np.pi * np.round(offset / (2 * np.pi))
        self._phase = phase - np.outer([model.delay for model in every], self.omega)
        self._size = np.abs(rational) + 1e-150
        # A guide to the loop's speed: where the plant has turned by a further 70 degrees.
        turned = self._phase[0] < np.maximum.accumulate(self._phase[0]).clip(max=-np.pi / 2) - 1.2
        turned = turned[:-1]
        self.time = float(1 / self.omega[turned.argmax() if turned.any() else len(turned) // 2])
        self._longest = max([self.time, *(1 / speed for speed in speeds)])
        self._shortest = max(limits.least_integral_time(model) for model in models)

    def best(self, kind: str) -> Design:
        """The best controller of a kind; its `pid` is None if there is none."""
        if kind == "P":
            return self.design(PID(1.0))
        logs = np.arange(-5, 10.1 + math.log(self._longest / self.time), 0.75)
        for _ in range(4):
            found = [self.design(PID(1.0, self._integral_time(x))) for x in logs]
            # Of those that the least integral time makes the same, the last is next to the others.
            k = min(reversed(range(len(logs))), key=lambda each: found[each].error)
            logs = logs[k] + (logs[1] - logs[0]) * np.linspace(-1, 1, 9)
        if kind == "PI":
            return found[k]
        other = self._with_derivative(logs[4] if found[k].pid else 2.0)
        return other if other.error < _WORTHWHILE * found[k].error else found[k]

    def _integral_time(self, log: float) -> float:
        """The integral time exp(`log`) times the loop's time scale, or the least allowed."""
        return max(self.time * math.exp(np.clip(log, -_FARTHEST, _FARTHEST)), self._shortest)

    def _with_derivative(self, start: float) -> Design:
        """The best PID, by a grid and Nelder-Mead around the log integral time `start`.

        The variables are the logarithms of the integral time, of the derivative time, and of how
        much slower the filter is than the sharpest.
        """

        def design(x: Array) -> Design:
            """The design with the greatest allowed gain, for the three logarithms `x`."""
            ti, td = self._integral_time(x[0]), self.time * math.exp(np.clip(x[1], -12, 12))
            sharpness = SHARPEST_FILTER * math.exp(-min(abs(x[2]), 3))
            return self.design(PID(1.0, ti, td, self.limits.filter_for(td, td / sharpness)))

        def cost(x: Array) -> float:
            """The logarithm of that design's load error, kept finite."""
            return min(math.log(design(x).error), 1e3)

        grid = product(start + np.array([-2, -1, 0, 0.7, 2]), np.arange(-3, 2.1, 0.7), (0.0, 1.5))
        x = min(map(np.array, grid), key=cost)
        for size in 0.4, 0.1:
            simplex = x + np.vstack([0 * x, size * np.eye(len(x))])
            options = {"initial_simplex": simplex, "xatol": 5e-3, "fatol": 2e-4, "maxfev": 120}
            x = minimize(cost, x, method="Nelder-Mead", options=options).x
        return design(x)

    def design(self, shape: PID) -> Design:
        """The design with the times of the unit-gain `shape`, and the greatest allowed gain."""
        s, limits, count = 1j * self.omega, self.limits, len(self.models)
        slow = 1 + 1 / shape.integral_time / s
        filter_time = max(shape.filter_time, limits.scan / 2)  # A difference lags as much.
        law = slow + shape.derivative_time * s / (1 + filter_time * s)
        size, phase = self._size * np.abs(law), self._phase + np.angle(law)
        caps = {"max_change": limits.gain, "max_noise_gain": limits.noise_share(shape)}
        if limits.closed_loop_time:  # A derivative that cancels the integral there earns no gain.
            sizes = np.maximum(size[:count], self._size[:count] * np.abs(slow))
            caps["closed_loop_time"] = min(
                1 / np.interp(limits.highest_crossover(model), self.omega, magnitude)
                for model, magnitude in zip(self.models, sizes)
            )
        safeguard = min(caps, key=caps.__getitem__)
        lows, highs = self._allowed_gains(size, phase, limits.sensitivity, caps[safeguard])
        certain = len(self.certain)
        low, nominal = lows[:certain].max(), highs[:count].min()
        gain = min(highs[:certain].min(), caps[safeguard])
        if len(lows) > certain:
            lows, highs = (each[certain:].reshape(-1, count) for each in (lows, highs))
            lows, highs = lows.max(axis=1), highs.min(axis=1)
            gains = np.minimum(np.sort(highs)[: self.rank + 1, None], gain)
            fails = np.count_nonzero((gains <= lows) | (gains > highs), axis=1)
            gain = gains[fails <= self.rank].max(initial=0.0)
        if not low < (gain := float(gain)) < math.inf:
            return Design(math.inf, None, safeguard)
        limited_by = "max_sensitivity" if gain > _SURE * nominal else "confidence"
        if gain > _AT_LIMIT * caps[safeguard]:  # The best is often where Ms meets its limit too.
            limited_by = safeguard
        pid = replace(shape, gain=self.sign * gain)
        if math.isinf(shape.integral_time):
            return Design(1 / gain, pid, limited_by)
        errors = []
        for model, magnitude in zip(self.models, size):
            horizon = _HORIZON * (model.delay / 2 + 1 / self.omega[np.argmax(gain * magnitude < 1)])
            errors.append(integrated_error(model, pid, horizon, _POINTS)[0])
        return Design(max(errors), pid, limited_by)

    def _allowed_gains(
        self, size: Array, phase: Array, peak: float, cap: float
    ) -> tuple[Array, Array]:
        """Each model's least and greatest gain that keep the loop outside the circle around -1.

        Frequencies up to the last with phase to spare bound the gain from below, and later ones
        from above. Past half a turn, any phase is taken to occur.
        """
        cosine = -np.cos(np.clip(phase, -1.5 * np.pi, 0.0))
        spare = phase > math.asin(1 / peak) - np.pi
        later = (
            np.arange(len(self.omega)) >= len(self.omega) - spare[:, ::-1].argmax(axis=1)[:, None]
        )
        cosine[later & (phase < -np.pi)] = 1.0
        square = cosine**2 - 1 + peak**-2
        forbids, root = (square > 0) & (cosine > 0), np.sqrt(np.abs(square))
        starts = np.where(forbids, (cosine - root) / size, np.inf)
        low = np.where(forbids & ~later, (cosine + root) / size, 0.0).max(axis=1)
        high = np.where(spare.any(axis=1), np.where(later, starts, np.inf).min(axis=1), 0.0)
        if self.settles:  # A low gain is then always stable.
            shut = low >= np.minimum(high, cap)
            low[shut], high[shut] = 0.0, starts[shut].min(axis=1)
        return low, np.where(self._has_sign, high, 0.0)

    def within_exact_limit(self, pid: PID) -> PID | None:
        """`pid` with its gain lowered until the exact Ms keeps the limit, or else None.

        The grid of frequencies may have missed a peak. At most 20% is taken off.
        """
        for share in 1.0, 0.998, 0.995, 0.99, 0.98, 0.95, 0.9, 0.8:
            reduced = replace(pid, gain=share * pid.gain)
            sampled = replace(reduced, filter_time=max(pid.filter_time, self.limits.scan / 2))
            pairs = [*product(self.models, [reduced]), *product(self.certain, [sampled])]
            loops = (Loop(m.num, m.den, m.delay, each) for m, each in pairs)
            if all(loop.max_sensitivity <= 1.002 * self.limits.sensitivity for loop in loops):
                return reduced
        return None


def slowest_lag(model: DelayedTransferFunction) -> float:
    """The longest time constant, which is infinite if the plant does not settle."""
    if (model.poles.real >= 0).any():
        return math.inf
    return float(np.max(1 / np.abs(model.poles), initial=0.0))


def noise_gain(pid: PID, scan: float) -> float:
    """A controller's gain at high frequency, by which it amplifies the sensor's noise.

    No sampled derivative is sharper than a filter of half the `scan`.
    """
    filter_time = max(pid.filter_time, scan / 2)
    if pid.derivative_time and not filter_time:
        return math.inf
    return abs(pid.gain) * (1 + pid.derivative_time / (filter_time or 1.0))
