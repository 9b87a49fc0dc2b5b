"""Exact continuous-time filtering of a held, delayed input, with no Python loop over rows.

The state of 1/A(p) is the filtered input and its derivatives. It is computed on the input's own
clock, then stepped to each t_k - delay. State space keeps repeated and widely spread poles exact,
where partial fractions and z-domain polynomials lose most digits.
"""

from math import ceil, factorial, log2

import numpy as np
from scipy.linalg.blas import dtbsv

from sktd._linear.exponential import LARGEST_UNIT, Exponential, matrix_powers
from sktd._linear.held_input import HeldInput, Side
from sktd._linear.polynomials import roots
from sktd._typing import Array

_BLOCK_ELEMENTS = 2**18  # Work arrays of this size stay in the processor's cache.
_TICKS = 32  # Samples that one matrix product advances on a regular clock.


def simulate(
    num: Array, den: Array, delay: float, t: Array, u: Array, hold: str, initial_input: float
) -> Array:
    """The response at `t` of a plant that starts steady at `initial_input`."""
    if len(den) == 1:
        return num[0] * HeldInput(t, u, hold, t).delayed(delay, before=initial_input)
    origin = float(t[0])
    t = t - origin if origin else t
    u = u - initial_input if initial_input else u
    signal = HeldInput(t, u, hold, t, origin)
    response = filter_input(num[None], den, signal, delay, side="right")[0]
    if initial_input:
        response += initial_input * steady_response(num, den, t)
    return response


def steady_response(num: Array, den: Array, t: Array) -> Array | float:
    """The response to an input that has always been 1. Integrators start from 0 at t = 0."""
    if den[-1]:
        return float(num[-1] / den[-1])
    stable = np.trim_zeros(den, "b")
    count = len(den) - len(stable)
    series: list[float] = []  # Of num / stable, in ascending powers.
    top, bottom = (np.append(p[::-1], np.zeros(count)) for p in (num, stable))
    for k in range(count):
        series.append((top[k] - sum(series[j] * bottom[k - j] for j in range(k))) / bottom[0])
    return sum(c * t ** (count - k) / factorial(count - k) for k, c in enumerate(series))


def filter_input(
    nums: Array,
    den: Array,
    signal: HeldInput,
    delay: float = 0.0,
    state: Array | None = None,
    speed: float | None = None,
    side: Side = "left",
) -> Array:
    """Each row of `nums` over the monic `den`, applied to the delayed input: one row each.

    `state` holds p^(n-1)/A, ..., 1/A of the input at its first sample (default 0), and `speed` is
    the largest size of a pole, if known. Outputs are 0 until the input begins.

    A numerator may have the degree of `den`, which may be 0. Its output then jumps with the input,
    and at a jump is the limit from `side`. A model's response is the one from the right. The left
    one is the derivative of a strictly proper response as the delay grows.
    """
    n = len(den) - 1
    if n == 0:
        return nums * signal.delayed(delay, side)
    if side == "right" and nums.shape[1] > n:
        direct = nums[:, :1]
        smooth = filter_input(nums[:, 1:] - direct * den[1:], den, signal, delay, state, speed)
        return smooth + direct * signal.delayed(delay, side)
    if speed is None:
        speed = float(np.abs(roots(den)).max())
    span = max(signal.times[-1], signal.t[-1]) - signal.t[0]
    speed = max(speed, 1 / span if span > 0 else 1.0)
    scale = speed ** -np.arange(n + 1.0)

    # In time scaled by `speed`: the state, then the input, then its slope.
    size = n + len(signal.channels)
    matrix = np.zeros((size, size))
    matrix[0, :n] = -den[1:] * scale[1:]
    matrix[0, n] = 1.0
    matrix[np.arange(1, n), np.arange(n - 1)] = 1.0
    matrix[n, n + 1 :] = 1 / speed
    padded = np.zeros((len(nums), n + 1))
    padded[:, n + 1 - nums.shape[1] :] = nums
    readout = np.outer(padded[:, 0], matrix[0])
    readout[:, :n] += padded[:, 1:] * scale[1:]
    start = np.zeros(n) if state is None else state / scale[1:]

    if signal.lattice is None:
        return _filter_irregular(matrix, readout, start, signal, delay, speed)
    return _filter_regular(matrix, readout, start, signal, delay, speed)


