"""Slow, plain responses from `scipy.linalg.expm`, which share no code with sktd."""

import numpy as np
from scipy.linalg import expm, matrix_balance


def reference_response(
    num, den, delay, t, u, hold="zoh", initial_input=0.0, times=None, state=None
):
    """The output of num/den with a delay, for samples `u` at increasing `t`.

    Before `t[0]` the plant is steady at `initial_input` (None: `u[0]`); after `t[-1]` the input is
    constant. The output is taken at `times` (default `t`), as a limit from the left. `state` adds
    p^(n-1)/A, ..., 1/A of the input at `t[0]`, where A is the monic denominator.
    """
    t, u = np.asarray(t, dtype=float), np.asarray(u, dtype=float)
    num, den = np.asarray(num) / den[0], np.asarray(den) / den[0]
    level = u[0] if initial_input is None else initial_input
    n = len(den) - 1

    # The states are those of `state`, then the input, then its slope.
    system = np.zeros((n + 2, n + 2))
    system[0, : n + 1] = [*-den[1:], 1.0]
    system[1:n, : n - 1] = np.eye(n - 1)
    system[n, n + 1] = 1.0
    padded = np.concatenate([np.zeros(n + 1 - len(num)), num])
    readout = padded[0] * system[0] + np.append(padded[1:], [0.0, 0.0])
    balanced, (scale, _) = matrix_balance(system, permute=False, separate=True)

    def advance(z, step):
        return scale * (expm(balanced * step) @ (z / scale))

    slopes = np.append(np.diff(u) / np.diff(t), 0.0) if hold == "foh" else np.zeros(len(t))
    z = np.zeros(n + 2)
    if state is not None:
        z[:n] = state
    after_sample = []
    for k in range(len(t)):
        if k:
            z = advance(z, t[k] - t[k - 1])
        z[n:] = u[k] - level, slopes[k]
        after_sample.append(z)

    wanted = (t if times is None else np.asarray(times, dtype=float)) - t[0] - delay
    t = t - t[0]
    y = np.full(len(wanted), level * num[-1] / den[-1] if level else 0.0)
    for row, time in enumerate(wanted):
        if time > 0:
            k = np.count_nonzero(t < time) - 1
            y[row] += readout @ advance(after_sample[k], time - t[k])
    return y
