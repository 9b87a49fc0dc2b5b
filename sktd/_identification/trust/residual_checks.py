"""What a residual says about the model and the experiment. Lags are counted in rows."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc

from sktd._identification.exact.autoregression import Autoregression
from sktd._identification.exact.output_error import Fit
from sktd._linear.held_input import HeldInput
from sktd._typing import Array

_LAG_PENALTY = 10.0  # High, so that whitening does not fit away a chance correlation.
_LEADS = 5  # In rows: a controller answers a reading within a few samples.


def values_at(held: HeldInput, t: Array) -> Array:
    """The input at the instants `t`, just after any change there."""
    if len(t) == len(held.t) and np.array_equal(t, held.t):
        return held.u
    if held.hold == "foh":
        return np.interp(t, held.t, held.u, left=0.0)
    return np.append(0.0, held.u)[np.searchsorted(held.t, t, side="right")]


def inputs_at_residual(fit: Fit) -> list[list[Array]]:
    """Each input at the instants of the residual, segment by segment."""
    return [
        [values_at(s.inputs[k], s.t)[rows] + s.levels[k] for s, rows in fit.objective.rows]
        for k in range(len(fit.objective.channels))
    ]


def _spectrum(parts: list[Array], n_lags: int) -> tuple[Array, int]:
    """The transform of the centred parts, scaled to unit energy and kept `n_lags` apart."""
    mean = sum(part.sum() for part in parts) / sum(map(len, parts))
    joined = np.concatenate([x for part in parts for x in (part - mean, np.zeros(n_lags))])
    length = next_fast_len(len(joined), real=True)
    return rfft(joined / (np.linalg.norm(joined) + 1e-300), length), length


def correlations(
    residual: list[Array], inputs: list[list[Array]], n_lags: int
) -> tuple[Array, Array, Array]:
    """Correlations of a residual that comes in segments.

    Returns its autocorrelation at lags 0 to `n_lags`; its correlation with each input that many
    rows earlier, from `-n_lags` to `n_lags`; and, by Bartlett's formula, the standard deviation
    of the latter if the two are unrelated.
    """
    own, length = _spectrum(residual, n_lags)
    count = sum(map(len, residual))
    power = np.abs(own) ** 2
    cross, spread = [], []
    for parts in inputs:
        other, _ = _spectrum(parts, n_lags)
        cross.append(irfft(own * other.conj(), length)[np.arange(-n_lags, n_lags + 1)])
        spread.append(np.sqrt(2 * (power @ np.abs(other) ** 2) / length / count))
    return irfft(power, length)[: n_lags + 1], np.array(cross), np.array(spread)


def whiteness(autocorrelation: Array, count: int) -> float:
    """The p-value of the Ljung-Box test over the first 20 lags."""
    lags = np.arange(1, min(21, len(autocorrelation), count))
    statistic = count * (count + 2) * np.sum(autocorrelation[lags] ** 2 / (count - lags))
    return float(chdtrc(max(len(lags), 1), statistic))


def feedback_score(residual: list[Array], inputs: list[Array]) -> float:
    """The largest z-score of the noise's innovations against the input's next few innovations.

    An input that was set without a look at the output cannot follow its noise.
    """
    white = []
    for parts in residual, [np.diff(u, prepend=u[0]) for u in inputs]:
        model = Autoregression.select(parts, _LAG_PENALTY)
        white.append(np.concatenate([x for p in parts for x in (model(p, p), np.zeros(_LEADS))]))
    noise, moves = white
    scores = [0.0]
    for lead in range(_LEADS):
        products = noise[: len(noise) - lead] * moves[lead:]
        scores.append(abs(products.sum()) / max(np.linalg.norm(products), 1e-300))
    return float(max(scores))
