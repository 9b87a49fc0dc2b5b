"""The Cramér-Rao bound on delays, from central differences of the true plant's output.

The unknowns are every numerator and denominator coefficient, every delay and the intercept. The
plant is known to start at rest. Gaussian noise parameters are orthogonal to these, so the bound is
the same whether or not they are known.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.signals import ar1_whitening
from sktd import DelayedTransferFunction

RELATIVE_STEP = 1e-5


def delay_bounds(
    models: Sequence[DelayedTransferFunction],
    X: np.ndarray,
    noise_std: float,
    *,
    ar_coefficient: float = 0.0,
    initial_input: float | None = None,
) -> np.ndarray:
    """Return the least standard deviation of an unbiased estimate of each input's delay.

    X holds time and one held input for each model. The noise is AR(1), with `ar_coefficient`
    over one mean step.
    """
    t, *inputs = X.T
    blocks = [_sensitivities(model, t, u, initial_input) for model, u in zip(models, inputs)]
    slopes = np.column_stack([*blocks, np.ones(len(t))])
    a, s = ar1_whitening(t, ar_coefficient)
    slopes = (slopes - a[:, None] * np.roll(slopes, 1, axis=0)) / s[:, None]
    norms = np.linalg.norm(slopes, axis=0)
    stds = noise_std * np.linalg.norm(np.linalg.pinv(slopes / norms), axis=1) / norms
    return stds[np.cumsum([block.shape[1] for block in blocks]) - 1]


def _sensitivities(
    model: DelayedTransferFunction, t: np.ndarray, u: np.ndarray, initial_input: float | None
) -> np.ndarray:
    """Return the output's derivative by each coefficient, and last by the delay."""
    n_num = len(model.num)

    def simulate(theta: np.ndarray) -> np.ndarray:
        moved = DelayedTransferFunction(theta[:n_num], [model.den[0], *theta[n_num:-1]], theta[-1])
        return moved.simulate(t, u, initial_input=initial_input)

    theta = np.array([*model.num, *model.den[1:], model.delay])
    steps = RELATIVE_STEP * np.append(np.abs(theta[:-1]), np.median(np.diff(t)))
    differences = [simulate(theta + step) - simulate(theta - step) for step in np.diag(steps)]
    return np.column_stack(differences) / (2 * steps)