def impulse_responses(nums: Array, den: Array, times: Array, poles: Array) -> Array:
    """Impulse responses of strictly proper `nums` over `den` at sorted times; 0 before time 0."""
    result = np.zeros((len(nums), len(times)))
    if len(den) == 1:
        return result
    decay = -poles.real.max()
    first = np.searchsorted(times, 0.0, side="left")
    later = np.searchsorted(times, 0.0, side="right")
    last = np.searchsorted(times, (40 + 2 * len(den)) / decay) if decay > 0 else len(times)
    if nums.shape[1] == len(den) - 1:
        result[:, first:later] = nums[:, :1]
    if last > later:
        alive = times[later:last]
        t = np.unique(np.append(0.0, alive))
        state = np.eye(len(den) - 1)[0]
        silence = HeldInput(t, np.zeros(len(t)), "zoh", alive)
        speed = float(np.abs(poles).max())
        result[:, later:last] = filter_input(nums, den, silence, state=state, speed=speed)
    return result


def _empty_band(count: int, n: int) -> tuple[Array, Array]:
    """BLAS band storage for z[k+1] = F[k] z[k] + g[k], and a view of it that holds -F[k]."""
    band = np.zeros((count, n, 2 * n))
    return band, _transitions(band)


def _transitions(band: Array) -> Array:
    """A writable view of the matrices -F[k] within the band storage of `_empty_band`."""
    count, n, item = *band.shape[:2], band.itemsize
    strides = (2 * n * n * item, item, (2 * n - 1) * item)
    return np.ndarray((count, n, n), float, band, n * item, strides)


def _recur(band: Array, forcing: Array) -> Array:
    """Solve the recurrence as a unit lower-triangular banded system. Row 0 of `forcing` is z[0]."""
    width = band.shape[-1]
    columns = band.reshape(-1, width).T
    flat = dtbsv(width - 1, columns, forcing.reshape(-1), lower=1, diag=1, overwrite_x=1)
    return flat.reshape(forcing.shape)


