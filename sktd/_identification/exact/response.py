"""One input's response on the raw timestamps, and its derivatives."""

import numpy as np

from sktd._identification.data.record import Channel, Segment
from sktd._linear.filtering import impulse_responses
from sktd._linear.polynomials import roots, shifts
from sktd._linear.two_sided import bounded_response
from sktd._typing import Array


class Response:
    """One input's denominator A. Filtering by 1/A^2 gives the response and all its derivatives."""

    def __init__(self, channel: Channel, den: Array, delay: float) -> None:
        self.channel, self.den, self.delay = channel, den, delay
        self.square = np.convolve(den, den)
        self.poles = roots(den)
        self.count = channel.n_poles + channel.n_zeros + 2

    def forced(self, segment: Segment, index: int, rows: slice = slice(None)) -> Array:
        """p^k / A^2 of the delayed input, by descending k."""
        integrator = self.channel.integrator
        den = np.append(self.square, [0.0] * integrator)
        poles = np.concatenate([self.poles, self.poles, [0.0] * integrator])
        basis = bounded_response(np.eye(self.count), den, segment.inputs[index], self.delay, poles)
        if segment.levels[index]:
            basis[-1] += segment.levels[index] / self.square[-1] * (segment.t if integrator else 1)
        return basis[:, rows]

    def output(self, num: Array, segment: Segment, index: int) -> Array:
        """The response through `num` on all the segment's rows."""
        return shifts(np.convolve(num, self.den), 1, self.count)[0] @ self.forced(segment, index)

    def free(self, t: Array) -> Array:
        """The impulse responses of p^k / A^2, by descending k."""
        if len(self.poles) == 0:
            return np.zeros((0, len(t)))
        return impulse_responses(np.eye(2 * len(self.poles)), self.square, t, self.poles)

    def sensitivities(self, num: Array) -> Array:
        """What turns `forced` into the derivatives by the denominator and by the delay."""
        by_delay = np.append(np.convolve(num, self.den), 0.0)
        return -np.vstack([shifts(num, len(self.poles), self.count), by_delay])
