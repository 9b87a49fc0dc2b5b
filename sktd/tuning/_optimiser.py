"""The settings with the least load error whose Ms keeps within a limit on nearly all the models.

For given times, each frequency forbids an interval of gains, in closed form. So the gain is the
greatest that is left, and only the times are searched for.
"""

import math
from dataclasses import dataclass, replace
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
_WORTHWHILE = 0.995  # Of the error without it: derivative action that wins less is left out.


@dataclass(frozen=True)
class Limits:
    """On Ms, on the gain, on the gain at high frequency, and on the frequency of the crossover."""

    sensitivity: float
    gain: float = math.inf
    noise_gain: float = math.inf
    crossover: float = math.inf


class Design(NamedTuple):
    """Settings, their load error, and the parameter of `tune` that holds their gain down."""

    error: float
    pid: PID | None
    limited_by: str


class Optimiser:
    """Some models that must all keep the limit, and sets of them of which `rank` may fail."""

    def __init__(
        self,
        models: list[DelayedTransferFunction],
        draws: list[list[DelayedTransferFunction]],
        rank: int,
    ) -> None:
        self.models, self.rank, first = models, rank, models[0]
        self.sign = float(np.sign(first.num[-1]))
        self.settles = bool((first.poles.real < 0).all())
        every = [*models, *(model for own in draws for model in own)]
        roots = np.append(first.poles, first.zeros)
        delays = [model.delay for model in every if model.delay]
        ends = frequency_grid(
            roots, 0.0, 1 / np.array([min(delays), max(delays)] if delays else [])
        )
        low, high = np.log10(ends[[0, -1]]) + [-1, -0.5]
        omega = np.logspace(low, high, int(_PER_DECADE * (high - low)))
        self.omega = np.union1d(omega, ends) if roots.imag.any() else omega
        s = 1j * self.omega
        rational = self.sign * np.array(
            [np.polyval(m.num, s) / np.polyval(m.den, s) for m in every]
        )
        phase = np.unwrap(np.angle(rational))
        begins = -np.pi / 2 * np.sum(first.poles == 0) - np.pi * np.sum(first.poles.real > 0)
        offset = phase[:, :1] - begins
        self._has_sign = np.cos(offset[:, 0]) > 0
        phase -= 2 * np.pi * np.round(offset / (2 * np.pi))
        self._phase = phase - np.outer([model.delay for model in every], self.omega)
        self._size = np.abs(rational) + 1e-150
        # A guide to the loop's speed: where the plant has turned by a further 70 degrees.
        turned = self._phase[0] < np.maximum.accumulate(self._phase[0]).clip(max=-np.pi / 2) - 1.2
        self.time = float(1 / self.omega[turned.argmax() if turned.any() else len(turned) // 2])

    def best(self, kind: str, limits: Limits) -> Design:
        """The best controller of a kind; its `pid` is None if there is none."""
        if kind == "P":
            return self.design(PID(1.0), limits)
        logs = np.linspace(-5, 10, 21)
        for _ in range(4):
            found = [self.design(PID(1.0, self.time * math.exp(x)), limits) for x in logs]
            k = min(range(len(logs)), key=lambda each: found[each].error)
            logs = logs[k] + (logs[1] - logs[0]) * np.linspace(-1, 1, 9)
        if kind == "PI":
            return found[k]
        other = self._with_derivative(limits, logs[4] if found[k].pid else 2.0)
        return other if other.error < _WORTHWHILE * found[k].error else found[k]

    def _with_derivative(self, limits: Limits, start: float) -> Design:
        """It seeks the two times' logarithms, and under a limit on noise the filter's too."""

        def design(x: Array) -> Design:
            ti, td = self.time * np.exp(np.clip(x[:2], -12, 12))
            sharpness = SHARPEST_FILTER * math.exp(-min(abs(x[2:].sum()), 3))
            return self.design(PID(1.0, ti, td, td / sharpness), limits)

        def cost(x: Array) -> float:
            return min(math.log(design(x).error), 1e3)

        noisy = [0.0, 1.5] if limits.noise_gain < math.inf else []
        filters = [[each] for each in noisy] or [[]]
        grid = [
            [start + i, d, *f]
            for i in (-2, -1, 0, 0.7, 2)
            for d in np.arange(-3, 2.1, 0.7)
            for f in filters
        ]
        x = min(map(np.array, grid), key=cost)
        for size in 0.4, 0.1:
            simplex = x + np.vstack([0 * x, size * np.eye(len(x))])
            options = {"initial_simplex": simplex, "xatol": 5e-3, "fatol": 2e-4, "maxfev": 120}
            x = minimize(cost, x, method="Nelder-Mead", options=options).x
        return design(x)

    def design(self, shape: PID, limits: Limits) -> Design:
        """The greatest gain with which a controller of unit gain keeps the limits."""
        s = 1j * self.omega
        law = (
            1
            + 1 / shape.integral_time / s
            + shape.derivative_time * s / (1 + shape.filter_time * s)
        )
        size, phase = self._size * np.abs(law), self._phase + np.angle(law)
        caps = {"max_change": limits.gain, "max_noise_gain": limits.noise_gain / noise_gain(shape)}
        if limits.crossover < math.inf:
            caps["closed_loop_time"] = 1 / np.interp(limits.crossover, self.omega, size[0])
        count, cap = len(self.models), min(caps.values())
        lows, highs = self._allowed_gains(size, phase, limits.sensitivity, cap)
        low, caps["max_sensitivity"] = lows[:count].max(), highs[:count].min()
        if len(lows) > count:
            lows, highs = (each[count:].reshape(-1, count) for each in (lows, highs))
            low = max(low, -np.sort(-lows.max(axis=1))[self.rank])
            caps["confidence"] = np.sort(highs.min(axis=1))[self.rank]
        limited_by = min(caps, key=caps.__getitem__)
        if not low < (gain := float(caps[limited_by])) < math.inf:
            return Design(math.inf, None, limited_by)
        if limited_by == "confidence" and gain > 0.9 * caps["max_sensitivity"]:
            limited_by = "max_sensitivity"
        pid = replace(shape, gain=self.sign * gain)
        if math.isinf(shape.integral_time):
            return Design(1 / gain, pid, limited_by)
        errors = []
        for model, own in zip(self.models, size):
            horizon = _HORIZON * (model.delay / 2 + 1 / self.omega[np.argmax(gain * own < 1)])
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

    def polished(self, pid: PID, peak: float) -> PID | None:
        """The same with any excess of Ms that lay between the frequencies taken off its gain."""
        for share in 1.0, 0.998, 0.995, 0.99, 0.98, 0.95, 0.9, 0.8:
            own = replace(pid, gain=share * pid.gain)
            loops = (Loop(m.num, m.den, m.delay, own) for m in self.models)
            if all(loop.max_sensitivity <= 1.002 * peak for loop in loops):
                return own
        return None


def noise_gain(pid: PID) -> float:
    """The gain at high frequency."""
    if pid.derivative_time and not pid.filter_time:
        return math.inf
    return abs(pid.gain) * (1 + pid.derivative_time / (pid.filter_time or 1.0))
