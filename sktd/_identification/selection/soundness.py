"""When a simple fit stands although a freer one is likelier.

No real plant is of low order, and a free start, a trend or a load will all take up that misfit,
at the plant's expense. What is really there, and no fault of the model, can be told by this: once
it is allowed for, the plant is seen more clearly.
"""

import numpy as np

from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.criterion import criterion

_MOST = 0.5  # Of the output's variance: a fit that leaves more has no claim to stand.
_MODEL_ERROR = 0.01  # Of the output's variance: what a low-order model of a real plant may leave.
_PRECISE = 1000  # Evidence that puts the size of a response within about 3%.
_SHARP = 0.01  # A standard error of this share of the delay is under a degree of phase at 1/delay.
_DECISIVE = 100  # In the criterion. A smooth misfit has few turns, so any few terms win a little.
# The evidence for the inputs that the freer fit needs, over that of the simple one:
_KEPT = 0.25  # if it explains everything, so that it only must not absorb the response;
_CLEARER = 2  # usually;
_FAR_CLEARER = 20  # if the simple fit is precise already.
_SHARPER_DELAY = 8  # A load may instead sharpen the delay so much; weighting gives a few times.


def is_precise(fit: Fit) -> bool:
    """Whether a fit pins down the response's size, and either its delay or all of the output."""
    wald = assess(fit).wald
    k = int(wald.argmax())
    sharp = 0 < _delay_std(fit, k) < _SHARP * fit.delays[k]
    return bool(wald[k] > _PRECISE and (sharp or fit.variance < _MODEL_ERROR))


def _delay_std(fit: Fit, index: int) -> float:
    return float(
        np.abs(assess(fit).covariance.diagonal()[fit.objective.layout.delays[index]]) ** 0.5
    )


def is_clearer(simple: Fit, freer: Fit) -> bool:
    """Whether the freer fit shows the plant clearly better."""
    return bool(assess(freer).wald.sum() >= _CLEARER * assess(simple).wald.sum())


def stands(simple: Fit, freer: Fit) -> bool:
    """Whether `simple` is to be kept in place of `freer`."""
    if simple.variance > _MOST:
        return False
    if is_precise(simple) and criterion(simple) - criterion(freer) < _DECISIVE:
        return True
    before, after = assess(simple), assess(freer)
    ratio = after.wald.sum() / max(before.wald.sum(), 1e-300)
    adds_load = freer.objective.load is not None and simple.objective.load is None
    if not adds_load and after.noise_spectrum.is_nearly_white:
        return ratio < (1 if is_precise(simple) else _KEPT)
    if is_precise(simple):
        return ratio < _FAR_CLEARER
    k = int(np.argmax(after.wald))
    sharper = _delay_std(simple, k) > _SHARPER_DELAY * _delay_std(freer, k)
    return ratio < _CLEARER and not (adds_load and sharper and after.wald[k] > SIGNIFICANT)
