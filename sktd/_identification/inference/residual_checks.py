"""What a residual says about the model and the experiment. Lags are counted in rows."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc

from sktd._identification.prediction_error.output_error import Fit
from sktd._linear.rounding import TINY
from sktd._typing import Array


def inputs_at_residual(fit: Fit) -> list[list[Array]]:
    """Each input at the instants of the residual, segment by segment."""
    return [
        [s.inputs[k].at(s.t)[rows] + s.levels[k] for s, rows in fit.objective.rows]
        for k in range(len(fit.objective.channels))
    ]


def _spectrum(parts: list[Array], n_lags: int) -> tuple[Array, int]:
    """The transform of the centred parts, scaled to unit energy and kept `n_lags` apart."""
    mean = sum(part.sum() for part in parts) / sum(map(len, parts))
    joined = np.concatenate([x for part in parts for x in (part - mean, np.zeros(n_lags))])
    length = next_fast_len(len(joined), real=True)
    return rfft(joined / (np.linalg.norm(joined) + TINY), length), length


def correlations(
    residual: list[Array], inputs: list[list[Array]], n_lags: int
) -> tuple[Array, Array, Array]:
    """Correlations of a residual that comes in segments.

    Returns its autocorrelation at lags 0 to `n_lags`; its correlation with each input that many
    rows earlier, from `-n_lags` to `n_lags`; and, by Bartlett's formula, the standard deviation
    of the latter if the two are unrelated.
    """
    of_residual, length = _spectrum(residual, n_lags)
    count = sum(map(len, residual))
    power = np.abs(of_residual) ** 2
    cross, spread = [], []
    for parts in inputs:
        of_input, _ = _spectrum(parts, n_lags)
        cross.append(irfft(of_residual * of_input.conj(), length)[np.arange(-n_lags, n_lags + 1)])
        spread.append(np.sqrt(2 * (power @ np.abs(of_input) ** 2) / length / count))
    return irfft(power, length)[: n_lags + 1], np.array(cross), np.array(spread)


def whiteness(autocorrelation: Array, count: int) -> float:
    """The p-value of the Ljung-Box test over the first 20 lags."""
    lags = np.arange(1, min(21, len(autocorrelation), count))
    statistic = count * (count + 2) * np.sum(autocorrelation[lags] ** 2 / (count - lags))
    return float(chdtrc(max(len(lags), 1), statistic))