def _filter_regular(
    matrix: Array, readout: Array, start: Array, signal: HeldInput, delay: float, speed: float
) -> Array:
    """`filter_input` on a regular clock.

    Blocks of samples advance by one Toeplitz product, so only their first states need a recursion.
    """
    assert signal.lattice is not None
    step, ticks = signal.lattice
    n, n_channels = len(start), len(signal.channels)
    n_ticks = len(signal.t) if ticks is None else max(int(ticks[-1]) + 1, 1)
    whole, fraction = divmod(delay, step)
    if whole + 1 >= n_ticks:
        return np.zeros((len(readout), len(signal.times)))
    lag = int(whole) + 1

    steps = np.array([step, step - fraction]) * speed
    full, partial = Exponential(matrix, steps[0]).matrices(steps)
    readout = readout @ partial
    powers = matrix_powers(full[:n, :n], _TICKS + 1)
    free = readout[:, :n] @ powers[:-1]
    markov = np.zeros((2 * _TICKS, len(readout), n_channels))  # The last half serves lags below 0.
    markov[0] = readout[:, n:]
    markov[1:_TICKS] = free[:-1] @ full[:n, n:]
    toeplitz = markov[np.arange(_TICKS) - np.arange(_TICKS)[:, None]].transpose(2, 3, 0, 1)
    control = (powers[-2::-1] @ full[:n, n:]).transpose(2, 0, 1).reshape(-1, n)

    count = n_ticks - lag
    n_blocks = -(-count // _TICKS)
    result = np.empty((len(readout), lag + n_blocks * _TICKS))
    result[:, :lag] = 0.0
    forced = toeplitz.reshape(len(readout), -1, _TICKS)
    weights = np.concatenate([forced, free.transpose(1, 2, 0)], axis=1)
    width = n_channels * _TICKS
    chunk = min(max(_BLOCK_ELEMENTS // (8 * (width + n)), 2), n_blocks)
    band, transition = _empty_band(chunk + 1, n)
    transition[:] = -powers[-1]
    work = np.empty((chunk, width + n))  # Each row is a block's inputs and first state.
    for first in range(0, n_blocks, chunk):
        blocks = work[: n_blocks - first]
        low, high = first * _TICKS, (first + len(blocks)) * _TICKS
        for k, channel in enumerate(signal.channels):
            held = channel[low:high]
            if len(held) < high - low:
                held = np.append(held, np.full(high - low - len(held), channel[-1]))
            blocks[:, k * _TICKS : (k + 1) * _TICKS] = held.reshape(-1, _TICKS)
        states = _recur(band[: len(blocks) + 1], np.vstack([start, blocks[:, :width] @ control]))
        blocks[:, width:], start = states[:-1], states[-1]
        out = result[:, lag + low : lag + high].reshape(len(readout), -1, _TICKS)
        np.matmul(blocks, weights, out=out)
    return result[:, :n_ticks] if ticks is None else result.take(ticks, axis=1, mode="clip")


def _filter_irregular(
    matrix: Array, readout: Array, start: Array, signal: HeldInput, delay: float, speed: float
) -> Array:
    """`filter_input` on any clock: a recursion over the knots, then a step to each output."""
    n, size = len(start), len(matrix)
    t, channels, longest = signal.knots
    # A short unit needs few Taylor terms; a long one lets more outputs share a table entry.
    typical = speed * (signal.t[-1] - signal.t[0]) / len(signal.t)
    unit = min(2.0 ** ceil(log2(4 * typical)), LARGEST_UNIT) if typical else LARGEST_UNIT
    exponential = Exponential(matrix, (longest + max(-delay, 0.0)) * speed, unit)

    times = signal.times - delay
    result = np.empty((len(readout), len(times)))
    low = int(np.searchsorted(times, t[0], side="right"))
    result[:, :low] = 0.0
    n_knots = max(_BLOCK_ELEMENTS // max(2 * n * n, len(exponential.taylor)), 64)
    n_rows = max(_BLOCK_ELEMENTS // max(readout.size, len(exponential.taylor) + size), 64)
    for first in range(0, len(t), n_knots):
        if low == len(times):
            break
        block = slice(first, first + n_knots + 1)
        knots = t[block]
        states = _states_at_knots(exponential, knots, [c[block] for c in channels], start, speed)
        start = states[-1, :n]
        last_block = first + n_knots >= len(t)
        high = len(times) if last_block else int(np.searchsorted(times, knots[-1], side="right"))
        for row in range(low, high, n_rows):
            wanted = times[row : min(row + n_rows, high)]
            before = _last_before(knots, wanted)
            result[:, row : row + len(wanted)] = exponential.advance(
                readout, (wanted - knots.take(before)) * speed, states, before
            )
        low = high
    return result


def _last_before(knots: Array, wanted: Array) -> Array:
    """The position of the last knot before each of the sorted instants `wanted`."""
    low, high = np.searchsorted(knots, (wanted[0], wanted[-1]))
    if 2 * (high - low) > len(wanted):
        return np.searchsorted(knots[low:high], wanted) + (low - 1)
    ends = np.concatenate([[0], np.searchsorted(wanted, knots[low:high], "right"), [len(wanted)]])
    return np.arange(low - 1, high).repeat(ends[1:] - ends[:-1])


def _states_at_knots(
    exponential: Exponential, knots: Array, held: list[Array], start: Array, speed: float
) -> Array:
    """The state and the input just after each knot, as rows."""
    n, taylor = len(start), exponential.taylor
    steps = np.zeros(len(knots))
    np.subtract(knots[1:], knots[:-1], out=steps[:-1])
    steps *= speed
    long = np.flatnonzero(steps > exponential.unit / 2) if exponential.tables else np.empty(0, int)
    if 2 * len(long) > len(steps):
        matrices = exponential.matrices(steps)
        band, transition = _empty_band(len(steps), n)
        np.negative(matrices[:, :n, :n], out=transition)
        gains = matrices[:, :n, n:].T
    else:
        # The series writes straight into band storage; the few long steps are put right after.
        long_steps, steps[long] = steps[long], 0.0
        series, view = _empty_band(len(taylor), n)
        np.negative(taylor[:, :n, :n], out=view)
        monomials = exponential.monomials(steps)
        band = (monomials.T @ series.reshape(len(series), -1)).reshape(-1, n, 2 * n)
        gains = (taylor[:, :n, n:].T.reshape(-1, len(taylor)) @ monomials).reshape(len(held), n, -1)
        if len(long):
            matrices = exponential.matrices(long_steps)
            _transitions(band)[long] = -matrices[:, :n, :n]
            gains[:, :, long] = matrices[:, :n, n:].T
    forced = gains[0] * held[0]
    if len(held) > 1:
        forced += gains[1] * held[1]
    forcing = np.empty((len(steps), n))
    forcing[0] = start
    forcing[1:].T[:] = forced[:, :-1]
    return np.column_stack([_recur(band, forcing), *held])
