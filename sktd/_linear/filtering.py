"""Exact continuous-time filtering of a held, delayed input, with no Python loop over rows.

The state of 1/A(p) is the filtered input and its derivatives. It is computed on the input's own
clock, then stepped to each t_k - delay. State space keeps repeated and widely spread poles exact,
where partial fractions and z-domain polynomials lose most digits.
"""

from math import factorial

import numpy as np
from scipy.linalg.blas import dtbsv

from sktd._linear.exponential import TAYLOR_REACH, Exponential, matrix_powers
from sktd._linear.held_input import HeldInput
from sktd._linear.polynomials import roots
from sktd._typing import Array

_BLOCK_ELEMENTS = 2**17  # Work arrays of this size stay in the processor's cache.
_TICKS = 32  # Samples that one matrix product advances on a regular clock.


def simulate(
    num: Array, den: Array, delay: float, t: Array, u: Array, hold: str, initial_input: float
) -> Array:
    """The response at `t` of a plant that starts steady at `initial_input`."""
    t = t - t[0] if t[0] else t
    response = filter_input(num[None], den, HeldInput(t, u - initial_input, hold, t), delay)[0]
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
) -> Array:
    """Each row of `nums` over the monic `den`, applied to the delayed input: one row each.

    `state` holds p^(n-1)/A, ..., 1/A of the input at its first sample (default 0), and `speed` is
    the largest size of a pole, if known. A numerator may have the degree of `den`. Outputs are
    limits from the left, and 0 until the input begins.
    """
    n = len(den) - 1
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
    item = band.itemsize
    strides = (2 * n * n * item, item, (2 * n - 1) * item)
    return band, np.ndarray((count, n, n), float, band, n * item, strides)


def _recur(band: Array, forcing: Array) -> Array:
    """Solve the recurrence as a unit lower-triangular banded system. Row 0 of `forcing` is z[0]."""
    width = band.shape[-1]
    columns = band.reshape(-1, width).T
    flat = dtbsv(width - 1, columns, forcing.reshape(-1), lower=1, diag=1, overwrite_x=1)
    return flat.reshape(forcing.shape)


def _filter_regular(
    matrix: Array, readout: Array, start: Array, signal: HeldInput, delay: float, speed: float
) -> Array:
    """Blocks of samples by one Toeplitz product; only the blocks' first states need recursion."""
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
    held = np.empty((n_channels, n_blocks * _TICKS))
    for row, channel in zip(held, signal.channels):
        row[: len(channel)] = channel[: len(row)]
        row[len(channel) :] = channel[-1]
    inputs = held.reshape(n_channels, n_blocks, _TICKS).transpose(1, 0, 2).reshape(n_blocks, -1)
    band, transition = _empty_band(n_blocks, n)
    transition[:] = -powers[-1]
    states = _recur(band, np.vstack([start, inputs[:-1] @ control]))

    result = np.empty((len(readout), lag + n_blocks * _TICKS))
    result[:, :lag] = 0.0
    for row, forced, unforced in zip(result, toeplitz, free.transpose(1, 2, 0)):
        blocks = row[lag:].reshape(n_blocks, _TICKS)
        np.matmul(inputs, forced.reshape(-1, _TICKS), out=blocks)
        blocks += states @ unforced
    return result[:, :n_ticks] if ticks is None else result.take(ticks, axis=1, mode="clip")


def _filter_irregular(
    matrix: Array, readout: Array, start: Array, signal: HeldInput, delay: float, speed: float
) -> Array:
    n, size = len(start), len(matrix)
    t, channels = signal.t, signal.channels
    longest = signal.longest_step * speed
    if longest < TAYLOR_REACH - 0.5:
        # Where the input stands still, a state every half unit of time is enough.
        cell = np.floor(t * (2 * speed))
        keep = signal.changes.copy()
        keep[1:] |= cell[1:] != cell[:-1]
        if 4 * np.count_nonzero(keep) < 3 * len(t):
            kept = np.flatnonzero(keep)
            t, channels, longest = t[kept], [c[kept] for c in channels], longest + 0.5
    exponential = Exponential(matrix, longest)
    series, view = _empty_band(len(exponential.taylor), n)
    view[:] = -exponential.taylor[:, :n, :n]

    times = signal.times - delay
    result = np.zeros((len(readout), len(times)))
    block = max(_BLOCK_ELEMENTS // (size * max(size, len(readout))), 64)
    for first in range(0, len(t), block):
        knots = t[first : first + block + 1]
        held = np.array([c[first : first + block + 1] for c in channels])
        states = _states_at_samples(exponential, series, np.diff(knots) * speed, held, start)
        start = states[:n, -1]
        low = np.searchsorted(times, knots[0], side="right")
        last_block = first + block >= len(t)
        high = len(times) if last_block else np.searchsorted(times, knots[-1], side="right")
        for row in range(low, high, block):
            wanted = times[row : min(row + block, high)]
            before = np.searchsorted(knots, wanted) - 1
            result[:, row : row + len(wanted)] = exponential.advance(
                readout, (wanted - knots[before]) * speed, states.take(before, axis=1)
            )
        if high == len(times):
            break
    return result


def _states_at_samples(
    exponential: Exponential, series: Array, steps: Array, held: Array, start: Array
) -> Array:
    """The state and the input after each sample, as columns. `series` is -F's in band storage."""
    n = len(start)
    steps = np.append(steps, 0.0)
    if exponential.tabulated:
        matrices = exponential.matrices(steps)
        band, transition = _empty_band(len(steps), n)
        np.negative(matrices[:, :n, :n], out=transition)
        gains = matrices[:, :n, n:].transpose(2, 0, 1)
    else:
        monomials = exponential.monomials(steps).T
        band = (monomials @ series.reshape(len(series), -1)).reshape(-1, n, 2 * n)
        gains = monomials @ np.ascontiguousarray(exponential.taylor[:, :n, n:].transpose(2, 0, 1))
    forcing = np.empty((len(steps), n))
    forcing[0] = start
    np.einsum("cki,ck->ki", gains[:, :-1], held[:, :-1], out=forcing[1:])
    return np.vstack([_recur(band, forcing).T, held])
