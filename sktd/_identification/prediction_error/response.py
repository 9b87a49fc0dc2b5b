"""One input's response on the raw timestamps, and its derivatives."""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from sktd._identification.data.record import Channel, Segment
from sktd._linear.filtering import impulse_responses, steady_response
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots, shifts
from sktd._linear.transport import carried, plant_time
from sktd._linear.two_sided import bounded_response
from sktd._typing import Array


class Response:
    """One input's denominator A. Filtering by 1/A^2 gives the response and all its derivatives."""

    def __init__(self, channel: Channel, den: Array, delay: float) -> None:
        """Keep the denominator with its square and its poles."""
        self.channel, self.den, self.delay = channel, den, delay
        self.square = np.convolve(den, den)
        self.poles = roots(den)
        self.count = channel.n_poles + channel.n_zeros + 2
        self._origin = np.zeros(int(channel.integrator))

    def forced(self, segment: Segment, index: int, rows: slice = slice(None)) -> Array:
        """p^k / A^2 of the delayed input, by descending k. A jump's impulse is left out."""
        channel, den = self.channel, np.append(self.square, self._origin)
        poles = np.concatenate([self.poles, self.poles, self._origin])
        held, delay = carried(segment.inputs[index], segment.flow, channel.flow, self.delay)
        if channel.is_direct:
            basis = np.zeros((self.count, len(segment.t)))
            if len(poles):
                basis[2:] = bounded_response(np.eye(len(poles)), den, held, delay, poles)
            basis[1] = held.delayed(delay) - den[1:] @ basis[2:]
            basis[0] = held.slopes.delayed(delay, "left") - den[1:] @ basis[1:-1]
        else:
            basis = bounded_response(np.eye(self.count), den, held, delay, poles)
        if segment.levels[index]:
            steady = segment.levels[index] / self.square[-1]
            basis[-1] += steady * (segment.t if channel.integrator else 1)
        return basis[:, rows]

    def output(self, num: Array, segment: Segment, index: int) -> Array:
        """The response through `num` on all the segment's rows."""
        den, poles = np.append(self.den, self._origin), np.append(self.poles, self._origin)
        held, delay = carried(segment.inputs[index], segment.flow, self.channel.flow, self.delay)
        moved = bounded_response(num[None], den, held, delay, poles, "right")[0]
        return moved + segment.levels[index] * steady_response(num, den, segment.t)

    def driven_by(self, num: Array, segment: Segment, held: HeldInput, level: float = 0.0) -> Array:
        """`output` with another input in the segment: `held` as a departure from `level`."""
        return self.output(num, replace(segment, inputs=(held,), levels=np.array([level])), 0)

    def outputs(self, num: Array, segment: Segment, signals: Array) -> Array:
        """`output` for many signals (rows) on the clock of a segment's only input.

        Each has its earlier level first. On one regular clock they are one convolution.
        """
        (held,), levels = segment.inputs, signals[:, :1]

        def output(values: Array, level: float) -> Array:
            """The response to one signal, given as its departure from `level`."""
            return self.driven_by(num, segment, held.with_values(values), level)

        moves, count = signals[:, 1:] - levels, len(held.t)
        is_regular = held.hold == "zoh" and held.lattice and held.lattice[1] is None
        if not is_regular or self.channel.flow or (self.poles.real > 0).any():
            return np.array(list(map(output, moves, levels[:, 0])))
        pulse, length = output(np.eye(1, count)[0], 0.0), next_fast_len(2 * count, True)
        moved = irfft(rfft(moves, length) * rfft(pulse, length), length)[:, :count]
        return moved + levels * output(np.zeros(count), 1.0)

    def free(self, segment: Segment, t: Array, onset: float) -> Array:
        """The responses of p^k / A^2 to an impulse at `onset`, by descending k."""
        if len(self.poles) == 0:
            return np.zeros((0, len(t)))
        t = plant_time(np.append(onset, t), segment.flow, self.channel.flow)
        return impulse_responses(np.eye(2 * len(self.poles)), self.square, t[1:] - t[0], self.poles)

    def sensitivities(self, num: Array) -> Array:
        """The matrix that takes `forced` to the derivatives by the denominator and the delay."""
        by_delay = np.append(np.convolve(num, self.den), 0.0)
        return -np.vstack([shifts(num, len(self.poles), self.count), by_delay])
